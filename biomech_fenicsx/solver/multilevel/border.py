"""Unknowns that are single numbers, such as the pressure that keeps a volume.

A coarse level may be far too stiff, or far too soft, in the one motion that such a number drives. So the levels
hold them fixed, and they are eliminated round the cycle.
"""

import numpy as np

from ...runtime.parallel import global_sum
from ..spectrum import Operator
from .level import Level


class Border:
    """The remote nodes of the finest level, whose matrix is [[A, B], [B', C]]. B has a column for each."""

    def __init__(self, level: Level) -> None:
        self._level, self._comm = level, level.nodes.comm
        self._nodes = np.flatnonzero(level.nodes.own >= level.nodes.near)
        self._numbers = (self._comm.exscan(len(self._nodes)) or 0) + np.arange(len(self._nodes))
        self._count = self._comm.allreduce(len(self._nodes))

    def renew(self, cycle: Operator) -> bool:
        """`cycle` stands for A⁻¹. Returns whether the Schur complement has the signs of a stable state."""
        if not self._count:
            return True
        level = self._level
        units = np.zeros((self._count, *level.signs.shape))
        units[self._numbers, self._nodes, 3] = 1
        self._ways = np.array([unit - cycle(level.times(unit)) for unit in units])
        S = np.nan_to_num([self._of(level.times(way)) for way in self._ways], posinf=0, neginf=0).T
        rows = np.abs(S).max(axis=1, keepdims=True).clip(min=1e-300)  # whose units may differ
        self._inverse = np.linalg.pinv(S / rows) / rows.T
        return bool(np.sum(np.linalg.eigvalsh(S + S.T) < 0) == np.sum(self._of(level.signs) < 0))

    def _of(self, x: np.ndarray) -> np.ndarray:
        return global_sum(self._comm, np.bincount(self._numbers, x[self._nodes, 3], self._count))

    def corrected(self, x: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The whole solution, from the one in which the numbers are fixed."""
        if not self._count:
            return x
        return x + np.tensordot(self._inverse @ self._of(b - self._level.times(x)), self._ways, 1)
