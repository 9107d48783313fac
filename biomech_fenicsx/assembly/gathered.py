"""A term's own equations on gathered nodes. What they couple may change from one Jacobian to the next."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..mechanics.gathered import GatheredEquations
from ..runtime.kernels import Cached
from .interface import Blocks
from .layout import Layout


class GatheredAssembler:
    """An `Assembler`, whose `dofs` are those of the last Jacobian. See `Equations` for the branches."""

    keeps_branches = False
    kernels: Sequence[Cached] = ()

    def __init__(self, declared: GatheredEquations, layout: Layout) -> None:
        self._equations, self._length = declared.equations, layout.local_size
        self._entries = np.concatenate([layout.gathered[field] for field in declared.fields])
        self.dofs = np.empty((0, 1), dtype=int)

    @property
    def switches(self) -> int:
        return self._equations.switches

    def _spread(self, share: np.ndarray) -> np.ndarray:
        return np.bincount(self._entries, share, self._length)

    def residual(self) -> np.ndarray:
        return self._spread(self._equations.residual(self.keeps_branches))

    def linearise(self) -> None:
        self.dofs = self._entries[self._equations.linearise()]

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._spread(self._equations.apply(x[self._entries]))

    def matrices(self) -> Iterator[Blocks]:
        for rows, columns, values in self._equations.matrices():
            yield self._entries[rows], self._entries[columns], values

    def pattern(self) -> np.ndarray:
        """A number for each group of entries that the last Jacobian couples."""
        return self.dofs @ np.random.default_rng(0).integers(2**62, size=self.dofs.shape[1])
