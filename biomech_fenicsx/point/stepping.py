"""A step of a material with a history, as programs that run on arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from ..autodiff.graph import Node
from ..autodiff.program import Program
from ..core.errors import InputError
from ..laws import Material
from ..laws.evolution import Evolution, Limit, size_of_state
from ..laws.functions import Expr
from ..laws.mixture import limits_of_the_first_state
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
        limits: Those of a material that evolves.
    """

    def __init__(self, material: Material, constrained: bool = False) -> None:
        rest = [x for values in material.state_at_rest.values() for x in values]
        self._inelastic = len(rest)
        rest += [0.0] * size_of_state(material.evolving, material.set_points) * material.evolves
        if material.has_history and not rest:
            raise InputError(
                "an equilibrated mixture has no path in time. Solve it in a Model, or use .elastic()."
            )
        self.state_names = [f"state {i}" for i in range(len(rest))]
        self.at_rest = material.numbers | {STEP: FOREVER} | dict(zip(self.state_names, rest, strict=True))
        self._start(material, constrained, list(self.at_rest))
        numbers, rest_of_L = self._symbols, self._volume_and_constraints
        self.energy = self._add([material.energy(self._C, self._J, numbers) + rest_of_L])
        self._elastic, self._stress, self.state = self.energy[0], [self.graph.zero] * 6, []
        self.limits, self._watched = list[Limit](), list[Node]()
        if material.has_history:
            before = [numbers[name] for name in self.state_names[: self._inelastic]]
            response = material.response(self._C, numbers, before, numbers[STEP])
            stress = [float(count) / 2 * S for count, S in zip(COUNT, components(response.S), strict=True)]
            self._elastic, *nodes = self._add([rest_of_L, *stress, *response.state])
            self._stress, self.state = nodes[:6], nodes[6:]
            if material.evolves:
                self._add_the_evolution(response.S)

    def _as_the_law_sees(self, numbers: dict[str, Expr]) -> dict[str, Expr]:
        if not (material := self.material).evolves:
            return numbers
        before = [numbers[name] for name in self.state_names[self._inelastic :]]
        self._evolution = Evolution(material.evolving, material.set_points, before, numbers[STEP])
        return numbers | self._evolution.numbers

    def _add_the_evolution(self, S: Expr) -> None:
        material, numbers, C, J = self.material, self._symbols, self._C, ufl.variable(self._J)
        mean = (
            ufl.diff(material.volumetric_energy(J, numbers), J) if material.bulk_modulus else -self._pressure
        )
        change = material.change(C, lambda: S + mean * J * ufl.inv(C), numbers)
        first = limits_of_the_first_state(C, numbers["resting"]) if material.starts_in_homeostasis else []
        self.limits = [each for each in first + change.limits if each.outcome == "error"]
        self.state += self._add(self._evolution.after(change))
        self._watched = self._add(
            [*(each.margin for each in self.limits), *self._evolution.monitored(change)]
        )

    @cached_property
    def _watch(self) -> Program:
        return Program(self.graph, self._watched)

    def watched(self, z: Sequence[np.ndarray], numbers: Mapping[str, Any]) -> list[np.ndarray]:
        """For one point: the margins of its limits, and what measures the error of its evolution."""
        rows = (
            self._watch([*z, *(numbers[name] for name in self.names)], 1)[:, 0]
            if self._watched
            else np.empty(0)
        )
        return np.split(rows, [len(self.limits)])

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
