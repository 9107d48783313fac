"""Letting a case follow the measured driver of a test, as the amplitude of the boundary that prescribes it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Units, convert
from ..labdata.signals import noise_of

_MISSED = 1e-3  # of the driver's range: how far the amplitude may pass from a row, unless the noise is larger
_MOST_CORNERS = 400


def amplitude_setting(
    case: Mapping[str, Any], units: Units, driver: str, times: np.ndarray | None, x: np.ndarray
) -> dict[str, Any]:
    """The setting by which a case's driver takes the values x at those times."""
    if times is None or driver == "time":
        raise InputError("`follow` needs the measured motion or load as x, and its column of the `time`.")
    found = [
        (i, full)
        for i, table in enumerate(case.get("boundaries", []))
        if (full := _full(table, units, driver))
    ]
    if len(found) != 1:
        raise InputError(
            f"`follow` needs one boundary of the case that prescribes {driver}, and there are {len(found)}. It can be "
            "a tool's travel or force, a displacement, or a pressure."
        )
    ((i, full),) = found
    times, first = np.unique(times, return_index=True)
    rows = _corners(times, x[first])
    return {f"boundaries.{i}.amplitude": np.column_stack([times[rows], x[first][rows] / full]).tolist()}


def _full(table: Mapping[str, Any], units: Units, driver: str) -> float:
    """The driver at an amplitude of 1, or zero if this boundary does not prescribe it."""
    match = re.fullmatch(r"(.+)\.(?:(travel|force|mean_displacement)_([xyz])|pressure)", driver)
    tool = table.get("contact", {})
    if not match or match[1] not in (table.get("name"), tool.get("shape") if tool else str(table.get("on"))):
        return 0.0
    if match[2] is None:
        value, unit = table.get("pressure"), units.stress
    elif match[2] == "mean_displacement":
        moved = table.get("displacement")
        value, unit = moved.get(match[3]) if isinstance(moved, Mapping) else None, units.length
    else:
        value = tool.get(match[2], [None] * 3)["xyz".index(match[3])]
        unit = units.length if match[2] == "travel" else units.force
    return convert(driver, value, unit) if isinstance(value, int | float | str) else 0.0


def _corners(times: np.ndarray, x: np.ndarray) -> list[int]:
    """The rows of a broken line that keeps near all, by the method of Douglas and Peucker."""
    allowed, rows = max(_MISSED * np.ptp(x), _noise(x)), [0, len(x) - 1]
    while (missed := np.abs(np.interp(times, times[rows], x[rows]) - x)).max() > allowed:
        rows = sorted([*rows, int(missed.argmax())])
        if len(rows) > _MOST_CORNERS:
            raise InputError(
                f"`follow` finds more than {_MOST_CORNERS} corners in the driver. Fit fewer `rows`, or give the case "
                "an amplitude of its own."
            )
    return rows


def _noise(x: np.ndarray) -> float:
    """Its largest values, or two steps of the sensor. In a short record, corners would pass for that."""
    steps = np.abs(np.diff(x))
    if np.count_nonzero(steps) < 100:
        return 0.0
    resolution = steps[steps > 0].min() if np.mean(steps == 0) > 0.5 else 0
    return min(max(6 * noise_of(x), 2 * resolution), 0.05 * np.ptp(x))
