"""What a run keeps: its levels, files and checkpoints, and the account of how it ended."""

import dataclasses
import json
import sys
from functools import cache
from typing import Any

import numpy as np

from ..core.errors import BiomechError, ConvergenceError, InputError, Stopped, place
from ..core.files import as_json
from ..mechanics import Cavity, ClosedEnd, Grip, Pressure, Spring, Traction
from ..mechanics.boundaries import label
from ..mechanics.organs import InRegion
from ..results import Result
from ..results.folder import Folder
from ..results.history import History
from ..results.measures import Measures
from ..results.report import report
from ..results.result import FORMAT
from ..results.section import through_the_wall
from ..results.skin import Skin
from ..runtime.parallel import global_sum
from ..runtime.versions import versions
from ..solver.stepping import Continuation
from .checkpoint import Checkpoint, write_checkpoint


class Record:
    """The levels so far."""

    def __init__(
        self, path: Continuation, measures: Measures, folder: Folder | None, case: dict[str, Any]
    ) -> None:
        self._path, self._system, self._model = path, path.newton.system, path.newton.system.model
        self._measures, self._folder, self._case = measures, folder, case
        self._history = History(self._model.units)
        self._notes: dict[str, Any] = {"warnings": []}
        self._versions = versions()
        self._time, self._x = 0.0, np.zeros(self._system.layout.owned)

    @property
    def levels(self) -> int:
        return len(self._history.rows)

    def _measure(self, time: float, x: np.ndarray) -> dict[str, float]:
        """Put the model in a state, and return its row of the history."""
        model, layout = self._model, self._system.layout
        model.set_time(time)
        x, applied = x.copy(), model.loads.applied
        if len(model.supports.drift):
            follow = all(isinstance(each.load, Pressure | Cavity | ClosedEnd) for each in applied)
            layout.nodal(x)[:] = model.supports.centred(layout.nodal(x), may_turn=follow)
        forces = layout.nodal(self._system.forces(x))
        self._values, self._pieces = self._measures.take(forces, self._system.load_forces(applied))
        names = {str(tag): name for tag, name in model.body.surface_tags.items()}
        for spring in (each for each in applied if isinstance(each.load, Spring)):
            force = global_sum(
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
        stage = max(int(np.ceil(time)), 1)
        return self._history.row(time / model.stages, stage, {"loads": loads, **self._values})

    def add(self) -> dict[str, Any]:
        """Record the path's present state as a level. The checkpoint comes after the fields that it counts."""
        self._time, self._x = self._path.time, self._path.x
        row = self._measure(self._time, self._x)
        if self._folder:
            self._folder.clear()
            self._folder.write_fields(self.levels + 1, self._pieces)
        self._history.rows.append(row)
        self._checkpoint()
        return self._save()

    def _imbalance(self, time: float, x: np.ndarray) -> tuple[float, float]:
        """The residual of a state, and the size of the forces in it."""
        system, layout, model = self._system, self._system.layout, self._model
        model.set_time(time)
        forces = system.forces(x)
        loads = layout.summed(system.load_forces(model.loads.applied))
        size = layout.norm(forces) + layout.norm(loads) + self._measures.least_force
        return layout.norm(system.free_part(forces)), size

    def _checkpoint(self) -> None:
        """Save the last level, and any step beyond it."""
        if not self._folder:
            return
        states = {self._time: self._x} | ({self._path.time: self._path.x} if self._path.time > 0 else {})
        time, x = max(states.items(), key=lambda state: state[0])
        notes = {
            "case": self._case,
            "times": list(states),
            "imbalance": self._imbalance(time, x) if time else (0, 0),
            "columns": self._history.units,
            "history": [list(row.values()) for row in self._history.rows],
            "solver": dataclasses.asdict(self._path.newton.counts),
            "tries": self._path.tries,
        }
        write_checkpoint(self._folder.checkpoint(self.levels), self._system, list(states.values()), notes)
        self._folder.prune()

    def resume(self) -> None:
        """Go on from the folder's last checkpoint, if it has one."""
        if not self._folder or not (file := self._folder.last_checkpoint):
            return
        notes = (checkpoint := Checkpoint(file, self._system)).notes
        changed = _differences(notes["case"], json.loads(as_json(self._case)))
        states = None if changed else checkpoint.states()
        if states and (time := notes["times"][-1]):
            # The case names its meshes, fields and laws, but only the equations tell whether those have changed.
            self._system.catch_up(states[-1])
            (residual, size), (before, size_before) = self._imbalance(time, states[-1]), notes["imbalance"]
            if not residual + abs(size - size_before) < 3 * before + 1e-6 * size_before:
                states = None
        if not states:
            what = ", ".join(changed[:5]) or "the mesh, a field or a law"
            raise InputError(
                f"{file} is a checkpoint of a different case: {what} has changed. Put that back, or choose "
                "another folder, or start again with --overwrite."
            )
        self._history.units = notes["columns"]
        self._history.rows = [dict(zip(notes["columns"], row, strict=True)) for row in notes["history"]]
        self._time, self._x = notes["times"][0], states[0]
        vars(self._path.newton.counts).update(notes["solver"])
        self._system.stopwatch.update(
            {name: x for name, x in notes["solver"].items() if name.endswith("seconds")}
        )
        if notes["times"][-1]:
            self._path.resume(notes["times"][-1], states[-1], notes["tries"])
        self._measure(self._time, self._x)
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
            "solver": dataclasses.asdict(self._path.newton.counts),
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
        """The last level. Its report shows the last step, which in a failed run lies beyond."""
        measures, beyond = self._measures, self._path.time > self._time
        if beyond:
            self._measure(self._path.time, self._path.x)
        section = through_the_wall(self._model, lambda x: measures.probe(x, reach=1e-3).read(self._pieces))
        shown = skin = Skin.gather(self._pieces)
        if beyond:
            self._measure(self._time, self._x)
            skin = Skin.gather(self._pieces)
        summary, history, pieces = self._save(), self._history.columns(), self._pieces
        title = self._folder.path.resolve().name if self._folder else "Result"
        tries = [(time / self._model.stages, n, accepted) for time, n, accepted in self._path.tries]
        page = cache(lambda: report(title, summary, history, shown, section, tries) if shown else "")
        if self._folder:
            self._folder.write_report(page)
        folder = self._folder.path if self._folder else None
        return Result(summary, history, folder, skin, lambda point: measures.probe(point).read(pieces), page)

    def _most_distorted(self) -> dict[str, Any]:
        body = self._model.body
        stretches = np.linalg.svd(self._system.deformation(self._path.x), compute_uv=False).reshape(-1, 3)
        points = body.cell.quadrature(self._model.options.quadrature_degree)[0]
        x = (body.cell.basis(points)[0] @ body.cell_points(body.cells())).reshape(-1, 3)
        ratios = stretches[:, 0] / stretches[:, 2]
        mine = [(ratios[i], x[i].tolist(), stretches[i].tolist()) for i in np.argsort(ratios)[-1:]]
        return dict(zip(("position", "stretches"), max(body.comm.allreduce(mine))[1:], strict=True))

    def _ended[E: BiomechError](self, error: E, **notes: Any) -> E:
        reached = max(self._path.time, 0) / self._model.stages
        self._notes["failure"] = {"message": str(error), "load_reached": reached, **notes}
        self._measure(self._time, self._x)
        error.result = self.result()
        return error

    def stop(self, signal: str) -> Stopped:
        assert self._folder
        self._folder.clear()
        self._checkpoint()
        reached = max(self._path.time, 0) / self._model.stages
        return self._ended(
            Stopped(
                f"{signal} stopped the run at {reached:.2%} of the load. That state is saved in {self._folder.path}. "
                "Go on with --resume (resume=True in Python)."
            )
        )

    def failure(self, cause: ConvergenceError) -> ConvergenceError:
        reached, worst = self._path.time, self._most_distorted()
        where = f"the load of stage {int(reached) + 1}" if self._model.stages > 1 else "the load"
        where = "the release of the stress at rest" if reached < 0 else where
        saved = f" in {self._folder.path}" if self._folder else ""
        if self._folder:
            self._folder.clear()
        error = ConvergenceError(
            f"no equilibrium was found beyond {reached % 1:.2%} of {where}: {cause}.\n"
            "The body may be unable to carry more, by ballooning or buckling. Check the units of loads and "
            f"moduli, lower the load, or refine the mesh where it is most distorted, at {place(worst['position'])}.\n"
            f"Converged levels kept{saved}: {self.levels}."
        )
        return self._ended(error, most_distorted=worst)


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    """The keys at which two cases differ. Files may have moved, and PETSc's options may have changed."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        names = [name for name in old | new if name != "petsc_options"]
        return [
            found for name in names for found in _differences(old.get(name), new.get(name), f"{key}.{name}")
        ]
    if isinstance(old, str) and isinstance(new, str):
        old, new = old.rpartition("/")[2], new.rpartition("/")[2]
    return [] if old == new else [key[1:]]
