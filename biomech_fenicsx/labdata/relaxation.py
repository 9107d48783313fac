"""The deformation of a relaxation test whose file has only the time and the load."""

import numpy as np

from .contact import Onset
from .signals import noise_of


def share_of_the_hold(times: np.ndarray, load: np.ndarray, lines: np.ndarray, notes: list[str]) -> np.ndarray:
    """For each row, how much of the held strain is applied. Rows before the peak of the load lie on a steady ramp."""
    noise = noise_of(load)
    rise = np.abs(load - load[0])
    top = int(rise.argmax())
    if abs(load[top]) <= abs(load[0]) or rise[top] <= 0.3 * abs(
        load[top]
    ):  # it falls further than it has risen
        top = int(np.abs(load).argmax())
        rise = np.abs(load) - abs(load[0])
    if rise[top] <= max(0.02 * abs(load[top]), 6 * noise) or top == len(load) - 1:
        notes.append("the deformation is taken to be applied at time 0, and held")
        return np.ones(len(load))
    peak = int(np.argmax(rise >= rise[top] - 2 * noise))
    start = _end_of_the_rest(np.sign(load[top] - load[0]) * load[:peak], noise)
    # A first row that is already loaded lies on a ramp from time 0.
    begins = min(times[0], 0) if start == 0 and abs(load[0]) > 4 * noise else times[start]
    if noise > 1e-3 * rise[top] and peak - start >= 7:  # noise hides both ends of a sampled ramp
        peak = _summit(times, load, start, peak)
        if begins == times[start]:
            row = Onset(np.arange(peak), times[:peak], load[:peak]).row
            begins = float(np.interp(row, np.arange(len(times)), times))
    notes.append(
        f"the deformation is taken to rise steadily from {begins:.6g} s to the peak of the load in line "
        f"{lines[peak]}, and is then held"
    )
    share = np.clip((times - begins) / ((times[peak] - begins) or 1), 0, 1)
    return np.where(np.arange(len(load)) < peak, share, 1)


def _end_of_the_rest(load: np.ndarray, noise: float) -> int:
    """The last row before a load rises. Its level is the median up to there, which no single row decides."""
    end = len(load)
    while end and (last := np.flatnonzero(load[:end] <= np.median(load[:end]) + 4 * noise).max() + 1) < end:
        end = int(last)
    return max(end - 1, 0)


def _summit(times: np.ndarray, load: np.ndarray, start: int, near: int) -> int:
    """The row at which a parabola through the ramp best meets one through the first part of the hold."""
    reach = (near - start) // 2
    rows = np.arange(near - reach, min(near + reach + 1, len(load)))

    def misfit(row: int) -> float:
        t = (times[rows] - times[row]) / (np.ptp(times[rows]) or 1)
        before, after = np.minimum(t, 0), np.maximum(t, 0)
        A = np.column_stack([np.ones(len(t)), before, before**2, after, after**2])
        return float(np.sum((A @ np.linalg.lstsq(A, load[rows])[0] - load[rows]) ** 2))

    return int(min(rows[reach // 2 : reach + reach // 2 + 1 : -(-reach // 100)], key=misfit))
