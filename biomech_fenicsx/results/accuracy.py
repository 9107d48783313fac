"""The peak stress of a state, and an estimate of its error.

The exact stress is continuous within a material and balances the loads on its surface, and an incompressible material
keeps its volume at every point. The estimate measures how much the result violates these conditions near the peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np

from ..assembly.system import System
from ..core.errors import place
from ..core.units import Units
from ..core.warning import Caution
from ..geometry import Body
from ..geometry.surfaces import among
from ..runtime.parallel import global_max
from .corners import singular_corner
from .fields import Recovery
from .principal import principal_values

# These were chosen on tubes of fibrous walls, whose exact stress is known.
_TRACTION_FACTOR = 2.5  # only the stress across a surface is seen, and that along it has the larger error
_VOLUME_FACTOR = 3.0  # J - 1 is an error of strain, and a tissue's stress changes faster than its strain
_SLACK_FACTOR = 6.0  # a stabilised pressure is flattened near a surface, so no jump reveals its error
_SIMPLEX_FACTOR = 0.4  # many tetrahedra meet at a node, and their mean is much better than the worst of them
_COARSE, _SINGULAR = 0.05, 0.02  # the estimates above which a run warns


@dataclass
class PeakStress:
    """Attributes:
    value, position: The principal Cauchy stress of the largest size at any node, and that node before loading.
    error, error_position: The estimate as a fraction of the value, and the centre of the cell that it comes from.
    singularity: What lies at that cell, if the exact stress is unbounded there.
    """

    value: float
    position: list[float]
    error: float
    error_position: list[float]
    singularity: str | None

    def warning(self, load: float, units: Units) -> Caution | None:
        when = "" if load == 1 else f" at {load:.0%} of the load"
        peak, where = f"the peak stress{when}, {self.value:.4g} {units.stress},", place(self.error_position)
        if self.singularity:
            return Caution(
                "singular_peak_stress",
                f"{peak} cannot be trusted: the cell at {where} touches {self.singularity}. The exact stress is "
                "singular there, so the peak grows with every finer mesh. Read the stress some cells away, by a "
                "probe or a gauge, or round the corner.",
            )
        if self.error > _COARSE:
            return Caution(
                "peak_stress",
                f"{peak} has an estimated error of {self.error:.0%}, because the mesh is too coarse at {where}. "
                "Refine it there; `biomech converge` shows how each result changes.",
            )
        return None


def peak_stress(system: System, recoveries: Sequence[Recovery]) -> PeakStress:
    """Of the state that the recoveries have last evaluated, whose forces the system has last summed."""
    body = system.model.body
    by_cell = [recovery.by_cell(recovery.cauchy) for recovery in recoveries]
    nodal = [recovery.nodes.average(stress) for recovery, stress in zip(recoveries, by_cell, strict=True)]
    imbalance = _surface_imbalance(system, recoveries, nodal)

    peaks, bounds = [], []
    for recovery, own, mean in zip(recoveries, by_cell, nodal, strict=True):
        nodes, principal = recovery.nodes, principal_values(mean)
        largest = np.where(-principal[:, 2] > principal[:, 0], principal[:, 2], principal[:, 0])
        jump = np.linalg.norm(own - mean[nodes.of_cell], axis=(2, 3)).max(axis=1)
        jump *= _SIMPLEX_FACTOR if body.cell.simplex else 1
        size = np.abs(largest)[nodes.of_cell].max(axis=1)
        traction, volume = imbalance[nodes.cells], size * recovery.volume_defects()
        slack = recovery.smoothed_stress()
        errors = [jump, _TRACTION_FACTOR * traction, _VOLUME_FACTOR * volume, _SLACK_FACTOR * slack]
        bound = size + np.linalg.norm(errors, axis=0)
        peaks.append((np.abs(largest), nodes.points, largest))
        corners = body.cell_points(nodes.cells)
        bounds.append((bound, corners.mean(axis=1), corners))
    (size, position, value), (bound, centre, cell) = (_largest(body, found) for found in (peaks, bounds))

    round_off = 1e-5 * max(solid.stiffness for solid in system.model.solids)
    error = float((bound - size) / max(size, round_off))
    singularity = singular_corner(system.model, cell) if error > _SINGULAR else None
    return PeakStress(float(value), position.tolist(), error, centre.tolist(), singularity)


def _largest(body: Body, parts: Sequence[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    """The row of (size, position, ...) with the largest size. Among equals the position decides, and not round-off."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    sizes, order = columns[0], columns[1] @ [1, np.e / 7, np.pi / 23]
    equal = np.flatnonzero(sizes >= (1 - 1e-6) * global_max(body.comm, sizes))
    mine = [(order[i], *(column[i] for column in columns)) for i in equal[np.argsort(order[equal])[:1]]]
    return min(body.comm.allreduce(mine), key=lambda row: row[0])[1:]


def _surface_imbalance(
    system: System, recoveries: Sequence[Recovery], stresses: Sequence[np.ndarray]
) -> np.ndarray:
    """In each cell, the largest mismatch of the traction σ n with the load on a face, or across an interface.

    Both are taken as nodal forces, so that any term's load counts.
    """
    model = system.model
    body, space = model.body, model.displacement.function_space
    sums = dolfinx.la.vector(space.dofmap.index_map, 4)  # the force of σ n at each node, and the node's area
    table = sums.array.reshape(-1, 4)
    for recovery, stress in zip(recoveries, stresses, strict=True):
        for number in np.unique(recovery.nodes.border[:, 1]):
            facets = recovery.nodes.border[recovery.nodes.border[:, 1] == number]
            forces = _facet_forces(system, recovery, stress, facets[:, 0], number)
            forces[~among(facets, body.boundary), :, 3] /= 2  # an interface is met from both sides
            np.add.at(table, space.dofmap.list[facets[:, 0]], forces)
    sums.scatter_reverse(dolfinx.la.InsertMode.add)

    owned = space.dofmap.index_map.size_local
    mismatch = table[:owned, :3] - system.applied_forces(on_surfaces=True)
    mismatch -= model.supports.held_part(mismatch)
    area = table[:owned, 3]
    traction = dolfinx.la.vector(space.dofmap.index_map)
    on_surface = area > 1e-9 * global_max(system.comm, area)
    traction.array[:owned][on_surface] = np.linalg.norm(mismatch[on_surface], axis=1) / area[on_surface]
    traction.scatter_forward()
    by_cell, facets = np.zeros(len(body.cells())), np.vstack([each.nodes.border for each in recoveries])
    np.maximum.at(by_cell, facets[:, 0], traction.array[body.facet_dofs(space, facets)].max(axis=1))
    return by_cell


def _facet_forces(
    system: System, recovery: Recovery, stress: np.ndarray, cells: np.ndarray, number: int
) -> np.ndarray:
    """∫ φ σ n da and ∫ |φ| da over one facet of some cells, for each shape function φ of the displacement."""
    model, nodes = system.model, recovery.nodes
    body, space = model.body, model.displacement.function_space
    points, weights, normal = body.cell.facet_quadrature(number, model.options.quadrature_degree)
    X = np.einsum("dqn,cni->cqid", body.cell.basis(points), body.cell_points(cells))
    shapes = space.ufl_element().basix_element.tabulate(1, points)[..., 0]
    u = model.displacement.x.array.reshape(-1, 3)[space.dofmap.list[cells]]
    x = X + np.einsum("dqn,cni->cqid", shapes, u, optimize=True)
    before, after = (body.tangents(each[..., 0], each[..., 1:]) for each in (X, x))
    cofactor = np.cross(after[..., [1, 2, 0]], after[..., [2, 0, 1]], axis=2)
    areas = cofactor[..., : len(normal)] @ normal * (np.sign(np.linalg.det(before)) * weights)[..., None]
    at_nodes = stress[nodes.of_cell[np.searchsorted(nodes.cells, cells)]]
    sigma = (nodes.cell.basis(points)[0] @ at_nodes.reshape(len(cells), -1, 9)).reshape(*areas.shape, 3)
    forces = shapes[0].T @ np.einsum("cqij,cqj->cqi", sigma, areas)
    return np.concatenate(
        [forces, np.abs(shapes[0]).T @ np.linalg.norm(areas, axis=2, keepdims=True)], axis=2
    )
