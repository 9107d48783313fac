"""The places on a body's surface at which the exact stress is unbounded, so that no mesh converges."""

import numpy as np

from ..mechanics import Model
from ..runtime.parallel import global_max

_KINK = np.cos(np.radians(40))  # between two normals; less may be a smooth surface in flat facets
_OBLIQUE = 0.3  # a cosine, above which two directions do not count as being at right angles


def singular_corner(model: Model, cell_points: np.ndarray) -> str | None:
    """The kind of such a place that a cell touches, if any. All ranks must call it, with the same cell."""
    body = model.body
    if _has_a_lone_support(model, cell_points):
        return "a support at a point or an edge"
    corners = body.cell.facets.shape[1]
    x = body.facet_points(body.boundary)[:, :corners]
    distances = np.linalg.norm(x[:, :, None] - cell_points, axis=3)
    facets, corner, node = np.nonzero(distances < 1e-9 * body.size)
    facets = body.boundary[facets]
    solid = sum(i * np.isin(facets[:, 0], each.cells) for i, each in enumerate(model.solids))
    mine = (
        node,
        solid,
        body.facet_points(facets).mean(axis=1),
        body.corner_normals(facets)[np.arange(len(facets)), corner],
        model.supports.held_on(facets),
    )
    node, *properties = (np.concatenate(body.comm.allgather(part)) for part in mine)
    kinds = (_kind(*(part[node == each] for part in properties)) for each in np.unique(node))
    return next(filter(None, kinds), None)


def _kind(solids: np.ndarray, centres: np.ndarray, normals: np.ndarray, held: np.ndarray) -> str | None:
    """From the facets that meet at a node. `held` projects onto the directions that supports hold on each."""
    free_normals = normals - np.einsum("fij,fj->fi", held, normals)
    # A plane of symmetry meets a free face at a right angle, and holds nothing along that face's normal.
    if np.abs(held @ free_normals.T).max() > _OBLIQUE:
        return "the edge of a support"
    facing = np.sum((normals[:, None] - normals) * (centres[:, None] - centres), axis=2) < 0
    if (facing & (normals @ normals.T < _KINK)).any():
        return "a re-entrant corner"
    if len(set(solids[np.linalg.norm(free_normals, axis=1) > _OBLIQUE])) > 1:
        return "an edge where two materials reach a free surface"
    return None


def _has_a_lone_support(model: Model, cell_points: np.ndarray) -> bool:
    body, space = model.body, model.u.space
    for place in model.supports.node_sets.values():
        assert place.nodes is not None
        lone = place.nodes & (body.facet_count(space, place.facets).array[: len(place.nodes)] == 0)
        x = space.tabulate_dof_coordinates()[: len(lone)][lone]
        if global_max(body.comm, np.linalg.norm(x[:, None] - cell_points, axis=2) < 1e-9 * body.size):
            return True
    return False
