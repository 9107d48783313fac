"""How a change of a material follows a stage or an amplitude, as a load does."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

import ufl

from ..core.units import convert
from ..core.validation import entries
from .definition import Rules
from .functions import Expr
from .parameters import Fixed, Range

Pairs = list[list[Annotated[float, Range(), Fixed]]]
Stage = Annotated[int, Range(at_least=1)]


def schedule(amplitude: Any, stage: int | None) -> list[list[float]]:
    """Rows of a time and the share of the change that is complete then."""
    return amplitude or [[(stage or 1) - 1.0, 0.0], [float(stage or 1), 1.0]]


def share(time: Expr, amplitude: Any, stage: int | None) -> Expr:
    rows = schedule(amplitude, stage)
    total = rows[0][1]
    for (start, before), (end, after) in pairwise(rows):
        total += (after - before) * ufl.min_value(ufl.max_value((time - start) / (end - start), 0), 1)
    return total


def in_seconds(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table whose amplitudes may have their times as text."""
    found = dict(table)
    for key in (key for key in ("amplitude", "bath_amplitude") if table.get(key) is not None):
        rows = [entries(f"a row of {key}", row) for row in entries(key, table[key])]
        found[key] = [[*(convert("a time", t, "s") for t in row[:1]), *row[1:]] for row in rows]
    return found


def rises(amplitude: Any, stage: int | None) -> bool:
    rows = schedule(amplitude, stage)
    return (
        all(len(row) == 2 for row in rows) and rows[0][0] >= 0 and all(a[0] < b[0] for a, b in pairwise(rows))
    )


SCHEDULED: Rules = {
    "an amplitude in rows of [time, factor], whose times rise from 0 or later": rises,
    "either a stage or an amplitude": lambda amplitude, stage: not amplitude or stage in (None, 1),
}
