"""How loads and motions vary in time."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import convert
from ..core.validation import choice, entries, number, positive
from ..geometry.frames import describe_source

BEFORE_A_JUMP = -1.0  # a factor that is not zero at time 0 rises from this time, which users see as 0
_SAMPLES = 20_001  # of a curve, to find where it changes and how quickly
_UNSEEN = 4e-3  # of a curve's largest change in a step: by so much may a peak lie above the ends of one


@dataclass(frozen=True)
class Amplitude:
    """A factor that starts at zero, is linear between its corners, and is held after the last.

    `table` has the times and the factors as the user gave them, if they came from one.
    """

    times: tuple[float, ...]
    factors: tuple[float, ...]
    table: tuple[np.ndarray, np.ndarray] | None = field(default=None, compare=False, kw_only=True)
    is_a_stage: bool = field(default=False, compare=False, kw_only=True)

    @classmethod
    def of_stage(cls, stage: int) -> "Amplitude":
        return cls((stage - 1.0, float(stage)), (0.0, 1.0), is_a_stage=True)

    @classmethod
    def of_growth(cls, rows: list[list[float]]) -> "Amplitude":
        """Make the amplitude of growth. Growth at time 0 is part of the initial state, and not a step."""
        return cls(*zip(*rows, strict=True))

    @classmethod
    def read(cls, given: Any) -> "Amplitude":
        """From pairs of (time, factor), the path of a table, "harmonic", or a table of keys."""
        if isinstance(given, str) and given == "harmonic":
            return Harmonic((0.0,), (0.0,))
        if isinstance(given, Mapping) and "function" in given:
            return Curve.of_function(given)
        if isinstance(given, Mapping) and given.keys() & {"points", "smooth"}:
            table = {key: x for key, x in given.items() if key != "smooth"}
            if not isinstance(given.get("smooth", False), bool):
                raise InputError(f"smooth must be true or false, not {given['smooth']!r}.")
            linear = cls.read(table["points"] if list(table) == ["points"] else table)
            return Curve.through(linear) if given.get("smooth") else linear
        in_a_file = isinstance(given, str | Path | Mapping)
        times, factors = _from_file(given) if in_a_file else _from_pairs(given)
        corners = _is_a_corner(times, factors)
        points = list(zip(times[corners].tolist(), factors[corners].tolist(), strict=True))
        if factors[0]:
            points = [(BEFORE_A_JUMP, 0.0), *([(0.0, points[0][1])] if points[0][0] > 0 else []), *points]
        return cls(*zip(*points, strict=True), table=(times, factors))

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.times), np.array(self.factors)

    def __call__(self, time: float) -> float:
        return float(np.interp(time, *self._arrays))

    @property
    def start(self) -> float:
        """The last time before it leaves zero."""
        return self.times[max(int(np.argmax(self._arrays[1] != 0)) - 1, 0)]

    @property
    def end(self) -> float:
        """The time from which it stays as it is."""
        return self.times[1 + int(np.flatnonzero(np.diff(self.factors)).max(initial=-1))]

    @property
    def corners(self) -> tuple[float, ...]:
        """The times that no step passes."""
        return self.times

    @property
    def largest_change(self) -> float:
        """In one step, so that no step misses what happens between two corners."""
        return np.inf

    def reach(self, first: float, last: float) -> float:
        """How far a step may go that is meant to join two times."""
        return last

    def way(self, first: float, last: float) -> float:
        """How much it rises and falls between two times that have no corner between them."""
        return abs(self(last) - self(first))

    def integral(self, time: float) -> float:
        """From time 0. That of a curve is of the straight lines between its samples."""
        times = self._arrays[0]
        points = np.concatenate([[0], times[(times > 0) & (times < time)], [max(time, 0)]])
        return float(np.trapezoid(self.at_times(points), points))

    def kinks(self) -> np.ndarray:
        """The times at which its slope jumps, by more than 1% of the steepest."""
        times, factors = self._arrays
        slopes = np.pad(np.diff(factors) / np.diff(times), 1)
        return times[abs(np.diff(slopes)) > 0.01 * abs(slopes).max()]

    def at_times(self, times: np.ndarray) -> np.ndarray:
        """Its values. Those of a curve are interpolated between its samples."""
        return np.interp(times, *self._arrays)

    def describe(self) -> Any:
        """As a case file gives it."""
        return [[t, a] for t, a in zip(self.times, self.factors, strict=True) if t >= 0]


@dataclass(frozen=True)
class Curve(Amplitude):
    """One that follows a function from time 0 to its last time. Its times and factors are only samples."""

    function: Callable[[float], float] = field(compare=False)
    given: dict[str, Any] = field(compare=False)

    @classmethod
    def of_function(cls, given: Mapping[str, Any]) -> "Curve":
        for key in given:
            choice("key", key, dict.fromkeys(("function", "end")))
        if not callable(given["function"]) or "end" not in given:
            raise InputError(
                'an amplitude\'s function needs its last time, as in { function = "my.py:pulse", end = 0.1 }.'
            )
        end = positive("end", convert("end", given["end"], "s"))
        table = {"function": describe_source(given["function"]), "end": end}
        return cls._sampled(given["function"], np.linspace(0, end, _SAMPLES), table)

    @classmethod
    def through(cls, linear: Amplitude) -> "Curve":
        """Cubics that keep between the points of a table, and start and end without a slope."""
        from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

        if linear.table is None:
            raise InputError("only pairs of (time, factor) can be made smooth.")
        times, factors = linear.table
        slopes = np.pad(PchipInterpolator(times, factors)(times[1:-1], 1), 1)
        spline = CubicHermiteSpline(times, factors, slopes)
        each = max(_SAMPLES // len(times), 20)
        samples = np.interp(np.arange(each * (len(times) - 1) + 1) / each, range(len(times)), times)
        table = {"points": np.column_stack([times, factors]).tolist(), "smooth": True}
        return cls._sampled(partial(_from_its_start, spline), np.union1d(samples, 0), table)

    @classmethod
    def _sampled(
        cls, function: Callable[[float], float], times: np.ndarray, given: dict[str, Any]
    ) -> "Curve":
        points = []
        for time in times.tolist():
            try:
                points.append((time, number("its value", np.asarray(function(time)).item())))
            except Exception as error:  # a user's function may raise anything
                raise InputError(f"the amplitude's function fails at the time {time:g}: {error}") from error
        jump = [(BEFORE_A_JUMP, 0.0)] * bool(points[0][1])
        sampled_times, factors = zip(*jump, *points, strict=True)
        return cls(sampled_times, factors, function, given)

    def __call__(self, time: float) -> float:
        return float(self.function(min(time, self.times[-1]))) if time > 0 else super().__call__(time)

    @cached_property
    def corners(self) -> tuple[float, ...]:
        """Its ends, and those of each long stretch in which it stands still."""
        times, factors = self._arrays
        rates = abs(np.diff(factors) / np.diff(times))
        is_still = (rates <= 1e-9 * rates[times[:-1] >= 0].max()) & (times[:-1] >= 0)
        ends = np.flatnonzero(np.diff(np.pad(is_still, 1))).reshape(-1, 2)
        long = times[ends][np.diff(times[ends])[:, 0] > 1e-3 * times[-1]]
        return tuple(np.unique([times[0], 0, *long.ravel(), times[-1]]).tolist())

    @property
    def largest_change(self) -> float:
        return float(np.ptp(self._arrays[1][self._arrays[0] >= 0])) / 4 or np.inf

    def reach(self, first: float, last: float) -> float:
        """To a peak or a trough that neither end would see. A material may remember it."""
        times, factors = self._arrays
        while True:
            inside, ends = (first < times) & (times < last), (self(first), self(last))
            beyond = np.maximum(factors[inside] - max(ends), min(ends) - factors[inside])
            if beyond.max(initial=0) <= _UNSEEN * self.largest_change:
                return last
            last = float(times[inside][beyond.argmax()])

    def way(self, first: float, last: float) -> float:
        times, factors = self._arrays
        between = factors[(first < times) & (times < last)]
        return float(abs(np.diff([self(first), *between, self(last)])).sum())

    def describe(self) -> Any:
        return self.given


@dataclass(frozen=True)
class Harmonic(Amplitude):
    """That of a load which acts only in the harmonic response. It is zero, unless that analysis sets its `level`."""

    level: np.ndarray = field(default_factory=lambda: np.zeros(()), compare=False)

    def __call__(self, time: float) -> float:
        return float(self.level)

    def describe(self) -> Any:
        return "harmonic"


def _from_its_start(spline: Any, time: float) -> float:
    return float(spline(max(time, spline.x[0])))


def _from_pairs(given: Any) -> tuple[np.ndarray, np.ndarray]:
    pairs = [entries("each (time, factor) of an amplitude", pair, 2) for pair in entries("amplitude", given)]
    times = np.array([convert("a time", time, "s") for time, _ in pairs])
    _require_rising(times, [f"pair {i}" for i in range(1, len(pairs) + 1)])
    return times, np.array([number("a factor", value) for _, value in pairs])


def _from_file(given: str | Path | Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    from ..labdata.headers import listed, named_column
    from ..labdata.tables import read_columns, seconds_in

    keys = dict(given) if isinstance(given, Mapping) else {"path": given}
    for key in keys:
        choice("key", key, dict.fromkeys(("path", "time", "factor")))
    if not isinstance(keys.get("path"), str | Path):
        raise InputError("an amplitude's table needs the `path` of its file.")
    with at(keys["path"]):
        columns, table, lines = read_columns(Path(keys["path"]))
        named = [column for column in columns if re.match(r"(?i)\W*(time|t)\b", " ".join(column.header))]
        time = named_column(columns, keys["time"]) if "time" in keys else (named or columns)[0]
        others = [column for column in columns if column is not time]
        if "factor" not in keys and len(others) > 1:
            raise InputError(
                'say which column is the factor, as in amplitude = { path = "...", time = "A", factor = "B" }. '
                f"There are: {listed(columns)}."
            )
        value = named_column(columns, keys["factor"]) if "factor" in keys else others[0]
        times, factors = table[:, time.index] * seconds_in(time), table[:, value.index]
        if (blank := np.isnan(times + factors)).any():
            raise InputError(
                f"row {lines[blank.argmax()]} lacks a time or a factor. Fill it in, or delete it."
            )
        _require_rising(times, [f"row {line}" for line in lines])
    return times, factors / (100 if "%" in value.unit + value.other_unit else 1)


def _require_rising(times: np.ndarray, places: list[str]) -> None:
    if len(times) < 2 or times[0] < 0:
        raise InputError("an amplitude needs two points or more, from the time 0 on, as in [[0, 0], [1, 1]].")
    if len(faulty := np.flatnonzero(np.diff(times) <= 0)):
        i = faulty[0]
        raise InputError(
            f"the times of an amplitude must rise, but {places[i + 1]} has {times[i + 1]:g} after {times[i]:g}. "
            "Sort them, and give a sudden change a short time."
        )


def _is_a_corner(times: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Whether the slope changes there by more than round-off. A sampled ramp is then one interval.

    Each point is compared with its neighbours alone, so that a quick step does not hide a slow change.
    """
    steps, slopes = np.diff(times), np.diff(factors) / np.diff(times)
    round_off = 1e-9 * np.minimum(abs(slopes[:-1]), abs(slopes[1:]))
    round_off += 1e-14 * abs(factors[1:-1]) / np.minimum(steps[:-1], steps[1:])
    corners = np.concatenate([[True], abs(np.diff(slopes)) > round_off, [True]])
    # Bends that are too slight to be seen may still add up.
    allowed = 1e-9 * abs(factors).max()
    while (missed := abs(np.interp(times, times[corners], factors[corners]) - factors)).max() > allowed:
        corners[missed.argmax()] = True
    return corners
