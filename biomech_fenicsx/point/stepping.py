"""A step of a material with a history, as programs that run on arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..autodiff.graph import Node
from ..autodiff.program import Program
from ..laws import Material
from ..laws.step import FOREVER
from ..laws.symbols import components
from .derivatives import Derivatives
from .tensors import COUNT

STEP = "time step"


class StepDerivatives(Derivatives):
    """As for an elastic material, but `gradient` is the stress after a step, and `hessian` its consistent tangent.

    The length of the step and the components of the state before it are further numbers. `energy` is that of the
    long-term, undamaged law.

    Attributes:
        state_names, state: The names of those components, and their nodes after the step.
        at_rest: All the numbers of the step that brings the material to rest, however long that takes.
    """

    def __init__(self, material: Material, constrained: bool = False) -> None:
        rest = [x for values in material.state_at_rest.values() for x in values]
        self.state_names = [f"state {i}" for i in range(len(rest))]
        self.at_rest = material.numbers | {STEP: FOREVER} | dict(zip(self.state_names, rest, strict=True))
        self._start(material, constrained, list(self.at_rest))
        numbers, rest_of_L = self._symbols, self._volume_and_constraints
        self.energy = self._add([material.energy(self._C, self._J, numbers) + rest_of_L])
        self._elastic, self._stress, self.state = self.energy[0], [self.graph.zero] * 6, []
        if material.has_history:
            before = [numbers[name] for name in self.state_names]
            response = material.response(self._C, numbers, before, numbers[STEP])
            stress = [float(count) / 2 * S for count, S in zip(COUNT, components(response.S), strict=True)]
            self._elastic, *nodes = self._add([rest_of_L, *stress, *response.state])
            self._stress, self.state = nodes[:6], nodes[6:]

    @cached_property
    def gradient(self) -> list[Node]:
        elastic = self.graph.gradient(self._elastic, self.z)
        return [self.graph("+", a, b) for a, b in zip(self._stress, elastic, strict=False)] + elastic[6:]

    @cached_property
    def hessian(self) -> list[Node]:
        """By rows. With a history it need not be symmetric."""
        if not self.material.has_history:
            return super().hessian
        columns = [self.graph.derivatives(self.gradient, by) for by in self.z]
        return [column[i] for i in range(self.size) for column in columns]

    @cached_property
    def _update(self) -> Program:
        return Program(self.graph, self.state)

    def state_after(self, z: Sequence[np.ndarray], numbers: Mapping[str, Any]) -> np.ndarray:
        """A row for each component."""
        return self._update([*z, *(numbers[name] for name in self.names)], len(z[0]))

    @cached_property
    def _slopes(self) -> Program:
        inputs = [*self.z, *(self.numbers[name] for name in self.state_names)]
        return Program(self.graph, [node for by in inputs for node in self.graph.derivatives(self.state, by)])

    def state_slopes(self, z: Sequence[np.ndarray], numbers: Mapping[str, Any]) -> list[np.ndarray]:
        """The derivatives of the new state of one point: by z, and by the old state."""
        slopes = self._slopes([*z, *(numbers[name] for name in self.names)], 1)
        return np.hsplit(slopes.reshape(self.size + len(self.state), len(self.state)).T, [self.size])
