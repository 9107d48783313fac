"""The derivative of a model's equations along a change of all that they depend on, beside the present unknowns.

That is the materials' numbers, and what the last step has left: its internal states and its unknowns. Each of these
has a twin that holds its rate of change, so that one kernel serves for any parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from ..laws.functions import Expr
from .cellwise import Pointwise
from .internal import fill
from .system import System


@dataclass(frozen=True)
class Change:
    """Rates, for one parameter.

    Attributes:
        constants: Those of each solid.
        internal, before: Of the internal states and of the unknowns, at the start of the step.
    """

    constants: Sequence[np.ndarray]
    internal: Sequence[np.ndarray]
    before: np.ndarray


class Perturbation:
    """Its methods work at the state that the system holds."""

    def __init__(self, system: System) -> None:
        self._system, model = system, system.model
        contexts = [applied.context for applied in model.terms]
        self._memories = [pair for c in contexts for pair in c.memories]
        self._multipliers = [pair for c in contexts for pair in c.multipliers]
        constants = [solid.constants.vector for solid in model.solids]
        functions = [state.old for state in model.internal_states]
        functions += [copy for _, copy in self._memories + self._multipliers]
        self._twins = {each: dolfinx.fem.Constant(model.body.mesh, 0 * each.value) for each in constants}
        self._twins |= {each: dolfinx.fem.Function(each.function_space) for each in functions}

        integrals = [integral for applied in model.terms for integral in applied.integrals]
        slopes = [
            replace(integral, integrand=slope, finite=None)
            for integral in integrals
            if (slope := _derivative(integral.integrand, self._twins)) is not None
        ]
        self._integrals = [each for slope in slopes if (each := system.assembler(slope, with_jacobian=False))]
        self._u = dolfinx.fem.Function(model.u.space)
        twins = self._twins | {model.displacement: self._u}
        self._updates = [
            Pointwise(_derivative(ufl.as_vector(state.new), twins), model.body.mesh, model.entity_maps).at(
                state.cells, system.points
            )
            for state in model.internal_states
        ]
        self.kernels = [kernel for each in self._integrals for kernel in each.kernels]

    @property
    def has_multipliers(self) -> bool:
        """Whether `forces` depends on its x."""
        return bool(self._multipliers)

    def _set(self, change: Change, x: np.ndarray) -> None:
        model, layout = self._system.model, self._system.layout
        for solid, rates in zip(model.solids, change.constants, strict=True):
            self._twins[solid.constants.vector].value = rates
        for state, rates in zip(model.internal_states, change.internal, strict=True):
            fill(self._twins[state.old], state, rates)
        positions = {unknown.function: entries for unknown, entries in layout.positions.items()}
        for pairs, rates in ((self._memories, change.before), (self._multipliers, x)):
            for function, copy in pairs:
                self._twins[copy].x.array[:] = layout.values(rates)[positions[function]]

    def forces(self, change: Change, x: np.ndarray) -> np.ndarray:
        """The rate of r at fixed unknowns. The multipliers of an augmented Lagrangian follow the rates x."""
        self._set(change, x)
        return self._system.summed(self._integrals)

    def internal(self, change: Change, x: np.ndarray) -> list[np.ndarray]:
        """The rates of the internal states after the step, if x are those of the unknowns."""
        layout = self._system.layout
        if self._updates:
            self._set(change, x)
            self._u.x.array[:] = layout.values(x)[layout.positions[layout.u]]
        return [update() for update in self._updates]


def _derivative(expression: Expr, twins: dict[Expr, Expr]) -> Expr | None:
    """d/dt at t = 0, with each symbol w replaced by w + t twin. None if it has none of them."""
    present = {*extract_coefficients(expression), *extract_constants(expression)}
    t = ufl.variable(ufl.zero())
    if not (moved := {w: w + t * twin for w, twin in twins.items() if w in present}):
        return None
    return expand_derivatives(ufl.diff(ufl.replace(expression, moved), t))
