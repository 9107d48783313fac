"""One step in time: its equations, their solution, and its error.

The error is found by step doubling. `mechanics/clock.py` has the difference formula that stands for a rate.
"""

import math

import numpy as np

from ..core.step_doubling import Monitored, StepDoubling
from .newton import Newton
from .position import Position
from .tuning import TUNING


class TimeIntegrator:
    """Without state variables, a step is only an equilibrium at its end.

    Attributes:
        controls_the_error: Whether there is any to control.
    """

    def __init__(self, newton: Newton, tolerance: float) -> None:
        self._newton, self._system = newton, newton.system
        self.controls_the_error = bool(self._system.state.controlled)
        self.doubling = StepDoubling(tolerance, self._system.layout.norm)

    def begin(self, start: Position, end: float) -> None:
        """Set up the equations of a step to a pseudo-time. All the way to rest counts as one endless step."""
        if start.pseudo_time < 0:
            self._system.set_step(None, start.state.old, end)
        else:
            self._system.set_step(start.pseudo_time, start.state.new, end)

    def ended(self, x: np.ndarray) -> Position:
        """The end of the step that is set up."""
        return Position(self._system.model.pseudo_time, x, self._system.state_after(x))

    def solve(self, guess: np.ndarray, tolerance: float = 0.0, patient: bool = False) -> np.ndarray | None:
        """The step that is set up, to the full accuracy unless a tolerance is given."""
        self._system.renew_iterates(guess)
        x = self._newton.solve(guess, tolerance, patient)
        return None if x is None else self.settled(x, patient)

    def settled(self, x: np.ndarray, patient: bool = False) -> np.ndarray | None:
        """If the equations use the last solution: solve them again with x for that, until nothing changes."""
        system, newton, norm = self._system, self._newton, self._system.layout.norm
        if not system.is_iterated:
            return x
        for _ in range(TUNING.most_outer_iterations):
            system.renew_iterates(x)
            better = newton.solve(x, patient=patient)
            if better is None or norm(better - x) <= 10 * (
                newton.snes.stol * norm(x) + 1e3 * newton.round_off
            ):
                return better
            x = better
        newton.failure = "the multipliers that are renewed between solves do not settle"
        return None

    def rough_tolerance(self, start: np.ndarray, guess: np.ndarray) -> float:
        """For the whole step, which is only compared with its halves. Zero if a rate could drown in that error."""
        tolerance, layout = self.doubling.tolerance, self._system.layout
        if layout.norm((guess - start)[layout.blocks[layout.u]]) < TUNING.least_motion * self._size(guess):
            return 0.0
        return max(TUNING.whole_step_error, tolerance) * tolerance * self._size(guess)

    def _size(self, x: np.ndarray) -> float:
        return self._system.layout.norm(self._system.layout.balance(x) * x)

    def _fine_tolerance(self, start: np.ndarray, x: np.ndarray) -> float:
        """For a half step that is not recorded. A run that is rough in time gains nothing from the last digits."""
        is_rough = self.doubling.tolerance >= TUNING.rough_time_tolerance
        may_be_loose = is_rough and not self._system.model.declares("conserves")
        change = self._system.layout.norm(
            self._system.layout.balance(x) * (x - start)
        )  # a rate is made of that
        return self.doubling.tolerance**2 * min(self._size(x), TUNING.half_step_error * change) * may_be_loose

    def in_halves(
        self, start: Position, x: np.ndarray, middle: np.ndarray, is_recorded: bool, patient: bool
    ) -> tuple[list[Position], float]:
        """Take the step that is set up and has ended at x again, in two halves. `middle` is a guess.

        Returns:
            The ends of both, and the error over the tolerance. There are no ends if a half has no solution.
        """
        monitor, end = self._system.monitored, self._system.model.pseudo_time
        whole, halves = monitor(x), [start]
        tolerance = 0 if is_recorded else self._fine_tolerance(start.x, x)
        for pseudo_time, guess in [((start.pseudo_time + end) / 2, middle), (end, x)]:
            self.begin(halves[-1], pseudo_time)
            if (solution := self.solve(guess, tolerance, patient)) is None:
                return [], 0.0
            halves.append(self.ended(solution))
        fine = halves[-1].x
        return halves[1:], self.doubling.excess(whole, monitor(fine), lambda: self._shaken(fine), end)

    def _shaken(self, x: np.ndarray) -> list[Monitored]:
        system, layout = self._system, self._system.layout
        weights = layout.balance(x)
        size = TUNING.noise * self.doubling.tolerance * layout.norm(weights * x) + self._newton.round_off
        noise = np.random.default_rng(system.comm.rank).normal(size=layout.owned) / math.sqrt(layout.size)
        return system.monitored(x + size * noise / weights)
