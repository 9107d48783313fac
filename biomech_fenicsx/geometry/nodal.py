"""Values at the nodes, from those of the cells or of their corners."""

import dolfinx
import numpy as np

from .cells import Cell


def nodal_means(dofmap: dolfinx.fem.DofMap, values: np.ndarray) -> np.ndarray:
    """The mean at each node, ghosts included, of values given by cell and node."""
    shape = values.shape[2:]
    width = int(np.prod(shape))
    nodes, sums = dofmap.list[: len(values)].ravel(), dolfinx.la.vector(dofmap.index_map, width + 1)
    entries = (width + 1) * nodes[:, None].astype(np.intp) + np.arange(width)
    sums.array[:] = np.bincount(entries.ravel(), values.ravel(), len(sums.array))
    table = sums.array.reshape(-1, width + 1)
    table[:, -1] = np.bincount(nodes, minlength=len(table))
    sums.scatter_reverse(dolfinx.la.InsertMode.add)
    sums.scatter_forward()
    return (table[:, :-1] / table[:, -1:]).reshape(-1, *shape)


class LinearInterpolation:
    """How the nodes of a Lagrange space follow the corners of their cells.

    Attributes:
        table: The weight of each corner of a cell at each of its nodes. The corners are its first nodes.
        corners, weights: For each node of the space, ghosts included: the nodes that it follows, and their weights.
    """

    def __init__(self, space: dolfinx.fem.FunctionSpace) -> None:
        linear = Cell(space.mesh.topology.cell_name(), 1)
        self.table = linear.basis(space.element.interpolation_points)[0].round(14)
        corners_by_cell = space.dofmap.list[:, : self.table.shape[1]]
        # Any cell of a node tells how it follows the corners.
        cell, node = np.divmod(np.unique(space.dofmap.list, return_index=True)[1], len(self.table))
        self.corners, self.weights = corners_by_cell[cell], self.table[node]
