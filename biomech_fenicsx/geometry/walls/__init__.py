"""A vessel's wall, grown round the surface of its lumen."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...core.errors import InputError, at
from ...core.units import Units, factor
from ...core.validation import choice, count
from ...runtime.parallel import Comm
from ..body import Body, Wall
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
    labels: Mapping[str, Any] | None = None,
    around: Mapping[str, str | Path] | None = None,
    cuts: Sequence[Mapping[str, Sequence[float]]] = (),
    spacing: Sequence[float] | None = None,
    strength: Any = None,
    size: Any = "50%",
    cells: int = 2,
    smoothing: Any = "50%",
    cell_type: str | None = None,
    order: int = 2,
    unit: str | None = None,
    units: Units | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Mesh a vessel wall around a lumen.

    The lumen is a surface in an STL, VTP, PLY or OBJ file, with open ends or flat caps. Or it is a label image
    in a NIfTI, NRRD or MetaImage file. Each length below is a number,
    text with a unit, a percentage of the local radius such as "10%", or a field.

    Args:
        thickness: The thickness of a wall with one layer, which is the region `wall`.
        layers: Instead, the thickness of each layer by name, from the inside. Each is a region.
        labels: Of an image: the value of the "lumen", and of any further regions, such as {"lumen": 1, "thrombus": 2}.
            The wall grows round them all. By default all that is not 0 is lumen.
        around: Of a surface: the files of the outer surfaces of further regions, by name, from the inside.
        cuts: Planes at which the vessel ends, each as {"point": ..., "normal": ...}. The normal points at what is
            removed.
        spacing: The three sizes of a voxel, for an image that lacks them.
        strength: The stress at which the wall fails: a number, a function of position, or a table of x, y, z and value.
        size: The size of the cells along the surface. They are smaller where it is sharply curved.
        cells: The number of cells through each layer.
        smoothing: Facets and steps of the surface that are shorter than this are removed.
        cell_type: "hexahedron", or "tetrahedron", which further regions need and get by default.
        order: The order of the geometry: 1 for straight edges, 2 for curved ones.
        unit: The unit of the file's coordinates, if it differs from the length of `units` (mm).

    Returns:
        A body with the surfaces `inner`, `outer`, `end1`, `end2`, ... (largest first), and `ends` for all
        ends. Its local frame is (circumferential, longitudinal, transmural).
    """
    from .cutting import checked_cuts
    from .images import checked_labels, is_an_image, unit_of_image
    from .lengths import VaryingLength
    from .strength import Strength

    if (thickness is None) == (layers is None):
        raise InputError("a wall needs either a thickness or layers. Give one of them.")
    if layers is not None and not (isinstance(layers, Mapping) and layers):
        raise InputError(f"layers must give each layer's name and thickness, not {layers!r}.")
    path, length = Path(path), (units or Units()).length
    scale = factor(unit_of_image(path, unit) if is_an_image(path) else unit or length, length)
    names, planes = None if labels is None else checked_labels(labels), checked_cuts(cuts)
    if around is not None and not isinstance(around, Mapping):
        raise InputError(f"around must give each region's name and file, not {around!r}.")
    files = {str(name): Path(file) for name, file in (around or {}).items()}
    further = [*list(names or {})[1:], *files]
    if taken := {*further} & {"lumen", *(layers or ["wall"])}:
        raise InputError(f"two regions are called {taken.pop()}. Give each its own name.")
    cell_type = cell_type or ("tetrahedron" if further else "hexahedron")
    if further and cell_type == "hexahedron":
        raise InputError(
            f"only tetrahedra can thin out to nothing, as the {further[0]} may. Remove cell_type."
        )
    limit = None if strength is None else Strength(strength, units or Units())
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
        from .growing import grow
        from .scan import read_scan

        scan = read_scan(path, files, names, planes, spacing, scale)
        with at(path):
            return grow(scan, thicknesses, sizes, reach, cell, through)

    data = mesh_on_root(comm, mesh)
    with at(path):
        body = Body(distribute(comm, data))
    frame = _frame([name for name in body.surface_tags.values() if name.startswith("end")])
    body.imply(frame)
    body.wall = Wall(tuple(thicknesses), frame, limit)
    body.description = {
        "kind": "wall",
        "path": str(path.resolve()),
        "layers": [{"name": name, "thickness": each.description} for name, each in thicknesses.items()],
        "size": sizes.description,
        "cells": through,
        "smoothing": reach.description,
        "cell_type": cell_type,
        "order": cell.order,
    }
    given: dict[str, object] = {
        "unit": unit,
        "labels": names,
        "cuts": planes,
        "spacing": spacing and list(spacing),
    }
    given |= {"around": {name: str(file.resolve()) for name, file in files.items()}}
    given |= {"strength": limit and limit.description}
    body.description |= {key: value for key, value in given.items() if value}
    return body


def _frame(ends: list[str]) -> Laplace:
    """The longitudinal axis runs from the largest end to the others."""
    if len(ends) > 1:
        return Laplace("inner", "outer", start=ends[0], end=list(ends[1:]))
    return Laplace("inner", "outer", end=ends[0]) if ends else ClosedWall("inner", "outer")
