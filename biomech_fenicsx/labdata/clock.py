"""The times of a record's rows: from a column, or from a stated rate."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import positive
from .headers import Column, listed, named_column
from .sheets import Sheet
from .signals import noise_of
from .structure import curves_in, turns_of

_SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
_SECONDS |= dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3)
_SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_SECONDS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6) | dict.fromkeys(("d", "day", "days"), 86400.0)
_NAMES = {"time", "t", "elapsed", "total", "test", "in"}


def _words(column: Column) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=Time)", " ", " ".join(column.header)).lower())


def _seconds(unit: Any) -> float:
    if str(unit).strip().lower() not in _SECONDS:
        raise InputError(f"{unit!r} is not a unit of time. Use s, ms, min or h.")
    return _SECONDS[str(unit).strip().lower()]


def called_time(columns: list[Column]) -> list[Column]:
    """By their names, or else by their units."""
    words = [(column, set(_words(column))) for column in columns]
    named = [c for c, own in words if "time" in own or (own - set(_SECONDS) == {"t"} and len(own) > 1)]
    return named or [column for column in columns if _has_a_unit_of_time(column)]


def _has_a_unit_of_time(column: Column) -> bool:
    """As in "Zeit (s)" or "Seconds", but not in "Speed (mm/s)", "Force (min)" or a height "h"."""
    if column.unit or column.meaning not in ("", "other") or not (words := _words(column)):
        return False
    is_spelt_out = words[-1] in ("sec", "secs", "seconds", "milliseconds", "minutes", "hours", "days")
    is_a_rate = "per" in words or "/" in " ".join(column.header)
    return column.other_unit.lower() in _SECONDS or (is_spelt_out and not is_a_rate)


def time_column(columns: list[Column], name: Any, taken: list[Column]) -> Column:
    """The one that is named, or else the only one whose header says that it is the time."""
    if name is not None:
        if (column := named_column(columns, name)) in taken:
            raise InputError(f"{column} is the deformation or the load. Give another column as the time.")
        return column
    found = called_time([column for column in columns if column not in taken])
    if not found:
        raise InputError("it has no column called time.")
    if len(found) > 1:
        raise InputError(f"several columns may hold the time: {listed(found)}.")
    return found[0]


def read_times(
    sheet: Sheet, column: Column, rows: np.ndarray, unit: Any, notes: list[str], warnings: list[str]
) -> np.ndarray:
    """In seconds."""
    times = sheet.numbers[rows, column.index]
    if len(faulty := rows[~np.isfinite(times)]):
        row = faulty[0]
        found = repr(text) if (text := sheet.text(row, column.index)) else "nothing"
        raise InputError(f"line {row + 1} has {found} in {column}, where a time should be, as one number.")
    words = _words(column)
    units = [word for word in words if word in _SECONDS]
    has_a_factor = re.search(r"10|\de-?\d", " ".join(column.header))  # as in "Time (10^3 s)"
    is_unclear = len({_SECONDS[each] for each in units}) > 1 or (not units and set(words) - _NAMES)
    if unit is None and (has_a_factor or is_unclear):
        raise InputError(f"the unit of {column} is not clear. Give it with --time-unit: s, ms, min or h.")
    if unit is None and not units:
        warnings.append(
            f"no unit was found for {column}, so it is taken as s. If that is wrong, use --time-unit."
        )
    if unit is not None and len(units) == 1 and _seconds(unit) != _SECONDS[units[0]]:
        warnings.append(f"{column} is taken in {unit}, as you asked, though its header says {units[0]}.")
    unit = unit or (units or ["s"])[0]
    notes.append(f"{column} is the time in {unit}")
    return times * _seconds(unit)


def histories_in(x: np.ndarray, times: np.ndarray, lines: np.ndarray | None = None) -> list[slice]:
    """The rows of each test. The clock may start again only where the deformation does."""
    starts = np.flatnonzero(np.diff(times) < 0) + 1
    if len(faulty := np.setdiff1d(starts, [curve.start for curve in curves_in(x)] if len(starts) else [])):
        i = faulty[0]
        place = f"row {i + 1}" if lines is None else f"line {lines[i]}"
        raise InputError(
            f"the time falls from {times[i - 1]:.6g} s to {times[i]:.6g} s in {place}. Put the rows in their order, "
            "with a time that runs through the whole test."
        )
    if not np.ptp(times):
        raise InputError("the time never changes. Check its column.")
    return [slice(a, b) for a, b in zip([0, *starts], [*starts, len(times)], strict=True)]


def is_speed(rate: str) -> bool:
    """Whether a rate has a unit of length, as "5 mm/min" has."""
    return bool(re.search(r"[^\W\d]\s*/", rate))


def per_second(rate: Any, length: float | None = None) -> float:
    """A rate of stretch or shear, from a number or from text: "1 %/s", "0.6 /min", "5 mm/min" with a length in mm."""
    if not isinstance(rate, str):
        return positive("rate", rate)
    if not (
        match := re.fullmatch(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\s1|%|[^\W\d]*)\s*/\s*(\w+)\s*", rate)
    ):
        raise InputError(
            f"rate is {rate!r}. Give a number for each second, or text such as '1 %/s' or '5 mm/min'."
        )
    amount, unit = convert("rate", f"{match[1]} mm", "mm"), match[2].strip()
    if unit in ("", "1", "%"):
        amount *= 0.01 if unit == "%" else 1
    elif length is None:
        raise InputError(f"the rate {rate!r} is a speed, and needs the gauge length. Give it, with --length.")
    else:
        amount = convert("rate", f"{match[1]} {unit}", "mm") / length
    return positive("rate", amount / _seconds(match[3]))


def times_at(rate: float, x: np.ndarray, rest: float) -> np.ndarray:
    """Return the times of a deformation that starts from rest at time 0, at a constant rate. Noise adds no time."""
    x = np.r_[rest, x]
    ends = [0, *turns_of(x, min(8 * noise_of(x), 0.05 * np.ptp(x))), len(x) - 1]
    travel = np.zeros(len(x))
    for a, b in pairwise(ends):
        onwards = np.sign(x[b] - x[a]) * (x[a : b + 1] - x[a])
        travel[a : b + 1] = travel[a] + np.maximum.accumulate(onwards)
    return travel[1:] / rate
