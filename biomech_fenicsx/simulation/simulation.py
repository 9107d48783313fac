"""Running a model, from rest or from a checkpoint, through its levels."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..assembly.system import System
from ..core import progress as reporting
from ..core.errors import ConvergenceError, InputError, Stopped
from ..core.validation import count
from ..mechanics import Model
from ..results import Result
from ..results.folder import Folder
from ..results.measures import Measures
from ..runtime import signals
from ..runtime.kernels import compile_all
from ..runtime.parallel import MPI, end_job, wait_at_exit
from ..solver.newton import Newton
from ..solver.stepping import Continuation
from .record import Record

MOST_LEVELS = 10_000


def solve(
    model: Model,
    *,
    levels: int = 10,
    probes: Mapping[str, Sequence[float]] | None = None,
    gauges: Mapping[str, Sequence[Sequence[float]]] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    on_level: Callable[[dict[str, Any]], object] | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Load a model from rest. All ranks must call it.

    Args:
        levels: How many equally spaced load levels to record in each stage. The solver chooses its steps.
        probes: Points of the undeformed body, by name, at which the fields are recorded.
        gauges: Boxes in the undeformed body, each given by two corners, over which strain and stress are averaged.
        out: The folder for summary.json, history.csv, report.html, the fields and the checkpoints.
        overwrite: Whether results that are already in that folder may be replaced.
        resume: Whether to go on from that folder's last checkpoint. Without one, the run starts from rest.
        on_level: Called on every rank with the summary of each level, while the model is in that state.
        petsc_options: Options for SNES and all beneath it, without a prefix: {"snes_monitor": True}.
        progress: Whether rank 0 reports the steps.

    Raises:
        ConvergenceError: If the load is not reached. Its `result`, the files and the model hold the last
            level that was.
        Stopped: After SIGTERM or SIGUSR1, if there is a folder. The state has been saved there.
    """
    comm = model.body.comm
    levels = count("levels", levels, most=MOST_LEVELS)
    if resume and (overwrite or out is None):
        raise InputError("to resume, give the folder of the earlier run, and do not ask to overwrite it.")
    case: dict[str, Any] = model.describe() | {
        "probes": dict(probes or {}),
        "gauges": dict(gauges or {}),
        "output": {"levels": levels},
    }
    case["solver"]["petsc_options"] = dict(petsc_options or {})
    measures = Measures(model, probes or {}, gauges or {})
    system = System(model)
    wait_at_exit(comm)
    with Newton(system, petsc_options) as newton, signals.listening() if out else nullcontext():
        folder = None if out is None else Folder(comm, Path(out), overwrite, resume)
        with reporting.progress("load", progress and comm.rank == 0) as report:
            if not all(kernel.folder.exists() for kernel in system.kernels):
                report(0, "compiling kernels, which later runs will find in the cache")
            compile_all(comm, system.kernels + measures.kernels)

            def on_step(time: float) -> None:
                counts = newton.counts
                report(max(time, 0) / model.stages, f"step {counts.steps}, {counts.iterations} iterations")

            path = Continuation(newton, on_step)
            record = Record(path, measures, folder, case)
            for warning in model.warnings:
                record.warn(warning)
            record.resume()
            solves = range(record.levels + 1, model.stages * levels + 1)
            for level in solves:
                try:
                    path.advance(level / levels)
                except ConvergenceError as cause:
                    raise record.failure(cause) from None
                except Stopped as signal:
                    raise record.stop(str(signal)) from None
                summary = record.add()
                if on_level:
                    _call(on_level, summary)
        for doubt in measures.doubts():
            record.warn(doubt)
        for name in newton.unused_options() if solves else ():
            record.warn(f"PETSc did not use the option {name!r}. Check its spelling.")
        return record.result()


def _call(callback: Callable[[dict[str, Any]], object], summary: dict[str, Any]) -> None:
    """Python calls no hook for `sys.exit`, so a rank that leaves alone would keep the others waiting."""
    try:
        callback(summary)
    except SystemExit as leaving:
        if MPI.COMM_WORLD.size == 1:
            raise
        code = leaving.code or 0
        if isinstance(code, int):
            end_job(lambda: None, code)
        end_job(lambda: print(code, file=sys.stderr), 1)


def compile_model(model: Model) -> int:
    """Put all that solving a model needs in the kernel cache, and return how many kernels that is."""
    compile_all(model.body.comm, kernels := System(model).kernels + Measures(model, {}, {}).kernels)
    return len({kernel.key for kernel in kernels})
