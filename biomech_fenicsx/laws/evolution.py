"""Numbers of a material that change at a rate, such as a mass. They are advanced between solves.

Each step is then an elastic problem, with a symmetric tangent and no local iteration. The formula is that of Adams and
Bashforth, of second order. Where a step is longer than the number's own time, a term in its second difference keeps
the formula stable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import batched
from typing import NamedTuple

import ufl

from .functions import Expr
from .step import FOREVER

_FARTHEST = 10  # in lengths of the last step: how far a rate is extrapolated
_NOTABLE = 0.01  # the error of a smaller change is measured against this


class Rate(NamedTuple):
    """Per second. `decay` is about the fastest rate at which a disturbance of the number dies away."""

    value: Expr
    decay: Expr


class Limit(NamedTuple):
    """A `margin` that must stay positive. See `Context.limit`."""

    code: str
    margin: Expr
    message: str
    outcome: str = "error"


@dataclass
class Change:
    """What a material says of itself at the end of a step. `set_points` are its values in the first state."""

    rates: dict[str, Rate] = field(default_factory=dict)
    set_points: dict[str, Expr] = field(default_factory=dict)
    limits: list[Limit] = field(default_factory=list)


class _Past(NamedTuple):
    """Of one number, after a step: its change since the start, its mean slope in the step, and its rate."""

    change: Expr
    slope: Expr
    rate: Expr
    slope_of_rate: Expr
    decay: Expr


def size_of_state(evolving: Mapping[str, float], set_points: Sequence[str]) -> int:
    """All its components start at zero."""
    return 1 + len(_Past._fields) * len(evolving) + len(set_points)


class Evolution:
    """One step of the length dt, from the state `before`.

    Attributes:
        numbers: The evolving ones at the end of the step, and the set points before it. "resting" is 1 in the step that
            brings the body to rest, and 0 afterwards. "time passes" is 0 in that step and in a jump.
    """

    def __init__(
        self, evolving: Mapping[str, float], set_points: Sequence[str], before: Sequence[Expr], dt: Expr
    ) -> None:
        self._last_step, *rest = before
        self._past = dict(zip(evolving, (_Past(*x) for x in batched(rest, len(_Past._fields))), strict=False))
        self._set_points = dict(zip(set_points, rest[len(rest) - len(set_points) :], strict=True))
        self._dt = ufl.conditional(dt > FOREVER / 2, 0, dt)
        self._slopes = {name: self._slope(past) for name, past in self._past.items()}
        self._changes = {
            name: past.change + self._dt * self._slopes[name] for name, past in self._past.items()
        }
        self.numbers = {name: evolving[name] + change for name, change in self._changes.items()}
        self.numbers |= self._set_points | {"resting": ufl.conditional(dt > FOREVER / 2, 1, 0)}
        self.numbers["time passes"] = ufl.conditional(self._dt > 0, 1, 0)

    def _slope(self, past: _Past) -> Expr:
        mean_rate = past.rate + past.slope_of_rate * ufl.min_value(self._dt, _FARTHEST * self._last_step) / 2
        damping = ufl.max_value(0.75 * past.decay * self._dt - 0.5, 0)
        return past.slope + (mean_rate - past.slope) / (1 + damping)

    def after(self, change: Change) -> list[Expr]:
        """The components of the new state."""
        state, moves = [self._dt], self._dt > 0
        per_second = ufl.conditional(moves, 1 / (self._dt + 1e-200), 0)
        for name, past in self._past.items():
            rate, decay = change.rates[name]
            slope = ufl.conditional(moves, self._slopes[name], rate)
            state += _Past(self._changes[name], slope, rate, (rate - past.rate) * per_second, decay)
        return state + [change.set_points[name] for name in self._set_points]

    def monitored(self, change: Change) -> list[Expr]:
        """What the error of a step is measured by.

        The defect in the trapezoidal rule shows what a step and its halves would both miss: a rate that has begun late,
        or a slope that the damping has held back.
        """
        defects = [
            self._dt * ((past.rate + change.rates[name].value) / 2 - self._slopes[name])
            for name, past in self._past.items()
        ]
        return [*self._changes.values(), *defects, ufl.as_ufl(_NOTABLE)]


def as_at_rest(present: Expr, kept: Expr, numbers: Mapping[str, Expr]) -> Expr:
    """The value that a quantity has in the first state, which is `kept` afterwards."""
    return ufl.conditional(numbers["resting"] > 0.5, present, kept)
