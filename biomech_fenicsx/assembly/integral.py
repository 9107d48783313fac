"""The residual and Jacobian of an integrand, as dense products.

z = B x, with the same matrix B in every cell, and then

    residual = Σ weight Bᵀ f,        Jacobian = Σ weight Bᵀ H B.

BLAS forms these products several times faster than generated loops do, and with H stored the Jacobian can
be applied without being assembled.
"""

import functools
import itertools
from collections.abc import Iterator

import basix
import numpy as np
from ffcx.ir import elementtables

from .integrand import Integrand
from .layout import Layout, unroll

_CHUNK = 50_000  # entries of cell matrices at a time, so that they stay in the processor's cache


class Integral:
    """An integrand over some cells, or over the facet of the same number in each.

    DOLFINx turns the points of a facet by the global numbers of its corners. `turn` is its code for that.

    Attributes:
        dofs: Each cell's entries in the vector.
        columns: Which of them belong to each field.
    """

    def __init__(
        self, integrand: Integrand, layout: Layout, cells: np.ndarray, facet: int | None = None, turn: int = 0
    ) -> None:
        self._integrand, self._length = integrand, len(layout.numbers)
        self._entities, points, weights = cells, integrand.points, integrand.weights
        if facet is not None:
            self._entities = np.column_stack([cells, np.full_like(cells, facet)])
            shape = integrand.mesh.basix_cell()
            points = _turned(points, shape, turn)
            origin, *corners = basix.geometry(shape)[basix.topology(shape)[-2][facet]]
            edges = np.array(corners[: points.shape[1]]) - origin
            points, weights = origin + points @ edges, weights * np.sqrt(np.linalg.det(edges @ edges.T))
        self._weights = weights

        self.columns: dict[int, slice] = {}
        self._tables: dict[int, np.ndarray] = {}  # by point, derivative and node
        dofs, blocks = list[np.ndarray](), []
        for i, (derivatives, places) in integrand.fields.items():
            unknown = layout.unknowns[i]
            space = unknown.function.function_space
            basis = (
                np.eye(len(points))[None]
                if unknown.pointwise
                else space.ufl_element().basix_element.tabulate(1, points)[..., 0]
            )
            # All fields but the displacement live on these cells alone.
            nodes = space.dofmap.list if i else space.dofmap.list[cells]
            if facet is not None:  # a surface load depends on the shape of the surface alone
                on_it = space.ufl_element().basix_element.entity_closure_dofs[-2][facet]
                basis, nodes = basis[..., on_it], nodes[:, on_it]
            self._tables[i] = table = layout.scales[i] * basis[derivatives].swapaxes(0, 1)
            block = np.zeros((len(points), integrand.length, table.shape[2], len(places)))
            for component, rows in enumerate(places):
                block[..., component][:, rows] = table
            blocks.append(block.reshape(len(points), integrand.length, -1))
            start = sum(each.shape[1] for each in dofs)
            self.columns[i] = slice(start, start + blocks[-1].shape[2])
            dofs.append(layout.positions[i][unroll(nodes, space.dofmap.bs)])
        self.dofs = np.hstack(dofs)
        B = np.concatenate(blocks, axis=2)
        self._B, self._weighted_B = (x.reshape(-1, B.shape[2]) for x in (B, weights[:, None, None] * B))
        self._H = np.zeros((len(cells), len(points), integrand.length, integrand.length))

    def residual(self, flux: np.ndarray) -> np.ndarray:
        by_cell = flux.reshape(len(flux), len(self._B)) @ self._weighted_B
        return np.bincount(self.dofs.ravel(), by_cell.ravel(), self._length)

    def linearise(self) -> None:
        """Every rank must take part, even without a cell: DOLFINx communicates in a first evaluation."""
        self._integrand.tangent.compiled.eval(self._integrand.mesh, self._entities, self._H)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian times a vector."""
        z = (x[self.dofs] @ self._B.T).reshape(self._H.shape[:3])
        return self.residual(np.einsum("cqij,cqj->cqi", self._H, z))

    def matrices(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells' entries in the vector, and their matrices, which the next ones overwrite.

        B is mostly zeros, since each component of each field has its own rows. So the product is taken field
        by field, with the table of one component, which is a quarter of the arithmetic.
        """
        size, fields = self.dofs.shape[1], self._integrand.fields
        chunk, points = _CHUNK // size**2 + 1, len(self._weights)
        # Fresh memory for each chunk would cost more, in page faults, than the arithmetic does.
        buffer = functools.cache(lambda use, *shape: np.empty(shape))
        for start in range(0, len(self.dofs), chunk):
            H = self._H[start : start + chunk].transpose(1, 2, 3, 0)
            cells = H.shape[3]
            matrices = buffer("matrices", cells, size, size)
            for f, g in itertools.product(fields, repeat=2):
                rows, columns = fields[f][1].T, fields[g][1].T  # by derivative and component
                left, right = self._weights[:, None, None] * self._tables[f], self._tables[g]
                part = H[:, rows[:, None, :, None], columns[None, :, None, :]]
                part = part.reshape(points, len(rows), len(columns), -1).swapaxes(2, 3)
                part = np.matmul(part, right[:, None], out=buffer("H B", *part.shape[:3], right.shape[2]))
                left, part = left.reshape(-1, left.shape[2]).T, part.reshape(points * len(rows), -1)
                part = np.matmul(left, part, out=buffer("Bᵀ H B", len(left), part.shape[1]))
                part = part.reshape(len(part), rows.shape[1], columns.shape[1], cells, -1)
                for j, column in enumerate(part.transpose(2, 3, 0, 1, 4)):  # long rows copy fastest
                    block = matrices[:, self.columns[f], self.columns[g]][..., j :: columns.shape[1]]
                    block.reshape(column.shape)[:] = column  # splitting an axis gives a view
            yield self.dofs[start : start + chunk], matrices

    def mass(self, field: int) -> np.ndarray:
        """The reference cell's mass matrix of a scalar field."""
        values = self._tables[field][:, 0]
        return values.T @ (self._weights[:, None] * values)


def _turned(points: np.ndarray, cell: basix.CellType, turn: int) -> np.ndarray:
    rotations, reflections = divmod(turn, 2)
    if points.shape[1] == 1:
        return elementtables.permute_quadrature_interval(points, reflections)
    if cell == basix.CellType.tetrahedron:
        return elementtables.permute_quadrature_triangle(points, reflections, rotations)
    return elementtables.permute_quadrature_quadrilateral(points, reflections, rotations)
