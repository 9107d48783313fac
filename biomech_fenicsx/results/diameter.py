"""The greatest outer diameter of a vessel, without a centreline."""

from mpi4py import MPI

import numpy as np

from ..runtime.exchange import places_in_order
from ..runtime.parallel import Comm, global_max, global_sum

_AIM, _FACING = np.cos(np.radians(12)), np.cos(np.radians(20))
_MOST_STARTS = 3000


def diameters(comm: Comm, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The pairs of points of an outer surface whose chord crosses the vessel, normal to the surface at both ends.

    Each rank has its own points, which count through all the ranks. It gets the chords that end at them.
    """
    count, first = comm.allreduce(len(points)), comm.exscan(len(points)) or 0
    centred = points - global_sum(comm, points.sum(axis=0)) / count
    squares = np.sum(centred**2, axis=1)
    largest = global_max(comm, squares)
    order = places_in_order(comm, (centred[:, ::-1] / np.sqrt(largest)).round(7))
    own = np.flatnonzero(order % (count // _MOST_STARTS + 1) == 0)
    starts, X, N = (
        np.concatenate(comm.allgather(each)) for each in (first + own, centred[own], normals[own])
    )
    pairs = [np.empty((0, 2), dtype=int)]
    for rows in np.array_split(np.arange(len(starts)), len(starts) * count // comm.size // 1_000_000 + 1):
        x, n = X[rows], N[rows]
        lengths = np.sqrt(
            np.maximum(np.sum(x**2, axis=1)[:, None] - 2 * x @ centred.T + squares, 1e-12 * largest)
        )
        aim = (np.sum(n * x, axis=1)[:, None] - n @ centred.T) / lengths
        facing = (np.sum(normals * centred, axis=1) - x @ normals.T) / lengths
        hits = (aim > _AIM) & (facing > 0)
        # A chord ends where it first leaves the vessel, and not at a further limb of an arch.
        shortest = -_greatest(comm, np.where(hits, -lengths, -np.inf))
        aim = np.where(hits & (lengths < 1.3 * shortest), aim, -np.inf)
        start, end = np.nonzero((aim == _greatest(comm, aim)) & (aim > _AIM) & (facing > _FACING))
        pairs.append(np.column_stack([starts[rows[start]], first + end]))
    return np.vstack(pairs)


def _greatest(comm: Comm, values: np.ndarray) -> np.ndarray:
    """In each row, on any rank."""
    comm.Allreduce(MPI.IN_PLACE, greatest := values.max(axis=1, keepdims=True, initial=-np.inf), MPI.MAX)
    return greatest
