"""A surface from a file, as triangles."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.errors import InputError, at
from ...core.groups import joined
from ..mixed import Block
from . import read_raw
from .polygons import split_polygons

# The four triangles of a quadratic one, and the rim of a quadratic quadrilateral.
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_RIM = [[0, 4, 7], [1, 5, 4], [2, 6, 5], [3, 7, 6], [4, 5, 6], [4, 6, 7]]


@dataclass
class Triangles:
    """Nodes stand in the order of the file, and are not merged: in STL each triangle has three of its own."""

    points: np.ndarray
    triangles: np.ndarray
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # on what was left out


def read_triangles(path: Path) -> Triangles:
    """Read STL, VTP, PLY, OBJ, or any mesh file that has only surface cells."""
    raw = read_raw(path)
    with at(path):
        if raw.dim == 3:
            raise InputError(
                'it has volume cells. Give the surface alone, or read the solid with kind = "file".'
            )
        if raw.dim < 2:
            raise InputError("it has no triangles or polygons. Export the surface as a mesh.")
    parts = [(_split(raw.points, block), block.ids) for block in raw.blocks if block.dim == 2]
    order = np.argsort(joined([ids.repeat(split.shape[1]) for split, ids in parts]), kind="stable")
    triangles = np.vstack([split.reshape(-1, 3) for split, _ in parts])[order]
    others = len(raw.ids(0)) + len(raw.ids(1))
    warnings = raw.warnings + ([f"{others} lines or points are left out."] if others else [])
    return Triangles(raw.points, triangles, raw.point_data, warnings)


def _split(points: np.ndarray, block: Block) -> np.ndarray:
    if block.name in ("triangle6", "quad8", "quad9"):
        return block.nodes[:, _QUARTERS if block.kind == "triangle" else _RIM]
    return split_polygons(points, block.nodes if block.kind == "polygon" else block.corners)
