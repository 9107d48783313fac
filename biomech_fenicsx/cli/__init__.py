"""The `biomech` command."""

import atexit
import gc
import io
import sys
from collections.abc import Callable, Sequence

import cyclopts

from ..core.errors import BiomechError, InputError
from ..core.version import __version__
from ..runtime import launch
from .doctor import doctor
from .exporting import export
from .fitting import fit
from .laboratory import check, curve, laws, point
from .meshes import mesh
from .simulate import compile, converge, init, run, sweep, uncertainty
from .vessel import vessel

app = cyclopts.App(
    name="biomech",
    help="Soft-tissue mechanics on FEniCSx.",
    version=__version__,
    default_parameter=cyclopts.Parameter(negative=()),
    result_action="return_value",
)
COMMANDS: list[Callable[..., int | None]] = [
    init,
    run,
    converge,
    sweep,
    uncertainty,
    compile,
    laws,
    point,
    curve,
    check,
    fit,
    vessel,
    mesh,
    export,
    doctor,
]
for order, command in enumerate(COMMANDS):
    app.command(command, sort_key=order)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a check failed, 2 bad input, 3 no convergence, 4 stopped by a signal."""
    # Nearly all objects made during start-up live until the end, so garbage collection would waste time.
    if arguments is None:
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):  # Windows code pages cannot encode the laws' formulas
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(encoding="utf-8", errors=stream.errors)
    try:
        try:
            return app(arguments, exit_on_error=False, print_error=False) or 0
        except cyclopts.CycloptsError as error:
            raise InputError(
                f"{str(error).strip()}\nSee `biomech --help`, or `biomech COMMAND --help`."
            ) from None
    except BiomechError as error:
        if (
            parallel := sys.modules.get("biomech_fenicsx.runtime.parallel")
        ) and parallel.MPI.COMM_WORLD.size > 1:
            raise  # the job's hook prints it once, and ends every rank
        if launch.rank() == 0:
            print(f"error: {error}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return 130
