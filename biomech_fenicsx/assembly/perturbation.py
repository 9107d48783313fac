"""The derivative of a model's equations along a change of all that they depend on, beside the present unknowns.

That is the numbers in the forms, and the state that the last step has left. Each of these has a tangent variable,
which holds its rate of change, so that one kernel serves for any parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from ..laws.functions import Expr
from ..mechanics.declarations import StateVariable, TimeFunction
from ..runtime.parallel import global_max
from .differentiation import derivative, derivatives, tangent_variable
from .state import reader, values_of
from .system import System

_STEP = 1e-6  # of a difference, relative to what changes


@dataclass(frozen=True)
class Change:
    """Rates, for one parameter: of some constants, and of the state variables at the start of the step."""

    constants: Mapping[Expr, np.ndarray]
    old: Sequence[np.ndarray]


class Perturbation:
    """Its methods work at the unknowns that the system holds.

    Attributes:
        term_constants: Those through which the terms' parameters act, if they are `of_terms` too.
    """

    def __init__(self, system: System, of_terms: bool) -> None:
        self._system, model = system, system.model
        self.term_constants: list[Expr] = []
        if of_terms:
            self.term_constants += [each.constant for each in model.parameters.values()]
            self.term_constants += [each.constant for each in model.declared(TimeFunction)]
            self.term_constants += [each.number.constant for each in system.couplings]
        self._constants = [*(solid.constants.vector for solid in model.solids), *self.term_constants]
        moving = [*self._constants, *(each.storage for each in system.state.variables)]
        moving += [iterate.copy for iterate in system.iterates]
        self._tangents = {symbol: tangent_variable(symbol, model.body.mesh) for symbol in moving}
        self._integrals = system.assemblers(derivatives(model.integrals, self._tangents))

        if system.state.variables:  # the new state also follows the unknowns
            following = [
                *(w.function for w in model.unknowns),
                *(each.number.constant for each in system.couplings),
            ]
            self._tangents = {
                symbol: tangent_variable(symbol, model.body.mesh) for symbol in following
            } | self._tangents
        self._updates = [
            reader(model, each, self._rate_of(each), system.points) for each in system.state.variables
        ]
        self.kernels = [update.kernel for update in self._updates]
        self.kernels += [kernel for each in self._integrals for kernel in each.kernels]

    def _rate_of(self, variable: StateVariable) -> Expr:
        if variable.is_a_copy:
            if variable.new not in self._tangents:  # no parameter changes it
                return tangent_variable(variable.new, self._system.model.body.mesh)
            return self._tangents[variable.new]
        rate = derivative(variable.new, self._tangents)
        return ufl.zero(variable.new.ufl_shape) if rate is None else rate

    def _set(self, change: Change, slope: np.ndarray) -> None:
        system, layout = self._system, self._system.layout
        for constant in self._constants:
            self._tangents[constant].value = change.constants.get(constant, 0 * constant.value)
        for variable, rates in zip(system.state.variables, change.old, strict=True):
            values_of(self._tangents[variable.storage])[...] = rates
        positions = {unknown.function: entries for unknown, entries in layout.positions.items()}
        for iterate in system.iterates:
            self._tangents[iterate.copy].x.array[:] = layout.values(slope)[positions[iterate.function]]

    def forces(self, change: Change, slope: np.ndarray) -> np.ndarray:
        """The rate of r at fixed unknowns. The copies of the last iterate follow the unknowns' `slope`."""
        self._set(change, slope)
        return self._system.summed(self._integrals) + self._of_gathered_equations(change)

    def _of_gathered_equations(self, change: Change) -> np.ndarray | float:
        """They are not in UFL, so they take a central difference. They are all but linear in what changes."""
        system = self._system
        if not system.gathered:
            return 0.0
        rates = dict(change.constants)
        speeds = [np.abs(x / np.where(key.value != 0, key.value, np.inf)).max() for key, x in rates.items()]
        rates |= {variable.storage: x for variable, x in zip(system.state.variables, change.old, strict=True)}
        moving = (each.storage for each in system.state.variables if each.new is system.model.displacement)
        speeds += [np.abs(rates[each]).max(initial=0) / system.model.body.cell_size for each in moving]
        step, sides = _STEP / (global_max(system.comm, speeds) or 1), []
        present = {symbol: values_of(symbol).copy() for symbol in rates}
        for h in (-step, step, 0):
            for symbol, rate in rates.items():
                values_of(symbol)[...] = present[symbol] + h * rate
            with system.keeping_branches():
                sides += [system.summed(system.gathered)] if h else []
        return (sides[1] - sides[0]) / (2 * step)

    def new_state(self, change: Change, x: np.ndarray, slope: np.ndarray) -> list[np.ndarray]:
        """The rates of the state variables after the step, if the unknowns x have that slope."""
        system, layout = self._system, self._system.layout
        if not self._updates:
            return []
        self._set(change, slope)
        values = layout.values(slope)
        for unknown, positions in layout.positions.items():
            self._tangents[unknown.function].x.array[:] = values[positions]
        for coupling in system.couplings:
            constant, through_x = coupling.number.constant, coupling.change(system.model.clock.now, x, slope)
            self._tangents[constant].value = change.constants.get(constant, 0) + through_x
        return [update() for update in self._updates]
