"""The cells between a lumen and the wall that is grown round a thrombus. They may thin out to nothing.

Each point of the wall's inner surface is joined to the lumen by a straight line. The prisms between these lines are
cut into three tetrahedra, one along each line. Where a line has no length, its tetrahedra are left out.
"""

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, place
from ..cells import Cell
from ..meshdata import MeshData
from .lumen import End
from .remeshing import onto
from .sheet import InnerSurface
from .smooth import SmoothSurface
from .stacking import PRISM, name_surfaces

_THINNEST = 0.02  # in radii of the vessel. Two surfaces that are smoothed apart may differ by that much.


def way_to(
    inner: SmoothSurface,
    sheet: InnerSurface,
    start: np.ndarray,
    ends: list[End],
    radii: np.ndarray,
    blur: int,
) -> np.ndarray:
    """From points that stand for those of the sheet, to the nearest points of a surface within.

    `blur` evens the lines out, where they would cross.
    """

    def nearest(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normals = inner.samples.normals[near := inner.samples.tree.query(x)[1]]
        foot = inner.samples.points[near]
        for _ in range(8):  # slide along the surface until the line is normal to it
            gap = x - foot
            height = np.sum(gap * normals, axis=1, keepdims=True)
            rate = 1 / (1 + np.abs(height) / inner.radii[near, None])
            foot, normals, _ = inner.project(foot + rate * (gap - height * normals), normals)
        return onto(inner, ends, foot, normals, sheet.rims), normals

    foot, normals = nearest(start)
    depth = np.sum((start - foot) * normals, axis=1) / radii
    if depth.min() < -0.15:
        raise InputError(
            f"the surface within lies outside that around it, at {place(start[depth.argmin()])}. Give the lumen as "
            "`path`, and the larger surfaces as `around`, from the inside."
        )
    for _ in range(blur):
        foot = nearest(start + sheet.blurred(foot - start))[0]
    way, corners = foot - start, sheet.cells[:, :3]
    way[depth < _THINNEST] = 0
    if sheet.cell.order == 2:  # the middle of an edge follows its ends, where one of those has no thickness
        for k, (a, b) in enumerate([(1, 2), (0, 2), (0, 1)], 3):
            ways, middle = way[corners[:, [a, b]]], sheet.cells[:, k]
            follows = ~ways.any(axis=2).all(axis=1) | (depth[middle] < 2 * _THINNEST)
            way[middle[follows]] = ways[follows].mean(axis=1)
    return way


def stack_with_filling(
    sheet: InnerSurface, cell: Cell, lumen: np.ndarray, layers: dict[str, np.ndarray], through: Sequence[int]
) -> MeshData:
    """As `stack`, for tetrahedra. The layers begin at the points `lumen`, and may be zero in places."""
    steps = np.repeat([x / n for x, n in zip(layers.values(), through, strict=True)], through, axis=0)
    columns = np.cumsum([lumen, *steps], axis=0)
    levels = np.arange(len(columns))[:, None]
    # Where a layer has no thickness, some levels of a column are one point: from the lowest to the highest.
    rises = steps.any(axis=2)
    lowest = np.maximum.accumulate(levels * np.vstack([rises[:1] & False, rises]), axis=0)
    is_a_top = np.vstack([rises, rises[:1] | True])
    highest = np.minimum.accumulate(np.where(is_a_top, levels, len(columns))[::-1], axis=0)[::-1]

    corners = sheet.cells[:, :3]
    order = np.argsort(corners, axis=1)  # so that neighbouring prisms cut their common face alike
    base = Cell("triangle", 1).nodes
    between = Cell(cell.name, 1).basis(cell.nodes)[0]
    keys, regions = [], []
    for level, region in enumerate(np.repeat(list(layers), through)):
        for k, part in zip((2, 1, 0), PRISM["tetrahedron"], strict=True):
            feet, heights = np.transpose(part)
            kept = rises[level, np.take_along_axis(corners, order, axis=1)[:, k]]
            own = np.take_along_axis(corners, order[:, feet], axis=1)[kept]
            below = sheet.cell.positions((between @ base[order[kept][:, feet]]).reshape(-1, 2))
            columns_of = np.take_along_axis(sheet.cells[kept], below.reshape(len(own), len(between)), axis=1)
            # A node in the middle of an edge lies half way between its ends, or at a level that they share.
            low, high = (each[level + heights, own][:, None] for each in (lowest, highest))
            is_an_end = between > 1e-9
            upper = np.where(is_an_end, low, 0).max(axis=2)
            lower = np.where(is_an_end, high, len(columns)).min(axis=2)
            keys.append(columns_of + len(lumen) * (upper + np.minimum(upper, lower)))
            regions += [region] * len(own)
    used, cells = np.unique(np.vstack(keys), return_inverse=True)
    halves, column = np.divmod(used, len(lumen))
    points = (columns[halves // 2, column] + columns[(halves + 1) // 2, column]) / 2
    data = MeshData(cell, points, cells.reshape(-1, len(between)), oriented=False)
    data.regions = {name: np.flatnonzero(np.array(regions) == name) for name in layers}
    name_surfaces(data, sheet.rims[column], halves == 0, halves == halves.max())
    return data
