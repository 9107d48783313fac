"""Where a tool makes contact, or slack is taken up, as the load shows it."""

import numpy as np

from .signals import noise_of


def onset(x: np.ndarray, y: np.ndarray) -> tuple[float, bool]:
    """The row, with its fraction, where a level load begins to rise; and whether that is at a clear kink.

    A constant and then a cubic are fitted to the load, up to half of its peak.
    """
    from scipy.optimize import minimize_scalar

    rise = np.abs(y - np.median(y[: max(len(y) // 50, 1)]))
    rows = np.arange(min(max(int(np.argmax(rise > 0.5 * rise.max())) + 1, 8), len(y)))
    rows = rows[:: -(-len(rows) // 1000)]
    s, y = (x[rows] - x[0]) / ((x[rows[-1]] - x[0]) or 1), y[rows] / (rise[rows].max() or 1)

    def fitted(start: float) -> tuple[float, np.ndarray]:
        A = np.maximum(s - start, 0)[:, None] ** np.arange(4)
        coefficients = np.linalg.lstsq(A, y)[0]
        return float(np.sum((A @ coefficients - y) ** 2)), coefficients

    starts = np.linspace(0, s[max(len(s) - 5, 0)], 41)
    best = min(starts, key=lambda start: fitted(start)[0])
    around = np.clip([best - starts[1], best + starts[1]], 0, None)
    start = minimize_scalar(lambda x: fitted(x)[0], bounds=np.sort(around), options={"xatol": 1e-9}).x
    misfit, (_, slope, *_) = fitted(start)
    is_clear = start > 0.03 and abs(slope) * (1 - start) > 0.35 and misfit < 0.3 * fitted(0)[0]
    is_clear = is_clear and _is_level(s[s < start], y[s < start], noise_of(y))
    return float(np.interp(start, np.maximum.accumulate(s), rows)), bool(is_clear)


def _is_level(x: np.ndarray, y: np.ndarray, noise: float) -> bool:
    """For a load as a share of its rise. In a curve of few rows, the `noise` includes much of the curvature."""
    if len(y) < 2 or np.ptp(y) >= 0.002 + 6 * noise:
        return False
    rises_steadily = len(y) > 3 and np.ptp(y) > 0.002 and np.ptp(x) > 0 and np.corrcoef(x, y)[0, 1] ** 2 > 0.9
    return not rises_steadily
