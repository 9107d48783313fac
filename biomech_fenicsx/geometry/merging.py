"""Parts of a mesh that touch without sharing nodes: finding them, and joining them."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..core.errors import InputError, place
from ..core.groups import first_of_group, joined
from ..runtime.exchange import Nearby, box_round
from ..runtime.parallel import on_any_rank
from .domain import Domain
from .meshdata import MeshData
from .mixed import MixedMesh, keys, single

_NEAR = 0.01  # of the shortest edge at a node: nearer nodes coincide
_GAP = 0.1  # of the size of the cells: nearer faces touch
_FEW = 1500  # points, of which all pairs are compared sooner than SciPy is imported
_LOOSE = "Tie them, or mesh the parts together so that their nodes match."


@dataclass
class Tie:
    """Two sets of nodes that a file joins. If they do not match, it is kept as a tie `between_surfaces`."""

    name: str
    first: np.ndarray
    second: np.ndarray
    between_surfaces: bool = False


class Unmatched(Exception):
    """The nodes of a tie cannot be merged."""

    def __init__(self, tie: Tie) -> None:
        self.name = tie.name


def is_about_a_seam(warning: str) -> bool:
    """Whether it says that parts are not joined, which a model with contact or ties means them to be."""
    return any(words in warning for words in ("separate pieces", "so the body is cut", "is not joined there"))


def tied_surfaces(data: MeshData, ties: list[Tie]) -> None:
    """Give the mesh both surfaces of each tie."""
    for tie in ties:
        name = tie.name if tie.name not in data.ties else f"{tie.name}_{len(data.ties) + 1}"
        data.ties[name] = f"{name}.first", f"{name}.second"
        for surface, nodes in zip(data.ties[name], (tie.first, tie.second), strict=True):
            within = data.facets_within(np.flatnonzero(np.isin(np.asarray(data.node_ids), nodes)))
            if not len(facets := data.outer(within) if len(within) else within):
                raise InputError(
                    f"a side of the tie {tie.name!r} has only single nodes. Give it whole faces."
                )
            data.surfaces[surface] = facets


def merge_nodes(mesh: MixedMesh, ties: list[Tie], everywhere: bool, distance: float | None) -> int:
    """Merge the coincident nodes across some ties, or all of them, and return how many have gone."""
    sizes = np.full(len(mesh.points), np.inf)
    for block in mesh.blocks:
        np.minimum.at(sizes, block.nodes, _shortest(mesh.points[block.corners])[:, None])
    pairs = _coincident(mesh.points, sizes, distance)
    wanted = np.full(len(pairs), everywhere)
    for tie in (tie for tie in ties if not tie.between_surfaces):
        first, second = _with_middles(mesh, tie.first), _with_middles(mesh, tie.second)
        across = (first[pairs] & second[pairs[:, ::-1]]).any(axis=1)
        if not across.any() and not (first & second).any():
            raise Unmatched(tie)
        wanted |= across
    pairs = pairs[wanted]

    node = first_of_group(pairs, len(sizes))
    mesh.blocks = [replace(block, nodes=node[block.nodes]) for block in mesh.blocks]
    mesh.surfaces = {name: [node[rows] for rows in parts] for name, parts in mesh.surfaces.items()}
    mesh.node_sets = {name: np.unique(node[members]) for name, members in mesh.node_sets.items()}
    for tie in ties:
        tie.first, tie.second = node[tie.first], node[tie.second]
    return int(np.sum(node != np.arange(len(node))))


def seams(data: MeshData, ties: list[Tie]) -> list[str]:
    """Warnings of coincident nodes, and of faces that touch with nodes that do not match. A tie leaves neither."""
    count = len(data.cell.facets)
    outer = np.flatnonzero(
        single(np.column_stack([keys(data.cells[:, f]) for f in data.cell.facets]).ravel())
    )
    facets = np.column_stack(np.divmod(outer, count))
    corners, cells = data.corners(facets), data.points[data.cells[facets[:, 0], : data.cell.corner_count]]
    twins, touching = _unjoined(data.points, corners, cells)
    glued = joined([side for tie in ties if tie.between_surfaces for side in (tie.first, tie.second)])
    is_glued = np.isin(np.asarray(data.node_ids), glued)
    twins, touching = twins[~is_glued[twins]], touching[~is_glued[corners[touching]].all(axis=(1, 2))]
    warnings = []
    if len(twins):
        warnings.append(
            f"{len(twins)} nodes coincide with others, as at {place(data.points[twins[0]])}, so the body is cut "
            "there and can open. If it should be joined, set merge = true (--merge)."
        )
    touching = touching[~np.isin(corners[touching], twins).all(axis=(1, 2))]
    for tie in ties:
        tied = np.isin(np.asarray(data.node_ids)[corners[touching]], np.r_[tie.first, tie.second])
        if tied.all(axis=(1, 2)).any():
            raise Unmatched(tie)
    if len(touching):
        where = place(data.points[corners[touching[0, 0]]].mean(axis=0))
        warnings.append(
            f"{len(np.unique(touching))} or more facets touch others whose nodes do not match, as at {where}, so the "
            f"body is not joined there. {_LOOSE} If the nodes are only a little apart, give merge_distance."
        )
    return warnings


def has_seams(body: Domain) -> bool:
    """Whether `seams` would warn, for a mesh that no rank holds whole."""
    (cells, facets), corners = body.boundary.T, body.cell.corner_count
    x = body.cell_points(cells)[:, :corners]
    nearby = Nearby(
        body.comm, x.min(axis=1), x.max(axis=1), box_round(x.reshape(-1, 3), np.ptp(x, axis=1).max(initial=0))
    )
    x, facets, rows = nearby(x), nearby(facets), np.arange(len(nearby.sources))[:, None]
    numbers = nearby(body.file.nodes[cells, :corners])[rows, body.cell.facets[facets]]
    _, first, nodes = np.unique(numbers, return_index=True, return_inverse=True)
    points = x[rows, body.cell.facets[facets]].reshape(-1, 3)[first]
    return on_any_rank(
        body.comm, len(x) and any(map(len, _unjoined(points, nodes.reshape(numbers.shape), x)))
    )


def _unjoined(points: np.ndarray, corners: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that coincide and the pairs of facets that touch, from the outer facets and their cells' corners."""
    sizes = np.full(len(points), np.inf)
    np.minimum.at(sizes, corners, _shortest(cells)[:, None])
    return np.unique(_coincident(points, sizes)), _touching(points[corners], cells.mean(axis=1))


def _shortest(corners: np.ndarray) -> np.ndarray:
    """The least distance between the corners of each cell, but for those that are collapsed into one."""
    pairs = combinations(corners.transpose(1, 0, 2), 2)
    lengths = np.array([np.linalg.norm(a - b, axis=1) for a, b in pairs])
    return np.where(lengths >= 1e-6 * lengths.max(axis=0), lengths, np.inf).min(axis=0)


def _nearest(points: np.ndarray, count: int) -> np.ndarray:
    """For each point, so many of them, the nearest first. It is one of those itself."""
    if len(points) > _FEW:
        from scipy.spatial import KDTree

        return KDTree(points).query(points, k=count)[1]
    squares = sum((x[:, None] - x) ** 2 for x in points.T)
    near = np.argpartition(squares, count - 1)[:, :count]
    return np.take_along_axis(near, np.take_along_axis(squares, near, 1).argsort(), 1)


def _coincident(points: np.ndarray, sizes: np.ndarray, distance: float | None = None) -> np.ndarray:
    """Pairs of nodes, among those that have a finite size."""
    nodes = np.flatnonzero(np.isfinite(sizes))
    reach = _NEAR * sizes if distance is None else np.full(len(sizes), distance)
    gaps = np.linalg.norm(points[nodes] - points[nodes[_nearest(points[nodes], 2)[:, 1]]], axis=1)
    near = gaps <= reach[nodes]
    nodes = nodes[near]
    if not len(nodes):
        return np.empty((0, 2), dtype=int)
    if distance and distance > 0.4 * sizes[nodes].min():
        raise InputError(
            f"merge_distance would collapse the cells at {place(points[nodes[sizes[nodes].argmin()]])}. "
            "Keep it below 0.4 of their shortest edge."
        )
    from scipy.spatial import KDTree

    pairs = nodes[KDTree(points[nodes]).query_pairs(reach[nodes].max(), output_type="ndarray")]
    return pairs[
        np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) <= reach[pairs].min(axis=1)
    ]


def _with_middles(mesh: MixedMesh, corners: np.ndarray) -> np.ndarray:
    """For each node, whether it is among these or lies between them."""
    member, middles = mesh.marked(corners), []
    for block in mesh.blocks:
        for column, around in zip(block.nodes.T[block.shape.corners :], block.shape.between, strict=False):
            middles.append(column[member[block.nodes[:, around]].all(axis=1)])
    return member | mesh.marked(joined(middles))


def _touching(x: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Pairs of facets that face each other, with the centre of the first on the second.

    The facets are given by their corners, and by the centres of their cells.
    """
    x = x[:, [0, 1, 3, 2]] if x.shape[1] == 4 else x
    centres, edges = x.mean(axis=1), np.roll(x, -1, axis=1) - x
    flat = x.shape[1] == 2
    normals = (
        np.cross(edges[:, 0], np.cross(centres - inside, edges[:, 0]))
        if flat
        else np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1])
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    inward = edges if flat else np.cross(normals[:, None], edges)  # from each edge into its facet
    depths = np.sum(normals * (centres - inside), axis=1)
    normals *= np.sign(depths)[:, None]
    lengths = np.linalg.norm(edges, axis=2).max(axis=1)
    sizes = np.minimum(2 * np.abs(depths), lengths)

    found = []
    for others in _nearest(centres, min(12, len(x))).T:
        a = np.flatnonzero(np.sum(normals * normals[others], axis=1) < -0.95)
        pairs = np.column_stack([a, others[a]])
        a, b = np.vstack([pairs, pairs[:, ::-1]]).T
        gaps = np.abs(np.sum((centres[a] - centres[b]) * normals[b], axis=1))
        margins = np.sum((centres[a, None] - x[b]) * inward[b], axis=2).min(axis=1)
        close = (gaps < _GAP * np.minimum(sizes[a], sizes[b])) & (margins > -1e-6 * lengths[b] ** 2)
        found.append(np.column_stack([a, b])[close])
    return np.vstack(found)
