"""The global numbers of a state: areas, radii, reactions, volumes and the values at probes."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..parallel import total  # isort: skip

import dolfinx
import numpy as np
import ufl

from ..errors import InputError, at
from ..mechanics import Model
from ..mechanics.boundaries import each, label
from ..solver.kernels import Kernel
from .fields import Recovery
from .nodes import Piece
from .probes import Probe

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

    def __init__(self, model: Model, probes: Mapping[str, Sequence[float]]) -> None:
        self._model, body = model, model.body
        self._recoveries = [Recovery(model, solid) for solid in model.solids]
        self._probes = {}
        for name, point in probes.items():
            with at(f"probe {name!r}"):
                self._probes[str(name)] = self.probe(point)

        planes = [one for b in model.boundaries for one in each(b.on) if isinstance(one, Mapping)]
        self._surfaces = {
            name: facets for name, facets in body.surfaces.items() if total(body.comm, len(facets))
        }
        self._surfaces |= {label(plane): body.facets(plane) for plane in planes}
        u = model.displacement
        x = ufl.SpatialCoordinate(body.mesh) + u
        normal = ufl.cofac(ufl.Identity(3) + ufl.grad(u)) * ufl.FacetNormal(body.mesh)
        integrands = ufl.as_vector(
            [1, ufl.sqrt(ufl.dot(normal, normal)), ufl.sqrt(x[0] ** 2 + x[1] ** 2), *u]
        )
        # Testing with a constant in each cell gives all the integrals from one kernel.
        ones = ufl.TestFunction(dolfinx.fem.functionspace(body.mesh, ("DG", 0, integrands.ufl_shape)))
        self._integrals = {
            n: Kernel(ufl.dot(integrands, ones) * model.ds(f)) for n, f in self._surfaces.items()
        }
        self.kernels = [*(recovery.kernel for recovery in self._recoveries), *self._integrals.values()]

    def probe(self, point: Sequence[float]) -> Probe:
        return Probe(point, self._model.body, [recovery.nodes for recovery in self._recoveries])

    def take(self, forces: np.ndarray, loads: np.ndarray) -> tuple[dict[str, Any], list[Piece]]:
        """The measures and fields of the model's present state, given the unbalanced and the applied forces."""
        model, comm = self._model, self._model.body.comm
        round_off = 1e-6 * model.solids[0].stiffness * model.cell_size**2
        scale = total(comm, np.abs(forces).sum() + np.abs(loads).sum()) + round_off
        if model.supports.anchor_force(forces) > 1e-5 * scale:
            raise InputError(
                "a support is missing: the loads would push the tube off its axis or spin it. "
                "Hold one of its ends in x and y."
            )
        volumes = np.zeros((2, len(model.body.cells())))
        for solid, recovery in zip(model.solids, self._recoveries, strict=True):
            recovery.update()
            volumes[:, solid.cells] = recovery.volumes
        regions = {}
        for name, cells in model.body.regions.items():
            before, after = total(comm, volumes[:, cells].sum(axis=1)).tolist()
            if before:
                regions[name] = {"volume": after, "volume_ratio": after / before}
        pieces = [recovery.piece() for recovery in self._recoveries]
        surfaces = {name: self._surface(name, forces) for name in self._surfaces}
        probes = {name: _plain(probe.read(pieces)) for name, probe in self._probes.items()}
        return {"surfaces": surfaces, "regions": regions, "probes": probes}, pieces

    def doubts(self) -> list[str]:
        """Reasons not to trust the state last measured."""
        if (error := max(recovery.volume_error() for recovery in self._recoveries)) < 0.05:
            return []
        return [
            f"the mesh is too coarse for this deformation: an incompressible material changes volume by {error:.0%} "
            "from point to point (root mean square). Refine it, and see that the result stays."
        ]

    def _surface(self, name: str, forces: np.ndarray) -> dict[str, Any]:
        model = self._model
        by_cell = dolfinx.fem.assemble_vector(self._integrals[name].compiled).array.reshape(-1, 6)
        reference, area, radius, *displacement = total(model.body.comm, by_cell.sum(axis=0)).tolist()
        return {
            "area": area,
            **({"mean_radius": radius / reference} if model.body.tubular else {}),
            "mean_displacement": [component / reference for component in displacement],
            "reaction": model.supports.reaction(self._surfaces[name], forces).tolist(),
        }


def _plain(values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    plain = {name: values[name].tolist() for name in _PROBED}
    stretches = values.get("fibre_stretch", np.empty(0))
    return plain | {"fibre_stretch": stretches[~np.isnan(stretches)].tolist()}
