"""Running a model: from the solver's states to the recorded levels."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from . import progress as reporting
from .errors import ConvergenceError, count
from .kernels import compile_all
from .mechanics import Cavity, ClosedEnd, Grip, Model, Pressure, Spring, Traction
from .mechanics.boundaries import label
from .mechanics.organs import InRegion
from .parallel import total
from .results import Result
from .results.folder import Folder
from .results.history import History
from .results.measures import Measures
from .results.skin import Skin
from .solver.newton import Newton
from .solver.stepping import Continuation
from .solver.system import System
from .versions import versions

FORMAT = 1  # of the results
MOST_LEVELS = 10_000


def solve(
    model: Model,
    *,
    levels: int = 10,
    probes: Mapping[str, Sequence[float]] | None = None,
    gauges: Mapping[str, Sequence[Sequence[float]]] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    petsc_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Load a model from rest. All ranks must call it.

    Args:
        levels: How many equally spaced load levels to record in each stage. The solver chooses its steps.
        probes: Points of the undeformed body, by name, at which the fields are recorded.
        gauges: Boxes in the undeformed body, each given by two corners, over which strain and stress are averaged.
        out: The folder for summary.json, history.csv and the fields. Nothing is written without it.
        overwrite: Whether results that are already in that folder may be replaced.
        petsc_options: Options for SNES and all beneath it, without a prefix: {"snes_monitor": True}.
        progress: Whether rank 0 reports the steps.

    Raises:
        ConvergenceError: If the load is not reached. Its `result`, the files and the model hold the last
            level that was.
    """
    comm = model.body.comm
    levels = count("levels", levels, most=MOST_LEVELS)
    case: dict[str, Any] = model.describe() | {
        "probes": dict(probes or {}),
        "gauges": dict(gauges or {}),
        "output": {"levels": levels},
    }
    case["solver"]["petsc_options"] = dict(petsc_options or {})
    measures = Measures(model, probes or {}, gauges or {})
    system = System(model)
    with closing(Newton(system, petsc_options)) as newton:
        folder = None if out is None else Folder(comm, Path(out), overwrite)
        with reporting.progress("load", progress and comm.rank == 0) as report:
            if not all(kernel.folder.exists() for kernel in system.kernels):
                report(0, "compiling kernels, which later runs will find in the cache")
            compile_all(comm, system.kernels + measures.kernels)

            def on_step(time: float) -> None:
                counts = newton.counts
                report(max(time, 0) / model.stages, f"step {counts.steps}, {counts.iterations} iterations")

            path = Continuation(newton, on_step)
            record = _Record(newton, measures, folder, case)
            for warning in model.warnings:
                record.warn(warning)
            try:
                for level in range(1, model.stages * levels + 1):
                    path.advance(level / levels)
                    record.add(path.time, path.x)
            except ConvergenceError as cause:
                raise record.failure(cause, path.time) from None
        for doubt in measures.doubts():
            record.warn(doubt)
        for name in newton.unused_options():
            record.warn(f"PETSc did not use the option {name!r}. Check its spelling.")
        return record.result()


class _Record:
    """The levels so far."""

    def __init__(
        self, newton: Newton, measures: Measures, folder: Folder | None, case: dict[str, Any]
    ) -> None:
        self._system, self._model, self._counts = newton.system, newton.system.model, newton.counts
        self._measures, self._folder, self._case = measures, folder, case
        self._history = History(self._model.units)
        self._notes: dict[str, Any] = {"warnings": []}
        self._versions = versions()
        self._time, self._x = 0.0, np.zeros(self._system.layout.owned)

    def _measure(self) -> dict[str, float]:
        """Put the model in the state of the last level, and return that level's row."""
        model, layout = self._model, self._system.layout
        model.set_time(self._time)
        x, applied = self._x.copy(), model.loads.applied
        if len(model.supports.drift):
            follow = all(isinstance(each.load, Pressure | Cavity | ClosedEnd) for each in applied)
            layout.nodal(x)[:] = model.supports.centred(layout.nodal(x), may_turn=follow)
        forces = layout.nodal(self._system.forces(x))
        self._values, self._pieces = self._measures.take(forces, self._system.load_forces(applied))
        names = {str(tag): name for tag, name in model.body.surface_tags.items()}
        for spring in (each for each in applied if isinstance(each.load, Spring)):
            force = total(
                layout.comm, layout.nodal(layout.summed(self._system.load_forces([spring]))).sum(axis=0)
            )
            if surface := self._values["surfaces"].get(
                names.get(label(spring.load.on), label(spring.load.on))
            ):
                surface["reaction"] = (surface["reaction"] + model.body.depth * force).tolist()
        loads: dict[str, dict[str, Any]] = {}
        for load in model.boundaries:
            if isinstance(load, Pressure | Traction | Grip | InRegion):
                on = loads.setdefault(
                    str(load.region or "body") if isinstance(load, InRegion) else label(load.on), {}
                )
                for kind, full in (load.recorded if isinstance(load, Grip) else load.entry)(
                    model.units
                ).items():
                    on[kind] = on.get(kind, 0) + np.multiply(full, model.ramp[load.stage - 1])
        stage = max(int(np.ceil(self._time)), 1)
        return self._history.row(self._time / model.stages, stage, {"loads": loads, **self._values})

    def add(self, time: float, x: np.ndarray) -> None:
        self._time, self._x = time, x
        row = self._measure()
        if self._folder:
            if not self._history.rows:
                self._folder.clear()
            self._folder.write_fields(len(self._history.rows) + 1, self._pieces)
        self._history.rows.append(row)
        self._save()

    def _save(self) -> dict[str, Any]:
        model = self._model
        summary = {
            "format": FORMAT,
            "converged": self._time == model.stages,
            "load": self._time / model.stages,
            **self._notes,
            "unknowns": self._system.layout.degrees_of_freedom,
            "ranks": self._system.comm.size,
            "units": self._case["units"] | {"force": model.units.force},
            **self._values,
            "solver": dataclasses.asdict(self._counts),
            "case": self._case,
            "versions": self._versions,
        }
        if self._folder:
            self._folder.write_tables(summary, self._history)
        return summary

    def warn(self, message: str) -> None:
        self._notes["warnings"].append(message)
        if self._system.comm.rank == 0:
            print(f"warning: {message}", file=sys.stderr, flush=True)

    def result(self) -> Result:
        measures, pieces = self._measures, self._pieces
        return Result(
            self._save(),
            self._history.columns(),
            self._folder.path if self._folder else None,
            Skin.gather(pieces),
            lambda point: measures.probe(point).read(pieces),
        )

    def failure(self, cause: ConvergenceError, reached: float) -> ConvergenceError:
        stages, kept = self._model.stages, len(self._history.rows)
        where = f"the load of stage {int(reached) + 1}" if stages > 1 else "the load"
        where = "the release of the stress at rest" if reached < 0 else where
        saved = f" in {self._folder.path}" if self._folder else ""
        error = ConvergenceError(
            f"no equilibrium was found beyond {reached % 1:.2%} of {where}: {cause}.\n"
            "The body may be unable to carry more, by ballooning or buckling. Check the units of loads and "
            "moduli, lower the load, or refine the mesh where it is most distorted.\n"
            f"Converged levels kept{saved}: {kept}."
        )
        self._notes["failure"] = {"message": str(error), "load_reached": max(reached, 0) / stages}
        self._measure()
        if self._folder and not kept:
            self._folder.clear()
        error.result = self.result()
        return error
