"""Constraints that hold exactly at the nodes of a surface, and yet are written as weak forms.

With a multiplier at each node of the displacement, and the nodes as quadrature points, each node has an equation of
its own. The weights then only scale the multipliers, and the displacement does not depend on them.
"""

from functools import cached_property

import numpy as np
import ufl

from ..core.errors import InputError
from ..geometry.cells import Cell
from ..geometry.surfaces import On
from ..laws.functions import Expr
from .context import Context
from .context.symbols import Measure

COMPLIANCE = 1e-8  # relative to a cell's; without it, a constraint that a support repeats is singular


class Collocation:
    """Attributes:
    ds: The measure of the constraints.
    stiffness: That of a cell, as stress per displacement. In a short step, its inertia adds to that.
    dofs, X: The displacement's nodes on each facet, and their undeformed positions.
    sizes: The longest edge of each facet.
    """

    def __init__(self, c: Context, on: On) -> None:
        body, space, degree = c.body, c.space, c.options.degree
        if degree > 2:
            raise InputError("it needs a degree of 1 or 2. Lower the degree, and refine the mesh.")
        self._c, self._on, self.surface = c, on, c.surface(on)
        self.facet, facets = Cell(body.cell.facet_name, degree), self.surface.facets
        self.dofs = body.facet_dofs(space, facets)
        self.X = space.tabulate_dof_coordinates()[self.dofs]
        corners = self.X[:, : body.cell.facets.shape[1]]
        edges = {2: [[0], [1]], 3: [[0, 1, 2], [1, 2, 0]], 4: [[0, 1, 3, 2], [1, 3, 2, 0]]}[corners.shape[1]]
        self.sizes = np.linalg.norm(corners[:, edges[0]] - corners[:, edges[1]], axis=2).max(axis=1)
        self.stiffness = c.modulus / c.h * (1 + (c.haste * c.h / c.constant(2 * c.body.cell_size)) ** 2)
        rule = {
            "at_nodes": True,
            "quadrature_rule": "custom",
            "quadrature_points": self.facet.nodes,
            "quadrature_weights": self._weights,
        }
        self._measure = ufl.ds(1, domain=body.mesh, subdomain_data=[(1, facets.ravel())], metadata=rule)
        on_the_axis = c.h / 4 if body.reduction == "axisymmetric" else 0  # where the radius is no weight
        self.ds = Measure(self._measure, body.weight + on_the_axis)

    @cached_property
    def _weights(self) -> np.ndarray:
        """The integrals of the shape functions. Quadratic triangles get other weights, to avoid zeros at corners."""
        if self.facet == Cell("triangle", 2):
            return np.repeat([1 / 24, 1 / 8], 3)
        points, weights = self.facet.quadrature(4)
        return np.round(weights @ self.facet.basis(points)[0] * 36) / 36

    def area(self, integrand: Expr) -> ufl.Form:
        """An integral over the deformed surface, from values at the nodes."""
        area = self._c.area_vector
        if self._c.body.reduction == "axisymmetric":  # the hoop stretch is 0/0 on the axis
            c = self._c
            area = ufl.cofac(ufl.Identity(3) + ufl.grad(c.u)) * c.N
            radius = ufl.sqrt((c.body.weight + c.u[0]) ** 2 + c.u[1] ** 2)
            return integrand * ufl.sqrt(ufl.dot(area, area)) * radius * self._measure
        return integrand * ufl.sqrt(ufl.dot(area, area)) * self._measure

    @property
    def area_ratio(self) -> Expr:
        """The deformed area over the undeformed one. On the axis, the hoop stretch is the radial one."""
        c = self._c
        if c.body.reduction != "axisymmetric":
            return ufl.sqrt(ufl.dot(c.area_vector, c.area_vector))
        F, radius = ufl.Identity(3) + ufl.grad(c.u), c.body.weight
        hoop = ufl.conditional(radius > 1e-6 * c.h, 1 + c.u[0] / (radius + 1e-12 * c.h), F[0, 0])
        return hoop * ufl.sqrt(ufl.dot(ufl.cofac(F) * c.N, ufl.cofac(F) * c.N))

    def multiplier(self, name: str, shape: tuple[int, ...] = ()) -> tuple[Expr, Expr]:
        """A stress at each node, and its test function."""
        element = ("Lagrange", self.facet.order, shape) if shape else ("Lagrange", self.facet.order)
        return self._c.unknown(name, element, on=self._on, multiplier=True)

    def deformed(self) -> np.ndarray:
        """The present positions of the nodes of each facet."""
        return self.X + self._c.u.x.array.reshape(-1, 3)[self.dofs]
