"""Least squares without a starting guess."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from ..core.errors import ConvergenceError
from ..labdata.experiment import Experiment
from .candidates import Candidate
from .combined import predictor

type Residuals = tuple[np.ndarray, np.ndarray] | None  # with their derivatives; None where the law fails
type Penalty = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

MARGIN = 1e-6  # of a value or of its range: how far a search stays from a bound


class Misfit:
    """The weighted differences between a candidate and some experiments."""

    def __init__(self, candidate: Candidate, experiments: Sequence[Experiment], relative: bool) -> None:
        self.free, self.predict = candidate.free, predictor(candidate, experiments)
        self.low, self.high = np.array([[free.low, free.high] for free in self.free]).T
        curves = [(y, experiment) for experiment in experiments for y in experiment.stress.T]
        self.observed = np.concatenate([y for y, _ in curves])
        self.peak = max(experiment.typical_stress for experiment in experiments) or 1.0
        self.sizes: dict[str, float] = {}  # the largest response in each unit
        for unit, size in (pair for e in experiments for pair in zip(e.units, e.sizes, strict=True)):
            self.sizes[unit] = max(size, self.sizes.get(unit, 0))
        peaks = [self.sizes[unit] for experiment in experiments for unit in experiment.units]
        # Near rest a relative error is all noise, so it is taken against a twentieth of the peak at least.
        sizes = [
            np.maximum(np.abs(y), 0.05 * np.abs(y).max() or peak) if relative else np.full_like(y, peak)
            for (y, _), peak in zip(curves, peaks, strict=True)
        ]
        self.weights = np.concatenate(
            [np.sqrt(e.weight * e.shares) / size for size, (_, e) in zip(sizes, curves, strict=True)]
        )
        strains = [experiment.strains for _, experiment in curves]
        self.small = np.concatenate([x <= max(x.max() / 3, np.sort(x)[:3].max()) for x in strains])
        self.penalty: Penalty | None = None

    def __call__(self, values: np.ndarray) -> Residuals:
        if (prediction := self.predict(values)) is None:
            return None
        parts = [(self.weights * (prediction[0] - self.observed), self.weights[:, None] * prediction[1])]
        residual, slopes = map(
            np.concatenate, zip(*parts, *([self.penalty(values)] if self.penalty else []), strict=True)
        )
        return (residual, slopes) if np.abs(slopes).max() < 1e100 else None

    @property
    def typical(self) -> np.ndarray:
        """The user's starting values, or else usual ones."""
        usual = [free.typical * (self.peak if free.linear else 1) for free in self.free]
        return np.array([x if f.start is None else f.start for f, x in zip(self.free, usual, strict=True)])

    def cost(self, values: np.ndarray) -> float:
        return np.inf if (result := self(values)) is None else float(result[0] @ result[0])

    def inside(self, values: np.ndarray) -> np.ndarray:
        margin = MARGIN * np.minimum(self.high - self.low, np.abs(values) + 1e-200)
        return np.clip(values, self.low + margin, self.high - margin)

    def with_best_moduli(self, values: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """Find the best moduli for given exponents by linear least squares. The stress is nearly linear in them."""
        moduli = np.array([free.linear and free.start is None for free in self.free])
        if not moduli.any() or (result := self(values)) is None:
            return values
        residual, A = result[0][rows], result[1][rows][:, moduli]
        sizes = np.linalg.norm(A, axis=0)
        sizes = np.where(sizes > 1e-14 / self.peak, sizes, 1 / self.peak)
        low, high = self.low[moduli] * sizes, self.high[moduli] * sizes
        best = lsq_linear(A / sizes, A @ values[moduli] - residual, (low, high), method="bvls").x
        values = values.copy()
        # A term that starts at zero could never be brought back, since its exponent would have no effect.
        values[moduli] = np.where(best == 0, 0.01, best) / sizes
        # If the predicted stress is far too large, the data are lost in the round-off of the residual.
        again = np.abs(residual).max() > 1e4 and self.cost(self.inside(values)) < 1e-4 * (residual @ residual)
        return self.with_best_moduli(self.inside(values), rows) if again else self.inside(values)

    def settle(self, values: np.ndarray, tolerance: float, evaluations: int) -> np.ndarray:
        """Minimise, then solve for the moduli (which may change sign), and repeat while the cost falls."""
        values = self.descend(values, tolerance, evaluations, logarithmic=True)
        for _ in range(4):
            if not self.cost(other := self.with_best_moduli(values, slice(None))) < 0.99 * self.cost(values):
                break
            values = self.descend(other, tolerance, evaluations, logarithmic=True)
        return values

    def descend(self, start: np.ndarray, tolerance: float, evaluations: int, logarithmic: bool) -> np.ndarray:
        """Find a local minimum. In logarithms an exponential law has straight valleys, but signs cannot change."""
        logs = np.array(
            [
                logarithmic and not f.angle and (f.linear or f.low * f.high >= 0 or 0 in (f.low, f.high))
                for f in self.free
            ]
        )
        logs &= start != 0
        sign = np.where(start < 0, -1, 1)
        with np.errstate(all="ignore"):
            ends = np.array([self.low, self.high])
            bounds = np.sort(np.where(logs, np.log(np.maximum(sign * ends, 1e-290)), ends), axis=0)
            first = np.clip(np.where(logs, np.log(np.abs(start)), start), *bounds)
        bounds[0, logs & (bounds[0] < -600)] = -np.inf
        last: dict[str, np.ndarray] = {}

        def values(z: np.ndarray) -> np.ndarray:
            return np.where(logs, sign * np.exp(np.clip(z, -600, 600)), z)

        def residual(step: np.ndarray) -> np.ndarray:
            if (result := self(x := values(first + scale * step))) is None:
                return np.full(len(last["slopes"]) if last else 1, np.inf)
            last["slopes"] = result[1] * np.where(logs, x, scale)
            return result[0]

        scale = np.where(
            logs,
            1.0,
            [
                20 if f.angle else max(abs(x), abs(f.typical) * (not f.linear))
                for f, x in zip(self.free, start, strict=True)
            ],
        )
        scale[scale == 0] = self.peak  # SciPy keeps 1e-10 away from a bound, so it must see numbers near one
        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    residual,
                    np.zeros(len(start)),
                    lambda step: last.get("slopes", np.zeros((1, len(start)))),
                    tuple((bounds - first) / scale),
                    x_scale=1.0 if logarithmic else "jac",
                    ftol=tolerance,
                    xtol=1e-14,
                    gtol=1e-15,
                    max_nfev=evaluations,
                )
        except (ValueError, np.linalg.LinAlgError):  # the law fails at the start itself
            return start
        return values(first + scale * found.x)


def minima(misfit: Misfit, starts: int, seed: int) -> list[np.ndarray]:
    """Local minima, best first: from the slopes at small strain, and from the best of many seeded points."""
    free, rng = misfit.free, np.random.default_rng(seed)
    typical = misfit.typical

    def drawn() -> np.ndarray:
        values, level = typical.copy(), rng.uniform(-2, 1.7)  # exponents tend to have similar values
        for i, f in enumerate(free):
            if f.spread:
                low, high = np.clip(f.spread, f.low, f.high)
                ends = (low, high) if low < high else (max(f.low, low / 10), min(f.high, high * 10))
                values[i] = np.exp(rng.uniform(*np.log(ends)))
            elif np.isfinite(f.high - f.low) and not f.linear:
                values[i] = rng.uniform(f.low, f.high)
            elif not f.linear:
                origin = f.low if np.isfinite(f.low) else 0
                flips = np.isinf([f.low, f.high]).all() and "][" not in f.name and rng.random() < 0.35
                values[i] = origin + (typical[i] - origin) * 10 ** (level + rng.uniform(-0.5, 0.5)) * (
                    -1 if flips else 1
                )
        return misfit.inside(values)

    seeded = [
        misfit.with_best_moduli(drawn(), slice(None))
        for _ in range(5 * starts * (not all(f.linear for f in free)))
    ]
    points = [misfit.with_best_moduli(misfit.inside(typical), misfit.small), misfit.inside(typical)]
    points = [
        *[point for point in points if misfit.cost(point) < np.inf][:1],
        *sorted(seeded, key=misfit.cost)[:starts],
    ]
    found = [misfit.descend(point, 1e-4, 40, logarithmic=True) for point in points]
    found = [
        point
        for cost, point in sorted(((misfit.cost(p), p) for p in found), key=lambda pair: pair[0])
        if cost < np.inf
    ]
    if not found:
        raise ConvergenceError(
            "the law has no equilibrium in these tests at any starting point. Check the measure of strain, or give "
            "starting values."
        )
    return found
