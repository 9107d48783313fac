"""Averaging between cells."""

import dolfinx
import numpy as np


def nodal_means(dofmap: dolfinx.fem.DofMap, values: np.ndarray) -> np.ndarray:
    """The mean at each node, ghosts included, of values given by cell and node."""
    shape = values.shape[2:]
    width = int(np.prod(shape))
    nodes = dofmap.list[: len(values)].ravel()
    rows = np.column_stack([values.reshape(-1, width), np.ones(len(nodes))])
    sums = dolfinx.la.vector(dofmap.index_map, width + 1)
    table = sums.array.reshape(-1, width + 1)
    for column, weights in zip(table.T, rows.T, strict=True):
        column[:] = np.bincount(nodes, weights, len(table))
    sums.scatter_reverse(dolfinx.la.InsertMode.add)
    sums.scatter_forward()
    return (table[:, :-1] / table[:, -1:]).reshape(-1, *shape)
