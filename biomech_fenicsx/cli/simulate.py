"""The commands that start and run a case."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ..errors import ConvergenceError, InputError, place
from ..files import aligned, as_json, write_text
from .doctor import require_solver
from .output import stdout_reserved


def init(name: Path, /, *, template: Literal["artery", "strip", "biaxial", "shear"] = "artery") -> None:
    """Write a commented case file that runs as it is.

    Args:
        name: Of the file; .toml is added.
        template: The case to start from.
    """
    path = name if name.suffix == ".toml" else Path(f"{name}.toml")
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name.")
    write_text(
        path, (resources.files("biomech_fenicsx.case") / f"templates/{template}.toml").read_text("utf-8")
    )
    print(f"Wrote {path}. Run it with: {shlex.join(['biomech', 'run', str(path)])}")


def run(
    case: Path,
    /,
    *,
    out: Path | None = None,
    settings: Annotated[tuple[str, ...], Parameter(name="--set", show_default=False)] = (),
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Solve a case. Start it with mpirun to use several cores.

    Args:
        case: A case file, or the summary.json of a run to repeat.
        out: The folder for the results; results/NAME unless given.
        settings: KEY=VALUE replaces a value of the case, such as materials.0.parameters.k1=3. May be repeated.
        overwrite: Replace results that are already in the folder.
        json: Print the summary as JSON, and nothing else.
    """
    require_solver()
    from ..case import case as cases
    from ..case.tables import parse_setting

    out, speaks = out or Path("results", case.stem), cases.MPI.COMM_WORLD.rank == 0
    try:
        with stdout_reserved(json):
            changes = dict(map(parse_setting, settings))
            summary = cases.run(
                case, out=out, settings=changes, overwrite=overwrite, progress=not json
            ).summary
    except ConvergenceError as error:
        if json and speaks and error.result:
            print(as_json(error.result.summary), flush=True)
        raise
    if speaks:
        print(as_json(summary) if json else f"\n{_surfaces(summary)}\n\nThe results are in {out}.")


def _surfaces(summary: dict[str, Any]) -> str:
    length, force = summary["units"]["length"], summary["units"]["force"]
    rows = [["surface", f"mean radius [{length}]", f"mean displacement [{length}]", f"reaction [{force}]"]]
    for name, values in summary["surfaces"].items():
        rows.append(
            [name, values.get("mean_radius"), place(values["mean_displacement"]), place(values["reaction"])]
        )
    return aligned([x for x, known in zip(row, rows[-1], strict=True) if known is not None] for row in rows)
