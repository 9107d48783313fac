"""The artery and the tissue strip.

Gmsh meshes a block whose cells are unit cubes, and the nodes are then mapped onto the shape. That puts the
inner nodes of curved cells on their arcs too, and makes the mesh the same in any unit of length.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from ..errors import InputError, choice, count, entries, positive
from ..parallel import Comm, on_root
from .body import Body
from .frames import cylindrical
from .gmsh_model import mesh_with_gmsh
from .meshdata import MeshData

MOST_CELLS = 5_000_000
_CELLS_PER_CUBE = {"hexahedron": 1, "tetrahedron": 6}


def artery(
    inner_radius: float,
    layers: Mapping[str, float],
    length: float,
    *,
    sector: float = 360,
    cells: Sequence[int] | None = None,
    cell_type: str = "hexahedron",
    order: int = 2,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """A straight tube about z, with the local frame (circumferential, axial, radial).

    Its surfaces are `inner`, `outer`, `bottom` (z = 0) and `top`. A sector also has the cut faces `start`
    (y = 0) and `end`, which get symmetry supports. A whole tube is kept from drifting off its axis.

    Args:
        layers: The thickness of each layer by name, from the inside. Each is a region.
        sector: The angle that is modelled, in degrees.
        cells: How many through each layer, around and along. The default suits a uniform inflation.
        cell_type: "hexahedron" or "tetrahedron".
        order: Of the cells' shape: 1 has straight edges, 2 curved ones.
    """
    if not isinstance(layers, Mapping) or not layers:
        raise InputError(f"layers must give each layer's name and thickness, not {layers!r}.")
    thickness = {str(name): positive(f"the thickness of {name}", value) for name, value in layers.items()}
    radii = np.cumsum([positive("inner_radius", inner_radius), *thickness.values()])
    length, sector = positive("length", length), positive("sector", sector)
    if sector > 360:
        raise InputError(f"sector must be at most 360 degrees, not {sector:g}.")
    if cells is None:
        cells = (3, math.ceil(sector / 11.25), min(math.ceil(2 * length / radii[0]), 16))
    through, around, along = _counts(cells, cell_type, order, len(thickness))
    if sector / around > 90:
        raise InputError(
            f"{around} cells around {sector:g} degrees are too few. Use {math.ceil(sector / 90)} or more."
        )

    def tube() -> MeshData:
        faces = [("inner", "outer"), ("bottom", "top"), ("start", "end") if sector < 360 else ()]
        data = _block(list(thickness), (through, along, around), faces, cell_type, order)
        if sector == 360:
            data.points[:, 2] %= around
            data.points, same = np.unique(data.points, axis=0, return_inverse=True)
            data.cells = same.ravel()[data.cells]
        i, k, j = data.points.T
        r, theta = np.interp(i / through, np.arange(len(radii)), radii), np.radians(sector) * j / around
        data.points = np.column_stack([r * np.cos(theta), r * np.sin(theta), length * k / along])
        return data

    body = Body(comm, on_root(comm, tube), cylindrical)
    body.tubular = True
    body.symmetry_planes = ["start", "end"] if sector < 360 else []
    # Held along the circumference at three nodes, a ring expands freely and keeps its centre.
    for theta in np.radians(sector) / around * np.round(np.arange(3) * around / 3):
        radial, hoop = np.array([[np.cos(theta), np.sin(theta), 0], [-np.sin(theta), np.cos(theta), 0]])
        body.anchors.append((radii[0] * radial, hoop))
    body.description = {
        "kind": "artery",
        "inner_radius": float(radii[0]),
        "layers": [{"name": name, "thickness": value} for name, value in thickness.items()],
        "length": length,
        "sector": sector,
        "cells": [through, around, along],
        "cell_type": cell_type,
        "order": int(order),
    }
    return body


def strip(
    size: Sequence[float],
    *,
    cells: Sequence[int] = (10, 4, 2),
    cell_type: str = "hexahedron",
    order: int = 1,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """A box from the origin to (length, width, thickness): the region `strip`, with faces `xmin` to `zmax`."""
    size = [positive("each entry of size", value) for value in entries("size", size, 3)]
    counts = _counts(cells, cell_type, order)

    def box() -> MeshData:
        data = _block(["strip"], counts, [(f"{x}min", f"{x}max") for x in "xyz"], cell_type, order)
        data.points = data.points / counts * size
        return data

    body = Body(comm, on_root(comm, box))
    body.description = {
        "kind": "strip",
        "size": size,
        "cells": counts,
        "cell_type": cell_type,
        "order": int(order),
    }
    return body


def _counts(cells: Sequence[int], cell_type: str, order: int, layers: int = 1) -> list[int]:
    counts = [count("each entry of cells", n) for n in entries("cells", cells, 3)]
    count(
        "the number of cells",
        math.prod(counts) * layers * choice("cell_type", cell_type, _CELLS_PER_CUBE),
        most=MOST_CELLS,
    )
    count("order", order, most=2)
    return counts


def _block(
    layers: list[str], counts: Sequence[int], faces: Sequence[Sequence[str]], cell_type: str, order: int
) -> MeshData:
    """Unit cubes, `counts` of them in each layer, with the layers stacked along x."""
    extent = np.multiply(counts, [len(layers), 1, 1])

    def build(model: Any) -> None:
        def extrude(entities: list[tuple[int, int]], axis: int) -> list[tuple[int, int]]:
            step = counts[axis] * np.eye(3)[axis]
            return model.geo.extrude(entities, *step, [counts[axis]], recombine=cell_type == "hexahedron")

        point, lines = (0, model.geo.addPoint(0, 0, 0)), []
        for _ in layers:
            point, line = extrude([point], 0)
            lines.append(line)
        # The last face is a copy of the first, so the two match where a tube closes.
        section = [entity for entity in extrude(lines, 1) if entity[0] == 2]
        volumes = [tag for dim, tag in extrude(section, 2) if dim == 3]
        model.geo.synchronize()
        for tag, (name, volume) in enumerate(zip(layers, volumes, strict=True), 1):
            model.addPhysicalGroup(3, [volume], tag, name)
        sides = [(name, axis, end) for axis, names in enumerate(faces) for end, name in enumerate(names)]
        for tag, (name, axis, end) in enumerate(sides, 1):
            low, high = np.full(3, -0.1), extent + 0.1
            low[axis], high[axis] = end * extent[axis] - 0.1, end * extent[axis] + 0.1
            found = [surface for _, surface in model.getEntitiesInBoundingBox(*low, *high, 2)]
            model.addPhysicalGroup(2, found, tag, name)
        model.mesh.generate(3)
        model.mesh.setOrder(order)

    data = mesh_with_gmsh(build)
    data.points = np.round(data.points * 48) / 48  # removes the mesher's round-off
    return data
