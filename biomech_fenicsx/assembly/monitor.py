"""The quantities whose error in time decides the length of a step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_constants

from ..core.step_doubling import Monitored
from ..mechanics import Model
from ..mechanics.applied import AppliedTerm
from ..mechanics.declarations import StateVariable, StepHint
from ..mechanics.formula import flattened
from ..mechanics.integrals import Integral
from ..mechanics.unknowns import Unknown
from .layout import Layout
from .state import StateVariables, at_its_points, initial_values
from .totals import Totals

_FADED = (
    0.1  # the `small` of an unknown that diffuses: it dies away exponentially, and would keep the steps short
)


class Monitor:
    """All the state counts, and so does all that a rate can change at once: forces, and outputs.

    With inertia the forces do not, nor unknowns without a rate. They may jump, and drive the velocity, which counts.
    """

    def __init__(self, model: Model, state: StateVariables, points: np.ndarray) -> None:
        self._model, self._body, self._points = model, model.body, points
        terms = [
            each for each in model.terms if any(variable.controlled for variable in each.of(StateVariable))
        ]
        copies = [variable for variable in state.controlled if variable.is_a_copy]
        own = {unknown for applied in terms if applied.external for unknown in applied.of(Unknown)}
        own = set() if model.declares("dynamic") else own
        self._unknowns = [
            w for w in model.unknowns if w is model.u or w in own or any(c.new is w.function for c in copies)
        ]
        self._has_rates = bool(copies)
        self._owners = {w: applied for applied in model.terms for w in applied.of(Unknown)}
        self._has_forces = any(applied.external for applied in terms) and not model.declares("dynamic")

        self._at_points = []
        for variable in state.controlled:
            if not variable.is_a_copy:
                parts = [flattened(each) for each in variable.monitored or [variable.new]]
                together = ufl.as_vector([component for part in parts for component in part])
                values = at_its_points(model, variable, together, points)
                self._at_points.append((variable, values, np.cumsum([len(part) for part in parts])[:-1]))
        terms = [each for each in terms if each.external and "dynamic" not in each.declared.properties]
        self._outputs = [Totals(model, each) for applied in terms for each in _with_state(applied)]
        self.kernels = [values.kernel for _, values, _ in self._at_points]
        self.kernels += [kernel for output in self._outputs for kernel in output.kernels]

    def __call__(self, layout: Layout, x: np.ndarray, forces: Callable[[], np.ndarray]) -> list[Monitored]:
        """This rank's share of each, if the model holds x. `forces` gives the reactions and the applied forces."""
        found = [self._of_an_unknown(each, x[layout.blocks[each]]) for each in self._unknowns]
        for variable, values, ends in self._at_points:
            parts = np.split(values(), ends, axis=2)
            if variable.monitored is None:
                parts = [
                    parts[0] - initial_values(self._model, variable, self._points).reshape(parts[0].shape)
                ]
            found += [Monitored(part, leeway=variable.leeway()) for part in parts]
        if self._has_forces:
            found.append(Monitored(forces()))
        for output in self._outputs:
            total = output.evaluate()
            found.append(Monitored(np.array([total] if layout.comm.rank == 0 else [])))
        return found

    def _of_an_unknown(self, unknown: Unknown, values: np.ndarray) -> Monitored:
        plain = Monitored(values, self._body.size, self._has_rates)
        if (owner := self._owners.get(unknown)) is None:
            return plain
        leeway = max((hint.leeway() for hint in owner.of(StepHint) if hint.leeway), default=1.0)
        return replace(
            plain, leeway=leeway, small=_FADED if "diffuses" in owner.declared.properties else plain.small
        )


def _with_state(applied: AppliedTerm) -> list[list[Integral]]:
    """Those of a term's outputs that use a rate or an old value."""
    copies = {each.storage for each in applied.of(StateVariable) if each.is_a_copy and each.controlled}

    def uses_one(integral: Integral) -> bool:
        return bool(
            copies & {*extract_coefficients(integral.integrand), *extract_constants(integral.integrand)}
        )

    return [integrals for integrals in applied.outputs.values() if any(map(uses_one, integrals))]
