"""The internal states of a model: what its materials remember at the quadrature points.

A step reads the old values and never changes them. Its new values are kept only by whoever accepts the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from ..mechanics import Model
from ..mechanics.state import InternalState
from .cellwise import Pointwise


@dataclass(frozen=True)
class Memory:
    """The internal states before and after a step. Each is an array by cell, point and component.

    Attributes:
        start: The clock at which the step began; None for the endless step that brings a body to rest.
        stresses: Those that depend on them, after the step.
    """

    start: float | None
    old: Sequence[np.ndarray]
    new: Sequence[np.ndarray]
    stresses: Sequence[np.ndarray] = ()


class InternalStates:
    """Moves their values between a `Memory` and the model's forms."""

    def __init__(self, model: Model, points: np.ndarray) -> None:
        self._model, self.states = model, model.internal_states
        self._updates = [
            Pointwise(ufl.as_vector([*state.new, *state.stress]), model.body.mesh, model.entity_maps).at(
                state.cells, points
            )
            for state in self.states
        ]
        rest = [
            np.broadcast_to(
                np.concatenate(list(state.at_rest.values())), (len(state.cells), len(points), len(state.new))
            )
            for state in self.states
        ]
        self.at_rest = Memory(None, rest, rest)
        self._old: Sequence[np.ndarray] = ()

    def put(self, clock: float | None, values: Sequence[np.ndarray]) -> None:
        """Take some values for the old ones, which held at that clock."""
        self._model.step_start, self._old = clock, values
        for state, by_point in zip(self.states, values, strict=True):
            fill(state.old, state, by_point)

    def after_step(self) -> Memory:
        """For the unknowns and the time that the model holds now."""
        new, stresses = [], []
        for state, update in zip(self.states, self._updates, strict=True):
            values = update()
            new.append(values[..., : len(state.new)])
            stresses.append(values[..., len(state.new) :])
        return Memory(self._model.step_start, self._old, new, stresses)


def fill(function: ufl.Coefficient, state: InternalState, by_point: np.ndarray) -> None:
    """Give its values to a function in the space of an internal state."""
    points = function.function_space.dofmap.list[: len(state.cells)]
    function.x.array.reshape(-1, len(state.new))[points] = by_point
