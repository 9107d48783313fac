"""From cells of any kinds to cells of one kind, which DOLFINx needs.

A mixed mesh becomes tetrahedra, or triangles if it is flat. Each quadrilateral is cut along the diagonal from its
lowest node, so that neighbours agree, and each solid is the cone from its lowest node to its other faces. No corner is
added. Quadratic tetrahedra follow a warped face exactly, so volumes and areas are kept.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..core.groups import joined
from .cells import Cell
from .meshdata import MeshData
from .mixed import SHAPES, Block, MixedMesh, keys, single
from .vtk_cells import vtk_type

_CELLS = {"tetra": "tetrahedron", "hexahedron": "hexahedron", "triangle": "triangle", "quad": "quadrilateral"}
_WARP = 1e-5  # the twist of a face, relative to its size, that is taken for round-off


def must_split(mesh: MixedMesh) -> bool:
    return len({block.name for block in mesh.blocks}) > 1 or mesh.blocks[0].kind not in _CELLS


def of_one_kind(mesh: MixedMesh, order: int) -> tuple[MeshData, np.ndarray]:
    """The mesh without groups, and the id of the cell that each of its cells comes from.

    With an `order` of 1 the cells have straight edges. New nodes are added to `mesh` and to its node sets.
    """
    if order == 1:
        mesh.blocks = [replace(block, nodes=block.corners) for block in mesh.blocks]
    block = mesh.blocks[0]
    if must_split(mesh):
        block = _simplices(mesh)
        quadratic = any(each.name != each.kind or _warped(mesh.points, each) for each in mesh.blocks)
        block = _with_middles(mesh, block) if quadratic and order > 1 else block
    size, by_id = block.nodes.shape[1], np.argsort(block.ids, kind="stable")
    cell = Cell(_CELLS[block.kind], 1 + (size > block.shape.corners))
    nodes = np.zeros((len(by_id), len(cell.nodes)), dtype=np.int64)
    nodes[:, vtk_type(cell)[1][:size]] = block.nodes[by_id]
    data = MeshData(cell, mesh.points, nodes)
    if block.name == "hexahedron20":
        _complete_hexahedra(data)
    elif block.name == "quad8":
        data.cells[:, 8] = len(mesh.points) + np.arange(len(nodes))
        centres = block.shape.completed(mesh.points[block.nodes[by_id]])[:, 8]
        data.points = np.vstack([mesh.points, centres])
    return data, block.ids[by_id]


def surface_facets(mesh: MixedMesh, data: MeshData, parts: list[np.ndarray]) -> tuple[np.ndarray, int]:
    """The facets that have these rows of corners, and how many rows are no facet of any cell."""
    faces = [face for block in mesh.blocks for face in block.shape.facets]
    triangles = [rows for rows in parts if rows.shape[1] == 3]
    if triangles and any(len(face) == 4 for face in faces):  # a viewer may have cut quadrilaterals in two
        halves = np.vstack(triangles)
        quads = np.vstack([rows for rows in mesh.facets_within(halves) if rows.shape[1] == 4])
        corners = keys(quads[:, list(combinations(range(4), 3))])
        parts = [rows for rows in parts if rows.shape[1] != 3]
        parts += [halves[~np.isin(keys(halves), corners)], quads[np.isin(corners, keys(halves)).any(axis=1)]]
    parts = [_triangles(rows)[0] for rows in parts] if must_split(mesh) else parts
    width = data.cell.facets.shape[1]
    rows = np.vstack([data.cell.facets[:0], *(each for each in parts if each.shape[1] == width)])
    facets = data.facets_with(rows)
    return facets, len(np.setdiff1d(joined([keys(each) for each in parts]), keys(data.corners(facets))))


def facets_of_set(mesh: MixedMesh, data: MeshData, nodes: np.ndarray) -> np.ndarray:
    """The outer facets whose corners all belong to a set, as the cells were before they were split."""
    if not must_split(mesh) or mesh.dim == 2:
        return data.outer(data.facets_within(nodes))
    rows = np.vstack([_triangles(each)[0] for each in mesh.facets_within(nodes)])
    return data.facets_with(rows[single(keys(rows))])


def _triangles(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Quadrilaterals cut in two, and the row that each half comes from. Other rows stay as they are."""
    rows = np.arange(len(faces))
    if faces.shape[1] != 4:
        return faces, rows
    turned = faces[rows[:, None], (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4]
    halves = turned[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    proper = _distinct(halves)
    return halves[proper], rows.repeat(2)[proper]


def _distinct(rows: np.ndarray) -> np.ndarray:
    return np.diff(np.sort(rows, axis=1), axis=1).all(axis=1)


def _simplices(mesh: MixedMesh) -> Block:
    nodes, ids = [], []
    for block in mesh.blocks:
        parts = [_triangles(block.corners[:, face]) for face in block.shape.faces]
        cells, parents = np.vstack([part[0] for part in parts]), joined([part[1] for part in parts])
        if mesh.dim == 3:
            cells = np.column_stack([block.corners.min(axis=1)[parents], cells])
            proper = _distinct(cells)
            cells, parents = cells[proper], parents[proper]
            volumes = np.linalg.det(mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]])
            if np.sign(volumes).sum() < 0:  # programs differ on which way round a wedge is numbered
                cells = cells[:, [0, 2, 1, 3]]
        nodes.append(cells)
        ids.append(block.ids[parents])
    return Block("tetra" if mesh.dim == 3 else "triangle", np.vstack(nodes), joined(ids))


def _warped(points: np.ndarray, block: Block) -> bool:
    for face in (face for face in block.shape.faces if len(face) == 4 and block.dim == 3):
        a, b, c, d = points[block.nodes[:, face].T]
        normal = np.cross(c - a, d - b)
        if (np.abs(np.sum(normal * (b - a), axis=1)) > _WARP * np.linalg.norm(normal, axis=1) ** 1.5).any():
            return True
    return False


def _with_middles(mesh: MixedMesh, simplices: Block) -> Block:
    """Add the mid-edge nodes. Each is the parent cell's node on that edge, or else a new one on the parent's map."""
    candidates = []  # of each pair of a cell's corners: rank, key, node or -1, position, and the corners around it
    for block in mesh.blocks:
        shape, size = block.shape, block.nodes.shape[1]
        x = shape.completed(mesh.points[block.nodes])
        for pair in combinations(range(shape.corners), 2):
            i, around = next(
                each for each in enumerate(shape.between, shape.corners) if {*pair} <= {*each[1]}
            )
            node = block.nodes[:, i] if i < size else np.full(len(x), -1)
            rank = (len(around), i >= size, size == shape.corners)  # edges come first, and then what is given
            corners = block.nodes[:, np.resize(around, 8)]
            candidates.append((rank, keys(block.nodes[:, pair]), node, x[:, i], corners))
    candidates.sort(key=lambda each: each[0])
    pairs, nodes, x, corners = (np.concatenate(column) for column in list(zip(*candidates, strict=True))[1:])

    pairs, best = np.unique(pairs, return_index=True)
    chosen = best[np.searchsorted(pairs, keys(simplices.nodes[:, SHAPES[simplices.kind].edges]))]
    new = np.unique(chosen[nodes[chosen] < 0])
    nodes[new] = len(mesh.points) + np.arange(len(new))
    for name, members in mesh.node_sets.items():
        mesh.node_sets[name] = np.r_[members, nodes[new[mesh.marked(members)[corners[new]].all(axis=1)]]]
    mesh.points = np.vstack([mesh.points, x[new]])
    return replace(simplices, nodes=np.hstack([simplices.nodes, nodes[chosen]]))


def _complete_hexahedra(data: MeshData) -> None:
    """Place the nodes of the faces and the centre, which 20 nodes lack."""
    reference = data.cell.nodes - 0.5
    agree = (reference[20:, None] == reference[None, :20]) | (reference[20:, None] == 0)
    on_face = np.where(np.arange(20) < 8, -0.25, 0.5)  # the serendipity shape functions there
    weights = np.vstack([agree[:6].all(axis=2) * on_face, np.where(np.arange(20) < 8, -0.25, 0.25)])
    faces = data.number_facets(data.cells[:, data.cell.facets].reshape(-1, 4)).reshape(-1, 6)
    added = np.column_stack([faces, faces.max() + 1 + np.arange(len(faces))])
    points = np.empty((added.max() + 1, 3))
    points[added] = weights @ data.points[data.cells[:, :20]]
    data.cells[:, 20:], data.points = len(data.points) + added, np.vstack([data.points, points])
