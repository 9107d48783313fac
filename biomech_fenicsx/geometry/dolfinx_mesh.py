"""A body from a user's own DOLFINx mesh."""

import dolfinx
import numpy as np

from ..core.errors import InputError
from ..core.validation import choice
from ..runtime.exchange import Route, places_in_order
from ..runtime.network import require_working_network
from ..runtime.parallel import Comm, collective_errors, lasting
from .body import Body
from .cells import Cell
from .domain import REDUCTIONS
from .meshdata import MeshData
from .partition import FileNumbering, Partition, distribute
from .validity import Share, loose_pieces, require_valid_cells

_CELLS = ("tetrahedron", "hexahedron", "triangle", "quadrilateral")


def from_dolfinx(
    mesh: dolfinx.mesh.Mesh,
    cell_tags: dolfinx.mesh.MeshTags | None = None,
    facet_tags: dolfinx.mesh.MeshTags | None = None,
    *,
    reduction: str | None = None,
) -> Body:
    """Make a body from a DOLFINx mesh. All MPI ranks must call it.

    Args:
        mesh: A mesh of tetrahedra or hexahedra, of order 1 or 2.
        cell_tags, facet_tags: Its `MeshTags` of the regions, and of the surfaces.
        reduction: For a mesh of triangles or quadrilaterals: "plane-strain" in (x, y), of unit thickness, or
            "axisymmetric" in (r, z).

    Returns:
        A body whose regions and surfaces are named by their tags. `body.mesh` is your mesh itself, so your
        own functions on it may appear in terms. Only a mesh with two coordinates, or in single precision,
        is copied.
    """
    cell = _cell_of(mesh, reduction)
    comm = lasting(mesh.comm)
    require_working_network(comm)
    cells = np.arange(mesh.topology.index_map(cell.dim).size_local, dtype=np.int32)
    regions = _groups(comm, mesh, cell_tags, "cell_tags", cell.dim) or {1: cells}
    facets = _groups(comm, mesh, facet_tags, "facet_tags", cell.dim - 1)

    share = _share_of(comm, mesh, cell, reduction)
    require_valid_cells(share, oriented=False)
    # Numbers that do not depend on the ranks, as those of a refined mesh would. Sorted nodes have the same round-off.
    numbers = places_in_order(comm, np.sort(share.points[share.cells], axis=1).sum(axis=1))
    region_tags = {1: "body"} if cell_tags is None else {tag: str(tag) for tag in regions}
    part = Partition(
        comm,
        mesh,
        cell,
        cell_numbers=numbers,
        regions={region_tags[tag]: members for tag, members in regions.items()},
        surfaces={str(tag): _in_cells(mesh, members) for tag, members in facets.items()},
        region_tags=region_tags,
        surface_tags={tag: str(tag) for tag in facets},
        file=FileNumbering(
            sizes=(mesh.geometry.index_map().size_global, mesh.topology.index_map(cell.dim).size_global),
            nodes=mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][cells]],
            cells=_input_order(mesh, cells),
        ),
        warnings=loose_pieces(share),
    )
    usable = mesh.geometry.dim == 3 and mesh.geometry.x.dtype == np.float64
    return Body(part if usable else _copied(part, share), reduction)


def _cell_of(mesh: dolfinx.mesh.Mesh, reduction: str | None) -> Cell:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(
            f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}. For a file, use read_mesh."
        )
    names = [kind.name for kind in mesh.topology.entity_types[-1]]
    order, nodes = mesh.geometry.cmaps[0].degree, mesh.geometry.dofmaps[0].shape[1]
    cell = Cell(names[0], order)
    if len(names) > 1 or cell.name not in _CELLS or order > 2 or nodes != len(cell.nodes):
        raise InputError(
            f"the mesh has {' and '.join(names)} cells of {nodes} nodes. Use Lagrange cells of order 1 or 2, "
            f"all of one kind: {', '.join(_CELLS)}."
        )
    if reduction is not None:
        choice("reduction", reduction, REDUCTIONS)
    elif cell.dim == 2:
        raise InputError(
            'the mesh is flat (2D). Say what it represents: reduction="plane-strain" or "axisymmetric".'
        )
    return cell


def _groups(
    comm: Comm, mesh: dolfinx.mesh.Mesh, tags: dolfinx.mesh.MeshTags | None, name: str, dim: int
) -> dict[int, np.ndarray]:
    """The entities that this rank owns, for each tag that any rank has."""
    if tags is None:
        return {}
    if not isinstance(tags, dolfinx.mesh.MeshTags) or tags.dim != dim:
        raise InputError(
            f"{name} must be MeshTags of dimension {dim}. The order is (mesh, cell_tags, facet_tags)."
        )
    if not are_on(mesh, tags):
        raise InputError(f"{name} belong to another mesh. Make them on this one.")
    with collective_errors(comm):
        if (tags.values != np.round(tags.values)).any():
            raise InputError(f"{name} must be whole numbers.")
    owned = tags.indices < mesh.topology.index_map(dim).size_local
    values = np.unique(np.concatenate(comm.allgather(np.unique(tags.values[owned]))))
    if not len(values):
        raise InputError(f"{name} mark no entity. Check how they were located, or leave them out.")
    return {int(value): np.unique(tags.indices[owned & (tags.values == value)]) for value in values}


def are_on(mesh: dolfinx.mesh.Mesh, tags: dolfinx.mesh.MeshTags) -> bool:
    """Whether some tags belong to a mesh. Tags from a copy of the mesh would refer to other entities."""
    mesh.topology.create_entities(tags.dim)
    return tags.topology.index_map(tags.dim) is mesh.topology.index_map(tags.dim)


def _input_order(mesh: dolfinx.mesh.Mesh, cells: np.ndarray) -> np.ndarray:
    """The number of each cell in the mesh's input. A submesh has no input, and keeps its global numbers."""
    try:
        return mesh.topology.original_cell_index[cells]
    except RuntimeError:
        return mesh.topology.index_map(mesh.topology.dim).local_to_global(cells)


def _in_cells(mesh: dolfinx.mesh.Mesh, facets: np.ndarray) -> np.ndarray:
    """Facets as rows of (cell, facet in that cell). Of two cells, the first is never a ghost."""
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim, dim - 1)
    of_cell = mesh.topology.connectivity(dim, dim - 1)
    _, first_use = np.unique(of_cell.array, return_index=True)
    width = len(Cell(mesh.topology.cell_name(), 1).facets)
    return np.column_stack(np.divmod(np.sort(first_use[facets]), width)).astype(np.int32)


def _share_of(comm: Comm, mesh: dolfinx.mesh.Mesh, cell: Cell, reduction: str | None) -> Share:
    geometry = mesh.geometry
    axes = [0, 2, 1] if reduction == "axisymmetric" and geometry.dim == 2 else [0, 1, 2]
    cells = geometry.dofmaps[0][: mesh.topology.index_map(cell.dim).size_local]
    numbers = geometry.index_map().local_to_global(np.arange(len(geometry.x), dtype=np.int32))
    return Share(comm, cell, geometry.x[:, axes].astype(float, order="C"), cells, numbers)


def _copied(part: Partition, share: Share) -> Partition:
    """The same cells and groups on a new mesh, with three coordinates in double precision."""
    comm, geometry = part.comm, part.mesh.geometry
    # Each rank takes a stretch of the cells, in the order of their numbers.
    route = Route(comm, part.cell_numbers * comm.size // part.file.sizes[1])
    order = np.argsort(route.there(part.cell_numbers))

    def members(rows: np.ndarray, width: int) -> np.ndarray:
        is_member = np.zeros((len(share.cells), width), dtype=bool)
        is_member[tuple(rows.T)] = True
        return np.argwhere(route.there(is_member)[order])

    owned = geometry.index_map().size_local
    data = MeshData(
        part.cell,
        share.points[:owned],
        route.there(share.numbers[share.cells])[order],
        {name: members(cells[:, None], 1)[:, 0] for name, cells in part.regions.items()},
        {name: members(facets, len(part.cell.facets)) for name, facets in part.surfaces.items()},
        part.region_tags,
        part.surface_tags,
        oriented=False,
        node_ids=geometry.input_global_indices[:owned],
        cell_ids=route.there(part.file.cells)[order],
    )
    return distribute(comm, data)
