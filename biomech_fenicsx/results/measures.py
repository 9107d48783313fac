"""The global numbers of a state: areas, radii, reactions, volumes, and the values at probes and gauges."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..runtime.parallel import global_sum  # isort: skip

import dolfinx
import numpy as np
import ufl

from ..core.errors import InputError, at
from ..core.validation import entries, number
from ..mechanics import Model
from ..mechanics.boundaries import each, label
from ..runtime.kernels import Kernel
from .fields import Recovery
from .nodes import Piece
from .probes import REACH, Probe

_PROBED = (
    "position",
    "displacement",
    "cauchy",
    "cauchy_local",
    "principal_stresses",
    "green_strain",
    "J",
    "pressure",
)


class Measures:
    """Measures every named surface and region, and every plane that a load or support names."""

    def __init__(
        self,
        model: Model,
        probes: Mapping[str, Sequence[float]],
        gauges: Mapping[str, Sequence[Sequence[float]]],
    ) -> None:
        self._model, body = model, model.body
        self._recoveries = [Recovery(model, solid) for solid in model.solids]
        # The scale of forces in a body without load, which would otherwise be round-off.
        self.least_force = 1e-3 * model.solids[0].stiffness * body.cell_size ** (body.cell.dim - 1)
        self._probes, self._gauges = {}, {}
        for name, point in probes.items():
            with at(f"probe {name!r}"):
                self._probes[str(name)] = self.probe(point)
        for name, box in gauges.items():
            with at(f"gauge {name!r}"):
                self._gauges[str(name)] = self._inside(box)

        planes = [one for b in model.boundaries for one in each(b.on) if isinstance(one, Mapping)]
        self._surfaces = {
            name: facets for name, facets in body.surfaces.items() if global_sum(body.comm, len(facets))
        }
        self._surfaces |= {label(plane): body.facets(plane) for plane in planes}
        if body.reduction == "axisymmetric":  # the axis is no surface
            self._surfaces = {
                name: f for name, f in self._surfaces.items() if body.area(f) > 1e-12 * body.size**2
            }
        self._shares = {name: model.supports.shares(facets) for name, facets in self._surfaces.items()}
        u = model.displacement
        x, area = ufl.SpatialCoordinate(body.mesh) + u, model.state.area_vector
        origin, axis = (ufl.as_vector(vector.tolist()) for vector in body.axis or (np.zeros(3), np.eye(3)[2]))
        arm = ufl.cross(axis, x - origin)
        integrands = ufl.as_vector([1, ufl.sqrt(ufl.dot(area, area)), ufl.sqrt(ufl.dot(arm, arm)), *u])
        # Testing with a constant in each cell gives all the integrals from one kernel.
        ones = ufl.TestFunction(dolfinx.fem.functionspace(body.mesh, ("DG", 0, integrands.ufl_shape)))
        self._integrals = {
            name: Kernel(
                ufl.dot(integrands, ones)
                * body.weight
                * ufl.ds(
                    1,
                    domain=body.mesh,
                    subdomain_data=[(1, facets.ravel())],
                    degree=model.options.quadrature_degree,
                )
            )
            for name, facets in self._surfaces.items()
        }
        self.kernels = [
            *(k for recovery in self._recoveries for k in recovery.kernels),
            *self._integrals.values(),
        ]

    def probe(self, point: Any, reach: float = REACH) -> Probe:
        return Probe(point, self._model.body, [recovery.nodes for recovery in self._recoveries], reach)

    def _inside(self, box: Sequence[Sequence[float]]) -> list[np.ndarray]:
        """Which quadrature points of each solid lie in a box."""
        body = self._model.body
        corners = np.array(
            [[number("a coordinate", x) for x in entries("a corner", c, 3)] for c in entries("it", box, 2)]
        )
        low, high = np.sort(corners, axis=0) + np.array([[-1e-9], [1e-9]]) * body.size
        inside = [
            ((low <= r.points) & (r.points <= high) | (body.bounds[0] == body.bounds[1])).all(axis=2)
            for r in self._recoveries
        ]
        if not global_sum(body.comm, sum(points.sum() for points in inside)):
            raise InputError(
                "the box holds no quadrature point. Make it larger, or see that it is in the body."
            )
        return inside

    def take(self, forces: np.ndarray, loads: np.ndarray) -> tuple[dict[str, Any], list[Piece]]:
        """The measures and fields of the model's present state, given the unbalanced and the applied forces."""
        model, comm = self._model, self._model.body.comm
        scale = global_sum(comm, np.abs(forces).sum() + np.abs(loads).sum()) + self.least_force
        if model.supports.anchor_force(forces) > 1e-5 * scale:
            raise InputError(
                "a support is missing: the loads would push the body sideways, off its axis, or spin it. "
                "Hold a part of it in all directions."
            )
        volumes = np.zeros((3, len(model.body.cells())))
        for solid, recovery in zip(model.solids, self._recoveries, strict=True):
            recovery.update()
            volumes[:, solid.cells] = (
                recovery.volumes.sum(axis=1),
                (recovery.volumes * recovery.J).sum(axis=1),
                (recovery.volumes * recovery.energy).sum(axis=1),
            )
        regions = {}
        for name, cells in model.body.regions.items():
            before, after, energy = global_sum(comm, volumes[:, cells].sum(axis=1)).tolist()
            if before:
                regions[name] = {"volume": after, "volume_ratio": after / before, "energy": energy}
        pieces = [recovery.piece() for recovery in self._recoveries]
        return {
            "surfaces": {name: self._surface(name, forces) for name in self._surfaces},
            "regions": regions,
            "cavities": {name: self._cavity(name) for name in model.loads.lumens},
            "probes": {name: _plain(probe.read(pieces)) for name, probe in self._probes.items()},
            "gauges": {name: self._gauge(inside) for name, inside in self._gauges.items()},
        }, pieces

    def doubts(self) -> list[str]:
        """Reasons not to trust the state last measured."""
        if (error := max(recovery.volume_error() for recovery in self._recoveries)) < 0.05:
            return []
        return [
            f"the mesh is too coarse for this deformation: an incompressible material changes volume by {error:.0%} "
            "from point to point (root mean square). Refine it, and see that the result stays."
        ]

    def _cavity(self, name: str) -> dict[str, float]:
        loads, u = self._model.loads, self._model.displacement.x.array.reshape(-1, 3)
        lumen = loads.lumens[name]
        return {
            "cavity_volume": float(lumen.volume(lumen.X + lumen.displaced(u)).real),
            "cavity_pressure": float(loads.pressure_in(name, list(loads.cavity_pressures()))),
        }

    def _gauge(self, inside: list[np.ndarray]) -> dict[str, Any]:
        """The strain's mean over the undeformed volume, and the stress's over the deformed one."""
        sums, volumes = np.zeros((2, 3, 3)), np.zeros(2)
        for r, points in zip(self._recoveries, inside, strict=True):
            weights = np.array([r.volumes[points], (r.volumes * r.J)[points]])
            sums += np.einsum("kn,knij->kij", weights, [r.green_strain[points], r.cauchy[points]])
            volumes += weights.sum(axis=1)
        strain, stress = (
            global_sum(self._model.body.comm, sums)
            / global_sum(self._model.body.comm, volumes)[:, None, None]
        )
        return {"green_strain": strain.tolist(), "cauchy": stress.tolist()}

    def _surface(self, name: str, forces: np.ndarray) -> dict[str, Any]:
        body = self._model.body
        by_cell = dolfinx.fem.assemble_vector(self._integrals[name].compiled).array.reshape(-1, 6)
        reference, area, radius, *displacement = global_sum(body.comm, by_cell.sum(axis=0)).tolist()
        return {
            "area": area * body.depth,
            **({"mean_radius": radius / reference} if body.axis else {}),
            "mean_displacement": [component / reference for component in displacement],
            "reaction": (self._model.supports.reaction(self._shares[name], forces) * body.depth).tolist(),
        }


def _plain(values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    lists = {name: values.get(name, np.empty(0)) for name in ("fibre_stretch", "multipliers")}
    return {name: values[name].tolist() for name in _PROBED} | {
        n: x[~np.isnan(x)].tolist() for n, x in lists.items()
    }
