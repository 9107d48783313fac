"""What UFL derives from an integrand, for `Integral` to sum.

At a quadrature point the integrand sees the unknowns only through z: their values and their gradients on
the reference cell. UFL differentiates it, once for the flux f that does work on z and again for the tangent
H = ∂f/∂z.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_pre_traversal

from ..laws.functions import Expr
from ..mechanics.solid import Unknown
from ..runtime.kernels import Kernel


class Integrand:
    """Attributes:
    flux: f, per unit of the reference cell or facet.
    tangent: The kernel of H.
    fields: For each unknown that it uses, by position: the derivatives that it takes (0 is the value, and 1
        on are the gradient), and their places in z by component and derivative.
    """

    def __init__(
        self,
        mesh: Expr,
        integrand: Expr,
        unknowns: Sequence[Unknown],
        rule: tuple[np.ndarray, np.ndarray],
        entity_maps: Sequence[Any] = (),
    ) -> None:
        self.mesh, (self.points, self.weights) = mesh, rule
        dim, integrand = mesh.topology.dim, expand_derivatives(integrand)
        self.fields: dict[int, tuple[list[int], np.ndarray]] = {}
        slots, self.length = [], 0
        for i, unknown in enumerate(unknowns):
            pair, derivatives, places = (unknown.function, unknown.test), list[int](), []
            for order in _orders(integrand, pair):
                slots.append(tuple(ufl.grad(w) if order else w for w in pair))
                shape = (unknown.function.function_space.dofmap.bs, dim if order else 1)
                places.append(self.length + np.arange(np.prod(shape)).reshape(shape))
                derivatives += range(order, order + shape[1])
                self.length += places[-1].size
            if places:
                self.fields[i] = (derivatives, np.hstack(places))

        self.flux, z = _flux(mesh, integrand, slots)
        if self.points.shape[1] < dim:  # Nanson's formula
            normal = ufl.Jacobian(mesh).T * ufl.FacetNormal(mesh)
            self.flux = self.flux / ufl.sqrt(ufl.dot(normal, normal))
        self.tangent = Kernel(ufl.diff(self.flux, z), self.points, entity_maps)


def _orders(integrand: Expr, field: tuple[Expr, Expr]) -> list[int]:
    """Whether the integrand uses a field's value (0), its gradient (1), both or neither."""
    users = (
        node
        for node in unique_pre_traversal(integrand)
        if any(x is w for x in node.ufl_operands for w in field)
    )
    return sorted({int(isinstance(node, ufl.classes.Grad)) for node in users})


def _flux(mesh: Expr, integrand: Expr, slots: list[tuple[Expr, ...]]) -> tuple[Expr, Expr]:
    """The flux f and the variable z, for an integrand that uses each (value or gradient, its test) of `slots`."""

    def mapped(slot: Expr, value: Expr, matrix: Expr) -> Expr:
        return ufl.dot(value, matrix) if isinstance(slot, ufl.classes.Grad) else value

    reference = [mapped(slot, slot, ufl.Jacobian(mesh)) for slot, _ in slots]
    components = [part[i] if i else part for part in reference for i in np.ndindex(part.ufl_shape)]
    z, virtual_z = (ufl.variable(ufl.as_vector(components)) for _ in range(2))
    substitutes, start = {}, 0
    for pair, part in zip(slots, reference, strict=True):
        shape = part.ufl_shape
        index = start + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        for slot, vector in zip(pair, (z, virtual_z), strict=True):
            substitutes[slot] = mapped(slot, _take(vector, index.tolist()), ufl.JacobianInverse(mesh))
        start += index.size
    return ufl.diff(ufl.replace(integrand, substitutes), virtual_z) * abs(ufl.JacobianDeterminant(mesh)), z


def _take(vector: Expr, index: int | list) -> Expr:
    return vector[index] if isinstance(index, int) else ufl.as_tensor([_take(vector, i) for i in index])
