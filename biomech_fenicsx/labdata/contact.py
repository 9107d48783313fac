"""Where a tool makes contact, or slack is taken up, as the load shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .signals import noise_of

_TOE = (0, 1, 3, 6, 12)  # powers that follow a tissue which stiffens


@dataclass
class Onset:
    """A constant and then a cubic, fitted to the loads y at the deformations x of some `rows`."""

    rows: np.ndarray
    x: np.ndarray
    y: np.ndarray

    def __post_init__(self) -> None:
        self._s = (self.x - self.x[0]) / ((self.x[-1] - self.x[0]) or 1)
        self._starts = np.linspace(0, self._s[max(len(self._s) - 5, 0)], 41)

    def _fitted(self, start: float, powers: Sequence[int] = (0, 1, 2, 3)) -> tuple[float, np.ndarray]:
        A = np.maximum(self._s - start, 0)[:, None] ** np.array(powers)
        coefficients = np.linalg.lstsq(A, self.y)[0]
        return float(np.sum((A @ coefficients - self.y) ** 2)), coefficients

    @cached_property
    def _misfits(self) -> np.ndarray:
        return np.array([self._fitted(start)[0] for start in self._starts])

    @cached_property
    def _start(self) -> float:
        from scipy.optimize import minimize_scalar

        best, step = self._starts[self._misfits.argmin()], self._starts[1]
        around = np.sort(np.clip([best - step, best + step], 0, None))
        return float(minimize_scalar(lambda x: self._fitted(x)[0], bounds=around, options={"xatol": 1e-9}).x)

    @property
    def row(self) -> float:
        """With its fraction."""
        return float(np.interp(self._start, np.maximum.accumulate(self._s), self.rows))

    @property
    def scatter(self) -> float:
        """Of the loads that have risen, about the cubic."""
        risen = self._s > self._start
        cubic = np.polynomial.polynomial.polyval(self._s[risen] - self._start, self._fitted(self._start)[1])
        return float(np.sqrt(np.sum((cubic - self.y[risen]) ** 2) / max(risen.sum() - 4, 1)))

    @property
    def doubt(self) -> float:
        """How far from it, in x, another start fits as well. Noise may hide a toe."""
        of_toes = [self._fitted(start, _TOE)[0] for start in self._starts]
        as_good = np.minimum(self._misfits, of_toes) <= self._fitted(self._start)[0] + 4 * self.scatter**2
        return float(np.abs(self._starts[as_good] - self._start).max(initial=0) * abs(self.x[-1] - self.x[0]))

    @property
    def is_clear(self) -> bool:
        """Whether a level load rises from a kink."""
        start, size = self._start, np.ptp(self.y) or 1
        misfit, (_, slope, *_) = self._fitted(start)
        earlier = self._starts[self._starts <= max(start - 0.15, 0)]  # as of a toe that noise hides
        rival = min(self._misfits[0], *(self._fitted(each, _TOE)[0] for each in earlier))
        is_needed = misfit < 0.3 * rival or rival - misfit > 16 * self.scatter**2 + 1e-4 * size**2
        if start <= 0.03 or abs(slope) * (1 - start) <= 0.35 * size or not is_needed:
            return False
        before = self._s < start
        return _is_level(self._s[before], self.y[before] / size, noise_of(self.y) / size)


def onset(x: np.ndarray, y: np.ndarray) -> Onset:
    """Where a level load begins to rise.

    A cubic cannot follow a tissue that stiffens. So the loads that it is fitted to are halved, from half of the
    peak, until only noise is left about it.
    """
    rise = np.abs(y - np.median(y[: max(len(y) // 50, 1)]))

    def up_to(share: float) -> Onset:
        rows = np.arange(min(max(int(np.argmax(rise > share * rise.max())) + 1, 8), len(y)))
        rows = rows[:: -(-len(rows) // 1000)]
        return Onset(rows, x[rows], y[rows])

    found = up_to(0.5)
    for share in 0.5 ** np.arange(2, 16):
        nearer = up_to(share)
        if np.sum(nearer.rows > nearer.row) < 7 or nearer.scatter > 0.85 * found.scatter:
            break
        found = nearer
    return found


def _is_level(x: np.ndarray, y: np.ndarray, noise: float) -> bool:
    """For a load as a share of its rise. In a curve of few rows, the `noise` includes much of the curvature."""
    if len(y) < 2 or np.ptp(y) >= 0.002 + 6 * noise:
        return False
    rises_steadily = len(y) > 3 and np.ptp(y) > 0.002 and np.ptp(x) > 0 and np.corrcoef(x, y)[0, 1] ** 2 > 0.9
    return not rises_steadily
