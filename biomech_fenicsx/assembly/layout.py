"""Several DOLFINx functions as one PETSc vector."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from ..mechanics.solid import Unknown
from ..runtime.parallel import Comm


class Layout:
    """On each rank come the owned entries of each field, the displacement first, and then the ghosts.

    Every entry is scaled to a length, which makes every equation a force. Norms then mean the same in any
    units, and the blocks of the matrix are of like size.
    """

    def __init__(self, comm: Comm, unknowns: Sequence[Unknown]) -> None:
        self.comm, self.unknowns = comm, list(unknowns)
        dofmaps = [unknown.function.function_space.dofmap for unknown in unknowns]
        counts = np.array(comm.allgather([d.index_map.size_local * d.bs for d in dofmaps]))  # by rank, field
        self._starts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        self._field_starts = np.cumsum(counts, axis=0) - counts
        self.size, self.owned = int(counts.sum()), int(counts[comm.rank].sum())

        self.degrees_of_freedom = int(counts[:, [not unknown.pointwise for unknown in unknowns]].sum())

        first = self._starts[comm.rank] - self._starts[comm.rank, 0]
        self.blocks = [slice(start, start + n) for start, n in zip(first, counts[comm.rank], strict=True)]
        self.scales = [unknown.unit / unknowns[0].unit for unknown in unknowns]
        self.positions, ghosts = [], np.empty(0, dtype=np.int64)  # of each field's entries, ghosts included
        for i, (dofmap, block) in enumerate(zip(dofmaps, self.blocks, strict=True)):
            theirs = self.number(i, unroll(dofmap.index_map.ghosts, dofmap.bs))
            behind = self.owned + len(ghosts) + np.arange(len(theirs))
            self.positions.append(np.concatenate([np.arange(block.start, block.stop), behind]))
            ghosts = np.concatenate([ghosts, theirs])
        self.numbers = np.concatenate([self._starts[comm.rank, 0] + np.arange(self.owned), ghosts]).astype(
            PETSc.IntType
        )
        self._work = PETSc.Vec().createGhost(self.numbers[self.owned :], (self.owned, self.size), comm=comm)

    def number(self, field: int, own_numbers: np.ndarray) -> np.ndarray:
        """Global numbers in this vector, from those of the field's function space."""
        owner = np.searchsorted(self._field_starts[:, field], own_numbers, side="right") - 1
        return own_numbers - self._field_starts[owner, field] + self._starts[owner, field]

    def vector(self) -> PETSc.Vec:
        vector = PETSc.Vec().createMPI((self.owned, self.size), comm=self.comm)
        vector.zeroEntries()
        return vector

    def nodal(self, x: np.ndarray) -> np.ndarray:
        """A view of the displacement's entries, one row a node."""
        return x[self.blocks[0]].reshape(-1, self.unknowns[0].function.function_space.dofmap.bs)

    def with_ghosts(self, x: np.ndarray) -> np.ndarray:
        self._work.array[:] = x
        self._work.ghostUpdate()
        with self._work.localForm() as local:
            return local.array.copy()

    def summed(self, contributions: np.ndarray) -> np.ndarray:
        """The owned entries, after each ghost is added to its owner."""
        with self._work.localForm() as local:
            local.array[:] = contributions
        self._work.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._work.array.copy()

    def to_functions(self, x: np.ndarray) -> None:
        local = self.with_ghosts(x)
        for unknown, positions, scale in zip(self.unknowns, self.positions, self.scales, strict=True):
            unknown.function.x.array[:] = scale * local[positions]

    def balance(self, x: np.ndarray) -> np.ndarray:
        """Weights that let no field of x outweigh the displacement, as the pressure would in a taut tissue."""
        weights = np.ones(self.owned)
        displacement, *others = (self.norm(x[block]) for block in self.blocks)
        for block, size in zip(self.blocks[1:], others, strict=True):
            if size > displacement:
                weights[block] = max(displacement / size, 1e-4)
        return weights

    def norm(self, x: np.ndarray) -> float:
        with np.errstate(over="ignore"):
            return float(np.sqrt(self.comm.allreduce(float(x @ x))))


def unroll(nodes: np.ndarray, components: int) -> np.ndarray:
    """The entries of nodes that have several components each."""
    entries = components * nodes[..., None].astype(np.int64) + np.arange(components)
    return entries.reshape(*nodes.shape[:-1], nodes.shape[-1] * components)
