"""The usual tissue tests as finite element models, on a box from the origin to `size`, or on a disc about z.

Further keyword arguments go to `Model`. For `tension`, `biaxial` and `shear`, pass `gauge(size)` to `solve` for the
mean strain and stress at the centre, away from the grips.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Quantity
from ..core.validation import choice, entries, number, positive
from ..geometry import Body, strip
from ..laws import Material
from ..mechanics import Contact, Displacement, Grip, Model, PorePressure, Pressure, Sliding, Term
from ..point.protocols import Protocol
from .aneurysm import write_aneurysm

__all__ = [
    "biaxial",
    "compression",
    "confined_compression",
    "gauge",
    "indentation",
    "shear",
    "tension",
    "write_aneurysm",
]


def gauge(size: Sequence[float], fraction: float = 1 / 3) -> list[list[float]]:
    """Define a gauge region in the middle of a whole box, with a `fraction` of its length and width.

    It suits `tension`, `biaxial` and `shear`. The other specimens are modelled by a part of their shape.

    Returns:
        Two opposite corners of the box, for the `gauges` of `solve`.
    """
    margins = np.multiply(
        entries("the size of the box", size, 3), [(1 - fraction) / 2, (1 - fraction) / 2, 0]
    )
    return [margins.tolist(), np.subtract(size, margins).tolist()]


def _pulled(axis: int, size: Sequence[float], stretch: Any, force: Any, sliding: bool) -> list[Grip]:
    if (stretch is None) == (force is None):
        raise InputError("give either the stretch or the force.")
    extension = None if stretch is None else (positive("the stretch", stretch) - 1) * size[axis]
    name = "xyz"[axis]
    return [
        Grip(f"{name}min", sliding=sliding),
        Grip(f"{name}max", force=force, extension=extension, sliding=sliding),
    ]


def tension(
    material: Material,
    size: Sequence[float],
    *,
    stretch: float | None = None,
    force: Quantity | None = None,
    grips: str = "rigid",
    cells: Sequence[int] = (18, 6, 2),
    **options: Any,
) -> Model:
    """Model a uniaxial tension test along x, under a `stretch` or a `force`.

    The `grips` are "rigid", or "sliding" to let the ends contract.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.

    Examples:
        >>> rubber = bf.Material("neo-hookean", {"c10": 10})
        >>> model = bf.specimens.tension(rubber, (4, 1, 1), stretch=2, grips="sliding", cells=(2, 1, 1))
        >>> bf.solve(model, levels=1, progress=False).history["xmax.reaction_x"].round(3)
        array([35.])
    """
    body, sliding = strip(size, cells=cells), choice("grips", grips, {"rigid": False, "sliding": True})
    return Model(body, material, _pulled(0, size, stretch, force, sliding), **options)


def biaxial(
    material: Material,
    size: Sequence[float],
    *,
    stretches: Sequence[float] | None = None,
    forces: Sequence[Quantity] | None = None,
    cells: Sequence[int] = (6, 6, 1),
    **options: Any,
) -> Model:
    """Model a biaxial test along x and y. The grips keep the edges straight and let them slide, as rakes do.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.
    """
    body = strip(size, cells=cells)
    pairs = [
        entries("the loads", [None, None] if loads is None else loads, 2) for loads in (stretches, forces)
    ]
    grips = [grip for axis in (0, 1) for grip in _pulled(axis, size, pairs[0][axis], pairs[1][axis], True)]
    return Model(body, material, grips, **options)


def shear(
    material: Material,
    size: Sequence[float],
    *,
    amount: float,
    axis: str = "zx",
    cells: Sequence[int] = (6, 6, 6),
    **options: Any,
) -> Model:
    """Model a simple shear test of a block that is glued between two plates.

    With the `axis` "zx", the face zmax moves along x by amount × height.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.
    """
    body, (face, along, across) = strip(size, cells=cells), list(Protocol("shear", str(axis)).labels)
    moved = {face: 0.0, across: 0.0, along: number("amount", amount) * size["xyz".index(face)]}
    plates = [Displacement(f"{face}min", 0, 0, 0), Displacement(f"{face}max", *(moved[x] for x in "xyz"))]
    return Model(body, material, plates, **options)


def _disc_or_quarter(
    size: Sequence[float], cells: Sequence[int], grading: float, radius: float
) -> tuple[Body, list[Sliding]]:
    """Graded towards a radius on the top face."""
    *widths, height = (positive("each entry of size", x) for x in entries("size", size))
    if len(widths) == 1:
        focus = {"x": min(radius, widths[0]), "z": height}
        shape, counts = (widths[0], 1, height), (cells[0], 1, cells[-1])
        return strip(shape, cells=counts, grading=grading, focus=focus, reduction="axisymmetric"), []
    halves = [width / 2 for width in entries("a block's length and width", widths, 2)]
    focus = {"x": min(radius, halves[0]), "y": min(radius, halves[1]), "z": height}
    return strip((*halves, height), cells=cells, grading=grading, focus=focus), [Sliding(["xmin", "ymin"])]


def indentation(
    material: Material,
    size: Sequence[float],
    *,
    radius: float,
    depth: float,
    tip: str = "sphere",
    edge_radius: float | None = None,
    friction: float | str = 0,
    amplitude: Any = None,
    porous: bool = False,
    cells: Sequence[int] | None = None,
    **options: Any,
) -> Model:
    """Model the indentation of a layer that is glued to its base.

    A "sphere" or a flat "punch", named `tip`, is pressed along -z into the middle of the layer.

    Args:
        size: (radius, thickness) of a disc, for a material that is symmetric about z. Or (length, width, thickness)
            of a block, of which a quarter is modelled, with a quarter of the force.
        edge_radius: The fillet radius of a punch. The default is 0.5% of its radius. If the depth is many times
            larger, use a larger fillet.
        porous: Whether a biphasic layer drains through the tip. Its free faces always drain.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.
    """
    radius, depth = positive("radius", radius), positive("depth", depth)
    is_flat, is_a_disc = choice("tip", tip, {"sphere": False, "punch": True}), len(entries("size", size)) == 2
    if is_flat:  # the pressure is singular at its edge
        edge = 0.005 * radius if edge_radius is None else positive("edge_radius", edge_radius)
        focus, counts = max(radius - edge, 0), ((36, 18), (10, 10, 6))
        grading = (float(np.clip(2 * radius / edge, 20, 400)), 12.0)
    else:
        ratio = max(size[0] / np.sqrt(radius * min(depth, radius)), 1)  # to the radius of the contact
        focus, grading, counts = 0, (1 + 2 * ratio, 1 + ratio), ((48, 16), (10, 10, 6))
    which, is_biphasic = 0 if is_a_disc else 1, bool(material.wrapper("biphasic"))
    if is_biphasic and not is_flat:
        grading, counts = (10 * grading[0], 4 * grading[1]), ((48, 20), (10, 10, 8))
        focus = 1.1 * size[0] / ratio * is_a_disc  # the fluid leaves at the rim of the contact
    body, cuts = _disc_or_quarter(size, cells or counts[which], min(grading[which], 1e4), focus)
    centre = (0, 0, size[-1] + radius * (not is_flat))
    tool = {"radius": radius, "centre": centre, "travel": (0, 0, -depth), "friction": friction}
    tool |= {"porous": True} if porous else {}
    drains = [PorePressure(["xmax", "ymax"][: 1 + which])] * is_biphasic
    contact = Contact("zmax", tip, **tool, edge_radius=edge_radius, name="tip", amplitude=amplitude)  # type: ignore[arg-type]
    return Model(body, material, [*cuts, Displacement("zmin", 0, 0, 0), contact, *drains], **options)


def compression(
    material: Material,
    size: Sequence[float],
    *,
    stretch: float,
    friction: float | str = 0,
    amplitude: Any = None,
    porous: bool = False,
    cells: Sequence[int] | None = None,
    **options: Any,
) -> Model:
    """Model unconfined compression along z between two platens.

    The upper half of the specimen is modelled, under a tool named `platen`.

    Args:
        size: (radius, height) of a disc, or (length, width, height) of a block, of which a quarter is modelled.
        porous: Whether a biphasic specimen drains through the platens. Its sides always drain, and its cells are
            thinnest there.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.
    """
    if not positive("the stretch", stretch) < 1:
        raise InputError(f"the stretch of a compression must be below 1, not {stretch:g}.")
    *widths, height = entries("size", size)
    half = positive("the height", height) / 2
    counts, grading = (((12, 6), 3), ((5, 5, 3), 3))[len(widths) > 1]
    if material.wrapper("biphasic"):
        layers = (
            16 if porous or friction else 2
        )  # between smooth, solid platens nothing varies with the height
        counts, grading = (((64, layers), 30), ((10, 10, layers // 2), 15))[len(widths) > 1]
    body, cuts = _disc_or_quarter((*widths, half), cells or counts, grading, np.inf)
    faces = ["zmax", "xmax", "ymax"][: 1 + len(widths)]  # the sides may bulge onto the platen
    platen = {"centre": (0, 0, half), "travel": (0, 0, (stretch - 1) * half), "friction": friction}
    platen |= {"porous": True} if porous else {}
    contact = Contact(faces, "plane", **platen, name="platen", amplitude=amplitude)  # type: ignore[arg-type]
    return Model(body, material, [*cuts, Sliding("zmin"), contact], **options)


def confined_compression(
    material: Material,
    size: Sequence[float],
    *,
    stretch: float | None = None,
    pressure: Quantity | None = None,
    amplitude: Any = None,
    cells: int = 100,
    **options: Any,
) -> Model:
    """Model a disc in a smooth, sealed chamber, under a porous piston on its face `zmax`.

    The piston takes it to a `stretch`, or presses on it with a `pressure`. The cells are thinnest under the piston.

    Args:
        size: The radius and the height.

    Returns:
        A model to pass to `solve`. Further `options` go to `Model`.
    """
    radius, height = (positive("each entry of size", x) for x in entries("size", size, 2))
    if (stretch is None) == (pressure is None):
        raise InputError("give either the stretch or the pressure.")
    piston: Term = Pressure("zmax", pressure, amplitude=amplitude)
    if stretch is not None:
        piston = Displacement("zmax", z=(positive("the stretch", stretch) - 1) * height, amplitude=amplitude)
    mesh: dict[str, Any] = {"cells": (1, 1, cells), "grading": 100, "focus": {"z": height}}
    body = strip((radius, 1, height), reduction="axisymmetric", **mesh)
    drains = [PorePressure("zmax")] * bool(material.wrapper("biphasic"))
    return Model(
        body, material, [Displacement("xmax", x=0, y=0), Sliding("zmin"), piston, *drains], **options
    )
