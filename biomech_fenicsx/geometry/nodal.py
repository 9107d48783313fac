"""Averaging between cells."""

import dolfinx
import numpy as np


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
