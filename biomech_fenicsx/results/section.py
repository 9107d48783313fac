"""A line through the wall, along which a report shows the stress."""

import numpy as np

from ..core.errors import InputError
from ..geometry.cells import Cell
from ..mechanics import Model
from .curves import Section
from .probes import read_at
from .snapshot import Snapshot


def start_of_section(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the surface under pressure, or else of the whole skin, and the outward normal there."""
    body, pressures = model.body, model.cavities.pressures
    facets = pressures[0].surface.facets if pressures else body.boundary
    facet = Cell(body.cell.facet_name, body.cell.order)
    centres = facet.basis(facet.nodes.mean(axis=0)[None])[0, 0] @ body.facet_points(facets)
    mine = np.hstack([centres, body.facet_normals(facets)])
    distance = np.linalg.norm(mine[:, :3] - body.bounds.mean(axis=0), axis=1) / body.size
    mine = np.column_stack([distance.round(6), mine])
    nearest = np.vstack(body.comm.allgather(mine[np.lexsort(mine.T[::-1])[:1]]))
    start, normal = nearest[np.lexsort(nearest.T[::-1])[0], 1:].reshape(2, 3)
    return start, normal


def through_the_wall(snapshot: Snapshot, start: np.ndarray, normal: np.ndarray) -> Section | None:
    """The stress along the line that runs inwards from a point of the surface."""

    def stress(depth: float) -> np.ndarray | None:
        try:
            return np.diag(read_at(snapshot, start - depth * normal, reach=1e-3)["cauchy_local"])
        except InputError:
            return None

    inside, outside = 0.0, float(np.linalg.norm(np.ptp(snapshot.grids.bounds, axis=0))) / 300
    while stress(outside) is not None:
        inside, outside = outside, 1.6 * outside
    for _ in range(6):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if stress(middle) is None else (middle, outside)
    found = [(depth, x) for depth in np.linspace(0, inside, 25) if (x := stress(depth)) is not None]
    return Section(start, *map(np.array, zip(*found, strict=True))) if inside and found else None
