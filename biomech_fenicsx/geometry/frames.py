"""Local frames, in which fibres and local stresses are given.

A frame maps a mesh to a UFL matrix whose columns are the three local axes.
"""

from collections.abc import Callable

import ufl
from dolfinx.mesh import Mesh

from ..laws.functions import Expr

type Frame = Callable[[Mesh], Expr]


def cartesian(mesh: Mesh) -> Expr:
    """(x, y, z)"""
    return ufl.Identity(3)


def cylindrical(mesh: Mesh) -> Expr:
    """(circumferential, axial, radial) about z."""
    x, y, _ = ufl.SpatialCoordinate(mesh)
    r = ufl.sqrt(x**2 + y**2)
    return ufl.as_matrix([[-y / r, 0, x / r], [x / r, 0, y / r], [0, 1, 0]])
