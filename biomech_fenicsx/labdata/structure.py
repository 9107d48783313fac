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
    def of(cls, x: np.ndarray, rest: float) -> "Structure":
        """Find the structure of a curve. Unordered points, such as those digitised from a figure, have none."""
        stride = -(-len(x) // _MOST_POINTS)
        means = x[: len(x) // stride * stride].reshape(-1, stride).mean(axis=1)
        span, noise = np.ptp(means), min(noise_of(means), 0.02 * np.ptp(means))
        turns = turns_of(means, max(_REVERSAL * span, 8 * noise)) if span else []
        if len(turns) > 1 and np.median(np.diff([0, *turns, len(means) - 1])) < 2.5:
            return cls([Branch(slice(0, len(x)), True, 1)], [], 0, is_ordered=False)
        turns = [
            _exactly(x, turn * stride, stride, means[turn] >= means[max(turn - 3, 0) : turn + 4].mean())
            for turn in turns
        ]
        still = _holds(means, _STILL * span + 6 * noise, noise) if span else []
        holds = [
            _trimmed(x, a * stride, len(x) if b == len(means) else b * stride, 1.5e-3 * span)
            for a, b in still
        ]
        return cls(_branches(x - rest, turns), holds, len(turns))

    @property
    def cycles(self) -> int:
        return self.branches[-1].cycle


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


def _holds(x: np.ndarray, width: float, noise: float) -> list[tuple[int, int]]:
    """Where x stays within a width for much longer than it does on a ramp, and is not merely turning round."""
    edges, low, high = [0], x[0], x[0]
    for i, value in enumerate(x.tolist()):
        low, high = min(low, value), max(high, value)
        if high - low > width:
            edges.append(i)
            low = high = value
    edges.append(len(x))
    lengths = np.diff(edges)
    least = max(5, 6 * np.percentile(lengths, 25))
    holds: list[tuple[int, int]] = []
    for a, b in pairwise(edges):
        middle = x[a + (b - a) // 5 : b - (b - a) // 5]
        if b - a >= least and middle.std() < 0.06 * width + 1.5 * noise:
            continues = holds and holds[-1][1] == a and abs(x[b - 1] - x[a - 1]) < width
            holds.append((holds.pop()[0] if continues else a, b))
    return holds


def _trimmed(x: np.ndarray, start: int, stop: int, least: float) -> slice:
    """Without the ends of the ramps on both sides."""
    part = x[start:stop]
    deviations = np.abs(part - np.median(part))
    still = np.flatnonzero(deviations <= max(2 * np.percentile(deviations, 75), least))
    return slice(start + int(still[0]), start + int(still[-1]) + 1)
