"""How loads and motions vary in time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import convert
from ..core.validation import choice, entries, number

BEFORE_A_JUMP = -1.0  # a factor that is not zero at time 0 rises from this time, which users see as 0


@dataclass(frozen=True)
class Amplitude:
    """A factor that starts at zero, is linear between its corners, and is held after the last.

    `table` has the times and the factors as the user gave them, if they came from one.
    """

    times: tuple[float, ...]
    factors: tuple[float, ...]
    table: tuple[np.ndarray, np.ndarray] | None = field(default=None, compare=False, kw_only=True)

    @classmethod
    def of_stage(cls, stage: int) -> "Amplitude":
        return cls((stage - 1.0, float(stage)), (0.0, 1.0))

    @classmethod
    def of_growth(cls, rows: list[list[float]]) -> "Amplitude":
        """Make the amplitude of growth. Growth at time 0 is part of the initial state, and not a step."""
        return cls(*zip(*rows, strict=True))

    @classmethod
    def read(cls, given: Any) -> "Amplitude":
        """From pairs of (time, factor), the path of a table, or { path, time, factor } with its columns."""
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

    def pairs(self) -> list[list[float]]:
        return [[t, a] for t, a in zip(self.times, self.factors, strict=True) if t >= 0]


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
