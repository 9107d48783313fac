"""VTK's cell types, whose order of nodes meshio uses too."""

import numpy as np

from .cells import Cell

_CORNERS = {
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}
# Each further node of a quadratic cell lies halfway between two corners.
_BETWEEN = {
    "triangle": "01 12 02",
    "quadrilateral": "01 12 23 03 02",
    "tetrahedron": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37 07 16 05 36 02 46 06",
}
_TYPES = {"triangle": (5, 22), "quadrilateral": (9, 28), "tetrahedron": (10, 24), "hexahedron": (12, 29)}


def vtk_type(cell: Cell) -> tuple[int, np.ndarray]:
    """VTK's number for a cell, and our number for each of its nodes."""
    corners = np.array(_CORNERS[cell.name], dtype=float)
    middles = [(corners[int(pair[0])] + corners[int(pair[1])]) / 2 for pair in _BETWEEN[cell.name].split()]
    return _TYPES[cell.name][cell.order - 1], cell.positions(
        np.vstack([corners, *middles * (cell.order - 1)])
    )
