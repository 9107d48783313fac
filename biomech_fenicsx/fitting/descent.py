"""Levenberg-Marquardt least squares for costly evaluations (simulations): one starting point, and few steps."""

import numpy as np
from scipy.optimize import lsq_linear

from ..core.errors import ConvergenceError, InputError
from .search import Misfit

_MOST_TRIALS = 60
_LONGEST_DETOUR = 4  # consecutive trials that may be accepted without a new best cost
_DAMPINGS = np.geomspace(1e-5, 1e4, 91)  # relative to the largest derivative
_LAST_STEP = (
    3e-3  # in logarithms. The error after a smaller step is about its square, so that is not solved again.
)


def first_guess(misfit: Misfit, values: np.ndarray) -> np.ndarray:
    """Values near these at which every simulation converges, with the best moduli where forces are measured."""
    moduli = np.array([free.linear and free.start is None for free in misfit.free])
    exponents = np.array(
        [not (free.linear or free.angle or free.time) and free.start is None for free in misfit.free]
    )
    # A body that is too soft may have no equilibrium, and an exponential that is too steep may overflow.
    for stiffer, gentler in [(1, 1), (10, 1), (100, 0.2), (1e4, 0.04)]:
        trial = misfit.inside(values * np.where(moduli, stiffer, np.where(exponents, gentler, 1)))
        if (prediction := misfit.predict(trial)) is not None:
            break
    else:
        raise ConvergenceError(
            "no simulation converges at any starting point. Run the case alone to see why, or give starting values."
        )
    model, slopes = misfit.weights * prediction[0], misfit.weights[:, None] * prediction[1]
    if np.linalg.norm(model) < 1e-9 * np.linalg.norm(misfit.weights * misfit.observed):
        raise InputError(
            "the simulated response is zero, or all but zero, where the measured one is not. A reaction is zero "
            "along an axis that is free or loaded by a force. Check the column of the response in the case's "
            "history.csv, and any `start`."
        )
    scaled = slopes[:, moduli] @ trial[moduli]
    if np.linalg.norm(scaled - model) > 0.3 * np.linalg.norm(model):
        return trial
    if model @ (misfit.weights * misfit.observed) <= 0:
        raise InputError(
            "the measured response and the simulated one have opposite signs. Check the column of the response, or "
            'reverse the data with flip = "y".'
        )
    better = misfit.with_best_moduli(trial, slice(None))
    # A term that is inactive in the first solution may still be needed.
    better = np.where(
        moduli & (trial > 0),
        np.maximum(better, 0.1 * trial * np.max(better / trial, where=moduli, initial=0)),
        better,
    )
    return min([trial, misfit.inside(better)], key=misfit.cost)


class _Point:
    """Parameter values, with their residuals and the Jacobian in the search coordinates.

    Positive parameters are searched as logarithms, in which the valleys of an exponential law are nearly straight.
    """

    def __init__(self, misfit: Misfit, values: np.ndarray, residual: np.ndarray, slopes: np.ndarray) -> None:
        self._misfit, self.values, self.residual, self.cost = (
            misfit,
            values,
            residual,
            float(residual @ residual),
        )
        free = misfit.free
        self._logs = (misfit.low >= 0) & (values > 0) & ~np.array([each.angle for each in free])
        sizes = [20 if f.angle else max(abs(x), abs(f.typical)) for f, x in zip(free, values, strict=True)]
        self._units = np.where(self._logs, values, sizes)
        self.slopes = slopes * self._units
        self._Q, self._R = np.linalg.qr(self.slopes)
        with np.errstate(all="ignore"):
            ends = np.array([misfit.low, misfit.high])
            low, high = np.where(self._logs, np.log(ends / values), (ends - values) / self._units)
        # On a symmetry axis the derivative by a fibre angle is zero, so the angle could never leave the axis.
        share = np.array([0.7 if each.angle else 1 for each in free])
        self._room = np.minimum(share * low, -1e-12), np.maximum(share * high, 1e-12)

    def step(self, residual: np.ndarray, damping: float) -> np.ndarray:
        """Compute the Levenberg-Marquardt step for some residuals, within the bounds."""
        size = len(self.values)
        matrix = np.vstack([self._R, damping * (np.linalg.norm(self._R, 2) or 1) * np.eye(size)])
        return lsq_linear(matrix, np.r_[-self._Q.T @ residual, np.zeros(size)], self._room, "bvls").x

    def damping(self, radius: float) -> float:
        """Find the smallest damping for which no parameter changes by more than the trust radius."""
        return next(
            (x for x in _DAMPINGS if np.abs(self.step(self.residual, x)).max() <= radius), _DAMPINGS[-1]
        )

    def linear_gain(self) -> float:
        """The fall of the cost that the linearised residuals promise for a step of any length."""
        return float(np.sum((self._Q.T @ self.residual) ** 2))

    def moved(self, step: np.ndarray) -> np.ndarray:
        return self._misfit.inside(self.values + self._units * np.where(self._logs, np.expm1(step), step))


def descend(misfit: Misfit, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Minimise. Return the last values that were solved, the values one small step further, and whether it converged.

    In a curved valley, a good long step can raise the cost. So a step is also accepted if the next correction is
    shorter than the step (Deuflhard's natural monotonicity test).
    """

    def point(values: np.ndarray) -> _Point | None:
        result = misfit(values)
        return result and _Point(misfit, values, *result)

    here = best = point(values)
    assert here and best
    radius, detour = 1.5, 0
    for _ in range(_MOST_TRIALS):
        step = here.step(here.residual, damping := here.damping(radius))
        size, gain = np.abs(step).max(), here.cost - np.sum((here.residual + here.slopes @ step) ** 2)
        # Stop if the remaining step is a small fraction of a standard error.
        ended = size < _LAST_STEP or gain < max(0.02 / len(here.residual), 1e-4) * here.cost
        # Far below the right moduli, even the longest step that is trusted gains little.
        ended = ended and not (size > 0.5 and here.linear_gain() > 0.5 * here.cost)
        if ended and here is best:
            return (
                here.values,
                here.moved(step * (size < _LAST_STEP)),
                radius > _LAST_STEP or gain < 1e-3 * here.cost,
            )
        there = None if ended else point(here.moved(step))
        if there is None:  # a trial that has failed shortens the step
            here, radius = (best, radius / 3) if ended else (here, size / 3)
            continue
        ratio = (here.cost - there.cost) / gain
        left = np.linalg.norm(here.step(there.residual, damping)) / np.linalg.norm(step)
        if there.cost < best.cost:
            here, best, detour = there, there, 0
            radius = (
                min(max(radius, 2 * size), 3)
                if ratio > 0.5 or left < 0.5
                else radius
                if ratio > 0.25
                else size / 2
            )
        elif left < 0.9 and detour < _LONGEST_DETOUR:
            here, detour = there, detour + 1
        else:
            here, radius = best, min(size, radius) / 2
            detour = _LONGEST_DETOUR if detour else 0
    return best.values, best.values, False
