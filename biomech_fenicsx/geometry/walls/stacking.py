"""The cells of a wall, stacked on those of its inner surface."""

import numpy as np

from ..cells import Cell
from ..meshdata import MeshData
from .sheet import InnerSurface

# The cells of a prism. Each corner is a corner of the base, and 0 or 1 for its inner or outer end.
PRISM = {
    "hexahedron": [[(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1), (2, 1), (3, 1)]],
    "tetrahedron": [
        [(0, 0), (1, 0), (2, 0), (2, 1)],
        [(0, 0), (1, 0), (1, 1), (2, 1)],
        [(0, 0), (0, 1), (1, 1), (2, 1)],
    ],
}


def stack(sheet: InnerSurface, cell: Cell, layers: dict[str, np.ndarray], through: int) -> MeshData:
    """`layers` has the vector across each layer at each point of the sheet. Each gets `through` cells."""
    steps = np.repeat(list(layers.values()), through * cell.order, axis=0) / (through * cell.order)
    points = np.cumsum([sheet.points, *steps], axis=0)
    count = len(sheet.points)
    first = _innermost(sheet, cell)
    cells = np.vstack([first + k * cell.order * count for k in range(through * len(layers))])
    data = MeshData(cell, points.reshape(-1, 3), cells, oriented=False)
    data.regions = dict(zip(layers, np.arange(len(cells)).reshape(len(layers), -1), strict=True))

    level, column = np.divmod(np.arange(len(data.points)), count)
    name_surfaces(data, sheet.rims[column], level == 0, level == level.max())
    return data


def name_surfaces(data: MeshData, rims: np.ndarray, is_inner: np.ndarray, is_outer: np.ndarray) -> None:
    """For each node: the end in which it lies, or -1, and whether it lies in the inner and in the outer surface."""
    data.surfaces = {
        "inner": data.outer(data.facets_within(np.flatnonzero(is_inner))),
        "outer": data.facets_within(np.flatnonzero(is_outer)),
    }
    ends = {}
    for number in range(rims.max() + 1):
        facets = data.outer(data.facets_within(np.flatnonzero(rims == number)))
        corners = data.corners(facets)
        ends[f"end{number + 1}"] = facets[~(is_inner[corners].all(axis=1) | is_outer[corners].all(axis=1))]
    data.surfaces |= ends
    data.region_tags, data.surface_tags = dict(enumerate(data.regions, 1)), dict(enumerate(data.surfaces, 1))
    if ends:
        data.surfaces["ends"] = np.vstack(list(ends.values()))


def _innermost(sheet: InnerSurface, cell: Cell) -> np.ndarray:
    """The nodes of the cells that stand on the sheet. Each further level of nodes follows the last in number."""
    base = Cell(sheet.cell.name, 1).nodes
    corners = sheet.cells[:, : len(base)]
    # With corners in the order of their numbers, neighbouring prisms cut their common face alike.
    bases = base[np.argsort(corners, axis=1) if cell.simplex else np.indices(corners.shape)[1]]
    between = Cell(cell.name, 1).basis(cell.nodes)[0]
    parts = []
    for feet, heights in (np.transpose(part) for part in PRISM[cell.name]):
        below = sheet.cell.positions((between @ bases[:, feet]).reshape(-1, 2)).reshape(len(bases), -1)
        levels = np.rint(cell.order * between @ heights).astype(int)
        parts.append(np.take_along_axis(sheet.cells, below, axis=1) + levels * len(sheet.points))
    return np.vstack(parts)
