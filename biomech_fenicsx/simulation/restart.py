"""Saving a run in its folder, and going on from there if the case is still the same."""

import copy
import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly.system import System
from ..core.errors import InputError
from ..core.files import as_json
from ..results.outputs import least_force
from ..solver.stepping import Continuation
from .checkpoint import Checkpoint, write_checkpoint
from .record import Record

type Level = tuple[float, np.ndarray]  # a time, and the state then


def save(file: Path, record: Record, level: Level, path: Continuation) -> None:
    """The last level, and any step beyond it."""
    system, history = path.newton.system, record.history
    states = dict([level]) | ({path.time: path.x} if path.time > 0 else {})
    time = max(states)
    notes = {
        "case": record.case,
        "times": list(states),
        "imbalance": _imbalance(system, time, states[time]) if time else (0, 0),
        "columns": history.units,
        "history": np.transpose(list(history.columns().values())),
        "solver": dataclasses.asdict(path.newton.counts),
        "tries": path.tries,
        "largest_errors": record.largest_errors,
    }
    write_checkpoint(file, system, list(states.values()), notes)


def restore(file: Path, record: Record, path: Continuation) -> Level:
    """Put the record and the path where a checkpoint left them, and return its last level."""
    system, newton, history = path.newton.system, path.newton, record.history
    checkpoint = Checkpoint(file, system)
    notes, states = checkpoint.notes, _states_of_this_case(checkpoint, file, system, record.case)
    record.largest_errors = notes.get("largest_errors", {})
    history.units = notes["columns"]
    history.rows = [dict(zip(notes["columns"], row, strict=True)) for row in notes["history"]]
    for row in history.rows:
        row["stage"] = int(row["stage"])
    vars(newton.counts).update(notes["solver"])
    newton.stopwatch.update({name: x for name, x in notes["solver"].items() if name.endswith("seconds")})
    if notes["times"][-1]:
        path.resume(notes["times"][-1], states[-1], notes["tries"])
    return notes["times"][0], states[0]


def _states_of_this_case(
    checkpoint: Checkpoint, file: Path, system: System, case: dict[str, Any]
) -> list[np.ndarray]:
    stored, present = checkpoint.notes["case"], json.loads(as_json(case))
    if checkpoint.format == 1:
        stored, present = _as_in_format_1(stored), _as_in_format_1(present)
    changed = _differences(stored, present)
    states = None if changed else checkpoint.states()
    if states and _is_still_an_equilibrium(system, checkpoint.notes, states[-1]):
        return states
    what = ", ".join(changed[:5]) or "the mesh, a field or a law"
    raise InputError(
        f"{file} is a checkpoint of a different case: {what} has changed. Put that back, or choose "
        "another folder, or start again with --overwrite."
    )


def _is_still_an_equilibrium(system: System, notes: dict[str, Any], x: np.ndarray) -> bool:
    """The case names its meshes, fields and laws, but only the equations tell whether those have changed."""
    if not (time := notes["times"][-1]):
        return True
    system.update_multipliers(x)
    (residual, size), (residual_before, size_before) = _imbalance(system, time, x), notes["imbalance"]
    return residual + abs(size - size_before) < 3 * residual_before + 1e-6 * size_before


def _imbalance(system: System, time: float, x: np.ndarray) -> tuple[float, float]:
    """The residual of a state, and the size of the forces in it."""
    norm = system.layout.norm
    system.model.set_time(time)
    forces = system.forces(x)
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
