"""The inner surface of a wall, as the faces of its cells."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError, place
from ..cells import Cell
from ..vectors import unit
from .lumen import End
from .remeshing import end_numbers, onto
from .smooth import SmoothSurface
from .triangulation import Triangulation

# The corners of the cells that a triangle is divided into, in twelfths of its own corners.
_PARTS = {
    "triangle": [[(12, 0, 0), (0, 12, 0), (0, 0, 12)]],
    "quadrilateral": [np.roll([(12, 0, 0), (6, 6, 0), (6, 0, 6), (4, 4, 4)], k, axis=1) for k in range(3)],
}
# The most that a cell's normal may turn from its neighbours' or its triangle's.
_KINK = np.cos(np.radians(60))


@dataclass(frozen=True, eq=False)
class InnerSurface:
    """Cells with outward normals. `rims` has, for each point, the end on whose rim it lies, or -1."""

    cell: Cell
    points: np.ndarray
    cells: np.ndarray
    rims: np.ndarray

    def area_vectors(self, x: np.ndarray) -> np.ndarray:
        """At the nodes of each cell, if the points were at x."""
        a, b = self.cell.basis(self.cell.nodes)[1:, None] @ x[self.cells]
        return np.cross(a, b)

    def normals(self) -> np.ndarray:
        return unit(self.at_points(unit(self.area_vectors(self.points))))

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """The mean at each point of values that are given by cell and node."""
        sums = np.zeros((len(self.points), *values.shape[2:]))
        np.add.at(sums, self.cells, values)
        return (sums.T / np.bincount(self.cells.ravel())).T

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """The mean over the cells round each point."""
        means = values[self.cells].mean(axis=1, keepdims=True)
        return self.at_points(np.repeat(means, self.cells.shape[1], axis=1))

    def triangles(self) -> np.ndarray:
        """Flat ones between the nodes of each cell."""
        from scipy.spatial import Delaunay

        return self.cells[:, Delaunay(self.cell.nodes).simplices].reshape(-1, 3)


def sheet_on(
    surface: Triangulation, filled: np.ndarray, cell: Cell, smooth: SmoothSurface, ends: list[End]
) -> InnerSurface:
    """Each triangle as it is, or as three quadrilaterals, with all nodes on the smooth surface.

    Round the points that have `filled` a crease, the triangles stand off that surface, and so do the cells.
    """
    between = Cell(cell.name, 1).basis(cell.nodes)[0]
    shares = np.rint(4 * between @ np.array(_PARTS[cell.name])).astype(int).reshape(-1, 3)  # in 48ths
    # A node is the same in two triangles if it has the same shares of the same corners.
    keys = np.sort(np.where(shares > 0, 64 * surface.triangles[:, None] + shares, 0), axis=2).reshape(-1, 3)
    _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)

    def interpolated(values: np.ndarray) -> np.ndarray:
        return (shares / 48 @ values[surface.triangles]).reshape(-1, values.shape[1])[first]

    x = interpolated(surface.points)
    rims, ends_of_points = np.full(len(x), -1), end_numbers(surface, ends)
    for side in np.flatnonzero(surface.twins < 0):
        triangle, k = divmod(side, 3)
        nodes = number.reshape(len(surface.triangles), -1)[triangle, shares[:, (k + 2) % 3] == 0]
        rims[nodes] = ends_of_points[surface.sides[side, 0]]
    flat = InnerSurface(cell, x, number.reshape(-1, len(cell.nodes)), rims)
    targets = onto(smooth, ends, x, unit(interpolated(surface.point_normals)), rims)
    rounded = _rounded(surface, shares / 48).reshape(-1, 3)[first]
    for i, end in enumerate(ends):
        rounded[rims == i] -= np.outer(end.height(rounded[rims == i]), end.normal)
    return _curved(flat, targets + interpolated(filled[:, None]) * (rounded - targets))


def _rounded(surface: Triangulation, shares: np.ndarray) -> np.ndarray:
    """Points of each triangle, moved half way to the tangent planes at its corners (Phong tessellation)."""
    corners, normals = surface.points[surface.triangles], surface.point_normals[surface.triangles]
    x = shares @ corners
    heights = np.einsum("tnki,tki->tnk", corners[:, None] - x[:, :, None], normals)
    return x + (shares * heights) @ normals / 2


def _curved(flat: InnerSurface, targets: np.ndarray) -> InnerSurface:
    """With its nodes at the targets; or part of the way, in a crease that is too sharp for the cells to follow."""
    shares = np.ones(len(targets))
    flat_areas = flat.area_vectors(flat.points)
    for _ in range(30):
        sheet = replace(flat, points=flat.points + shares[:, None] * (targets - flat.points))
        areas = sheet.area_vectors(sheet.points)
        kinked = np.sum(unit(areas) * sheet.normals()[sheet.cells], axis=2) < _KINK
        warped = np.sum(unit(areas) * unit(flat_areas), axis=2) < _KINK
        squeezed = np.sum(areas * flat_areas, axis=2) < 0.4 * np.sum(flat_areas**2, axis=2)
        poor = (kinked | warped | squeezed).any(axis=1)
        if not poor.any():
            return sheet
        shares[sheet.cells[poor]] *= 0.8
    where = place(sheet.points[sheet.cells[poor][0]].mean(axis=0))
    raise InputError(
        f"the lumen is too rough at {where} for its cells. Give a smaller size, or more smoothing."
    )
