"""The solutions of one solve, which guide the next."""

import math
from collections.abc import Sequence

import numpy as np

_MOST_KEPT = 50


class WarmStart:
    """By pseudo-time. Of a solve with many levels only some are kept, the last among them."""

    def __init__(self, times: Sequence[float]) -> None:
        stride = max(math.ceil(len(times) / _MOST_KEPT), 1)
        self._wanted = {0.0, *times[::-stride]}
        self._x: dict[float, np.ndarray] = {}

    def add(self, time: float, x: np.ndarray) -> None:
        if time in self._wanted:
            self._x[time] = x

    def change(self, now: float, x: np.ndarray, goal: float, present: "WarmStart") -> np.ndarray | None:
        """A guess at the way from x to the next level of the `present` solve, if this one had that level."""
        if goal not in self._x or goal <= now:
            return None
        if now not in self._x:
            return self._x[goal] - x
        change = self._x[goal] - self._x[now]
        # Within a stage, the two paths go on drifting apart as they did in the last step.
        before = max((time for time in present._x if time < now and time in self._x), default=-1)
        if before >= math.ceil(goal) - 1:
            drift = (x - self._x[now]) - (present._x[before] - self._x[before])
            change += drift * (goal - now) / (now - before)
        return change
