"""One rank's part of a level. A node is a block of four unknowns, and has a global number.

A level's matrix is the sum of the ranks' shares. The subdomain has the nodes of this rank's share, and some layers
of its neighbours' around them.
"""

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy.sparse import coo_array, csr_array, eye_array, triu
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...runtime.exchange import Route, holders
from ...runtime.parallel import Comm, on_any_rank
from ..tuning import TUNING


class Graph:
    """Which nodes meet in this rank's share.

    Attributes:
        first, owned: The number of the first node that this rank owns, and how many it does.
        numbers: Of the nodes, rising. All that it owns are among them.
        edges: A symmetric pattern, by the positions in `numbers`.
        x: Their positions in the deformed body, as far as they have a displacement.
        remote: The nodes that belong to no place, such as a single number. They may meet any number of others.
    """

    def __init__(self, comm: Comm, owned: int, met: np.ndarray, remote: ArrayLike = ()) -> None:
        self.comm, self.owned, self.first = comm, owned, comm.exscan(owned) or 0
        self.numbers = np.union1d(met, self.first + np.arange(owned))
        self.remote = np.isin(self.numbers, remote)
        self.edges = eye_array(len(self.numbers), dtype=bool, format="csr")
        self.x = np.full((len(self.numbers), 3), np.nan)

    def short_edges(self) -> csr_array:
        """Those that are far shorter than the longest at their node, as across a thin cell."""
        starts, ends = self.edges.indptr, self.edges.indices
        squares = np.zeros(len(ends), dtype=np.float32)
        for x in (self.x - np.nan_to_num(self.x[:1])).T.astype(np.float32):
            squares += (x.repeat(np.diff(starts)) - x[ends]) ** 2
        longest = np.fmax.reduceat(squares, starts[:-1]).repeat(np.diff(starts)) if len(ends) else 0
        short = csr_array(
            (squares < TUNING.short_edge**2 * longest, ends, starts), self.edges.shape, copy=True
        )
        short.eliminate_zeros()
        return short

    def find(self, numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.numbers, numbers).astype(np.int32)

    def incidence(self, rows: np.ndarray, numbers: np.ndarray, height: int) -> csr_array:
        """A pattern with a column for each node, from the row and the node of each entry."""
        places = (rows.astype(np.int32), self.find(numbers))
        return csr_array((np.ones(len(rows), dtype=bool), places), (height, len(self.numbers)))


class Subdomain:
    """Its nodes come in the order of elimination, with the remote ones last. A `local` vector has them all.

    Attributes:
        pattern: The upper triangle of the matrix, with room for the neighbours' shares.
        near: How many of the nodes are not remote.
        own: Where the nodes that this rank owns are.
        route, sent: How the entries go that the neighbours need, and which those are.
        arriving, turned: Which entries those are that come, and whether they come transposed.
    """

    def __init__(self, graph: Graph) -> None:
        self.comm, self.first = graph.comm, graph.first
        nodes = _with_overlap(graph)
        pairs, ranks = _pairs_for_others(graph, nodes)
        self._sorted, self.near = np.union1d(nodes, graph.numbers), len(nodes)

        theirs = np.searchsorted(self._sorted, Route(self.comm, ranks).there(pairs))
        edges = _renumbered(graph.edges, np.searchsorted(self._sorted, graph.numbers), len(self._sorted))
        edges = edges + _symmetric(theirs, len(self._sorted))
        is_near = np.isin(self._sorted, nodes)
        near = edges if is_near.all() else edges[is_near][:, is_near]
        order = np.append(np.flatnonzero(is_near)[_banded(near)], np.flatnonzero(~is_near))
        self.numbers, self._position = self._sorted[order], np.argsort(order).astype(np.int32)
        self.pattern = triu(_renumbered(edges, self._position, len(order)), format="csr")
        self.pattern.sort_indices()
        self.own = self.find(self.first + np.arange(graph.owned))

        self.route, (self.sent, turned) = Route(self.comm, ranks), self._entries(pairs)
        self.arriving, self.turned = self._entries(
            self.route.there(np.where(turned[:, None], pairs[:, ::-1], pairs))
        )
        self._global = PETSc.Vec().createMPI((4 * graph.owned, None), 4, comm=self.comm)
        self._local = PETSc.Vec().createSeq(4 * len(order), 4, comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createBlock(4, self.numbers.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._global, wanted, self._local, None)

    def find(self, numbers: np.ndarray) -> np.ndarray:
        return self._position[np.searchsorted(self._sorted, numbers)]

    def _entries(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the pattern, for some pairs of nodes; and whether each pair lies below the diagonal."""
        ends, pattern = self.find(pairs), self.pattern
        if not len(pairs):
            return np.arange(0), np.zeros(0, dtype=bool)
        index = csr_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
        return index[ends.min(axis=1), ends.max(axis=1)], ends[:, 0] > ends[:, 1]

    def local(self, owned: np.ndarray) -> np.ndarray:
        """A vector at all the nodes, from its owners' values."""
        self._global.array[:] = owned.ravel()
        self._scatter.scatter(self._global, self._local)
        return self._local.array.reshape(-1, 4).copy()

    def summed(self, shares: np.ndarray) -> np.ndarray:
        """A vector at the owned nodes, from all the ranks' shares of it."""
        self._local.array[:] = shares.ravel()
        self._global.zeroEntries()
        self._scatter.scatter(self._local, self._global, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._global.array.reshape(-1, 4).copy()

    def close(self) -> None:
        for each in (self._scatter, self._global, self._local):
            each.destroy()


def _with_overlap(graph: Graph) -> np.ndarray:
    """The nodes of a subdomain, but for the remote ones. It follows a line of close nodes to its end."""
    comm, nodes = graph.comm, graph.numbers[~graph.remote]
    if comm.size == 1:
        return nodes

    def grown(edges: csr_array) -> np.ndarray:
        reached = (edges @ _wanted(graph, nodes).T).tocoo()
        is_near = ~graph.remote[reached.row]
        return np.union1d(nodes, Route(comm, reached.col[is_near]).there(graph.numbers[reached.row[is_near]]))

    short, most = graph.short_edges(), TUNING.largest_overlap * len(nodes)
    for _ in range(TUNING.overlap):
        nodes = grown(graph.edges)
    while True:
        more = grown(short)
        if not on_any_rank(comm, len(nodes) < len(more) <= most):
            return nodes
        nodes = more if len(more) <= most else nodes


def _wanted(graph: Graph, nodes: np.ndarray) -> csr_array:
    """For each other rank, the nodes of this rank's share that lie in its subdomain. `nodes` are those of this one."""
    numbers, ranks = holders(graph.comm, nodes if graph.comm.size > 1 else nodes[:0])
    in_share = np.isin(numbers, graph.numbers)
    return graph.incidence(ranks[in_share], numbers[in_share], graph.comm.size)


def _pairs_for_others(graph: Graph, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of this rank's share that lie within another's subdomain, each with that rank."""
    wanted, pairs, ranks = _wanted(graph, nodes), [np.empty((0, 2), np.int64)], [np.arange(0)]
    for rank in np.flatnonzero(np.diff(wanted.indptr)):
        theirs = wanted.indices[wanted.indptr[rank] : wanted.indptr[rank + 1]]
        within = triu(graph.edges[theirs][:, theirs])
        pairs.append(graph.numbers[theirs][np.column_stack(within.coords)])
        ranks.append(np.full(within.nnz, rank))
    return np.vstack(pairs), np.concatenate(ranks)


def _renumbered(edges: csr_array, new: np.ndarray, size: int) -> csr_array:
    old = edges.tocoo()
    new = new.astype(np.int32)
    return csr_array((old.data, (new[old.row], new[old.col])), (size, size))


def _symmetric(pairs: np.ndarray, size: int) -> csr_array:
    half = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T.astype(np.int32))), (size, size))
    return (half + half.T).tocsr()


def _banded(edges: csr_array) -> np.ndarray:
    return reverse_cuthill_mckee(edges, symmetric_mode=True) if edges.nnz else np.arange(0)
