"""A measured tube as uniform states through its wall."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice, positive
from ..point.opening import OpenRings

_RADII = {"outer-radius": (1, 1), "inner-radius": (0, 1), "outer-diameter": (1, 2), "inner-diameter": (0, 2)}
_KEYS = ("inner_radius", "thickness", "axial_stretch", "opening_angle", "measured")
_X, _W = np.polynomial.legendre.leggauss(12)


def through_the_wall(tube: Mapping[str, Any], sizes: np.ndarray, stretch: Any) -> tuple[np.ndarray, ...]:
    """The pressure is ∫ (σθ - σr)/r dr and the force π ∫ (2σz - σθ - σr) r dr, from a biaxial test at each r.

    Args:
        sizes, stretch: Columns of what is `measured`, and of the axial stretch, which may also be one number.

    Returns:
        The hoop and the axial stretch of each state; and the weights of its stress in the pressure, and in the force.
    """
    for key in tube:
        choice("key of a tube", key, dict.fromkeys(_KEYS))
    thickness = positive("thickness", tube["thickness"])
    rings = OpenRings.of(tube["inner_radius"], [thickness], [tube.get("opening_angle", 0)])
    outer, halves = choice("radius", tube.get("measured", "outer-radius"), _RADII)
    wall = rings.faces(0)[1] ** 2 / stretch
    squares = (sizes / halves) ** 2 - outer * wall
    if squares.min() <= 0:
        raise InputError(
            "a radius leaves no room for the wall. Check inner_radius, thickness and their unit."
        )
    inner, width = np.sqrt(squares), np.sqrt(squares + wall) - np.sqrt(squares)
    r = inner + width * (_X + 1) / 2
    hoop = rings.closing * r / np.sqrt(rings.inner**2 + rings.closing * stretch * (r**2 - squares))
    stretches = np.column_stack([hoop.ravel(), np.broadcast_to(stretch, hoop.shape).ravel()])
    r, dr = r[..., None, None], (width * _W / 2)[..., None, None]
    return stretches, dr / r * np.diag([1, 0, 0]), np.pi * dr * r * np.diag([-1, 2, 0])
