"""The load path, as the intervals between the corners of all amplitudes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.step_doubling import TOLERANCE, checked_tolerance
from ..core.units import convert
from ..core.validation import count, entries
from .amplitudes import Amplitude
from .declarations import StepHint

MOST_LEVELS = 10_000
_SAME = 1e-14  # of a time: a difference that is only the round-off of a sum or of a unit


class Timeline:
    """The solver's pseudo-time runs from 0 to 1 in the first interval, from 1 to 2 in the second, and so on.

    So every load is smooth between whole pseudo-times, and no step crosses one. The time is that of amplitudes and
    users, in seconds. Where there are only stages, the two are the same.

    Attributes:
        corners: The time of each whole pseudo-time.
        start: The pseudo-time at which a run begins: 0, unless the body has a prestress.
        hints: What the terms have said about the steps.
    """

    def __init__(
        self,
        amplitudes: Sequence[Amplitude],
        stages: int,
        by_stages: bool,
        motions: Sequence[Amplitude],
        hints: Sequence[StepHint],
    ) -> None:
        """`motions` are the amplitudes of the supports."""
        corners = np.unique(np.concatenate([[0.0], *(amplitude.corners for amplitude in amplitudes)]))
        corners = corners if corners[-1] > 0 else np.append(corners, 1)
        for first, period in [(hint.times[0], hint.period) for hint in hints if hint.period]:
            corners = np.union1d(corners, first + period * np.arange((corners[-1] - first) // period + 1))
        distinct = np.diff(corners, append=math.inf) > _SAME * corners
        self.corners = np.arange(stages + 1.0) if by_stages else corners[distinct]
        self._pseudo_times = np.arange(len(self.corners), dtype=float)
        self._stages, self.by_stages = stages, by_stages
        self.intervals, self.end = len(self.corners) - 1, float(self.corners[-1])
        self._motions, self.hints, self.start = motions, hints, 0.0
        slopes = np.sign([np.diff(np.interp(self.corners, each.times, each.factors)) for each in amplitudes])
        self._changing = slopes.reshape(-1, self.intervals).any(axis=0)
        self._curves = [each for each in dict.fromkeys(amplitudes) if each.largest_change < math.inf]
        self._turns = set(
            (1 + np.flatnonzero(np.diff(slopes.reshape(-1, self.intervals)).any(axis=0))).tolist()
        )

    def time(self, pseudo_time: float) -> float:
        return float(np.interp(pseudo_time, self._pseudo_times, self.corners))

    def pseudo_time(self, time: float) -> float:
        found = float(np.interp(time, self.corners, self._pseudo_times))
        return float(round(found)) if abs(self.time(round(found)) - time) <= _SAME * abs(time) else found

    def load(self, pseudo_time: float) -> float:
        """The fraction of the whole duration."""
        return max(self.time(pseudo_time), 0) / self.end

    def stage(self, pseudo_time: float) -> int:
        return min(max(math.ceil(self.time(pseudo_time)), 1), self._stages)

    def turns_at(self, pseudo_time: float) -> bool:
        """Whether a load starts, stops or reverses there, so that the stress may have a peak."""
        return pseudo_time in self._turns

    def is_a_hold(self, interval: int) -> bool:
        """Whether no amplitude changes in it."""
        return not (self._changing[interval - 1] or any(self._change(x, interval) for x in self._curves))

    def duration(self, interval: int) -> float:
        return self.time(interval) - self.time(interval - 1)

    def time_scale(self, interval: int) -> float | None:
        """The shortest time in which the solution can change, if a term has given one that holds in an interval."""
        began = max(self.time(interval - 1), 0)
        found = [x.time_scale() for x in self.hints if x.time_scale and began >= (x.times or [0])[0]]
        return min(found, default=None)

    def time_tolerance(self, given: float | None) -> float:
        """The user's, or else the least that a term suggests."""
        usual = min((hint.time_tolerance for hint in self.hints if hint.time_tolerance), default=TOLERANCE)
        return checked_tolerance(usual if given is None else given)

    def _change(self, amplitude: Amplitude | None, interval: int) -> float:
        return amplitude.way(self.time(interval - 1), self.time(interval)) if amplitude else 0.0

    def moves_in(self, interval: int) -> bool:
        return any(self._change(amplitude, interval) for amplitude in self._motions)

    @property
    def drives(self) -> list[Amplitude]:
        """Those that prescribe a motion or a volume, and not a force."""
        return [*self._motions, *(x.amplitude for x in self.hints if x.prescribes and x.amplitude)]

    def is_driven(self, interval: int) -> bool:
        return any(self._change(amplitude, interval) for amplitude in self.drives)

    def longest_step(self, interval: int) -> float:
        """As a fraction of the interval."""
        if interval == 1 and self.time(1) <= 0 and self.time_scale(1):
            return 1
        steps = [self._change(hint.amplitude, interval) / hint.largest_change for hint in self.hints]
        if self.time(interval) > 0:
            steps += [self._change(curve, interval) / curve.largest_change for curve in self._curves]
            steps += [self.duration(interval) / hint.longest_step for hint in self.hints]
        return 1 / max([1, *steps])

    def shortened(self, start: float, end: float) -> float:
        """The end of a step, so that it passes no peak or pulse of a curve."""
        first, last = self.time(start), self.time(end)
        reach = min([last, *(curve.reach(first, last) for curve in self._curves if first >= 0)])
        return end if reach == last else self.pseudo_time(reach)

    def place(self, pseudo_time: float) -> str:
        """In words, for a message."""
        if pseudo_time < 0:
            return f"{pseudo_time % 1:.2%} of the release of the initial stress"
        if self.time(pseudo_time) < 0:
            return f"{pseudo_time:.2%} of the load of time 0"
        if not self.by_stages:
            return f"the time {self.time(pseudo_time):.6g}"
        stage = f" of stage {int(pseudo_time) + 1}" if self._stages > 1 else ""
        return f"{pseudo_time % 1:.2%} of the load{stage}"

    def output(self, levels: int | None, times: Any) -> dict[str, Any]:
        """Make the [output] table. By default a long amplitude gets about 100 levels, or one at each of its points."""
        if times is None:
            usual = 10 if self.by_stages else min(math.ceil(100 / self.intervals), 10)
            wanted = max([100 * bool(self._curves), *(hint.levels for hint in self.hints)])
            usual = max(usual, math.ceil(wanted / np.count_nonzero(self.corners > 0)))
            return {"levels": count("levels", usual if levels is None else levels, most=MOST_LEVELS)}
        if levels is not None:
            raise InputError("give either `levels` or `times`, not both.")
        seconds = [convert("each of `times`", x, "s") for x in entries("times", times)]
        count("the number of times", len(seconds), most=MOST_LEVELS)
        if seconds != sorted(set(seconds)) or seconds[0] < 0 or not 0 < seconds[-1] <= self.end * (1 + 1e-12):
            raise InputError(
                f"`times` must rise, and lie between 0 and {self.end:g}, where the loads end. For a later time, "
                "extend an amplitude, or give inertia an `end`."
            )
        if self.pseudo_time(seconds[0]) < self.start:
            raise InputError(
                f"the body has a prestress, so its run begins in the imaged state, at the time "
                f"{self.time(self.start):g}. Remove the earlier `times`."
            )
        return {"times": seconds}

    def recorded(self, output: dict[str, Any]) -> list[float]:
        """The pseudo-times of the levels. A jump at time 0 is recorded only at its end."""
        if "times" in output:
            return sorted(set(map(self.pseudo_time, output["times"])))
        levels = [level / output["levels"] for level in range(1, self.intervals * output["levels"] + 1)]
        later = [level for level in levels if self.time(level) >= 0 and level > self.start + 1e-9]
        return [self.start, *later] if self.start else later
