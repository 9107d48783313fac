"""What is recorded of a contact at each level: its force, area and pressure, and checks of its accuracy."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.patches import Patches
from ...runtime.parallel import global_max, global_sum
from ..context import Context
from ..unknowns import Solution
from .algebra import JETS
from .interface import Interface

_MOST_PENETRATION = 0.1  # in facets


@dataclass
class _Reading:
    """The `pressure` at each site is that of both sides together, for each deformed area."""

    force: np.ndarray
    normal_force: float
    contact_area: float
    pressure: np.ndarray
    penetration: float


class Gauges:
    def __init__(self, c: Context, interface: Interface) -> None:
        self._c, self._interface, self._faces = c, interface, interface.faces
        self._last: tuple[Any, _Reading] | None = None

    def declare(self) -> None:
        c = self._c
        c.record("force", lambda _: self._read().force, group="contacts")
        c.record("normal_force", lambda _: self._read().normal_force, group="contacts")
        c.record("contact_area", lambda _: self._read().contact_area, group="contacts")
        c.record("peak_pressure", lambda _: self._read().pressure.max(), group="contacts")
        c.field("contact_pressure", self._at_nodes)
        c.check("no_contact", lambda _: self._read().pressure.max() / c.typical_stress, self._if_untouched)
        c.check("penetration", lambda _: self._read().penetration, self._if_penetrated)
        if c.body.reduction == "axisymmetric":
            c.check("twisted_contact", self._twist, self._if_twisted)

    def _read(self) -> _Reading:
        functions = (self._c.u, self._interface.multiplier)
        key = self._faces.comm.allgather([zlib.crc32(each.x.array) for each in functions])
        if self._last is None or self._last[0] != key:
            self._last = key, self._measure()
        return self._last[1]

    def _measure(self) -> _Reading:
        interface, faces, comm, depth = self._interface, self._faces, self._faces.comm, self._c.body.depth
        now = interface.evaluate()
        pairs, fluxes = now.pairs, interface.fluxes(now.z, now.given)
        own, other = (faces.sides[facet, 0] for facet, _ in pairs.ends)
        force = depth * global_sum(comm, (1.0 * other - own) @ fluxes[:, :3])
        if self._c.body.reduction == "axisymmetric":  # they cancel around the axis
            force[:2] = 0

        pushes = fluxes[:, JETS] * now.z[:, JETS]
        pushed = global_sum(comm, sum(pairs.interpolation(*end).T @ pushes for end in pairs.ends))
        areas = self._deformed_areas(now.patches)
        covered = (now.multipliers[:, 0] > 0) * interface.sums(pairs, fluxes)[:, 0] / interface.areas
        gaps = pairs.partners.distance - pairs.from_multipliers @ interface.offsets
        sizes = faces.rest.sizes[pairs.points.facet]
        return _Reading(
            force,
            depth * pushed.sum() / 2,
            depth * (now.closed * covered) @ areas / 2,
            pushed.clip(min=0) / areas,
            global_max(comm, (-gaps / sizes)[fluxes[:, JETS] > 0.99 * pairs.points.area]),
        )

    def _deformed_areas(self, patches: Patches) -> np.ndarray:
        """Each site's share."""
        faces, sites = self._faces, self._interface.sites
        xi, weights = faces.facet.quadrature(6)
        xi, every = np.column_stack([xi, np.full(len(xi), 0.5)])[:, :2], np.arange(len(patches))
        areas = faces.measure(patches, every.repeat(len(xi)), patches.on_each(xi).reshape(-1, 3, 3))
        shares = (weights * areas.reshape(len(patches), -1)) @ faces.weights(xi)[:, 0]
        return np.bincount(sites.of_facet.ravel(), shares.ravel())

    def _at_nodes(self, solution: Solution, forces: np.ndarray) -> np.ndarray:
        faces, values = self._faces, np.zeros(len(self._faces.nodes))
        by_facet = self._read().pressure[self._interface.sites.of_facet]
        values[faces.nodes.of_facet] = by_facet
        return faces.nodes.owned(values)

    def _if_untouched(self, pressure: float) -> str | None:
        if pressure > 1e-10:
            return None
        return (
            f"the contact of {self._faces.labels} is open at every output step. Check that these are the surfaces "
            "that look at each other, and that the loads bring them together."
        )

    def _if_penetrated(self, depth: float) -> str | None:
        if depth <= _MOST_PENETRATION:
            return None
        return (
            f"in the contact of {self._faces.labels}, one surface enters the other by {depth:.0%} of a cell. Refine "
            "the mesh where they touch, or round the edge that presses in."
        )

    def _twist(self, solution: Solution) -> float:
        """The largest angle, in radians."""
        x = self._faces.deformed(solution.values[self._c.u]).middles[:, 0]
        return float(np.abs(np.arctan2(x[:, 1], x[:, 0])).max())

    def _if_twisted(self, angle: float) -> str | None:
        if angle < 0.03:
            return None
        return (
            f"the contact of {self._faces.labels} turns about the axis by {np.degrees(angle):.2g}°, and on an "
            "axisymmetric mesh it holds only for a small twist. Model it in three dimensions."
        )
