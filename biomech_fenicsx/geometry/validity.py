"""Detecting inverted cells. DOLFINx integrates with the absolute Jacobian, so they would give a wrong answer."""

import numpy as np

from ..core.errors import InputError, place
from ..core.groups import first_of_group
from .cells import Cell
from .meshdata import MeshData

_CHUNK = 20_000  # cells at a time


def volume_ratios(cell: Cell, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The least and the largest Jacobian determinant of each cell, at its quadrature points."""
    slopes = cell.basis(cell.quadrature(1 if cell.simplex and cell.order == 1 else 4)[0])[1:]
    across = np.eye(3)[np.ptp(points, axis=0).argmin()]
    extremes = np.empty((len(cells), 2))
    for start in range(0, len(cells), _CHUNK):
        a, b, *c = np.einsum("dqn,cni->dcqi", slopes, points[cells[start : start + _CHUNK]], optimize=True)
        J = np.sum(np.cross(a, b) * (c[0] if c else across), axis=2)
        extremes[start : start + _CHUNK] = np.column_stack([J.min(axis=1), J.max(axis=1)])
    return extremes


def loose_pieces(data: MeshData) -> list[str]:
    """A warning, if the mesh falls into pieces that share no node."""
    corners = data.cells[:, : data.cell.corner_count]
    _, first = np.unique(first_of_group(corners, len(data.points))[corners[:, 0]], return_index=True)
    where = " and ".join(place(data.points[corners[cell, 0]]) for cell in first[:2])
    return (
        [
            f"the mesh is in {len(first)} separate pieces, as at {where}. Join them, or give each "
            "its own boundary conditions."
        ]
        if len(first) > 1
        else []
    )


def require_finite(points: np.ndarray) -> None:
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(f"node {finite.argmin() + 1} has no finite position. Correct its coordinates.")


def require_valid(data: MeshData) -> None:
    require_finite(data.points)
    low, high = volume_ratios(data.cell, data.points, data.cells).T
    flat = 1e-11 * np.median(np.abs(high))
    sign = (low > flat).astype(int) - (high < -flat)
    minority = sign == (-1 if sign.sum() >= 0 else 1)
    # Some programs number their cells either way round. Then only the neighbours can tell.
    bad = (sign == 0) | (minority if data.oriented and minority.mean() < 0.05 else _overlapping(data, sign))
    if bad.any():
        where = place(data.points[data.cells[bad.argmax()]].mean(axis=0))
        others = f", as are {bad.sum() - 1} others" if bad.sum() > 1 else ""
        raise InputError(
            f"the cell at {where} is inverted or flat{others}. Repair it, or mesh the body again."
        )


def _overlapping(data: MeshData, sign: np.ndarray) -> np.ndarray:
    """The cells that lie on the same side of a facet as their neighbour does."""
    cell, rings = data.cell, data.cell.facets
    rings = rings[:, [0, 1, 3, 2]] if rings.shape[1] == 4 else rings
    x = cell.nodes[rings] - cell.nodes.mean(axis=0)
    nodes = data.cells[:, rings].reshape(-1, rings.shape[1])
    first, rows = nodes.argmin(axis=1), np.arange(len(nodes))
    turn = (
        np.sign(nodes[rows, (first + 1) % nodes.shape[1]] - nodes[rows, first - 1])
        if cell.dim == 3
        else 1 - 2 * first
    )
    sides = turn * np.outer(sign, np.sign(np.linalg.det(x[:, : cell.dim]))).ravel()
    facet = data.number_facets(nodes)
    return (np.abs(np.bincount(facet, sides)) > 1)[facet].reshape(len(data.cells), -1).any(axis=1)
