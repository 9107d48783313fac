"""All that only serves the checkpoints of earlier formats.

Format 1 did not name the unknowns, and recorded less of its case. Its bodies were also meshed and sampled in another
way, which `Body.released` brings back. Formats 1 and 2 had no state. Format 3 had only that of the materials, and gave
the start of a step in seconds.
"""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly.state import State, values_of
from ..assembly.system import System
from ..mechanics import Model
from ..mechanics.declarations import StateVariable
from ..solver.position import Position
from .checkpoint import Checkpoint


def take_the_equations_of(file: Path, model: Model) -> None:
    """A run that began in format 1 goes on with the mesh and the fields that it had."""
    checkpoint = Checkpoint(file, model.body.comm)
    if (checkpoint.format == 1 or checkpoint.notes.get("as_released")) and not model.body.as_released:
        vars(model).update(vars(model.on(model.body.released())))


def comparable(checkpoint: Checkpoint, case: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The case of a checkpoint and the present one, without what only one of them can record."""
    stored = copy.deepcopy(checkpoint.notes["case"])
    if checkpoint.format == 1:
        stored, case = _as_in_format_1(stored), _as_in_format_1(case)
    _drop_idle_options(stored, case)
    return stored, case


def _as_in_format_1(case: dict[str, Any]) -> dict[str, Any]:
    """Without how a script made its body, and the stage of a cap."""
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


def _drop_idle_options(stored: dict[str, Any], case: dict[str, Any]) -> None:
    """Format 1 gave every law the options of fibres, whether it used them or not."""
    for old, new in zip(stored["materials"], case["materials"], strict=False):
        for name in set(old.get("parameters", ())) - set(new.get("parameters", ())):
            if name.startswith(("tension_only", "i4_0")):
                del old["parameters"][name]


def stored_variables(system: System) -> list[StateVariable]:
    """Those that a checkpoint before format 4 has."""
    return [variable for variable in system.state.variables if not variable.is_a_copy]


def position(
    system: System, pseudo_time: float, x: np.ndarray, start: float | None, stored: Sequence[np.ndarray]
) -> Position:
    """From such a checkpoint. It lacks the last step's unknowns, so a model that uses them gets a step of no length."""
    known = dict(zip(stored_variables(system), stored, strict=True))
    old = [known.get(variable, values_of(variable.storage).copy()) for variable in system.state.variables]
    system.set_step(None if start is None else system.model.timeline.pseudo_time(start), old, pseudo_time)
    state = system.state_after(x)
    if len(known) < len(old) and state.start is not None:
        state = State(pseudo_time, state.new, state.new)
    return Position(pseudo_time, x, state)


def complete_rows(rows: list[dict[str, float]], model: Model) -> None:
    """The history of format 1 had no time."""
    for row in rows:
        row.setdefault("time", row["load"] * model.stages)
