"""The places on a body's surface at which the exact stress is unbounded, so that no mesh converges."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import unit
from ..mechanics import Model
from ..runtime.parallel import global_max

_KINK = np.cos(np.radians(40))  # between two normals; less may be a smooth surface in flat facets
_BEND = np.sin(np.radians(6))
_OBLIQUE = 0.3  # a cosine, above which two directions do not count as being at right angles


def singular_corner(model: Model, cell_points: np.ndarray) -> str | None:
    """The kind of such a place that a cell touches, if any. All ranks must call it, with the same cell."""
    if _has_a_lone_support(model, cell_points):
        return "a boundary condition at a point or an edge"
    touching = _facets_at(model, cell_points)
    for node, piece in np.unique([touching.node, touching.piece], axis=1).T:
        own = touching.where((touching.node == node) & (touching.piece == piece))
        around = _facets_at(model, own.corners.reshape(-1, 3))
        if kind := _kind(own, around.where(around.piece == piece)):
            return kind
    return None


class _Facets(NamedTuple):
    """Exterior facets, each with the `node` at which it is met, and its normal there.

    `held` projects onto the directions that supports hold on each.
    """

    node: np.ndarray
    solid: np.ndarray
    corners: np.ndarray
    normal: np.ndarray
    held: np.ndarray
    piece: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Facets":
        return _Facets(*(part[chosen] for part in self))


def _facets_at(model: Model, points: np.ndarray) -> _Facets:
    """Those of all ranks that have a corner at one of some points."""
    body = model.body
    x = body.facet_points(body.boundary)[:, : body.cell.facets.shape[1]]
    margin = 1e-9 * body.size
    rows, corner, node = np.nonzero(np.abs(x[:, :, :1] - points[:, 0]) < margin)  # one coordinate is quicker
    meet = np.linalg.norm(x[rows, corner] - points[node], axis=1) < margin
    rows, corner, node = rows[meet], corner[meet], node[meet]
    facets = body.boundary[rows]
    solid = sum(i * np.isin(facets[:, 0], each.cells) for i, each in enumerate(model.solids))
    normal = body.corner_normals(facets)[np.arange(len(facets)), corner]
    mine = (
        node,
        solid,
        x[rows],
        normal,
        model.supports.held_on(facets),
        model.supports.piece_of_cell[facets[:, 0]],
    )
    return _Facets(*(np.concatenate(body.comm.allgather(part)) for part in mine))


def _kind(own: _Facets, around: _Facets) -> str | None:
    """From the facets that meet at a node, and those that meet them."""
    normals, centres = own.normal, own.corners.mean(axis=1)
    free_normals = normals - np.einsum("fij,fj->fi", own.held, normals)
    # A plane of symmetry meets a free face at a right angle, and holds nothing along that face's normal.
    for held, free in np.argwhere(np.abs(own.held @ free_normals.T).max(axis=1) > _OBLIQUE):
        mirrored = normals[free] - 2 * own.held[held] @ normals[free]
        if np.trace(own.held[held]) > 1.5 or not _keeps_turning(mirrored, normals[free], around):
            return "the edge of a boundary condition"
    facing = np.sum((normals[:, None] - normals) * (centres[:, None] - centres), axis=2) < 0
    for a, b in normals[np.argwhere(facing & (normals @ normals.T < _KINK))]:
        if not _keeps_turning(a, b, around):
            return "a re-entrant corner"
    if len(set(own.solid[np.linalg.norm(free_normals, axis=1) > _OBLIQUE])) > 1:
        return "an edge where two materials reach a free surface"
    return None


def _keeps_turning(first: np.ndarray, second: np.ndarray, around: _Facets) -> bool:
    """Whether a surface whose normal turns from one to the other goes on so, as a smooth one does on a coarse mesh."""
    onwards = unit(second * (first @ second) - first)
    free = around.normal[~around.held.any(axis=(1, 2))]
    return bool(np.any((free @ onwards > _BEND) & (free @ second > 0.5)))


def _has_a_lone_support(model: Model, cell_points: np.ndarray) -> bool:
    body, space = model.body, model.u.space
    for place in model.supports.node_sets.values():
        assert place.nodes is not None
        lone = place.nodes & (body.facet_count(space, place.facets).array[: len(place.nodes)] == 0)
        x = space.tabulate_dof_coordinates()[: len(lone)][lone]
        if global_max(body.comm, np.linalg.norm(x[:, None] - cell_points, axis=2) < 1e-9 * body.size):
            return True
    return False
