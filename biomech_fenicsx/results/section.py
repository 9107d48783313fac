"""A line through the wall, along which a report shows the stress."""

from collections.abc import Callable

import numpy as np

from ..core.errors import InputError
from ..geometry.cells import Cell
from ..mechanics import Cavity, Model, Pressure
from .report import Section


def through_the_wall(model: Model, read: Callable[[np.ndarray], dict[str, np.ndarray]]) -> Section | None:
    """Inwards from the middle of the surface under pressure, or else of the whole skin."""
    body = model.body
    pressed = [load.on for load in model.boundaries if isinstance(load, Pressure | Cavity)]
    facets = body.facets(pressed[0]) if pressed else body.boundary
    facet = Cell(body.cell.facet_name, body.cell.order)
    centres = facet.basis(facet.nodes.mean(axis=0)[None])[0, 0] @ body.facet_points(facets)
    mine = np.hstack([centres, body.facet_normals(facets)])
    distance = np.linalg.norm(mine[:, :3] - body.bounds.mean(axis=0), axis=1) / body.size
    mine = np.column_stack([distance.round(6), mine])
    nearest = np.vstack(body.comm.allgather(mine[np.lexsort(mine.T[::-1])[:1]]))
    start, normal = nearest[np.lexsort(nearest.T[::-1])[0], 1:].reshape(2, 3)

    def stress(depth: float) -> np.ndarray | None:
        try:
            return np.diag(read(start - depth * normal)["cauchy_local"])
        except InputError:
            return None

    inside, outside = 0.0, body.size / 300
    while stress(outside) is not None:
        inside, outside = outside, 1.6 * outside
    for _ in range(6):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if stress(middle) is None else (middle, outside)
    found = [(depth, x) for depth in np.linspace(0, inside, 25) if (x := stress(depth)) is not None]
    return Section(start, *map(np.array, zip(*found, strict=True))) if inside and found else None
