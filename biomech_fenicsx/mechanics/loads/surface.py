"""Loads on a surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ufl

from ...core.units import Quantity, Units, convert
from ...core.validation import entries
from ...geometry.surfaces import each
from ..cavities import FluidPressure
from ..context import Context
from ..term import Boundary


@dataclass(frozen=True)
class Pressure(Boundary):
    """A pressure that follows the surface. A positive one pushes on it."""

    pressure: Quantity

    follows = True

    def entry(self, units: Units) -> dict[str, Any]:
        return {"pressure": convert("pressure", self.pressure, units.stress)}

    def fluid_pressure(self, c: Context) -> FluidPressure:
        walls = [c.body.surface(on) for on in each(self.on)]  # each surface of a list is a cavity of its own
        return FluidPressure(
            c.outer_surface(self.on), walls, self.stage, value=self.entry(c.units)["pressure"]
        )

    def weak_form(self, c: Context) -> ufl.Form:
        surface = c.outer_surface(self.on)
        p = c.load_on(surface.label, surface.facets, "pressure", self.entry(c.units)["pressure"])
        return p * ufl.dot(c.area_vector, c.v) * c.over_facets(surface.facets)


@dataclass(frozen=True)
class Traction(Boundary):
    """A dead load: a vector of force per reference area, which keeps its direction."""

    vector: Sequence[Quantity]

    def entry(self, units: Units) -> dict[str, Any]:
        return {
            "traction": [convert("traction", t, units.stress) for t in entries("traction", self.vector, 3)]
        }

    def weak_form(self, c: Context) -> ufl.Form:
        surface = c.outer_surface(self.on)
        t = c.load_on(surface.label, surface.facets, "traction", self.entry(c.units)["traction"])
        return -ufl.dot(t, c.v) * c.over_facets(surface.facets)
