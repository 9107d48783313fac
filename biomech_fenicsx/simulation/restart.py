"""Saving a run in its folder, and going on from there if the case is still the same."""

import copy
import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly.internal import Memory
from ..assembly.system import System
from ..core.errors import InputError
from ..core.files import as_json
from ..results.accuracy import PeakStress
from ..results.outputs import least_force
from ..runtime.parallel import Comm
from ..solver.path import Findings, LoadPath
from ..solver.stepping import Continuation, Position
from .checkpoint import Checkpoint, write_checkpoint
from .record import Record

_CHOICES = ("petsc_options", "stability", "time_tolerance")  # which may change when a run resumes


def save(file: Path, record: Record, level: Position, path: LoadPath, forces: np.ndarray | None) -> None:
    """The last level, and any step beyond it, and then any buckling mode.

    If the model is in the state of that level, its unbalanced `forces` may be given.
    """
    steps, history = path.steps, record.history
    system = steps.newton.system
    positions = [level, steps.position] if steps.time > level.time else [level]
    notes = {
        "case": record.case,
        "times": [each.time for each in positions],
        "step_starts": [each.memory.start for each in positions],
        "imbalance": _imbalance(system, positions[-1], forces) if positions[-1].time else (0, 0),
        "columns": history.units,
        "history": np.transpose(list(history.columns().values())),
        "solver": dataclasses.asdict(steps.newton.counts),
        "tries": steps.tries,
        "stability": dataclasses.asdict(path.findings),
        "largest_errors": record.largest_errors,
        "worst_peak": record.worst_peak and (record.worst_peak[0], dataclasses.asdict(record.worst_peak[1])),
        "as_released": system.model.body.as_released,
    }
    modes = [] if path.mode is None else [path.mode]
    internal = [each.memory.old for each in positions]
    write_checkpoint(file, system, [*(each.x for each in positions), *modes], internal, notes)


def save_state(file: Path, steps: Continuation, case: dict[str, Any]) -> None:
    """The last step alone, of a solve that records no levels and has no history."""
    system = steps.newton.system
    notes = {"case": case, "times": [steps.time], "imbalance": _imbalance(system, steps.position)}
    write_checkpoint(file, system, [steps.x], [steps.memory.old], notes)


def saved_state(file: Path, system: System, case: dict[str, Any]) -> Position | None:
    """What `save_state` wrote, unless that is damaged or belongs to another case."""
    try:
        (position,), _ = _states_of_this_case(Checkpoint(file, system.comm), file, system, case)
    except InputError:
        return None
    return position


def is_as_released(file: Path, comm: Comm) -> bool:
    """Whether a checkpoint is of a run that began in format 1. See `Body.released`."""
    checkpoint = Checkpoint(file, comm)
    return checkpoint.format == 1 or checkpoint.notes.get("as_released", False)


def restore(file: Path, record: Record, path: LoadPath) -> Position:
    """Put the record and the path where a checkpoint left them, and return its last level."""
    newton, history = path.steps.newton, record.history
    checkpoint = Checkpoint(file, newton.system.comm)
    notes, times = checkpoint.notes, checkpoint.notes["times"]
    path.findings = Findings(**notes.get("stability", {}))
    newton.system.model.stabilise(path.findings.stabilisation)
    positions, path.mode = _states_of_this_case(checkpoint, file, newton.system, record.case)
    if times[0] and "stability" not in notes:
        path.steps.go_to(positions[0])
        path.judge()
    if times[-1]:
        path.tested = positions[0]
        path.steps.go_to(positions[-1])
        path.steps.tries = notes["tries"]
    record.largest_errors = notes.get("largest_errors", {})
    if worst := notes.get("worst_peak"):
        record.worst_peak = (worst[0], PeakStress(**worst[1]))
    history.units |= notes["columns"]
    history.rows = [dict(zip(notes["columns"], row, strict=True)) for row in notes["history"]]
    for row in history.rows:
        row["stage"] = int(row["stage"])
        row.setdefault("time", row["load"] * newton.system.model.stages)
    vars(newton.counts).update(notes["solver"])
    newton.stopwatch.update({name: x for name, x in notes["solver"].items() if name.endswith("seconds")})
    return positions[0]


def _states_of_this_case(
    checkpoint: Checkpoint, file: Path, system: System, case: dict[str, Any]
) -> tuple[list[Position], np.ndarray | None]:
    """With the buckling mode, if there is one."""
    stored, present = checkpoint.notes["case"], json.loads(as_json(case))
    if checkpoint.format == 1:
        stored, present = _as_in_format_1(stored), _as_in_format_1(present)
    changed = _differences(stored, present)
    if not changed and (contents := checkpoint.contents(system)):
        (states, internal), notes = contents, checkpoint.notes
        starts = notes.get("step_starts", [None] * len(notes["times"]))
        positions = [
            _position(system, *each) for each in zip(notes["times"], states, starts, internal, strict=False)
        ]
        if _is_still_an_equilibrium(system, notes, positions[-1]):
            return positions, states[-1] if len(states) > len(positions) else None
    what = ", ".join(changed[:5]) or "the mesh, a field or a law"
    raise InputError(
        f"{file} is a checkpoint of a different case: {what} has changed. Put that back, or choose "
        "another folder, or start again with --overwrite."
    )


def _position(
    system: System, time: float, x: np.ndarray, start: float | None, old: list[np.ndarray]
) -> Position:
    """A checkpoint has the internal states before the last step, from which those after it follow."""
    system.return_to(time, x, Memory(start, old, old))
    return Position(time, x, system.memory_after(x))


def _is_still_an_equilibrium(system: System, notes: dict[str, Any], position: Position) -> bool:
    """The case names its meshes, fields and laws, but only the equations tell whether those have changed."""
    if not position.time:
        return True
    system.update_multipliers(position.x)
    (residual, size), (residual_before, size_before) = _imbalance(system, position), notes["imbalance"]
    return residual + abs(size - size_before) < 3 * residual_before + 1e-6 * size_before


def _imbalance(system: System, position: Position, forces: np.ndarray | None = None) -> tuple[float, float]:
    """The residual of a state, and the size of the forces in it."""
    norm = system.layout.norm
    if forces is None:
        system.return_to(position.time, position.x, position.memory)
        forces = system.forces(position.x)
    size = norm(forces) + norm(system.applied_forces().ravel()) + least_force(system.model)
    return norm(system.free_part(forces)), size


def _as_in_format_1(case: dict[str, Any]) -> dict[str, Any]:
    """Without what that format did not record: how a script made its body, and the stage of a cap."""
    case = copy.deepcopy(case)
    geometry = case["geometry"]
    if fibres := geometry.pop("imaged_under", {}).get("fibres"):
        case.setdefault("fibres", fibres)
    geometry.pop("nodes_moved", None)
    if geometry.get("kind") == "python":
        del geometry["kind"]
    for boundary in case["boundaries"]:
        if "closes" in boundary:
            del boundary["stage"]
    return case


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    """The keys at which two cases differ. Files may have moved, and the solver's choices may have changed."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        # Format 1 gave every law the options of fibres, whether it used them or not.
        idle = [name for name in old if str(name).startswith(("tension_only", "i4_0")) and name not in new]
        names = [name for name in old | new if name not in (*_CHOICES, *idle)]
        return [
            found for name in names for found in _differences(old.get(name), new.get(name), f"{key}.{name}")
        ]
    if isinstance(old, str) and isinstance(new, str):
        old, new = old.rpartition("/")[2], new.rpartition("/")[2]
    return [] if old == new else [key[1:]]
