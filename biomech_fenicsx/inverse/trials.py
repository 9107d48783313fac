"""Solving one model for many parameters, with nothing recorded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..assembly.system import System
from ..core.errors import ConvergenceError
from ..laws import Material
from ..mechanics import Model
from ..mechanics.materials import Region, fixed
from ..mechanics.model import ParameterValues
from ..results.outputs import Outputs
from ..simulation.limits import LimitPassed
from ..simulation.parameters import Direction
from ..simulation.sensitivities import DirectDifferentiation
from ..simulation.simulation import Simulation, require_a_fitting_run
from ..simulation.warm_start import WarmStart
from ..solver.path import LoadPath
from ..solver.position import Position


class Trials(Simulation):
    """Repeated solves. Each level starts from a linear prediction, by the sensitivities of the last trial."""

    def __init__(
        self,
        model: Model,
        petsc_options: Mapping[str, Any] | None = None,
        time_tolerance: float | None = None,
    ) -> None:
        super().__init__(model)
        self.petsc_options = {"snes_stol": 1e-7, **(petsc_options or {})}
        self.time_tolerance = model.timeline.time_tolerance(time_tolerance)
        self._known: dict[
            float, tuple[np.ndarray, np.ndarray]
        ] = {}  # by time: a state and its slopes, unscaled
        self._known_at = np.empty(0)  # the parameters of those
        self._most_tries: int | None = None

    @property
    def system(self) -> System:
        return self._system

    @property
    def values(self) -> ParameterValues:
        return self._values

    @cached_property
    def outputs(self) -> Outputs:
        self._compile(lambda fraction, note: None)
        return self._outputs

    def levels(
        self, times: Sequence[float], directions: Mapping[str, Direction] | None = None, misfit: float = 0
    ) -> Iterator[tuple[Position, DirectDifferentiation | None]]:
        """The states at some pseudo-times, with their slopes by some parameters.

        They are as exact as is of use to a fit whose residuals are that share of its data, the `misfit`.

        Raises:
            ConvergenceError: Also if this trial takes far more steps than the first one that succeeded.
        """
        directions = directions or {}
        values = np.array([direction.value for direction in directions.values()])
        with self._solver(self.petsc_options, times) as newton:
            self._compile(lambda fraction, note: None)
            if not self.model.state_variables:
                newton.snes.setTolerances(stol=max(min(1e-3 * misfit, 1e-3), self.petsc_options["snes_stol"]))
            steps = self._steps(newton, lambda time: self._limit(len(steps.tries)), self.time_tolerance)
            path, scale = LoadPath(steps, None, False), self._system.layout.scale[: len(steps.x)]
            slopes = self._differentiation(steps, directions, float(np.clip(0.02 * misfit, 1e-4, 3e-3)))
            predicted, states, known = self._predicted(times, values, scale), WarmStart(times), {}
            states.add(0, steps.x)
            for time in times:
                try:
                    for _ in path.reach(time, predicted.change(steps.pseudo_time, steps.x, time, states)):
                        states.add(time, steps.x)
                except LimitPassed as passed:
                    raise ConvergenceError(passed.caution) from None
                rates = slopes.advance().x if slopes else np.empty((0, len(scale)))
                if not self.model.state_variables:
                    known[time] = (scale * steps.x, scale * rates)
                steps.recall()
                yield steps.position, slopes
        self._known, self._known_at, self._warm_start = known, values, states
        self._most_tries = self._most_tries or 100 + 10 * len(steps.tries)

    def set_materials(self, materials: Mapping[Region, Material]) -> None:
        """Of some regions, with the formulas of the model's own."""
        model, solids = self.model, dict(self._values.solids)
        for solid in model.solids:
            if material := materials.get(solid.assignment.region):
                material = fixed(material, model.units)[None]
                solids[solid.assignment.region] = solid.assignment.check(
                    material, model.units.stress, model.allow_unstable
                )
        self._values = replace(self._values, solids=solids)

    def require_times(self) -> None:
        require_a_fitting_run(self.model, None, "check")

    def checked(self, times: Sequence[float]) -> list[str]:
        """The warnings of a whole run to some times, with the test of stability. A fit does not use the peak stress."""
        if self._newton:
            self._newton.snes.setTolerances(stol=self.petsc_options["snes_stol"])
        options = {"petsc_options": self.petsc_options, "time_tolerance": self.time_tolerance}
        warnings = self.solve(times=sorted(set(times)), progress=False, **options).summary["warnings"]  # type: ignore[arg-type]
        return [
            text
            for text in warnings
            if getattr(text, "code", "") not in ("peak_stress", "singular_peak_stress")
        ]

    @property
    def deformation(self) -> np.ndarray:
        """F at the end of that run."""
        assert self._run
        return self._system.deformation(self._run.path.steps.x)

    def _limit(self, tries: int) -> None:
        if self._most_tries and tries > self._most_tries:
            raise ConvergenceError("the steps have become too short")

    def _predicted(self, times: Sequence[float], values: np.ndarray, scale: np.ndarray) -> WarmStart:
        states, old = WarmStart(times), self._known_at
        states.add(0, 0 * scale)
        change = np.zeros(len(old))
        if len(old) == len(values):  # the state is more nearly linear in the logarithm of a stiffness
            with np.errstate(all="ignore"):
                change = np.where(values * old > 0, old * np.log(values / old), values - old)
        for time, (x, slopes) in self._known.items():
            states.add(time, (x + change @ slopes) / scale)
        return states
