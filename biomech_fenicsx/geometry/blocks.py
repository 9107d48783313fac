"""A block of unit cubes, of which each rank makes its own stretch of cells.

The cells are numbered, and cut into simplices, as by Gmsh's extrusion. Checkpoints rely on those numbers.
"""

from collections.abc import Sequence

import numpy as np

from ..runtime.exchange import own_stretch
from ..runtime.parallel import Comm
from .cells import Cell
from .meshdata import MeshData

# The corners of the cells in a cube, as bits along its axes: by triangle of its base, and by cell above that.
_CUTS = {
    "hexahedron": [[[0, 1, 2, 3, 4, 5, 6, 7]]],
    "quadrilateral": [[[0, 1, 2, 3]]],
    "tetrahedron": [[[0, 1, 3, 7], [5, 4, 7, 1], [1, 4, 7, 0]], [[0, 3, 2, 6], [7, 4, 6, 0], [3, 0, 7, 6]]],
    "triangle": [[[0, 1, 3]], [[0, 3, 2]]],
}


def block(
    comm: Comm,
    cell: Cell,
    layers: Sequence[str],
    sides: Sequence[tuple[int, Sequence[str]]],
    flat: int | None,
    is_a_ring: bool = False,
) -> MeshData:
    """The layers are stacked along the first axis. One axis may be `flat`, and the last may close to a ring.

    `sides` has, for each axis, the number of cells and the names of the faces at its two ends.
    """
    axes = [axis for axis in range(3) if axis != flat]
    extent = np.array([sides[axis][0] for axis in axes]) * [len(layers), 1, 1][: cell.dim]
    cuts = np.array(_CUTS[cell.name])
    shape = (*extent[:2], len(cuts), (*extent, 1)[2], cuts.shape[1])
    i, j, base, k, above = np.unravel_index(_own(comm, np.prod(shape)), shape)
    origins = np.column_stack([i, j, k][: cell.dim])
    corners = cuts[..., None] >> np.arange(cell.dim) & 1

    # The nodes form a lattice, in which those of a quadratic cell lie halfway.
    lattice = cell.order * extent + 1
    lattice[-1] -= is_a_ring and axes[-1] == 2
    offsets = np.rint(cell.order * Cell(cell.name, 1).basis(cell.nodes)[0] @ corners).astype(int)
    cells = np.zeros((len(origins), len(cell.nodes)), dtype=np.int64)
    for axis, length in enumerate(lattice):
        cells = (
            length * cells + (cell.order * origins[:, axis, None] + offsets[base, above, :, axis]) % length
        )
    nodes = _own(comm, np.prod(lattice))
    data = MeshData(cell, np.zeros((len(nodes), 3)), cells)
    data.points[:, axes] = np.column_stack(np.unravel_index(nodes, lattice)) / cell.order

    data.regions = {name: np.flatnonzero(i // sides[0][0] == layer) for layer, name in enumerate(layers)}
    data.region_tags = dict(enumerate(layers, 1))
    faces = [(name, axis, end) for axis, (_, names) in enumerate(sides) for end, name in enumerate(names)]
    for tag, (name, axis, end) in enumerate(faces, 1):
        if axis != flat:
            along = axes.index(axis)
            outermost = origins[:, along] == end * (extent[along] - 1)
            lies_on_it = (corners[:, :, cell.facets, along] == end).all(axis=3)
            data.surfaces[name] = np.argwhere(outermost[:, None] & lies_on_it[base, above])
            data.surface_tags[tag] = name
    return data


def _own(comm: Comm, count: int) -> np.ndarray:
    stretch = own_stretch(comm, int(count))
    return np.arange(stretch.start, stretch.stop)
