"""A line through the wall, along which a report shows the stress."""

import numpy as np

from ..geometry.cells import Cell
from ..mechanics import Model
from .curves import Section
from .probes import Probes
from .snapshot import Snapshot

_REACH = 1e-3  # of a cell: how far outside it a point of the line may lie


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

    def probes(depths: np.ndarray) -> Probes:
        return Probes(start - depths[:, None] * normal, snapshot.grids)

    def last_inside(depths: np.ndarray) -> tuple[float, float]:
        """The two depths between which the line first leaves the body. It is known to do so by the last."""
        first = 1 + np.append(probes(depths[1:-1]).outside > _REACH, True).argmax()
        return depths[first - 1], depths[first]

    size = np.linalg.norm(np.ptp(snapshot.grids.bounds, axis=0))
    inside, outside = last_inside(np.append(0, size / 300 * 1.6 ** np.arange(14)))
    for _ in range(2):
        inside, outside = last_inside(np.linspace(inside, outside, 9))
    depths = np.linspace(0, inside, 25)
    line = probes(depths)
    if not (kept := line.outside <= _REACH).all():
        line = probes(depths := depths[kept])
    stresses = [np.diag(values["cauchy_local"]) for values in line.read(snapshot, ["cauchy_local"])]
    return Section(start, depths, np.array(stresses)) if inside and stresses else None
