"""The length of the next step, from how the last one went."""

import math

from ..core.errors import ConvergenceError
from ..core.step_doubling import step_factor
from .tuning import TUNING

_RESOLUTION = 1e-13  # of the pseudo-time


class StepController:
    """Attributes:
    step: The length to try next, as a share of an interval. It is None until one is known.
    most_growth: From one step to the next.
    """

    def __init__(self) -> None:
        self.step: float | None = None
        self.most_growth = math.inf
        self._rejected, self._spiral, self._steady = math.inf, 0, 0

    def next_end(self, now: float, goal: float, longest: float) -> float:
        """The steps to a goal have equal lengths, so that no sliver is left over."""
        self.step = min(self.step or 1, longest)
        pieces = math.ceil((goal - now) / self.step - TUNING.stretch)
        return goal if pieces <= 1 else now + (goal - now) / pieces

    def accepted(self, length: float, iterations: int, excess: float) -> None:
        """`excess` is the step's error in time, over the tolerance."""
        growth = TUNING.growth[min(iterations, len(TUNING.growth) - 1)]
        wanted = max(length * growth, self.step or 0) if growth > 1 else length * growth
        most = TUNING.steady_growth if self._steady and self.most_growth < math.inf else self.most_growth
        self.step = min(wanted, length * min(step_factor(excess), most))
        self._steady = max(self._steady - 1, 0)

    def too_inexact(self, length: float, excess: float) -> None:
        """With inertia, each change of the length shakes the multipliers. Ever shorter rejections show that they feed
        on that, and steps that grow slowly let it fade.
        """
        self._spiral = self._spiral + 1 if length < 1.05 * self._rejected else 0
        self._rejected = length
        if self._spiral >= TUNING.spiral:
            self._steady = TUNING.steady_steps
        self.step = length * step_factor(excess)
        if self.step < _RESOLUTION:
            raise ConvergenceError(
                "even the shortest time step does not meet the time_tolerance. The stress or a state variable "
                "probably has a jump"
            )

    def failed(self, length: float) -> None:
        self.step = length / TUNING.cutback

    def has_stalled(self, reached: float, first_step: float) -> bool:
        """`reached` is the share of the interval that lies behind."""
        return (self.step or 1) < TUNING.shortest_step * max(reached, 1e-2 * first_step)
