"""One level: its matrix, and the smoothing of errors that vary from node to node."""

import numpy as np
from petsc4py import PETSc

from ...runtime.parallel import on_any_rank
from ..tuning import TUNING
from .blocks import BlockMatrix, IncompleteFactors
from .subdomain import Graph, Subdomain


def guards(first: float) -> np.ndarray:
    """The shares by which a diagonal is strengthened, one after the other."""
    return first * TUNING.guard_growth ** np.arange(1 + np.log(100 / first) / np.log(TUNING.guard_growth))


class Level:
    """Vectors have a row for each node that this rank owns.

    Attributes:
        matrix: This rank's share.
        signs: Those that the pivots of a stable state have. An empty slot has 0.
        size: The unknowns on all ranks, with the empty slots.
    """

    def __init__(self, graph: Graph, dtype: np.dtype, sides: int) -> None:
        self.nodes = nodes = Subdomain(graph)
        blocks = np.zeros((nodes.pattern.nnz, sides, 4, 4), dtype)
        self.matrix = BlockMatrix(nodes.pattern.indptr, nodes.pattern.indices, blocks)
        self.signs, self.size = np.zeros((graph.owned, 4)), 4 * graph.comm.allreduce(graph.owned)
        self.factors: IncompleteFactors | None = None

    def times(self, x: np.ndarray) -> np.ndarray:
        return self.nodes.summed(self.matrix.times(self.nodes.local(x)))

    def factorise(self, tolerance: float) -> None:
        """Incompletely, on the subdomain. For that while, the neighbours' shares are added to this rank's.

        The diagonal is strengthened until the pivots have the signs of a stable state, whether this is one or not.
        A try that fails does so early, so each renewal begins with the weakest guard.
        """
        nodes, blocks = self.nodes, self.matrix.blocks
        arrived, before = nodes.route.there(blocks[nodes.sent]), blocks[nodes.arriving]
        arrived[nodes.turned] = arrived[nodes.turned, ::-1].swapaxes(2, 3)
        for rank in np.unique(nodes.route.sources):  # each sends an entry once
            theirs = slice(*np.searchsorted(nodes.route.sources, [rank, rank + 1]))
            blocks[nodes.arriving[theirs]] += arrived[theirs]
        signs = nodes.local(self.signs)[: nodes.near]
        sizes = {"kept": tolerance, "dropped": TUNING.second_order_share * tolerance}
        for guard in guards(tolerance**2):
            self.factors = None  # whose memory the new ones need
            self.factors = IncompleteFactors(
                self.matrix,
                signs,
                **sizes,
                guard=guard,
                multiplier_guard=TUNING.multiplier_guard + guard,
            )
            if self.factors.exist:
                break
        blocks[nodes.arriving] = before

    def has_factors(self) -> bool:
        return not on_any_rank(self.nodes.comm, not (self.factors and self.factors.exist))

    def smooth(self, residual: np.ndarray) -> np.ndarray:
        """The correction, by the restricted additive Schwarz method. Remote nodes get none."""
        assert self.factors
        x = self.nodes.local(residual)
        self.factors.solve(x)
        x[self.nodes.near :] = 0
        return x.take(self.nodes.own, axis=0)

    def assembled(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """As a matrix of PETSc's, with a 1 in each empty slot. An earlier `matrix` is used again."""
        nodes, A = self.nodes, self.matrix
        rows = np.repeat(nodes.numbers, np.diff(A.starts)).astype(PETSc.IntType)[:, None]
        columns = nodes.numbers[A.columns].astype(PETSc.IntType)[:, None]
        if matrix:
            matrix.zeroEntries()
        else:
            lengths = np.diff(A.starts) + np.bincount(A.columns, minlength=A.rows)
            lengths = nodes.summed(lengths.repeat(4))[:, 0]
            room = [
                np.minimum(lengths, most).astype(PETSc.IntType)
                for most in (len(lengths), self.size // 4 - len(lengths))
            ]
            create, sizes = (matrix.createSBAIJ, matrix.createBAIJ)[A.sides - 1], (self.signs.size, self.size)
            create((sizes, sizes), 4, nnz=tuple(room) if len(lengths) else (0, 0), comm=nodes.comm)
            if A.sides == 1:
                matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        own = nodes.numbers[nodes.own].astype(PETSc.IntType)[:, None]
        for i, j, blocks in (
            (rows, columns, A.blocks[:, 0]),
            (columns, rows, A.blocks[:, -1].mT),
            (own, own, (self.signs == 0)[:, None] * np.eye(4)),
        ):
            if len(i):
                matrix.setValuesBlockedRCV(i, j, blocks.astype(float).reshape(-1, 16), PETSc.InsertMode.ADD)
        matrix.assemble()
        return matrix
