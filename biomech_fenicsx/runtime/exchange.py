"""Sending rows of arrays to the ranks that need them, so that no rank has to see them all."""

from mpi4py import MPI

import numpy as np

from ..core.groups import first_of_group
from .parallel import Comm, on_any_rank


class Route:
    """From each of this rank's rows to one rank. All ranks make it, and use it, together.

    Attributes:
        sources: The rank that each arriving row comes from. They arrive in the order of their ranks.
    """

    def __init__(self, comm: Comm, destinations: np.ndarray) -> None:
        self._comm, self._order = comm, np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size).astype(np.int64)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)
        self.sources = np.repeat(np.arange(comm.size), self._received)

    def there(self, rows: np.ndarray) -> np.ndarray:
        return self._exchange(rows[self._order], self._sent, self._received)

    def back(self, answers: np.ndarray) -> np.ndarray:
        """An answer for each row that has arrived goes to the place of that row."""
        returned = self._exchange(answers, self._received, self._sent)
        in_order = np.empty_like(returned)
        in_order[self._order] = returned
        return in_order

    def _exchange(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        if self._comm.size == 1:
            return rows
        arrived = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        row = MPI.BYTE.Create_contiguous(rows.itemsize * int(np.prod(rows.shape[1:]))).Commit()
        self._comm.Alltoallv([np.ascontiguousarray(rows), sent, row], [arrived, received, row])
        row.Free()
        return arrived


def holders(comm: Comm, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of a key of this rank, and another rank that has it too. The keys are distinct whole numbers."""
    route = Route(comm, keys % comm.size)
    arrived = route.there(keys)
    order = np.argsort(arrived, kind="stable")
    arrived, ranks = arrived[order], route.sources[order]
    pairs = [np.empty((0, 3), dtype=np.int64)]  # of a key, the rank that is told, and the other
    for gap in range(1, comm.size):
        if not len(first := np.flatnonzero(arrived[:-gap] == arrived[gap:])):
            break
        ends = ranks[first], ranks[first + gap]
        pairs += [np.column_stack([arrived[first], *each]) for each in (ends, ends[::-1])]
    found = np.vstack(pairs)
    told = Route(comm, found[:, 1]).there(found)
    return told[:, 0], told[:, 2]


def combined(comm: Comm, keys: np.ndarray, values: np.ndarray, operation: np.ufunc) -> np.ndarray:
    """For each key, the sum, the least or the like of the values that have that key on any rank."""
    route = Route(comm, keys % comm.size)
    arrived = route.there(keys)
    order = np.argsort(arrived, kind="stable")
    is_first = np.diff(arrived[order], prepend=arrived[order[:1]] - 1) != 0
    results = route.there(values)
    if len(order):
        results[order] = operation.reduceat(results[order], np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return route.back(results)


def occurrences(comm: Comm, keys: np.ndarray) -> np.ndarray:
    """How often each key occurs on all the ranks together."""
    return combined(comm, keys, np.ones(len(keys), dtype=np.int32), np.add)


class Lookup:
    """Some `wanted` rows of an array, of which each rank holds a stretch of `held` rows."""

    def __init__(self, comm: Comm, held: int, wanted: np.ndarray) -> None:
        starts = np.cumsum([0, *comm.allgather(held)])
        self._route = Route(comm, np.searchsorted(starts, wanted, side="right") - 1)
        self._asked = self._route.there(wanted) - starts[comm.rank]

    def __call__(self, own: np.ndarray) -> np.ndarray:
        return self._route.back(own[self._asked])


class Nearby:
    """Brings each rank the other ranks' things that reach into its `box`. Theirs lie between `low` and `high`."""

    def __init__(self, comm: Comm, low: np.ndarray, high: np.ndarray, box: np.ndarray) -> None:
        boxes, own = np.array(comm.allgather(box)), box_round(np.vstack([low, high]))
        meets = ((boxes[:, 0] <= own[1]) & (own[0] <= boxes[:, 1])).all(axis=1)
        ranks = np.setdiff1d(np.flatnonzero(meets), comm.rank)
        rows = [np.flatnonzero(((least <= high) & (low <= most)).all(axis=1)) for least, most in boxes[ranks]]
        self._rows = np.concatenate([np.arange(0), *rows])
        self._route = Route(comm, np.repeat(ranks, np.array([len(each) for each in rows], dtype=int)))
        self.sources = np.append(np.full(len(low), comm.rank), self._route.sources)

    def __call__(self, own: np.ndarray) -> np.ndarray:
        """This rank's rows, and then those of the others. `sources` has the rank of each."""
        return np.concatenate([own, self._route.there(own[self._rows])])


def box_round(x: np.ndarray, margin: float = 0) -> np.ndarray:
    """Its lowest and its highest corner. Without points it is empty."""
    return np.array([x.min(axis=0, initial=np.inf) - margin, x.max(axis=0, initial=-np.inf) + margin])


def places_in_order(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """Where each row stands among those of all ranks, if they are sorted by their last column first."""
    samples = np.sort(np.concatenate(comm.allgather(np.sort(rows[:, -1])[:: len(rows) // 32 + 1])))
    borders = samples[len(samples) * np.arange(1, comm.size) // comm.size] if len(samples) else samples
    route = Route(comm, np.searchsorted(borders, rows[:, -1]))
    places = np.argsort(np.lexsort(route.there(rows).T))
    return route.back(places + (comm.exscan(len(places)) or 0))


def components(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """Each row connects some nodes. For each, the lowest node that it is connected to, through any rank."""
    nodes, members = np.unique(rows, return_inverse=True)
    group = first_of_group(members.reshape(rows.shape), len(nodes))
    shared = np.flatnonzero(occurrences(comm, nodes) > 1)
    lowest = nodes.copy()  # of each group, at its first node
    while True:
        elsewhere = combined(comm, nodes[shared], lowest[group[shared]], np.minimum)
        if not on_any_rank(comm, (elsewhere < lowest[group[shared]]).any()):
            return lowest[group[members.reshape(rows.shape)[:, 0]]]
        np.minimum.at(lowest, group[shared], elsewhere)


def own_stretch(comm: Comm, count: int) -> slice:
    """This rank's share of some rows."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
