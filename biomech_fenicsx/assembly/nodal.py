"""An integral whose quadrature points are the nodes of a surface, and that uses only the values there.

Each node then meets only itself, and the unknowns that are single numbers. So a column of all the nodes' small
matrices is one vector, which takes a hundredth of the work of a matrix for each facet.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ..geometry import Body
from ..mechanics.integrals import Integral
from ..mechanics.unknowns import Unknown
from ..runtime.kernels import Kernel
from .interface import Blocks
from .layout import Layout, unroll


class NodalIntegral:
    """An `Assembler`. The derivatives in its integrand come expanded."""

    def __init__(self, integral: Integral, body: Body, layout: Layout, entity_maps: Sequence[Any]) -> None:
        self._layout, self._length = layout, layout.local_size
        tests, functions = integral.uses(layout.unknowns)
        used = list(dict.fromkeys(tests + functions))
        self._entries = _by_node(used, integral.entities, body, layout)
        self.dofs = np.hstack([layout.positions[w][self._entries[w]] for w in used])
        ends = np.cumsum([w.space.dofmap.bs for w in used])
        self._places = {w: slice(end - w.space.dofmap.bs, end) for w, end in zip(used, ends, strict=True)}
        self._matrices = np.zeros((*self.dofs.shape, self.dofs.shape[1]))
        self._directions = {
            w: dolfinx.fem.Constant(body.mesh, np.zeros(w.function.ufl_shape)) for w in functions
        }

        def kernel(integrand: Any) -> Kernel:
            return Kernel(replace(integral, integrand=integrand).form, entity_maps=entity_maps)

        self._residuals, self._slopes = {}, {}
        for row in tests:
            block = integral.tested_by(row).integrand
            self._residuals[row] = kernel(block)
            block = ufl.replace(block, {row.test: ufl.as_ufl(1.0)}) if row.uniform else block
            for column in functions:
                along = column.test if row.uniform else self._directions[column]
                slope = expand_derivatives(ufl.derivative(block, column.function, along))
                if not isinstance(slope, ufl.classes.Zero):
                    self._slopes[row, column] = kernel(slope)
        self.kernels = [*self._residuals.values(), *self._slopes.values()]

    def residual(self) -> np.ndarray:
        return assembled(self._residuals, self._layout)

    def linearise(self) -> None:
        for (row, column), kernel in self._slopes.items():
            block = self._matrices[:, self._places[row], self._places[column]]
            if row.uniform:  # its whole row is one vector; that of two numbers is shared among the nodes
                values = dolfinx.fem.assemble_vector(kernel.compiled).array[self._entries[column]]
                block[:, 0] = values / (max(len(block), 1) if column.uniform else 1)
                continue
            direction = self._directions[column]
            for component, unit in enumerate(np.eye(block.shape[2])):
                direction.value = unit.reshape(direction.value.shape)
                block[..., component] = dolfinx.fem.assemble_vector(kernel.compiled).array[self._entries[row]]

    def apply(self, x: np.ndarray) -> np.ndarray:
        product = np.einsum("nij,nj->ni", self._matrices, x[self.dofs])
        return np.bincount(self.dofs.ravel(), product.ravel(), self._length)

    def matrices(self) -> Iterator[Blocks]:
        yield self.dofs, self.dofs, self._matrices


def _by_node(
    unknowns: Sequence[Unknown], facets: np.ndarray, body: Body, layout: Layout
) -> dict[Unknown, np.ndarray]:
    """Each unknown's entries in its function, at each node of some facets. Their positions pair the nodes up."""
    nodes = body.facet_dofs(layout.u.space, facets)
    x = layout.u.space.tabulate_dof_coordinates()[nodes]
    _, once = np.unique(nodes, return_index=True)
    entries = {}
    for unknown in unknowns:
        own = np.zeros_like(nodes) if unknown.uniform else nodes
        if unknown.on_facets:
            own = unknown.space.dofmap.list[unknown.rows(facets)]
            distances = np.linalg.norm(
                x[:, :, None] - unknown.space.tabulate_dof_coordinates()[own][:, None], axis=3
            )
            own = np.take_along_axis(own, distances.argmin(axis=2), axis=1)
        entries[unknown] = unroll(own.ravel()[once, None], unknown.space.dofmap.bs)
    return entries


def assembled(residuals: Mapping[Unknown, Kernel], layout: Layout) -> np.ndarray:
    """The vector that has each unknown's compiled form in its entries."""
    residual = np.zeros(layout.local_size)
    for unknown, kernel in residuals.items():
        residual[layout.positions[unknown]] = dolfinx.fem.assemble_vector(kernel.compiled).array
    return residual
