"""Finding many points in the cells of a body at once."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from .cells import REACH
from .domain import Domain

_CANDIDATES = (1, 8, 64)  # the nearest cells that are tried, for the points that are still not found


@dataclass(frozen=True)
class Located:
    """Attributes:
    found: Whether each point is in the body.
    mine, cells, X: The points that this rank answers for, their cells, and their reference coordinates there.
    """

    found: np.ndarray
    mine: np.ndarray
    cells: np.ndarray
    X: np.ndarray


def locate(body: Domain, points: np.ndarray) -> Located:
    """All ranks must call it, with the same points."""
    from scipy.spatial import KDTree

    nodes = body.cell_points(body.cells())
    outside, cells = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
    X, tree = np.zeros((len(points), body.cell.dim)), KDTree(nodes.mean(axis=1))
    for first, last in zip((0, *_CANDIDATES), _CANDIDATES, strict=False):
        if first >= len(nodes) or not len(lost := np.flatnonzero(outside > 1e-9)):
            break
        for near in tree.query(points[lost], list(range(first + 1, min(last, len(nodes)) + 1)))[1].T:
            trial, distance = body.cell.pull_back(nodes[near] - points[lost, None])
            better = distance < outside[lost]
            outside[lost[better]], cells[lost[better]], X[lost[better]] = (
                distance[better],
                near[better],
                trial[better],
            )
    least = outside.copy()
    body.comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
    owner = np.where(outside == least, body.comm.rank, body.comm.size)
    body.comm.Allreduce(MPI.IN_PLACE, owner, MPI.MIN)
    mine = np.flatnonzero((owner == body.comm.rank) & (least <= REACH))
    return Located(least <= REACH, mine, cells[mine], X[mine])
