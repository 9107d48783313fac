"""The parts of a record, as its deformation shows them: curves that follow one another, their branches, and holds."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_MOST_POINTS = 6000  # that are looked at; more are averaged in runs of neighbours
_REVERSAL, _STILL = 0.05, 0.007  # of the range of the deformation


def noise_of(x: np.ndarray) -> float:
    """Estimate the standard deviation of the noise. With few points, noise cannot be separated from curvature."""
    return float(np.median(np.abs(np.diff(x, 3))) / 3.02) if len(x) >= 12 else 0.0


def curves_in(x: np.ndarray) -> list[slice]:
    """A new one starts where the deformation, which may have several columns, jumps back."""
    x = x.reshape(len(x), -1)
    steps = np.linalg.norm(np.diff(x, axis=0), axis=1)
    starts, moving = [0], steps[steps > 0]
    usual = np.median(moving) if len(moving) else 0
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    for i in np.flatnonzero(
        (steps > 1.8 * np.maximum(usual, beside)) & (steps > 0.1 * np.ptp(x, axis=0).max())
    )[:2000]:
        gone, left = (np.linalg.norm(x[i + k] - x[starts[-1]]) for k in (0, 1))
        if left < 0.5 * gone and i - starts[-1] >= 2 and i + 3 <= len(x):
            starts.append(int(i) + 1)
    return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(x)], strict=True)]


def is_held(x: np.ndarray, rest: float) -> bool:
    """Whether a whole record is one hold: it only jitters, far from rest."""
    if np.ptp(x) >= 0.1 * abs(x.mean() - rest):
        return False
    is_noise = np.ptp(x) <= 10 * noise_of(x) or len(np.unique(x)) <= min(4, len(x) // 5)
    return bool(is_noise and not (np.ptp(x) and _is_monotonic(x)))


def _is_monotonic(x: np.ndarray) -> bool:
    return bool((np.diff(x) >= 0).all() or (np.diff(x) <= 0).all())


@dataclass
class Branch:
    rows: slice
    loading: bool
    cycle: int


@dataclass
class Structure:
    """Of one curve. Its `branches` share their turning points, and its `holds` lie within them."""

    branches: list[Branch]
    holds: list[slice]
    reversals: int
    is_ordered: bool = True

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, rest: float) -> "Structure":
        """From the deformation x and the load y. Unordered points, such as those of a figure, have no structure."""
        if is_held(x, rest):
            return cls([Branch(slice(0, len(x)), True, 1)], [slice(0, len(x))], 0)
        stride = -(-len(x) // _MOST_POINTS)
        means = _means(x, stride)
        span, noise = np.ptp(means), min(noise_of(means), 0.02 * np.ptp(means))
        turns = turns_of(means, max(_REVERSAL * span, 8 * noise)) if span else []
        if len(turns) > 1 and np.median(np.diff([0, *turns, len(means) - 1])) < 2.5:
            return cls([Branch(slice(0, len(x)), True, 1)], [], 0, is_ordered=False)
        turns = [
            _exactly(x, turn * stride, stride, means[turn] >= means[max(turn - 3, 0) : turn + 4].mean())
            for turn in turns
        ]
        holds = _holds(x, y, turns, stride, noise) if span else []
        return cls(_branches(x - rest, turns), holds, len(turns))

    @property
    def cycles(self) -> int:
        return self.branches[-1].cycle


def _means(x: np.ndarray, stride: int) -> np.ndarray:
    return x[: len(x) // stride * stride].reshape(-1, stride).mean(axis=1)


def turns_of(x: np.ndarray, threshold: float) -> list[int]:
    """Find the turning points: the extremes from which x reverses by more than a threshold."""
    turns, extreme, direction = [], 0, 0
    for i, value in enumerate(values := x.tolist()):
        change = value - values[extreme]
        if direction * change > 0:
            extreme = i
        elif abs(change) > threshold:
            if direction:
                turns.append(extreme)
            extreme, direction = i, 1 if change > 0 else -1
    return turns


def _exactly(x: np.ndarray, near: int, stride: int, is_peak: bool) -> int:
    first = max(near - stride, 0)
    return (
        near if stride == 1 else first + int(np.argmax(x[first : near + 2 * stride] * (1 if is_peak else -1)))
    )


def _branches(strain: np.ndarray, turns: list[int]) -> list[Branch]:
    """Between the turns, and apart where a cycle passes through rest. Each loading after the first starts a cycle."""
    if not turns:
        return [Branch(slice(0, len(strain)), True, 1)]
    ends, size = [0, *turns, len(strain) - 1], np.abs(strain).max()
    for a, b in list(pairwise(ends)):
        if strain[a] * strain[b] < 0 and min(abs(strain[a]), abs(strain[b])) > 0.1 * size:
            ends.append(a + int(np.abs(strain[a:b]).argmin()))
    ends, branches, cycle = sorted(set(ends)), list[Branch](), 0
    for a, b in pairwise(ends):
        loading = bool(abs(strain[b]) > abs(strain[a]))
        cycle += loading
        branches.append(Branch(slice(a, b + 1), loading, max(cycle, 1)))
    return branches


def _holds(x: np.ndarray, y: np.ndarray, turns: list[int], stride: int, noise: float) -> list[slice]:
    """`noise` is that of the means of `stride` rows."""
    steady = _without_jitter(x, turns)
    means = _means(steady, stride)
    span = float(np.ptp(means))
    tolerance = max(1.5e-3 * span, 2 * noise)
    holds: list[slice] = []
    for a, b in _plateaus(
        means, _means(y, stride), np.array(turns) // stride, _STILL * span + 6 * noise, noise
    ):
        hold = _trimmed(steady, a * stride, len(x) if b == len(means) else b * stride, tolerance)
        if holds and _continues(holds[-1], hold, steady, y, span):
            hold = slice(holds.pop().start, hold.stop)
        holds.append(hold)
    if holds and np.ptp(x[holds[-1].start :]) <= 1.001 * np.ptp(x[holds[-1]]):  # only jitter follows it
        holds[-1] = slice(holds[-1].start, len(x))
    return holds


def _without_jitter(x: np.ndarray, turns: list[int]) -> np.ndarray:
    """The nearest path that never goes back between two turns. It is level where x only jitters."""
    from scipy.optimize import isotonic_regression

    steady = x.astype(float)
    for a, b in pairwise([0, *turns, len(x) - 1]):
        steady[a : b + 1] = isotonic_regression(x[a : b + 1], increasing=bool(x[b] >= x[a])).x
    return steady


def _plateaus(
    x: np.ndarray, y: np.ndarray, turns: np.ndarray, width: float, noise: float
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
    steps, load_noise = {i: abs(x[i] - x[i - 1]) for i in edges[1:]}, noise_of(y)
    skipped = sum(
        int(step / width)
        for i, step in steps.items()
        if step > 2 * width and (step > 2 * _REVERSAL * np.ptp(x) or _jumps(y, i - 1, i, load_noise))
    )
    edges.append(len(x))
    least = max(5, 6 * np.percentile(np.r_[np.diff(edges), np.zeros(min(skipped, len(x)))], 25))
    plateaus: list[tuple[int, int]] = []
    lengths = np.r_[0, np.diff(edges), 0]
    for k, (a, b) in enumerate(pairwise(edges)):
        if b - a < least or x[a + (b - a) // 5 : b - (b - a) // 5].std() >= 0.06 * width + 0.5 * noise:
            continue
        # The crest of a sine is left slowly: the next width takes at least a fifth as long.
        beside = [n for n, edge in [(lengths[k], a), (lengths[k + 2], b)] if steps.get(edge, 0) < width]
        is_a_crest = ((a <= turns) & (turns < b)).any() and len(beside) == 2 and b - a < 8 * np.mean(beside)
        if not is_a_crest or max(beside) > 0.8 * (b - a):
            plateaus.append((a, b))
    return plateaus


def _jumps(y: np.ndarray, before: int, after: int, noise: float) -> bool:
    """Whether the load changes between two rows by much more than it did just before."""
    usual = np.abs(np.diff(y[max(before - 3, 0) : before + 1])).max(initial=0)
    return bool(abs(y[after] - y[before]) > 3 * usual * min(after - before, 3) + 6 * noise)


def _continues(first: slice, second: slice, x: np.ndarray, y: np.ndarray, span: float) -> bool:
    """Whether two holds are one. A sensor that jitters changes its reading, but the load does not follow."""
    step = abs(np.median(x[second]) - np.median(x[first]))
    between = x[first.stop - 1 : second.start + 1]
    if np.ptp(between) > 2 * _REVERSAL * span or step > 2 * _REVERSAL * span:
        return False
    if step < _STILL * span and np.ptp(between) < _REVERSAL * span:
        return True
    before, after = first.stop - 1, min(second.start + 1, len(y) - 1)
    return not _jumps(y, before, after, noise_of(y))


def _trimmed(x: np.ndarray, start: int, stop: int, least: float) -> slice:
    """Without the ends of the ramps on both sides."""
    part = x[start:stop]
    deviations = np.abs(part - np.median(part))
    still = np.flatnonzero(deviations <= max(2 * np.percentile(deviations, 75), least))
    return slice(start + int(still[0]), start + int(still[-1]) + 1)
