"""The usual tissue tests as finite element models, on a box from the origin to `size`.

Further keyword arguments go to `Model`. Pass `gauge(size)` to `solve` for the mean strain and stress at the
centre, away from the grips.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Quantity
from ..core.validation import choice, entries, number, positive
from ..geometry import strip
from ..laws import Material
from ..mechanics import Displacement, Grip, Model
from ..point.protocols import Protocol

__all__ = ["biaxial", "gauge", "shear", "tension"]


def gauge(size: Sequence[float], fraction: float = 1 / 3) -> list[list[float]]:
    """The corners of a box in the middle of a specimen, with that share of its length and width."""
    margins = np.multiply(size, [(1 - fraction) / 2, (1 - fraction) / 2, 0])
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
    """A strip pulled along x, between "rigid" grips or "sliding" ones that let its ends contract."""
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
    """A sheet pulled along x and y by grips that keep its edges straight and let them slide, as rakes do."""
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
    """A block glued between two plates. With the `axis` "zx", the face zmax moves along x by amount × height."""
    body, (face, along, across) = strip(size, cells=cells), list(Protocol("shear", str(axis)).labels)
    moved = {face: 0.0, across: 0.0, along: number("amount", amount) * size["xyz".index(face)]}
    plates = [Displacement(f"{face}min", 0, 0, 0), Displacement(f"{face}max", *(moved[x] for x in "xyz"))]
    return Model(body, material, plates, **options)
