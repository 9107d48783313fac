"""The residual and Jacobian of a UFL integrand, as dense products.

At a quadrature point the integrand sees the unknowns only through z: their values and their gradients on
the reference cell. z = B x, with the same matrix B in every cell. UFL differentiates the integrand, once for
the flux f that does work on z and again for the tangent H = ∂f/∂z, and then

    residual = Σ weight Bᵀ f,        Jacobian = Σ weight Bᵀ H B.

BLAS forms these products several times faster than generated loops do, and with H stored the Jacobian can
be applied without being assembled.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import ufl
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_pre_traversal

from ..kernels import Kernel
from ..laws.functions import Expr
from ..mechanics import Model
from ..mechanics.solid import Solid, Term
from .layout import Layout, unroll

_CHUNK = 64  # cells at a time, so that their matrices stay in the processor's cache


class Integral:
    """One term of the weak form on one solid."""

    def __init__(self, model: Model, layout: Layout, solid: Solid, term: Term) -> None:
        self._mesh, self._cells, self._length = model.body.mesh, solid.cells, len(layout.numbers)
        points, weights = model.body.cell.quadrature(solid.quadrature_degree(term.reduced))
        integrand = expand_derivatives(solid.virtual_work(term))

        slots, tables, dofs = [], [], []
        for unknown, positions, scale in zip(layout.unknowns, layout.positions, layout.scales, strict=True):
            pair = (unknown.function, unknown.test)
            if not (orders := _orders(integrand, pair)):
                continue
            space = unknown.function.function_space
            element = space.ufl_element()
            basis = scale * (
                np.eye(len(points))[None]
                if unknown.pointwise
                else element.basix_element.tabulate(1, points)[..., 0]
            )
            parts = [basis[1:] if order else basis[:1] for order in orders]
            blocks = [np.einsum("dqa,ij->qidaj", part, np.eye(space.dofmap.bs)) for part in parts]
            columns = basis.shape[2] * space.dofmap.bs
            tables.append(np.hstack([block.reshape(len(points), -1, columns) for block in blocks]))
            slots += [tuple(ufl.grad(w) if order else w for w in pair) for order in orders]
            nodes = space.dofmap.list[solid.cells] if unknown is layout.unknowns[0] else space.dofmap.list
            dofs.append(positions[unroll(nodes, space.dofmap.bs)])
        self.dofs = np.hstack(dofs)
        self._B = np.array([scipy.linalg.block_diag(*at_point) for at_point in zip(*tables, strict=True)])
        self._weighted_B = (weights[:, None, None] * self._B).reshape(-1, self.dofs.shape[1])

        flux, z = _flux(self._mesh, integrand, slots)
        self._tangent = Kernel(ufl.diff(flux, z), points, [solid.entity_map])
        # Past the end of a law's domain the stress may still be finite, but the energy is not.
        self._flux = Kernel(
            ufl.conditional(abs(solid.W) < 1e300, 1, solid.W) * flux, points, [solid.entity_map]
        )
        self.kernels = [self._tangent, self._flux]
        self._H = np.zeros((len(solid.cells), *self._B.shape[:2], self._B.shape[1]))

    def _scatter(self, flux: np.ndarray) -> np.ndarray:
        by_cell = flux.reshape(len(flux), len(self._weighted_B)) @ self._weighted_B
        return np.bincount(self.dofs.ravel(), by_cell.ravel(), self._length)

    def residual(self) -> np.ndarray:
        return self._scatter(self._flux.compiled.eval(self._mesh, self._cells))

    def linearise(self) -> None:
        self._tangent.compiled.eval(self._mesh, self._cells, self._H)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian times a vector."""
        z = x[self.dofs] @ self._B.reshape(self._weighted_B.shape).T
        return self._scatter(np.einsum("cqij,cqj->cqi", self._H, z.reshape(self._H.shape[:3])))

    def matrices(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells' entries in the vector, and their matrices."""
        for start in range(0, len(self._cells), _CHUNK):
            HB = self._H[start : start + _CHUNK] @ self._B
            yield (
                self.dofs[start : start + _CHUNK],
                self._weighted_B.T @ HB.reshape(-1, *self._weighted_B.shape),
            )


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
