"""Several DOLFINx functions as one PETSc vector."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from ..core.errors import InputError
from ..mechanics.gathered import Gathered
from ..mechanics.unknowns import Solution, Unknown
from ..runtime.parallel import Comm, global_sum


class Layout:
    """On each rank come the owned entries of each unknown, in any order of the unknowns, and then the ghosts.

    Every entry is scaled to a length, which makes every equation a force. Norms then mean the same in any
    units, and the blocks of the matrix are of like size.

    Attributes:
        u: The displacement.
        blocks, positions: Of each unknown: its owned entries; and all its entries, in the order of its function.
        gathered: The entries of each such field. Those that this rank would lack are further ghosts.
        numbers: The global number of each entry, ghosts included.
        scale: What each of them is multiplied by to give its function's value.
    """

    def __init__(
        self,
        comm: Comm,
        unknowns: Sequence[Unknown],
        displacement: Unknown,
        gathered: Sequence[Gathered] = (),
    ) -> None:
        self.comm, self.unknowns, self.u = comm, list(unknowns), displacement
        dofmaps = [unknown.space.dofmap for unknown in unknowns]
        counts = np.array(
            comm.allgather([d.index_map.size_local * d.bs for d in dofmaps])
        )  # by rank, unknown
        self._starts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        self._field_starts = np.cumsum(counts, axis=0) - counts
        self.size, self.owned = int(counts.sum()), int(counts[comm.rank].sum())
        if self.size > (most := np.iinfo(PETSc.IntType).max // 4):  # multigrid may give each a node of four
            raise InputError(
                f"the model has {self.size:,} unknowns, and this PETSc can number {most:,}. Use fewer cells, or a "
                "PETSc with 64-bit indices."
            )
        self.degrees_of_freedom = int(counts[:, [not unknown.pointwise for unknown in unknowns]].sum())

        self.blocks: dict[Unknown, slice] = {}
        self.positions: dict[Unknown, np.ndarray] = {}
        start, ghosts = 0, np.empty(0, dtype=np.int64)
        for unknown, dofmap, count in zip(unknowns, dofmaps, counts[comm.rank], strict=True):
            theirs = self.number(unknown, unroll(dofmap.index_map.ghosts, dofmap.bs))
            behind = self.owned + len(ghosts) + np.arange(len(theirs))
            self.blocks[unknown] = slice(start, start + count)
            self.positions[unknown] = np.concatenate([np.arange(start, start + count), behind])
            start, ghosts = start + count, np.concatenate([ghosts, theirs])
        own = self._starts[comm.rank, 0] + np.arange(self.owned)
        known = np.concatenate([own, ghosts])
        wanted = {each: self.number(each.unknown, unroll(each.numbers, each.components)) for each in gathered}
        further = np.setdiff1d(np.concatenate(list(wanted.values())), known) if wanted else known[:0]
        self.numbers = np.concatenate([known, further]).astype(PETSc.IntType)
        order = np.argsort(self.numbers) if wanted else known[:0]
        self.gathered = {each: order[np.searchsorted(self.numbers[order], x)] for each, x in wanted.items()}
        self.local_size = len(self.numbers)
        self._work = PETSc.Vec().createGhost(self.numbers[self.owned :], (self.owned, self.size), comm=comm)
        self.rescale()

    def rescale(self) -> None:
        """Take the unknowns' present sizes, which follow the materials."""
        self.scale = np.empty(self.local_size)
        gathered = ((each.unknown, entries) for each, entries in self.gathered.items())
        for unknown, positions in (*self.positions.items(), *gathered):
            self.scale[positions] = unknown.size() / self.u.size()

    def number(self, unknown: Unknown, own_numbers: np.ndarray) -> np.ndarray:
        """Global numbers in this vector, from those of the unknown's function space."""
        i = self.unknowns.index(unknown)
        owner = np.searchsorted(self._field_starts[:, i], own_numbers, side="right") - 1
        return own_numbers - self._field_starts[owner, i] + self._starts[owner, i]

    def numbers_among(self, chosen: np.ndarray) -> np.ndarray:
        """The global number of each entry among some, ghosts included. `chosen` says which owned ones those are."""
        first = self.comm.exscan(int(chosen.sum())) or 0
        return self.with_ghosts(first + np.cumsum(chosen) - 1.0).astype(PETSc.IntType)

    def dofs(self, unknown: Unknown, entities: np.ndarray) -> np.ndarray:
        """An unknown's entries in each of some cells or facets, by node and component."""
        dofmap = unknown.space.dofmap
        return self.positions[unknown][unroll(dofmap.list[unknown.rows(entities)], dofmap.bs)]

    def all_dofs(self, unknowns: Sequence[Unknown], sides: Sequence[np.ndarray]) -> np.ndarray:
        """The same for several unknowns, and for each side of some facets, in one row."""
        none = np.empty((len(sides[0]), 0), dtype=int)
        return np.hstack([none, *(self.dofs(unknown, side) for unknown in unknowns for side in sides)])

    def vector(self) -> PETSc.Vec:
        vector = PETSc.Vec().createMPI((self.owned, self.size), comm=self.comm)
        vector.zeroEntries()
        return vector

    def nodal(self, x: np.ndarray) -> np.ndarray:
        """A view of the displacement's entries, one row a node."""
        return x[self.blocks[self.u]].reshape(-1, 3)

    def with_ghosts(self, x: np.ndarray) -> np.ndarray:
        self._work.array[:] = x
        self._work.ghostUpdate()
        with self._work.localForm() as local:
            return local.array.copy()

    @property
    def remote_nodes(self) -> np.ndarray:
        """The first entry of each gathered node of the displacement that this rank's mesh lacks."""
        firsts = [entries[::3] for each, entries in self.gathered.items() if each.unknown is self.u]
        return np.setdiff1d(np.concatenate([np.arange(0), *firsts]), self.positions[self.u])

    def at_remote_nodes(self, table: np.ndarray) -> np.ndarray:
        """The rows of those, from their owners' tables with a row for each node of the displacement."""
        x, remote, columns = np.zeros(self.owned), self.remote_nodes, []
        for column in table.T:
            self.nodal(x)[:, 0] = column[: len(self.nodal(x))]
            columns.append(self.with_ghosts(x)[remote])
        return np.column_stack(columns)

    def summed(self, contributions: np.ndarray) -> np.ndarray:
        """The owned entries, after each ghost is added to its owner."""
        with self._work.localForm() as local:
            local.array[:] = contributions
        self._work.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._work.array.copy()

    def values(self, x: np.ndarray) -> np.ndarray:
        """What an assembler takes: the entries of x unscaled, with ghosts."""
        return self.scale * self.with_ghosts(x)

    def forces(self, residual: np.ndarray) -> np.ndarray:
        """From what an assembler gives to the owned, scaled equations."""
        return self.summed(self.scale * residual)

    def solution(self, time: float, x: np.ndarray) -> Solution:
        return Solution(time, {w.function: self.scale[block] * x[block] for w, block in self.blocks.items()})

    def to_functions(self, x: np.ndarray) -> None:
        values = self.values(x)
        for unknown, positions in self.positions.items():
            unknown.function.x.array[:] = values[positions]

    def balance(self, x: np.ndarray) -> np.ndarray:
        """Weights that let no field of x outweigh the displacement, as the pressure would in a taut tissue."""
        weights = np.ones(self.owned)
        sizes = {unknown: self.norm(x[block]) for unknown, block in self.blocks.items()}
        for unknown, size in sizes.items():
            if size > sizes[self.u]:
                weights[self.blocks[unknown]] = max(sizes[self.u] / size, 1e-4)
        return weights

    def norm(self, x: np.ndarray) -> float:
        with np.errstate(over="ignore"):
            return float(np.sqrt(global_sum(self.comm, x @ x)))


def unroll(nodes: np.ndarray, components: int) -> np.ndarray:
    """The entries of nodes that have several components each."""
    entries = components * nodes[..., None].astype(np.int64) + np.arange(components)
    return entries.reshape(*nodes.shape[:-1], nodes.shape[-1] * components)
