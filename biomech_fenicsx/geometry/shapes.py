"""The artery and the tissue strip.

The nodes of a block of unit cubes are mapped onto the shape. That puts the
inner nodes of curved cells on their arcs too, and makes the mesh the same in any unit of length.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError
from ..core.validation import choice, count, entries, number, positive
from ..laws.functions import Expr
from ..point.opening import OpenRings
from ..runtime.memory import require_room
from ..runtime.network import require_working_network
from ..runtime.parallel import Comm
from .blocks import block
from .body import Body
from .cells import Cell
from .domain import AXES, REDUCTIONS
from .frames import Cylindrical
from .partition import distribute

_GRADING = 8.0
_CELLS_PER_CUBE = {"hexahedron": 1, "tetrahedron": 6, "quadrilateral": 1, "triangle": 6}


def artery(
    inner_radius: float | Sequence[float],
    layers: Mapping[str, float],
    length: float,
    *,
    sector: float = 360,
    opening_angle: float | Mapping[str, float] = 0,
    cells: Sequence[int] | None = None,
    grading: float | None = None,
    cell_type: str = "hexahedron",
    order: int = 2,
    reduction: str | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Mesh a straight tube about z, with the local frame (circumferential, axial, radial).

    Args:
        layers: The thickness of each layer by name, from the inside. Each is a region.
        sector: The angle that is modelled, in degrees.
        opening_angle: The gap of the cut, stress-free ring in degrees, for all layers or for each by name. The
            radius and thicknesses are then those of that ring, and each layer may have its own inner radius.
        cells: The number of cells through each layer, around the tube and along it. The default suits a uniform
            inflation.
        grading: The thickness of the outermost cell of each layer over that of the innermost, where the stress
            gradient is steepest. The default is 1 if `cells` is given, and otherwise 8.
        cell_type: "hexahedron" or "tetrahedron".
        order: The order of the geometry: 1 for straight edges, 2 for curved ones.
        reduction: "plane-strain" meshes only the cross-section, and "axisymmetric" only the cut along y = 0.

    Returns:
        A body with a region for each layer, and the surfaces `inner`, `outer`, `bottom` (z = 0) and `top`.
        A sector also has the cut faces `start` (y = 0) and `end`, which get symmetry conditions. A whole tube
        is held on its axis.

    Examples:
        >>> tube = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 1, sector=90, cells=(2, 8, 1))
        >>> round(tube.area(tube.facets("inner")), 3)  # a quarter of 2π × 0.71 × 1
        1.115
    """
    if not isinstance(layers, Mapping) or not layers:
        raise InputError(f"layers must give each layer's name and thickness, not {layers!r}.")
    thickness = {str(name): positive(f"the thickness of {name}", value) for name, value in layers.items()}
    angles = opening_angle if isinstance(opening_angle, Mapping) else dict.fromkeys(thickness, opening_angle)
    for name in angles:
        choice("layer", name, thickness)
    rings = OpenRings.of(inner_radius, list(thickness.values()), [angles.get(name, 0) for name in thickness])
    radii = rings.faces(rings.closed_radius)
    length, sector = positive("length", length), positive("sector", sector)
    if sector > 360:
        raise InputError(f"sector must be at most 360 degrees, not {sector:g}.")
    by_default = cells is None and grading is None
    grading = positive("grading", grading if grading is not None else _GRADING if cells is None else 1)
    if not 1e-3 <= grading <= 1e3:
        raise InputError(f"grading must lie between 0.001 and 1000, not {grading:g}.")
    if cells is None:
        cells = (4, math.ceil(sector / 11.25), min(math.ceil(2 * length / radii[0]), 16))
    counts = through, around, along = _counts(comm, cells, cell_type, order, reduction, len(thickness))
    if sector / around > 90 and reduction != "axisymmetric":
        raise InputError(
            f"{around} cells around {sector:g} degrees are too few. Use {math.ceil(sector / 90)} or more."
        )
    cut = sector < 360 and reduction != "axisymmetric"

    sides = [
        (through, ("inner", "outer")),
        (along, ("bottom", "top")),
        (around, ("start", "end") if cut else ()),
    ]
    flat = {"plane-strain": 1, "axisymmetric": 2}.get(reduction or "")
    data = block(
        comm, _cell(cell_type, order, reduction), list(thickness), sides, flat, is_a_ring=sector == 360
    )
    i, k, j = data.points.T
    borders = _borders(radii, through, grading)
    r, theta = np.interp(i, np.arange(len(borders)), borders), np.radians(sector) * j / around
    data.points = np.column_stack([r * np.cos(theta), r * np.sin(theta), length * k / along])

    body = Body(distribute(comm, data), reduction)
    body.imply(Cylindrical())
    body.symmetry_planes = ["start", "end"] if cut else []
    body.depth = {"plane-strain": length, "axisymmetric": math.radians(sector)}.get(reduction or "", 1.0)
    if (rings.closing != 1).any() or np.ndim(inner_radius):
        body.prestrain = _closing(body, rings, radii)
    # Held along the circumference at three nodes, a ring expands freely and keeps its centre.
    for theta in np.radians(sector) / around * np.round(np.arange(3) * around / 3):
        radial, hoop = np.array([[np.cos(theta), np.sin(theta), 0], [-np.sin(theta), np.cos(theta), 0]])
        body.anchors.append((radii[0] * radial, hoop))
    body.description = {
        "kind": "artery",
        "inner_radius": rings.inner.tolist() if np.ndim(inner_radius) else float(rings.inner[0]),
        "layers": [
            {"name": n, "thickness": t, "opening_angle": angles.get(n, 0)} for n, t in thickness.items()
        ],
        "length": length,
        "sector": sector,
        **_meshing(counts, cell_type, order, reduction),
        **({} if grading == 1 else {"grading": grading}),
    }
    if by_default:
        shape: dict[str, Any] = {"sector": sector, "opening_angle": dict(angles), "reduction": reduction}
        meshing: dict[str, Any] = {"cells": (3, around, along), "cell_type": cell_type, "order": order}
        body.remake_as_released = partial(
            artery, inner_radius, thickness, length, **shape, **meshing, comm=comm
        )
    return body


def _borders(radii: np.ndarray, through: int, grading: float) -> np.ndarray:
    """The radii between the cells, whose thickness grows by the same factor from each to the next in a layer."""
    widths = np.geomspace(1, grading, through)
    shares = (np.cumsum(widths) - widths) / widths.sum()
    return np.append(radii[:-1, None] + np.diff(radii)[:, None] * shares, radii[-1])


def _closing(body: Body, rings: OpenRings, radii: np.ndarray) -> Expr:
    """The stretches that bend the open rings into the closed tube which is meshed, at constant volume.

    A point at the radius r comes from R² = k r² + c, where k is the closing factor.
    """
    numbers = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0, (2,))))
    for cells, k, R, r in zip(body.regions.values(), rings.closing, rings.inner, radii, strict=False):
        numbers.x.array.reshape(-1, 2)[numbers.function_space.dofmap.list[cells, 0]] = k, R**2 - k * r**2
    (k, c), (x, y, _) = numbers, ufl.SpatialCoordinate(body.mesh)
    hoop = k / ufl.sqrt(k + c / (x**2 + y**2))
    return ufl.as_matrix([[hoop, 0, 0], [0, 1, 0], [0, 0, 1 / hoop]])


def strip(
    size: Sequence[float],
    *,
    cells: Sequence[int] = (10, 4, 2),
    grading: float = 1,
    focus: Mapping[str, float] | None = None,
    cell_type: str = "hexahedron",
    order: int = 1,
    reduction: str | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Mesh a box from the origin to `size` = (length, width, thickness).

    With the `reduction` "plane-strain", only the plane z = 0 is meshed. With "axisymmetric", the body is a solid
    cylinder about z, whose radius is the length.

    Args:
        focus: The coordinates at which the cells are smallest, such as {"x": 0, "z": 2}. It has nodes on them.
        grading: About how many times larger the cells are at the face that is farthest from the focus.

    Returns:
        A body with the region `strip`, and the surfaces `xmin`, `xmax`, `ymin`, `ymax`, `zmin` and `zmax`.

    Examples:
        >>> box = bf.strip([10, 3, 0.5], cells=(10, 3, 1))
        >>> round(box.area(box.facets("xmax")), 6)
        1.5
    """
    size = [positive("each entry of size", value) for value in entries("size", size, 3)]
    counts = _counts(comm, cells, cell_type, order, reduction)

    if not 1 <= number("grading", grading) <= 1e4 or (grading > 1 and not focus):
        raise InputError(
            "grading must lie between 1 and 10,000, and needs a focus, such as {'x': 0, 'z': 2}."
        )
    foci = {choice("coordinate", axis, AXES): number("focus", x) for axis, x in (focus or {}).items()}
    borders = {axis: _graded(size[axis], counts[axis], x, grading) for axis, x in foci.items()}

    sides = [(n, (f"{x}min", f"{x}max")) for n, x in zip(counts, "xyz", strict=True)]
    flat = {"plane-strain": 2, "axisymmetric": 1}.get(reduction or "")
    data = block(comm, _cell(cell_type, order, reduction), ["strip"], sides, flat)
    graded = {axis: np.interp(data.points[:, axis], range(len(x)), x) for axis, x in borders.items()}
    data.points = data.points / counts * size
    for axis, x in graded.items():
        data.points[:, axis] = x

    body = Body(distribute(comm, data), reduction)
    body.axes.assumed = False
    body.depth = size[2] if reduction == "plane-strain" else body.depth
    body.description = {"kind": "strip", "size": size, **_meshing(counts, cell_type, order, reduction)}
    if focus:
        body.description |= {"grading": grading, "focus": {"xyz"[axis]: x for axis, x in foci.items()}}
    return body


def _graded(length: float, cells: int, focus: float, grading: float) -> np.ndarray:
    """The borders of cells whose size grows in proportion to their distance from a focus, plus a constant."""
    if not 0 <= focus <= length or (0 < focus < length and cells < 2):
        raise InputError(f"the focus must lie between 0 and {length:g}, with a cell on each side of it.")
    sides = np.array([focus, length - focus])
    rate = max(grading - 1, 1e-6) / sides.max()
    spans = np.log1p(rate * sides)
    left = int(np.clip(round(cells * spans[0] / spans.sum()), focus > 0, cells - (focus < length)))
    before, after = (
        np.expm1(np.linspace(0, x, n + 1)) / rate for x, n in zip(spans, (left, cells - left), strict=True)
    )
    return np.concatenate([[0], (focus + np.concatenate([-before[::-1], after[1:]]))[1:-1], [length]])


def _meshing(counts: list[int], cell_type: str, order: int, reduction: str | None) -> dict[str, Any]:
    return {"cells": counts, "cell_type": cell_type, "order": int(order)} | (
        {"reduction": reduction} if reduction else {}
    )


def _counts(
    comm: Comm, cells: Sequence[int], cell_type: str, order: int, reduction: str | None, layers: int = 1
) -> list[int]:
    counts = [count("each entry of cells", n) for n in entries("cells", cells, 3)]
    cubes = math.prod(counts) * layers
    size = cubes * choice("cell_type", cell_type, _CELLS_PER_CUBE)
    require_working_network(comm)
    require_room(comm, size)
    count("order", order, most=2)
    if reduction is not None:
        choice("reduction", reduction, REDUCTIONS)
    elif cell_type in ("quadrilateral", "triangle"):
        raise InputError(
            f"a {cell_type} is flat. Set a reduction, or use the cell_type hexahedron or tetrahedron."
        )
    return counts


def _cell(cell_type: str, order: int, reduction: str | None) -> Cell:
    names = ("hexahedron", "tetrahedron") if reduction is None else ("quadrilateral", "triangle")
    return Cell(names[_CELLS_PER_CUBE[cell_type] > 1], int(order))
