"""The error of a step in time, from the difference between that step and two of half its length."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .validation import number

TOLERANCE = 1e-4
_SMALL = 0.01  # of the largest size so far: the error of a smaller quantity is measured against this
_AHEAD = 0.3  # of the size that it is about to have: the same, since several steps lie before that
_NOTHING = 1e-9  # of its unit: the same, for a quantity that has never been larger
_ROUND_OFF = 1e-2  # of that: no error need be smaller, since a rate of so small a change is noise
_CREDIBLE = (
    2.5  # the ratio of its two sizes below which even a rejected step shows how large a quantity will be
)


def checked_tolerance(tolerance: float) -> float:
    if not 1e-8 <= number("time_tolerance", tolerance) <= 0.1:
        raise InputError(f"time_tolerance must lie between 1e-8 and 0.1, not {tolerance:g}.")
    return float(tolerance)


@dataclass(frozen=True)
class Monitored:
    """A quantity at the end of a step.

    Attributes:
        unit: The size of its entries at a strain of 1, if that is known.
        adds_up: Whether its errors add up over the steps, as those of a difference formula do.
        leeway: The factor on its tolerance.
        small: The share of its largest size so far, below which its error is measured against that.
    """

    values: np.ndarray
    unit: float = 0.0
    adds_up: bool = False
    leeway: float = 1.0
    small: float = _SMALL


class StepDoubling:
    """Compares each quantity with its own size, in some `norm`. `largest` has the sizes so far."""

    def __init__(self, tolerance: float, norm: Callable[[np.ndarray], float]) -> None:
        self.tolerance, self._norm = tolerance, norm
        self.largest: list[float] = []
        self._foreseen: list[tuple[float, np.ndarray]] = []  # the ends of steps, and the sizes there

    def excess(
        self,
        whole: Sequence[Monitored],
        halves: Sequence[Monitored],
        shaken: Callable[[], Sequence[Monitored]],
        end: float = math.inf,
    ) -> float:
        """The largest error, over the tolerance.

        `shaken` gives the halves again, with as much changed as a solver may leave. That tells noise from error.
        A rejected step shows how large a quantity will be at its `end`. Until then, errors are measured against that.
        Otherwise a motion that starts from rest would take tiny steps, to get right what is all but zero.
        """
        sizes = np.array([self._norm(each.values.ravel()) for each in halves])
        known = np.array(self.largest) if len(self.largest) == len(sizes) else 0 * sizes
        floors = [
            _NOTHING * self._norm(np.full(each.values.size, each.unit)) if each.unit else 0 for each in halves
        ]
        self._foreseen = [(time, x) for time, x in self._foreseen if end < time]
        ahead = [_AHEAD * x for _, x in self._foreseen]
        scales = np.max(
            [sizes, known * [each.small for each in halves], *ahead, floors, np.full(len(sizes), 1e-300)],
            axis=0,
        )
        steps = (
            min((0.1 / self.tolerance) ** (1 / 3), 10) if self.tolerance < 0.1 else 1
        )  # over which errors add up
        allowed = self.tolerance * scales / [(steps if each.adds_up else 1) / each.leeway for each in halves]
        allowed = np.maximum(allowed, _ROUND_OFF * np.array(floors))

        errors = self._distances(whole, halves)
        if np.any(errors > allowed):
            errors = np.fmax(errors - self._distances(shaken(), halves), 0 * errors)
        if not np.isfinite(errors + sizes).all():
            return math.inf
        smaller, larger = np.sort([sizes, [self._norm(each.values.ravel()) for each in whole]], axis=0)
        credible = np.where(larger < _CREDIBLE * smaller, smaller, 0)
        self.largest = np.maximum(known, credible).tolist()
        self._foreseen.append((end, credible))
        with np.errstate(over="ignore"):
            return float(np.max(errors / allowed))

    def _distances(self, first: Sequence[Monitored], second: Sequence[Monitored]) -> np.ndarray:
        return np.array(
            [self._norm((a.values - b.values).ravel()) for a, b in zip(first, second, strict=True)]
        )


def step_factor(excess: float) -> float:
    """By which to change a step that made such an error. That goes with the cube of its length."""
    factor = 0.85 * excess ** (-1 / 3) if excess else math.inf
    return factor if excess <= 1 else min(max(factor**2, 0.03), 0.7)
