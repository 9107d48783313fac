"""Where the deformation of a curve is held, though its sensor jitters or its ramps are too quick to be sampled."""

from itertools import pairwise

import numpy as np

from .signals import means_of, noise_of

_STILL = 0.007  # of the range of the deformation: the width of a hold without noise
_STEP = 0.1  # of that range: a larger jump is a step of the test, whatever the load does


def holds_in(x: np.ndarray, y: np.ndarray, turns: list[int], stride: int) -> list[slice]:
    """For the deformation x, with its turning points, and the load y. Runs of `stride` rows are averaged."""
    steady, measured = _monotonic(x, turns), means_of(x, stride)
    means, corners = means_of(steady, stride), np.array(turns, dtype=int) // stride
    span, jitter = float(np.ptp(means)), _jitter(measured, corners)
    noise = min(noise_of(measured), 0.02 * span)
    least_width = _STILL * span + 6 * noise
    width = max(least_width, min(2.5 * jitter, jitter + 0.02 * span))
    slower = max(6 * least_width / width, 2.5)  # than a ramp, which takes longer to cross a wide band
    holds: list[slice] = []
    for a, b in _plateaus(means, means_of(y, stride), corners, width, slower):
        middle = means[a + (b - a) // 5 : b - (b - a) // 5]
        if middle.std() > 0.06 * width and np.ptp(middle) > 1.1 * jitter and len(np.unique(middle)) > 2:
            continue  # a slow ramp
        rows = slice(a * stride, len(x) if b == len(means) else b * stride)
        hold = _trimmed(steady, rows, max(1.5e-3 * span, 1.1 * jitter))
        if holds and _continues(holds[-1], hold, steady, y, span):
            hold = slice(holds.pop().start, hold.stop)
        holds.append(hold)
    return [_before_the_next_ramp(steady, hold, width, jitter) for hold in holds]


def _monotonic(x: np.ndarray, turns: list[int]) -> np.ndarray:
    """The nearest path that never goes back between two turns. It is level where x only jitters."""
    from scipy.optimize import isotonic_regression

    steady = x.astype(float)
    for a, b in pairwise([0, *turns, len(x) - 1]):
        steady[a : b + 1] = isotonic_regression(x[a : b + 1], increasing=bool(x[b] >= x[a])).x
    return steady


def _jitter(x: np.ndarray, turns: np.ndarray) -> float:
    """How far x usually falls back between two turns. Unlike noise, this sees a reading that flips only seldom."""
    onwards = [
        np.sign(x[b] - x[a]) * x[a : b + 1] for a, b in pairwise([0, *turns.clip(max=len(x) - 1), len(x) - 1])
    ]
    back = np.concatenate([np.maximum.accumulate(each) - each for each in onwards])
    return float(np.percentile(back[back > 0], 90)) if back.any() else 0.0


def _plateaus(
    x: np.ndarray, y: np.ndarray, turns: np.ndarray, width: float, slower: float
) -> list[tuple[int, int]]:
    """Where x stays within a width for much longer than it does on a ramp, and is not merely turning round."""
    edges, low, high = [0], x[0], x[0]
    for i, value in enumerate(x.tolist()):
        low, high = min(low, value), max(high, value)
        if high - low > width:
            edges.append(i)
            low = high = value
    # A ramp that is too quick to be sampled crosses its widths in no rows. A coarse sensor makes steps too, but
    # those are small, and the load does not jump with them.
    steps, large, noise = {i: abs(x[i] - x[i - 1]) for i in edges[1:]}, _STEP * np.ptp(x), noise_of(y)
    quick = [
        step for i, step in steps.items() if step > width and (step > large or _jumps(y, i - 1, i, noise))
    ]
    skipped = np.zeros(min(int(sum(quick) / width), len(x)))
    edges.append(len(x))
    least = max(5, slower * np.percentile(np.r_[np.diff(edges), skipped], 25))
    lengths, plateaus = np.r_[0, np.diff(edges), 0], []
    for k, (a, b) in enumerate(pairwise(edges)):
        # The crest of a sine is left slowly: the widths beside it take about a fifth as long.
        beside = [n for n, edge in [(lengths[k], a), (lengths[k + 2], b)] if steps.get(edge, width) < width]
        is_slow = len(beside) == 2 and (b - a) / 8 < np.mean(beside) and max(beside) < 0.8 * (b - a)
        if b - a >= least and not (is_slow and ((a <= turns) & (turns < b)).any()):
            plateaus.append((a, b))
    return plateaus


def _jumps(y: np.ndarray, before: int, after: int, noise: float) -> bool:
    """Whether the load changes between two rows by much more than it did just before."""
    usual = np.abs(np.diff(y[max(before - 3, 0) : before + 1])).max(initial=0)
    return bool(abs(y[after] - y[before]) > 3 * usual * min(after - before, 3) + 6 * noise)


def _continues(first: slice, second: slice, x: np.ndarray, y: np.ndarray, span: float) -> bool:
    """Whether two holds are one. A sensor that jitters changes its reading, but the load does not follow."""
    step = abs(np.median(x[second]) - np.median(x[first]))
    between = np.ptp(x[first.stop - 1 : second.start + 1])
    if max(step, between) > _STEP * span:
        return False
    if step < _STILL * span and between < _STEP / 2 * span:
        return True
    return not _jumps(y, first.stop - 1, min(second.start + 1, len(y) - 1), noise_of(y))


def _trimmed(x: np.ndarray, rows: slice, least: float) -> slice:
    """Without the ends of the ramps on both sides."""
    deviations = np.abs(x[rows] - np.median(x[rows]))
    still = np.flatnonzero(deviations <= max(2 * np.percentile(deviations, 75), least))
    return slice(rows.start + int(still[0]), rows.start + int(still[-1]) + 1)


def _before_the_next_ramp(x: np.ndarray, hold: slice, width: float, jitter: float) -> slice:
    """A slow ramp changes the load before x has clearly moved, so trace it back to the level of the hold."""
    gone = np.abs(x[hold.stop :] - np.median(x[hold]))
    if gone.max(initial=0) <= width:  # only jitter follows
        return slice(hold.start, len(x) if gone.max(initial=0) <= 1.1 * jitter else hold.stop)
    for far in (3, 1.5):  # in widths; the next step may be too small for the first
        first, second = (int(np.argmax(gone > k * width)) for k in (1, far))
        rows_per_width = (second - first) / (far - 1)
        start = hold.stop + first - int(np.ceil(rows_per_width * (1.2 + jitter / width)))
        if second >= first and start > (hold.start + hold.stop) / 2:
            return slice(hold.start, min(start, hold.stop))
    return hold
