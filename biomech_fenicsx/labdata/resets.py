"""Records in which the machine sets the deformation to zero: after a preload, or at each step of a test."""

import numpy as np

from .structure import curves_in, noise_of


def resets_in(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The rows at which x, counted from rest, jumps back to zero while the load y stays. A specimen would unload."""
    size, step = np.abs(x).max(axis=1), np.abs(np.diff(x, axis=0, prepend=x[:1])).max(axis=1)
    returns = (size[1:] < 0.35 * size[:-1]) & (size[:-1] > 0.1 * size.max()) & (step[1:] > 1.8 * step[:-1])
    unloaded = y[0] if size[0] < 0.1 * size.max() else 0 * y[0]
    found = []
    for row in 1 + np.flatnonzero(returns)[:2000]:
        column = np.abs(y[row - 1] - unloaded).argmax()
        load = (y[:, column] - unloaded[column]) * np.sign(y[row - 1, column] - unloaded[column])
        is_loaded = load[row - 1] > max(0.2 * np.abs(load[:row]).max(), 10 * noise_of(load))
        stays = load[row : row + 3].min() > 0.8 * load[row - 1]
        if row >= 3 and row + 2 <= len(x) and is_loaded and stays:
            found.append(int(row))
    if found and found == [end_of_preload(x, y)]:  # the test counts its strain from there
        return []
    return found


def added_up(x: np.ndarray, resets: list[int]) -> np.ndarray:
    """The deformation from the start of the record."""
    lost = np.zeros_like(x)
    lost[resets] = x[np.subtract(resets, 1)]
    return x + np.cumsum(lost, axis=0)


def end_of_preload(x: np.ndarray, y: np.ndarray) -> int | None:
    """The row after a first curve that only takes up slack: it has far less load than the next at the same travel."""
    first, *others = curves_in(x)
    if not others or x.shape[1] > 1:
        return None
    second, load = others[0], y[:, 0]
    as_far = np.abs(x[second, 0] - x[second.start, 0]) <= np.ptp(x[first])
    is_slack = np.ptp(load[first]) < min(0.05 * np.ptp(load), 0.2 * np.ptp(load[second][as_far]))
    return first.stop if is_slack else None
