"""Detecting inverted cells. DOLFINx integrates with the absolute Jacobian, so they would give a wrong answer."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ..core.errors import InputError, place
from ..runtime.exchange import Lookup, combined, components
from ..runtime.parallel import (
    Comm,
    collective_errors,
    global_extent,
    global_quantile,
    global_sum,
    on_any_rank,
)
from .cells import Cell
from .meshdata import MeshData
from .mixed import keys

_CHUNK = 20_000  # cells at a time


def volume_ratios(
    cell: Cell, points: np.ndarray, cells: np.ndarray, normal: np.ndarray | None = None
) -> np.ndarray:
    """The least and the largest Jacobian determinant of each cell, at its quadrature points.

    The `normal` of a flat mesh is by default the axis along which the points spread least.
    """
    slopes = cell.basis(cell.quadrature(1 if cell.simplex and cell.order == 1 else 4)[0])[1:]
    across = np.eye(3)[np.ptp(points, axis=0).argmin()] if normal is None else normal
    extremes = np.empty((len(cells), 2))
    for start in range(0, len(cells), _CHUNK):
        a, b, *c = np.einsum("dqn,cni->dcqi", slopes, points[cells[start : start + _CHUNK]], optimize=True)
        J = np.sum(np.cross(a, b) * (c[0] if c else across), axis=2)
        extremes[start : start + _CHUNK] = np.column_stack([J.min(axis=1), J.max(axis=1)])
    return extremes


@dataclass
class Share:
    """Some cells of a mesh, whose `cells` are rows of `points`. The `numbers` of those hold on all ranks."""

    comm: Comm
    cell: Cell
    points: np.ndarray
    cells: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, comm: Comm, data: MeshData) -> "Share":
        if on_any_rank(comm, comm.rank and len(data.points)):
            numbers, cells = np.unique(data.cells, return_inverse=True)
            points = Lookup(comm, len(data.points), numbers)(data.points)
            return cls(comm, data.cell, points, cells.reshape(data.cells.shape), numbers)
        return cls(comm, data.cell, data.points, data.cells, np.arange(len(data.points)))


def loose_pieces(share: Share) -> list[str]:
    """A warning, if the mesh falls into pieces that share no node."""
    comm, corners = share.comm, share.cells[:, : share.cell.corner_count]
    pieces, first = np.unique(components(comm, share.numbers[corners]), return_index=True)
    is_first = combined(comm, pieces, np.full(len(pieces), comm.rank), np.minimum) == comm.rank
    if (count := comm.allreduce(int(is_first.sum()))) < 2:
        return []
    mine = zip(
        pieces[is_first][:2].tolist(), share.points[corners[first[is_first][:2], 0]].tolist(), strict=True
    )
    where = " and ".join(place(x) for _, x in sorted(comm.allreduce(list(mine)))[:2])
    return [
        f"the mesh is in {count} separate pieces, as at {where}. Join them, or give each its own "
        "boundary conditions."
    ]


def require_finite(points: np.ndarray) -> None:
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(f"node {finite.argmin() + 1} has no finite position. Correct its coordinates.")


def require_valid(data: MeshData) -> None:
    """For a mesh that this rank holds whole."""
    require_valid_cells(Share.of(MPI.COMM_SELF, data), data.oriented)


def require_valid_cells(share: Share, oriented: bool) -> None:
    """All ranks must call it. `oriented` is as in `MeshData`."""
    comm, x = share.comm, share.points
    with collective_errors(comm):
        require_finite(x)
    low, high = volume_ratios(share.cell, x, share.cells, np.eye(3)[global_extent(comm, x).argmin()]).T
    count = comm.allreduce(len(low))
    flat = 1e-11 * global_quantile(comm, np.abs(high), np.ones(len(high)), count / 2)
    sign = (low > flat).astype(int) - (high < -flat)
    minority = sign == (-1 if global_sum(comm, sign.sum()) >= 0 else 1)
    # Some programs number their cells either way round. Then only the neighbours can tell.
    is_rare = oriented and global_sum(comm, minority.sum()) < 0.05 * count
    bad = np.flatnonzero((sign == 0) | (minority if is_rare else _overlapping(share, sign)))
    if count := comm.allreduce(len(bad)):
        where = place(comm.allreduce(x[share.cells[bad[:1]]].mean(axis=1).tolist())[0])
        others = f", as are {count - 1} others" if count > 1 else ""
        raise InputError(
            f"the cell at {where} is inverted or flat{others}. Repair it, or mesh the body again."
        )


def _overlapping(share: Share, sign: np.ndarray) -> np.ndarray:
    """The cells that lie on the same side of a facet as their neighbour does."""
    cell, rings = share.cell, share.cell.facets
    rings = rings[:, [0, 1, 3, 2]] if rings.shape[1] == 4 else rings
    x = cell.nodes[rings] - cell.nodes.mean(axis=0)
    nodes = share.numbers[share.cells[:, rings]].reshape(-1, rings.shape[1])
    first, rows = nodes.argmin(axis=1), np.arange(len(nodes))
    turn = (
        np.sign(nodes[rows, (first + 1) % nodes.shape[1]] - nodes[rows, first - 1])
        if cell.dim == 3
        else 1 - 2 * first
    )
    sides = turn * np.outer(sign, np.sign(np.linalg.det(x[:, : cell.dim]))).ravel()
    sums = combined(share.comm, keys(np.sort(nodes, axis=1)[:, :3]), sides.astype(np.int32), np.add)
    return (np.abs(sums) > 1).reshape(len(sign), len(rings)).any(axis=1)
