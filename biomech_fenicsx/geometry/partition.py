"""Giving each rank its cells, from a mesh that the first rank holds, or that all hold a stretch of."""

from dataclasses import dataclass, field, replace

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ..runtime.exchange import Lookup, Route
from ..runtime.parallel import Comm, on_any_rank
from .bisection import ranks_by_bisection
from .cells import Cell
from .meshdata import Conversion, MeshData
from .validity import Share, loose_pieces, require_valid_cells


@dataclass
class FileNumbering:
    """Where this rank's cells stand in the mesh's file, so that fields in the same order can be read.

    Attributes:
        sizes: How many nodes and cells the file has.
        nodes, cells: For each cell, the file's numbers of its nodes, and its own.
        node_sets: The file's numbers of the nodes of each named set, curve or point.
        scale: The factor from the file's coordinates to the mesh's.
        distinct_ids, conversion, notes: As in `MeshData`.
    """

    sizes: tuple[int, int]
    nodes: np.ndarray
    cells: np.ndarray
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    scale: float = 1.0
    distinct_ids: np.ndarray | None = None
    conversion: Conversion | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Partition:
    """This rank's share of a mesh. `cell_numbers` are the same on any number of ranks."""

    comm: Comm
    mesh: dolfinx.mesh.Mesh
    cell: Cell
    cell_numbers: np.ndarray
    regions: dict[str, np.ndarray]
    surfaces: dict[str, np.ndarray]
    region_tags: dict[int, str]
    surface_tags: dict[int, str]
    file: FileNumbering
    warnings: list[str]
    ties: dict[str, tuple[str, str]] = field(default_factory=dict)


def distribute(comm: Comm, data: MeshData | None) -> Partition:
    """Check a mesh, and share out its cells. A rank that holds none of it may give None."""
    if on_any_rank(comm, data is None):
        nothing = comm.bcast(data and _without_cells(data))
        data = data or nothing
    assert data
    share = Share.of(comm, data)
    require_valid_cells(share, data.oriented)
    warnings = data.warnings + ([] if data.ties else loose_pieces(share))
    corners = share.cells[:, : data.cell.corner_count]
    ranks = ranks_by_bisection(comm, sum(share.points[column] for column in corners.T) / corners.shape[1])
    del share, corners

    element = ufl.Mesh(basix.ufl.blocked_element(data.cell.element, shape=(3,)))
    destinations = dolfinx.graph.adjacencylist(ranks.reshape(-1, 1))._cpp_object
    mesh = dolfinx.mesh.create_mesh(comm, data.cells, element, data.points, lambda *_: destinations)
    numbers, first = mesh.topology.original_cell_index, comm.exscan(len(data.cells)) or 0
    order = np.argsort(numbers)

    def delivered(rows: np.ndarray) -> np.ndarray:
        """Rows that begin with a cell, on the rank that has got it."""
        cells = rows[:, 0].astype(np.int64)
        arrived = Route(comm, ranks[cells]).there(
            np.column_stack([first + cells, rows[:, 1:]]).astype(np.int64)
        )
        arrived[:, 0] = order[np.searchsorted(numbers, arrived[:, 0], sorter=order)]
        return arrived.astype(np.int32)

    regions = {name: np.unique(delivered(cells[:, None])) for name, cells in data.regions.items()}
    surfaces = {name: np.unique(delivered(facets), axis=0) for name, facets in data.surfaces.items()}
    nodes, cells = mesh.geometry.input_global_indices, numbers
    if data.node_ids is not None:
        nodes = Lookup(comm, len(data.points), nodes)(data.node_ids)
    if data.cell_ids is not None:
        cells = Lookup(comm, len(data.cells), cells)(data.cell_ids)
    file = FileNumbering(
        sizes=data.file_sizes or (comm.allreduce(len(data.points)), comm.allreduce(len(data.cells))),
        nodes=nodes[mesh.geometry.dofmaps[0]],
        cells=cells,
        node_sets=data.node_sets,
        distinct_ids=data.distinct_ids,
        conversion=data.conversion,
        notes=data.notes,
    )
    tags = data.region_tags, data.surface_tags
    return Partition(comm, mesh, data.cell, numbers, regions, surfaces, *tags, file, warnings, data.ties)


def _without_cells(data: MeshData) -> MeshData:
    """What every rank knows of it."""
    return replace(
        data,
        points=data.points[:0],
        cells=data.cells[:0],
        regions={name: cells[:0] for name, cells in data.regions.items()},
        surfaces={name: facets[:0] for name, facets in data.surfaces.items()},
        node_ids=None if data.node_ids is None else data.node_ids[:0],
        cell_ids=None if data.cell_ids is None else data.cell_ids[:0],
    )
