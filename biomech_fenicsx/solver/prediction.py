"""Predicting the next state from the last ones, by Newton's form of the polynomial through them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

MOST_STATES = 6  # that a prediction uses
_CURVATURE = 0.5  # the share of the path's that a rough prediction follows; all of it tends to overshoot
_SMOOTH = 0.3  # the most that the second term of a smooth path is, over the first
_SHRINKS = 0.5  # the ratio of two terms below which the series is taken to converge


def extrapolate(
    times: np.ndarray, states: Sequence[np.ndarray], norm: Callable[[np.ndarray], float], straighten: bool
) -> tuple[np.ndarray, bool]:
    """A field at the last of the times, from its states at the others, and whether its path is smooth.

    On a smooth path the terms of the series shrink, and all of those are taken.
    """
    if straighten and len(states) > 2:
        times = _straightened(times, norm(states[-2] - states[-3]), norm(states[-1] - states[-2]))
    linear, *higher = _terms(times, states)
    sizes = [norm(term) for term in (linear, *higher)]
    # The straightened axis makes the second term small, so the third is compared with the first.
    count = 2 if len(sizes) > 2 and max(sizes[1], sizes[2] / _SHRINKS) < _SMOOTH * sizes[0] else 0
    if not count:
        return states[-1] + linear + _CURVATURE * sum(higher[:1]), False
    while count < len(higher) and sizes[count + 1] < _SHRINKS * sizes[count]:
        count += 1
    return states[-1] + linear + sum(higher[:count]), True


def halfway(times: Sequence[float], states: Sequence[np.ndarray]) -> np.ndarray:
    """Between the last two of three states."""
    linear, quadratic = _terms(np.array([*times, (times[-2] + times[-1]) / 2]), states)
    return states[-1] + linear + _CURVATURE * quadratic


def _terms(times: np.ndarray, states: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Those of degree 1, 2 and so on, about the last state."""
    (*known, wanted), differences, product = times, np.array(states), 1.0
    for degree in range(1, len(states)):
        differences = np.diff(differences, axis=0) / np.subtract(known[degree:], known[:-degree])[:, None]
        product *= wanted - known[-degree]
        yield product * differences[-1]


def _straightened(times: np.ndarray, first: float, second: float) -> np.ndarray:
    """On the axis ln(t + shift), on which the last two known intervals are as `first` is to `second`.

    A stiffening tissue deforms like the logarithm of its load. Any other keeps the axis that it has.
    """
    t = times - times[0]
    axes = np.log1p(t / (t[-3] * np.logspace(-6, 9, 301)[:, None]))
    share = (axes[:, -3] - axes[:, -4]) / (axes[:, -2] - axes[:, -4])
    return axes[np.abs(share * (first + second) - first).argmin()]
