"""Meshing a Gmsh model, and taking its physical groups as regions and surfaces."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from ..core.errors import InputError
from ..runtime.parallel import Comm
from .body import Body
from .cells import Cell
from .gmsh_session import gmsh_session
from .meshdata import MeshData
from .meshing import mesh_on_root
from .partition import distribute

_CELLS = {
    2: Cell("triangle", 1),
    9: Cell("triangle", 2),
    3: Cell("quadrilateral", 1),
    10: Cell("quadrilateral", 2),
    4: Cell("tetrahedron", 1),
    11: Cell("tetrahedron", 2),
    5: Cell("hexahedron", 1),
    12: Cell("hexahedron", 2),
}


def from_gmsh(
    build: Callable[[Any], object], *, reduction: str | None = None, comm: Comm = MPI.COMM_WORLD
) -> Body:
    """Make a body with a function that calls Gmsh.

    Args:
        build: A function of `gmsh.model`. It runs on rank 0, and must generate the mesh.
        reduction: For a 2D mesh: "plane-strain" in the plane z = 0, with unit thickness, or "axisymmetric" about z,
            in the plane y = 0.

    Returns:
        The meshed body. Gmsh's physical groups name its regions and surfaces.
    """
    data = mesh_on_root(comm, lambda: mesh_with_gmsh(build, 2 if reduction else 3))
    return Body(distribute(comm, data), reduction)


def mesh_with_gmsh(build: Callable[[Any], object], dim: int) -> MeshData:
    with gmsh_session() as gmsh:
        build(gmsh.model)
        return _read(gmsh.model, dim)


def _read(model: Any, top: int) -> MeshData:
    kinds, element_tags, element_nodes = model.mesh.getElements(top)
    if len(kinds) != 1 or kinds[0] not in _CELLS:
        found = ", ".join(model.mesh.getElementProperties(kind)[0] for kind in kinds) or f"no {top}D cell"
        raise InputError(
            f"the Gmsh model has {found}. Generate a mesh of one kind of cell, of order 1 or 2: "
            f"{'tetrahedra or hexahedra' if top == 3 else 'triangles or quadrilaterals'}."
        )
    cell = _CELLS[kinds[0]]
    tags, x, _ = model.mesh.getNodes()
    node = np.zeros(tags.max() + 1, dtype=np.int64)
    node[tags] = np.arange(len(tags))
    reference = model.mesh.getElementProperties(kinds[0])[4].reshape(-1, top)
    order = np.argsort(cell.positions(reference if cell.simplex else (reference + 1) / 2))
    data = MeshData(cell, x.reshape(-1, 3), node[element_nodes[0]].reshape(-1, len(order))[:, order])

    for dim, tag in model.getPhysicalGroups(top) + model.getPhysicalGroups(top - 1):
        name = model.getPhysicalName(dim, tag) or str(tag)
        parts = [
            model.mesh.getElements(dim, entity) for entity in model.getEntitiesForPhysicalGroup(dim, tag)
        ]
        members = [(tags[0], nodes[0].reshape(len(tags[0]), -1)) for _, tags, nodes in parts if tags]
        if dim == top:
            inside = np.isin(element_tags[0], np.concatenate([tags for tags, _ in members] or [[]]))
            data.regions[name], data.region_tags[tag] = np.flatnonzero(inside), name
        else:
            corners = [node[nodes[:, : cell.facets.shape[1]]] for _, nodes in members]
            data.surfaces[name] = data.facets_with(np.vstack([cell.facets[:0], *corners]))
            data.surface_tags[tag] = name
    data.drop_unused_points()
    for name, members in _named_curves_and_points(model, top).items():
        data.node_sets[name] = np.flatnonzero(np.isin(np.asarray(data.node_ids), node[members]))
    data.node_ids = None
    return data


def _named_curves_and_points(model: Any, top: int) -> dict[str, Any]:
    """Return Gmsh's node tags for each named group of lower dimension than a surface."""
    groups = [group for dim in range(top - 1) for group in model.getPhysicalGroups(dim)]
    named = {name: group for group in groups if (name := model.getPhysicalName(*group))}
    return {name: model.mesh.getNodesForPhysicalGroup(*group)[0] for name, group in named.items()}
