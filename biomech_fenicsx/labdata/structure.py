"""The parts of a record, as its deformation shows them: curves that follow one another, their branches, and holds."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .holds import holds_in
from .signals import means_of, noise_of

_MOST_POINTS = 6000  # that are looked at; more are averaged in runs of neighbours
_REVERSAL = 0.05  # of the range of the deformation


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
        means = means_of(x, stride)
        span, noise = np.ptp(means), min(noise_of(means), 0.02 * np.ptp(means))
        turns = turns_of(means, max(_REVERSAL * span, 8 * noise)) if span else []
        if len(turns) > 1 and np.median(np.diff([0, *turns, len(means) - 1])) < 2.5:
            return cls([Branch(slice(0, len(x)), True, 1)], [], 0, is_ordered=False)
        turns = [
            _exactly(x, turn * stride, stride, means[turn] >= means[max(turn - 3, 0) : turn + 4].mean())
            for turn in turns
        ]
        holds = holds_in(x, y, turns, stride) if span else []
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
