"""The numbers that studies of aneurysms publish, for a body that `wall` has built."""

from collections.abc import Sequence

import dolfinx
import numpy as np

from ..assembly.cellwise import evaluate
from ..core.errors import InputError, place
from ..geometry.across import MeanAcross
from ..geometry.cells import Cell
from ..geometry.sampling import sample_at
from ..geometry.vectors import unit
from ..laws.functions import Expr
from ..mechanics import Model
from ..runtime.exchange import Lookup
from ..runtime.parallel import global_max, global_sum
from .diameter import diameters
from .fields import Recovery
from .principal import principal_values
from .regions import exceeded_in


class Vessel:
    """Only the layers of the wall count, and not a thrombus. Arrays are by cell and quadrature point."""

    def __init__(self, model: Model, recoveries: Sequence[Recovery]) -> None:
        self._model, self._recoveries = model, recoveries
        self._body = body = model.body
        assert body.wall
        self._points = body.cell.quadrature(model.options.quadrature_degree)[0]
        self._in_wall = np.isin(body.cells(), np.concatenate([body.regions[x] for x in body.wall.layers]))
        frame = body.frame_of(body.wall.frame)
        own, local = (evaluate(each, body.mesh, body.cells(), self._points) for each in (frame, body.frame))
        self._normals, self._tangents = own[..., 2], local.mT @ own[..., :2]
        self._mean = MeanAcross(body, model.options.quadrature_degree)
        self.kernels = self._mean.kernels
        x = body.cell.basis(self._points)[0] @ body.cell_points(body.cells())
        self._away = self._in_wall[:, None] & self._away_from_the_ends(x)
        self._strength = None if body.wall.strength is None else self._strength_at(x)
        self._outer_area = body.area(body.facets("outer"))
        self._find_diameters(frame[:, 2])

    def _away_from_the_ends(self, x: np.ndarray) -> np.ndarray:
        """By more than their radius, within which their boundary conditions disturb the stress."""
        from scipy.spatial import KDTree

        body, away = self._body, np.ones(x.shape[:2], dtype=bool)
        for name in (name for name in body.surface_tags.values() if name.startswith("end")):
            rim = np.vstack(body.comm.allgather(body.facet_points(body.facets(name)).reshape(-1, 3)))
            radius = np.linalg.norm(rim - body.centroid(body.facets(name)), axis=1).mean()
            away &= KDTree(rim).query(x)[0] > radius
        return away

    def _strength_at(self, x: np.ndarray) -> np.ndarray:
        body = self._body
        assert body.wall
        source = body.wall.strength(self._model.units.stress)
        values = (
            sample_at(body, source, (1,), self._points)[..., 0]
            if callable(source)
            else 0 * x[..., 0] + source
        )
        wrong = self._in_wall[:, None] & ~(np.isfinite(values) & (values > 0))
        for where in body.comm.allreduce(x[wrong][:1].tolist()):
            raise InputError(f"the strength of the wall is not positive at {place(where)}. Correct it there.")
        return np.where(self._in_wall[:, None], values, np.nan)

    def _find_diameters(self, normal: Expr) -> None:
        """Their ends are chosen once, in an order that does not depend on the ranks, and then move with the body."""
        body, space = self._body, self._model.u.space
        facets, cell = body.facets("outer"), Cell(body.cell.name, self._model.options.degree)
        nodes = body.facet_dofs(space, facets)
        normals = np.zeros((len(self._model.displacement.x.array) // 3, 3))
        cells = facets[:, 0]
        normals[space.dofmap.list[cells]] = evaluate(normal, body.mesh, cells, cell.nodes)
        # In a crease the frame leans, and the facets' own normals must do.
        flat = np.repeat(body.facet_normals(facets)[:, None], nodes.shape[1], axis=1)
        cosines = np.sum(normals[nodes] * flat, axis=2, keepdims=True)
        normals = np.where(cosines > 0.9, normals[nodes], flat).reshape(-1, 3)
        sums = dolfinx.la.vector(space.dofmap.index_map, 3)
        np.add.at(sums.array.reshape(-1, 3), nodes.ravel(), normals)
        sums.scatter_reverse(dolfinx.la.InsertMode.add)
        owned = space.dofmap.index_map.size_local
        self._nodes = np.flatnonzero(body.facet_count(space, facets).array[:owned])
        self._x = space.tabulate_dof_coordinates()[self._nodes]
        chords = diameters(body.comm, self._x, unit(sums.array.reshape(-1, 3)[self._nodes]))
        self._at_chords = Lookup(body.comm, len(self._nodes), chords.ravel())

    def _whole(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """From those of each material."""
        whole = np.empty((len(self._in_wall), *values[0].shape[1:]))
        for recovery, own in zip(self._recoveries, values, strict=True):
            whole[recovery.nodes.cells] = own
        return whole

    def update(self) -> None:
        """Measure the state that the recoveries have last evaluated, and give them its fields."""
        recoveries, wall = self._recoveries, self._in_wall
        rest = self._whole([each.volumes for each in recoveries]) * wall[:, None]
        self._volumes = rest * self._whole([each.J for each in recoveries])
        self._stress = self._whole([principal_values(each.cauchy)[..., 0] for each in recoveries])
        local = self._whole([each.cauchy_local for each in recoveries])
        in_plane = (self._tangents.mT @ local @ self._tangents)[..., [0, 1, 0], [0, 1, 1]]
        thickness = global_sum(self._body.comm, rest.sum()) / self._outer_area
        means = self._mean(in_plane, self._normals, thickness, np.where(wall, 1, 1e-9)[:, None])
        a, b, shear = np.moveaxis(means, 2, 0)
        self._membrane = np.where(wall[:, None], (a + b) / 2 + np.hypot((a - b) / 2, shear), np.nan)
        fields = {"membrane_stress": self._membrane}
        if self._strength is not None:
            fields["stress_over_strength"] = self._stress / self._strength
        for recovery in recoveries:
            recovery.further = {name: values[recovery.nodes.cells] for name, values in fields.items()}

    def _percentile(self, values: np.ndarray) -> float:
        comm, wall = self._body.comm, self._in_wall
        volume = global_sum(comm, self._volumes.sum())
        return exceeded_in(comm, values[wall].ravel(), self._volumes[wall].ravel(), 0.01 * volume)

    def measure(self) -> dict[str, float]:
        comm, away = self._body.comm, self._away
        found = {"principal_stress_99": self._percentile(self._stress)}
        found["membrane_stress_99"] = self._percentile(self._membrane)
        if self._strength is not None:
            found["stress_over_strength_99"] = self._percentile(self._stress / self._strength)
        if global_max(comm, away.any()):
            found["peak_away_from_ends"] = global_max(comm, self._stress[away], default=-np.inf)
            found["peak_membrane_stress"] = global_max(comm, self._membrane[away], default=-np.inf)
        ends = self._at_chords(self._x + self._model.displacement.x.array.reshape(-1, 3)[self._nodes])
        if greatest := global_max(comm, np.linalg.norm(ends[::2] - ends[1::2], axis=1)):
            found["greatest_diameter"] = greatest
        return {name: float(value) for name, value in found.items()}

    def doubt(self) -> float:
        """Of the 99th percentile: its rise if each stress rose by its jump between cells, plus its change in the
        last solve of a prestress.
        """
        jumps = []
        for each in self._recoveries:
            nodal = each.nodes.average(each.by_cell(each.cauchy))[each.nodes.of_cell]
            smooth = np.einsum("qn,cnij->cqij", each.nodes.cell.basis(self._points)[0], nodal)
            jumps.append(principal_values(smooth)[..., 0] - principal_values(each.cauchy)[..., 0])
        found = self._percentile(self._stress)
        of_the_mesh = self._percentile(self._stress + np.abs(self._whole(jumps))) / (found or 1) - 1
        prestress = self._body.prestress
        return abs(of_the_mesh) + (abs(prestress.facts["last_change_of_stress"]) if prestress else 0)
