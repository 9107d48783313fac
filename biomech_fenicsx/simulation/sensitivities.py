"""The derivatives of a solution by the parameters of its materials and terms, by the direct method.

Equilibrium is r(x, θ) = 0, so the slope s = dx/dθ solves K s = -∂r/∂θ. With state variables, r also depends on what the
last step has left, and the slopes of that are carried from step to step.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..assembly.perturbation import Change, Perturbation
from ..core.errors import InputError
from ..results.history import Source
from ..results.outputs import Outputs, least_force
from ..results.sensors import Sensors
from ..runtime.parallel import global_max
from ..solver.block import solve_block
from ..solver.continuation import Continuation
from ..solver.position import Position
from .parameters import Direction

_STEP = 1e-6  # of a central difference, relative to the parameter
_CENTRAL, _ONE_SIDED = {-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2, 2: -0.5}  # the weight of each multiple of the step


@dataclass(frozen=True)
class Sensitivities:
    """At one pseudo-time, by each parameter in turn: of the unknowns, the nodal forces and the state variables."""

    pseudo_time: float
    x: np.ndarray
    forces: np.ndarray
    old: Sequence[Sequence[np.ndarray]]
    new: Sequence[Sequence[np.ndarray]]


class DirectDifferentiation:
    """Follows one load path. `last` are the sensitivities of its last level."""

    def __init__(
        self,
        steps: Continuation,
        perturbation: Perturbation,
        directions: Mapping[str, Direction],
        rtol: float = 1e-8,
    ) -> None:
        self._steps, self._linear, self._system = steps, steps.newton.linear, steps.newton.system
        self._perturbation, self.directions, self._rtol = perturbation, directions, rtol
        self._of_solids = {
            name: {
                solid.constants.vector: solid.rates(direction.rates.get(solid.assignment.region, {}))
                for solid in self._system.model.solids
            }
            for name, direction in directions.items()
        }
        zero = np.zeros((len(directions), self._system.layout.owned))
        initial = [self._explicit(name, lambda: self._system.undeformed()[1].old) for name in directions]
        self.last, self._position = Sensitivities(-1, zero, zero, initial, initial), steps.position
        steps.trail = () if self._system.state.variables else None

    def advance(self) -> Sensitivities:
        """Go through the steps that have been taken since the last call."""
        steps = self._steps
        between = [
            each for each in steps.trail or () if self.last.pseudo_time < each.pseudo_time < steps.pseudo_time
        ]
        with self._linear.work.solving():
            for position in (*between, steps.position):
                self.last, self._position = self._step(position), position
        steps.trail = steps.trail and ()
        return self.last

    def _step(self, position: Position) -> Sensitivities:
        system, perturbation, before, x = self._system, self._perturbation, self.last, position.x
        position.set_up(system)
        changes, held = zip(
            *map(self._direct_change, self.directions, before.new, [x] * len(before.x)), strict=True
        )
        system.renew_iterates(x)
        if self._linear.is_linearised_near(x, 3 * self._rtol) and not system.state.variables:
            system.set_unknowns(x)
        else:
            self._linear.linearise(x)
        moved = np.array([system.stiffness(s) if system.layout.norm(s) else s for s in held])
        slopes = before.x
        # The iteration on the last solution holds for the slopes too, and gains about three digits each time.
        for _ in range(4 if system.iterates else 1):
            direct = np.array([perturbation.forces(*each) for each in zip(changes, slopes, strict=True)])
            loads = np.array([-system.free_part(r) for r in direct + moved])
            slopes = np.array(held) + solve_block(self._linear, loads, self._rtol)
        forces = direct + [system.stiffness(s) for s in slopes]
        self._require_idle_anchors(forces, direct)
        new = [
            perturbation.new_state(change, x, slope) for change, slope in zip(changes, slopes, strict=True)
        ]
        return Sensitivities(position.pseudo_time, slopes, forces, before.new, new)

    def _require_idle_anchors(self, forces: np.ndarray, direct: np.ndarray) -> None:
        layout, supports = self._system.layout, self._system.model.supports
        for name, slope, scale in (
            zip(self.directions, forces, direct, strict=True) if len(supports.drift) else ()
        ):
            if supports.anchor_force(layout.nodal(slope)) > 1e-5 * layout.norm(scale) * math.sqrt(
                layout.size
            ):
                raise InputError(
                    f"a change of {name} would push or turn this free body, so there is no derivative by it. Hold the "
                    "body by boundary conditions, or load it by pressures."
                )

    def _direct_change(
        self, name: str, old: Sequence[np.ndarray], x: np.ndarray
    ) -> tuple[Change, np.ndarray]:
        """What a parameter changes at fixed unknowns: the numbers in the forms, and the prescribed values."""
        system, constants = self._system, self._perturbation.term_constants
        if not self.directions[name].terms:
            return Change(self._of_solids[name], old), 0 * x

        def numbers() -> list[np.ndarray]:
            system.set_unknowns(x)
            return [system.on_supports(0 * x), *(constant.value.copy() for constant in constants)]

        held, *rates = self._explicit(name, numbers)
        return Change(self._of_solids[name] | dict(zip(constants, rates, strict=True)), old), held

    def _explicit(self, name: str, function: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
        """The derivative of some numbers that Python works out from a parameter, by a central difference."""
        step, sides = _STEP * self.directions[name].size, []
        for h in (-step, step):
            with self._moved(name, h):
                sides.append(function())
        return [(ahead - behind) / (2 * step) for behind, ahead in zip(*sides, strict=True)]

    def of_displacement(self) -> dict[str, np.ndarray]:
        """At the nodes that this rank owns, by parameter."""
        system, found = self._system, {}
        for i, name in enumerate(self.directions):
            slope = self.last.x[i]
            if len(system.model.supports.drift):
                step = self._difference_step(i)
                behind, ahead = (system.centred(self._position.x + h * slope) for h in (-step, step))
                slope = (ahead - behind) / (2 * step)
            found[name] = system.layout.nodal(slope)
        return found

    def of_columns(
        self, outputs: Outputs, sensors: Sensors, columns: Mapping[str, Source], forces: np.ndarray
    ) -> dict[str, dict[str, float]]:
        """By parameter and column, for the last level, which has these unbalanced forces.

        An output is an explicit function of the unknowns, the state and the forces, whose slopes are known. So a
        central difference along those slopes gives about eight digits, with nothing to solve.
        """
        found = {}
        for i, name in enumerate(self.directions):
            step, rows = self._difference_step(i, forces), []
            value = self.directions[name].value
            # The formulas may not hold on the other side of zero.
            rule = _ONE_SIDED if value and step > abs(value) / 2 else _CENTRAL
            step = math.copysign(step, value)
            for h in step * np.array(list(rule)):
                with self._moved(name, h):
                    shifted = self._shifted(i, h), forces + h * self.last.forces[i]
                    rows.append(outputs.columns(*shifted, sensors, columns))
            found[name] = {
                column: sum(weight * row[column] for weight, row in zip(rule.values(), rows, strict=True))
                / step
                for column in rows[0]
            }
        return found

    def _difference_step(self, i: int, forces: np.ndarray | None = None) -> float:
        """A change of the parameter that moves no node far, and that is small beside its value.

        If that value is so small that it changes nothing, the step is as long as the unbalanced `forces` and x allow.
        """
        system, direction, norm = self._system, list(self.directions.values())[i], self._system.layout.norm
        speed = (
            global_max(system.comm, np.abs(system.layout.nodal(self.last.x[i]))) / system.model.body.cell_size
        )
        size = direction.size
        if forces is not None and direction.usual > size:
            effect = norm(self.last.x[i]) / (norm(self._position.x) or 1e-300)
            effect += norm(self.last.forces[i]) / (norm(forces) + least_force(system.model))
            size = max(size, 1e-2 * min(direction.usual, 1 / effect if effect else 1))
        return _STEP / max(1 / size, speed)

    def _shifted(self, i: int, step: float) -> Position:
        """The last position, for one parameter changed, to first order."""
        here, slopes = self._position, self.last
        old, new = (
            [x + step * slope for x, slope in zip(values, rates, strict=True)]
            for values, rates in ((here.state.old, slopes.old[i]), (here.state.new, slopes.new[i]))
        )
        return Position(here.pseudo_time, here.x + step * slopes.x[i], replace(here.state, old=old, new=new))

    @contextmanager
    def _moved(self, name: str, step: float) -> Iterator[None]:
        """The model, with one parameter changed."""
        model = self._system.model
        owners = dict(self._of_solids[name]) | {
            model.parameters[key]: x for key, x in self.directions[name].terms.items()
        }
        present = {owner: owner.value.copy() for owner in owners}
        try:
            for owner, rates in owners.items():
                owner.value = present[owner] + step * rates
            model.set_time(model.pseudo_time)
            yield
        finally:
            for owner, values in present.items():
                owner.value = values
            model.set_time(model.pseudo_time)
