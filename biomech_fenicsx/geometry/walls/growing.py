"""The steps from the triangles of a scan to the mesh of a wall."""

import math
from contextlib import suppress

import numpy as np

from ...core.errors import InputError, place
from ...runtime.memory import require_room_on_this_node
from ..cells import Cell
from ..meshdata import MeshData
from ..validity import require_valid
from .filling import stack_with_filling, way_to
from .lengths import VaryingLength
from .lumen import End, prepare
from .offset import without_folds
from .remeshing import fill_creases, remesh
from .scan import Scan
from .sheet import InnerSurface, sheet_on
from .smooth import SmoothSurface
from .stacking import stack

_LARGEST = 0.5  # the size of a cell, in radii of the vessel
_TURN = 1.1  # the angle by which a cell may bend, in units of that by which it bends round the vessel


def grow(
    scan: Scan,
    layers: dict[str, VaryingLength],
    size: VaryingLength,
    smoothing: VaryingLength,
    cell: Cell,
    through: int,
) -> MeshData:
    """The wall grows on the outermost surface of the scan."""
    *within, outermost = scan.surfaces.values()
    lumen, ends, warnings = prepare(outermost, smoothing)
    smooth = SmoothSurface(lumen, smoothing)
    inner = [SmoothSurface(prepare(each, smoothing)[0], smoothing) for each in within]
    _require_plausible(smooth, layers)

    def mesh(sizes: np.ndarray) -> MeshData:
        expected = 7 * through * len(layers) * np.sum(smooth.samples.areas / sizes**2)
        require_room_on_this_node(int(expected / (1 if cell.simplex else 4)) + 1)
        surface, filled = fill_creases(remesh(lumen, smooth, ends, sizes if cell.simplex else 2 * sizes))
        sheet = sheet_on(surface, filled, Cell(cell.facet_name, cell.order), smooth, ends)

        radii = smooth.mean(smooth.radii, sheet.points, sheet.normals())
        thicknesses = {name: thickness(sheet.points, radii) for name, thickness in layers.items()}
        outwards, thinned = without_folds(sheet, ends, np.sum(list(thicknesses.values()), axis=0))
        across = {name: t[:, None] * outwards for name, t in thicknesses.items()}
        if inner:
            data = _filled(scan, inner, sheet, ends, radii, cell, across, through)
        else:
            require_valid(data := stack(sheet, cell, across, through))
        data.warnings = warnings + _departure(smooth, sheet, radii) + thinned + scan.warnings + data.warnings
        return data

    # Whether a sharp crease can be meshed depends on how the triangles happen to fall across it.
    sizes = _sizes(smooth, ends, size)
    for factor in (1, 0.9, 0.8):
        with suppress(InputError):
            return mesh(factor * sizes)
    return mesh(0.7 * sizes)


def _filled(
    scan: Scan,
    inner: list[SmoothSurface],
    sheet: InnerSurface,
    ends: list[End],
    radii: np.ndarray,
    cell: Cell,
    wall: dict[str, np.ndarray],
    through: int,
) -> MeshData:
    """The wall, with the regions between it and the lumen. Their cells are about as deep as they are wide."""
    width = np.median(np.linalg.norm(np.diff(sheet.points[sheet.cells[:, :2]], axis=1), axis=2))

    def mesh(blur: int) -> MeshData:
        x, layers, cells = sheet.points, wall, [through] * len(wall)
        for name, surface in zip(list(scan.surfaces)[:0:-1], inner[::-1], strict=True):
            way = way_to(surface, sheet, x, ends, radii, blur)
            deepest = np.linalg.norm(way, axis=1).max()
            x, layers = x + way, {name: -way} | layers
            cells.insert(0, max(through, 3 * (len(scan.labels) > 1), math.ceil(deepest / width)))
        require_valid(data := stack_with_filling(sheet, cell, x, layers, cells))
        return data

    for blur in (0, 2, 6):
        with suppress(InputError):
            data = mesh(blur)
            break
    else:
        data = mesh(16)
    scan.divide(data)
    data.regions = {name: data.regions[name] for name in [*wall, *data.regions]}
    data.region_tags = dict(enumerate(data.regions, 1))
    for name in (name for name, cells in data.regions.items() if not len(cells)):
        raise InputError(
            f"the {name} is too thin or too small for any cell. "
            "Give a smaller size, or count it with a region beside it."
        )
    return data


def _sizes(smooth: SmoothSurface, ends: list[End], size: VaryingLength) -> np.ndarray:
    """Return the cell size at the samples. It is reduced by up to half at sharp bends and oblique ends."""
    samples = smooth.samples
    asked = np.minimum(size(samples.points, smooth.radii), _LARGEST * smooth.radii)
    curvatures = smooth.project(samples.points, samples.normals)[2]
    curvatures = smooth.mean(curvatures, samples.points, samples.normals)
    factors = np.minimum(_TURN / (curvatures * smooth.radii + 1e-9), 1)
    for end in ends:
        near = np.linalg.norm(samples.points - end.centre, axis=1) < 2 * end.radius
        near &= np.abs(end.height(samples.points)) < 0.3 * end.radius
        factors[near] = np.minimum(factors[near], 1 - np.abs(samples.normals[near] @ end.normal))
    return samples.graded(asked * np.maximum(factors, 0.5), slope=0.2)


def _departure(smooth: SmoothSurface, sheet: InnerSurface, radii: np.ndarray) -> list[str]:
    distances = np.linalg.norm(smooth.project(sheet.points, sheet.normals())[0] - sheet.points, axis=1)
    i = np.argmax(distances / radii)
    warning = (
        f"the lumen bends too sharply at {place(sheet.points[i])} for the cells, which deviate from it there by "
        f"{distances[i]:.2g}. A smaller size follows it more closely."
    )
    return [warning] if distances[i] > 0.03 * radii[i] else []


def _require_plausible(smooth: SmoothSurface, layers: dict[str, VaryingLength]) -> None:
    """A wrong unit shows in the ratio of thickness to radius."""
    x, radii = smooth.samples.points, smooth.radii
    thickness = np.sum([layer(x, radii) for layer in layers.values()], axis=0)
    i = np.argsort(thickness / radii)[len(x) // 2]
    if not 1e-3 < thickness[i] / radii[i] < 3:
        raise InputError(
            f"the wall would be {thickness[i]:.3g} thick where the radius is {radii[i]:.3g}, at {place(x[i])}. "
            "Check the thickness, and the `unit` of the file."
        )
