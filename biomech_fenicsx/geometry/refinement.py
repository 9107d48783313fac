"""Splitting every cell on the rank that holds it, so that no rank ever sees the whole of a fine mesh."""

import itertools
from dataclasses import dataclass
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl

from .cells import Cell

# The children of a simplex, by its quadratic nodes. A tetrahedron's core is cut as in Bey's rule.
_CHILDREN = {
    "triangle": [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    "tetrahedron": [
        [0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3], [9, 8, 7, 5], [6, 8, 9, 5], [8, 7, 5, 4], [5, 6, 8, 4],
    ],
}  # fmt: skip


@dataclass
class Refinement:
    """Attributes:
    parent, child: For each new cell, the old one that it lies in, and which of its children it is.
    weights: For each child, those of its parent's corners at its own.
    """

    cell: Cell
    mesh: dolfinx.mesh.Mesh
    parent: np.ndarray
    child: np.ndarray
    weights: np.ndarray

    def cells(self, old: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.parent, old)).astype(np.int32)

    def facets(self, old: np.ndarray) -> np.ndarray:
        """The new facets that make up some old ones."""
        corners, found = self.cell.facets, []
        for f, g in itertools.product(range(len(corners)), repeat=2):
            lies_on = self.weights[:, corners[g]][..., corners[f]].sum(axis=2).min(axis=1) > 1 - 1e-9
            cells = np.flatnonzero(np.isin(self.parent, old[old[:, 1] == f, 0]) & lies_on[self.child])
            found.append(np.column_stack([cells, np.full_like(cells, g)]))
        return np.unique(np.vstack(found), axis=0).astype(np.int32)

    def corner_values(self, old: np.ndarray) -> np.ndarray:
        """A field by cell, corner and component, on the new cells."""
        return self.weights[self.child] @ old[self.parent]

    def quadratic_values(self, old: np.ndarray) -> np.ndarray:
        """The same for a field at the nodes of quadratic cells."""
        linear, quadratic = Cell(self.cell.name, 1), Cell(self.cell.name, 2)
        nodes = linear.basis(quadratic.nodes)[0] @ self.weights @ linear.nodes
        return np.array([quadratic.basis(x)[0] for x in nodes])[self.child] @ old[self.parent]


def refine(mesh: dolfinx.mesh.Mesh, cell: Cell) -> Refinement:
    """The new nodes are those of an element of twice the order, which DOLFINx numbers across the ranks."""
    linear = Cell(cell.name, 1)
    corners = (
        Cell(cell.name, 2).nodes[_CHILDREN[cell.name]]
        if cell.simplex
        else (linear.nodes[:, None] + linear.nodes) / 2
    )
    mirrored = np.linalg.det(corners[:, 1 : cell.dim + 1] - corners[:, :1]) < -1e-9
    corners[mirrored, :2] = corners[mirrored, 1::-1]
    variant = basix.LagrangeVariant.equispaced
    space = dolfinx.fem.functionspace(mesh, basix.ufl.element("Lagrange", cell.name, 2 * cell.order, variant))
    wanted = linear.basis(cell.nodes)[0] @ corners
    table = np.linalg.norm(wanted[:, :, None] - space.element.interpolation_points, axis=3).argmin(axis=2)

    numbers = space.dofmap.index_map
    owned = mesh.topology.index_map(cell.dim).size_local
    cells = numbers.local_to_global(space.dofmap.list[:owned, table].ravel()).reshape(-1, len(cell.nodes))

    def stay(comm: Any, *_: Any) -> Any:
        return dolfinx.graph.adjacencylist(
            np.full((len(cells), 1), mesh.comm.rank, dtype=np.int32)
        )._cpp_object

    element = ufl.Mesh(basix.ufl.blocked_element(cell.element, shape=(3,)))
    points = space.tabulate_dof_coordinates()[: numbers.size_local]
    fine = dolfinx.mesh.create_mesh(mesh.comm, cells, element, points, stay)
    first = mesh.comm.exscan(len(cells)) or 0
    parent, child = np.divmod(fine.topology.original_cell_index - first, len(corners))
    return Refinement(cell, fine, parent, child, np.array([linear.basis(x)[0] for x in corners]))
