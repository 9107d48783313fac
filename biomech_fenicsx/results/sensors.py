"""The probes and gauges of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.validation import entries, number
from ..geometry import Body
from ..runtime.parallel import global_sum
from .fields import NodalFields, Recovery
from .probes import probes_in_the_body
from .snapshot import Fields, Grids, Snapshot

_OF_SOME_BODIES = ("displacement_from_image", "strain_from_image")
_PROBED = (
    "position",
    "displacement",
    "cauchy",
    "cauchy_local",
    "principal_stresses",
    "green_strain",
    "J",
    "pressure",
    "log_strain",
    "principal_strains",
    "von_mises",
)


class Sensors:
    def __init__(
        self,
        body: Body,
        recoveries: Sequence[Recovery],
        grids: Grids,
        probes: Mapping[str, Sequence[float]],
        gauges: Mapping[str, Sequence[Sequence[float]]],
        term_fields: Sequence[str],
    ) -> None:
        self._term_fields = term_fields
        self._body, self._recoveries, self._grids = body, recoveries, grids
        self._probes, self._gauges = {}, {}
        for name, point in probes.items():
            with at(f"probe {name!r}"):
                self._probes[str(name)] = probes_in_the_body([point], grids)
        for name, box in gauges.items():
            with at(f"gauge {name!r}"):
                self._gauges[str(name)] = self._inside(box)

    def read(self, fields: NodalFields) -> dict[str, Any]:
        """In the state that the recoveries have last evaluated, which has these fields."""
        return {
            "probes": {
                name: _plain(probe.read(fields.snapshot)[0], self._term_fields)
                for name, probe in self._probes.items()
            },
            "gauges": {name: self._gauge(inside) for name, inside in self._gauges.items()},
        }

    def motions(self, u: np.ndarray) -> dict[str, Any]:
        """The probes' displacements and positions alone, from those of the nodes."""
        snapshot = Snapshot(self._grids, [{"displacement": each.motion(u)} for each in self._recoveries])
        return {name: probe.read(snapshot)[0] for name, probe in self._probes.items()}

    def _inside(self, box: Sequence[Sequence[float]]) -> list[np.ndarray]:
        """Which quadrature points of each solid lie in a box."""
        body = self._body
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
                "the box holds no quadrature point. Make it larger, or check that it is inside the body."
            )
        return inside

    def _gauge(self, inside: list[np.ndarray]) -> dict[str, Any]:
        """The strain's mean over the undeformed volume, and the stress's over the deformed one."""
        sums, volumes = np.zeros((2, 3, 3)), np.zeros(2)
        for r, points in zip(self._recoveries, inside, strict=True):
            weights = np.array([r.volumes[points], (r.volumes * r.J)[points]])
            sums += np.einsum("kn,knij->kij", weights, [r.green_strain[points], r.cauchy[points]])
            volumes += weights.sum(axis=1)
        strain, stress = (
            global_sum(self._body.comm, sums) / global_sum(self._body.comm, volumes)[:, None, None]
        )
        return {"green_strain": strain.tolist(), "cauchy": stress.tolist()}


def _plain(values: Fields, term_fields: Sequence[str]) -> dict[str, Any]:
    lists = {name: values.get(name, np.empty(0)) for name in ("fibre_stretch", "multipliers", "fibre_stress")}
    optional = [name for name in (*_OF_SOME_BODIES, *term_fields) if name in values]
    here = [name for name in optional if np.isfinite(values[name]).all()]
    return {name: values[name].tolist() for name in (*_PROBED, *here)} | {
        n: x[~np.isnan(x)].tolist() for n, x in lists.items()
    }
