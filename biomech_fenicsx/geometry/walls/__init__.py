"""A vessel's wall, grown round the surface of its lumen."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...core.errors import InputError, at
from ...core.units import Units, factor
from ...core.validation import choice, count
from ...runtime.parallel import Comm
from ..body import Body
from ..cells import Cell
from ..frames import ClosedWall, Laplace
from ..meshdata import MeshData
from ..meshing import mesh_on_root
from ..partition import distribute


def wall(
    path: str | Path,
    thickness: Any = None,
    *,
    layers: Mapping[str, Any] | None = None,
    size: Any = "50%",
    cells: int = 2,
    smoothing: Any = "50%",
    cell_type: str = "hexahedron",
    order: int = 2,
    unit: str | None = None,
    units: Units | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Mesh a vessel wall around a lumen.

    The lumen is a surface in an STL, VTP, PLY or OBJ file, with open ends or flat caps. Each length below is a
    number, text with a unit, a percentage of the local radius such as "10%", or a field.

    Args:
        thickness: The thickness of a wall with one layer, which is the region `wall`.
        layers: Instead, the thickness of each layer by name, from the inside. Each is a region.
        size: The size of the cells along the surface. They are smaller where it is sharply curved.
        cells: The number of cells through each layer.
        smoothing: Facets and steps of the surface that are shorter than this are removed.
        cell_type: "hexahedron" or "tetrahedron".
        order: The order of the geometry: 1 for straight edges, 2 for curved ones.
        unit: The unit of the file's coordinates, if it differs from the length of `units` (mm).

    Returns:
        A body with the surfaces `inner`, `outer`, `end1`, `end2`, ... (largest first), and `ends` for all
        ends. Its local frame is (circumferential, longitudinal, transmural).
    """
    from .lengths import VaryingLength

    if (thickness is None) == (layers is None):
        raise InputError("a wall needs either a thickness or layers. Give one of them.")
    if layers is not None and not (isinstance(layers, Mapping) and layers):
        raise InputError(f"layers must give each layer's name and thickness, not {layers!r}.")
    path, length = Path(path), (units or Units()).length
    scale = factor(unit, length) if unit else 1.0
    thicknesses = {
        str(name): VaryingLength(f"the thickness of {name}" if layers else "thickness", value, length, scale)
        for name, value in (layers or {"wall": thickness}).items()
    }
    sizes, reach = (
        VaryingLength("size", size, length, scale),
        VaryingLength("smoothing", smoothing, length, scale),
    )
    choice("cell type", cell_type, dict.fromkeys(("hexahedron", "tetrahedron")))
    cell, through = Cell(cell_type, count("order", order, most=2)), count("cells", cells, most=100)

    def mesh() -> MeshData:
        from ..formats.triangles import read_triangles
        from .growing import grow

        scan = read_triangles(path)
        with at(path):
            data = grow(scale * scan.points, scan.triangles, thicknesses, sizes, reach, cell, through)
        data.warnings += scan.warnings
        return data

    data = mesh_on_root(comm, mesh)
    with at(path):
        body = Body(distribute(comm, data))
    body.imply(_frame([name for name in body.surface_tags.values() if name.startswith("end")]))
    body.description = {
        "kind": "wall",
        "path": str(path.resolve()),
        "layers": [{"name": name, "thickness": each.description} for name, each in thicknesses.items()],
        "size": sizes.description,
        "cells": through,
        "smoothing": reach.description,
        "cell_type": cell_type,
        "order": cell.order,
    } | ({"unit": unit} if unit else {})
    return body


def _frame(ends: list[str]) -> Laplace:
    """The longitudinal axis runs from the largest end to the others."""
    if len(ends) > 1:
        return Laplace("inner", "outer", start=ends[0], end=list(ends[1:]))
    return Laplace("inner", "outer", end=ends[0]) if ends else ClosedWall("inner", "outer")
