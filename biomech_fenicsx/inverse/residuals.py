"""Faults of a record that show beside its fitted simulation. Each array has a value for each row."""

import numpy as np

from ..labdata.signals import noise_of


def rupture(travel: np.ndarray, load: np.ndarray, predicted: np.ndarray) -> int | None:
    """The row of a peak after which the load falls, while the travel goes on and the predicted load does not fall."""
    for side in (1, -1):
        y, model = side * load, side * predicted
        peak = int(y.argmax())
        if peak == 0 or y[peak] < 0.2 * np.abs(y).max():
            continue
        onwards = np.sign(travel[peak] - travel[y[:peak].argmin()]) * (travel - travel[peak])
        # Only until the travel turns back: a lower load in a later cycle is softening.
        later = np.arange(len(y)) > peak
        later &= np.cumsum(later & (onwards < -0.05 * np.ptp(travel))) == 0
        beyond = later & (onwards > 0.002 * np.ptp(travel) + 4 * noise_of(travel)) & (model >= model[peak])
        falls = y[peak] - y[beyond]
        least = max(0.1 * y[peak], 6 * noise_of(y))
        if np.sum(falls > least) > 1 or (beyond[-1] and falls[-1] > max(least, 0.5 * y[peak])):
            return peak
    return None


def misfit_near_rest(load: np.ndarray, residuals: np.ndarray, size: float) -> int | None:
    """A row of low load whose residual stands out, as an offset or slack makes it."""
    low = np.flatnonzero(np.abs(load) <= np.abs(load).min() + 0.1 * np.ptp(load))
    row = int(low[np.abs(residuals[low]).argmax()])
    least = max(0.01 * size + 4 * noise_of(residuals), 1.3 * np.sqrt(np.mean(residuals**2)))
    return row if len(load) > 3 and abs(residuals[row]) > least else None


def free_travel(travel: np.ndarray, load: np.ndarray) -> float:
    """How far a simulated tool moves before it touches, to within a row."""
    x, first = np.unique(np.abs(travel), return_index=True)
    y = np.abs(load[first])
    touching = np.flatnonzero(y > 0.005 * y.max())  # the spline between the levels is not exactly zero
    return float(x[touching[0] - 1]) if len(touching) and touching[0] else 0.0
