"""What users say about the fluid at a surface. Without any of these, it is sealed."""

from dataclasses import dataclass
from typing import Any

from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...laws.functions import Expr
from ..context import Context
from ..term import Boundary
from .places import exist, wet_facets


def _require_pores(c: Context, term: Boundary, value: float) -> None:
    c.declare("objective")
    if not exist(c, wet_facets(c, c.surface(term.on))):
        raise InputError(
            "no biphasic material reaches this surface. Give its material `biphasic`, or remove this."
        )
    if term.stage != 1 and not value:
        raise InputError("a surface is drained or sealed all the time. Remove the stage.")
    imaged = c.body.prestress and (c.body.prestress.time or 1)
    if value and imaged and c.amplitude.start < imaged:
        raise InputError(
            "a body with a prestress begins with its fluid at rest. Let this rise after the imaged state."
        )


@dataclass(frozen=True)
class PorePressure(Boundary):
    """A surface through which the fluid of a biphasic material flows freely, to a bath at this pressure.

    It puts no load on the surface. If the bath presses on it, add a `Pressure` of the same size.

    Examples:
        >>> drained = bf.PorePressure("zmax", 0)
    """

    pressure: Quantity = 0.0

    def entry(self, units: Units) -> dict[str, Any]:
        return {"pore_pressure": convert("pore_pressure", self.pressure, units.stress)}

    def present_value(self, c: Context) -> Expr | None:
        """None for a plain drain. That is no load, and does not make the first stage last."""
        surface, value = c.surface(self.on), self.entry(c.units)["pore_pressure"]
        if not value and self.amplitude is None:
            return None
        return c.load(
            "pore_pressure", value, unit=c.units.stress, heading=surface.label, entities=surface.facets
        )

    def weak_form(self, c: Context) -> None:
        _require_pores(c, self, self.entry(c.units)["pore_pressure"])
        self.present_value(c)


@dataclass(frozen=True)
class FluidFlux(Boundary):
    """The volume of fluid that leaves a biphasic material in each second, for each unit of undeformed area.

    A negative one flows in. Zero seals the surface of a tool, which would otherwise drain.
    """

    flux: Quantity

    def entry(self, units: Units) -> dict[str, Any]:
        return {"fluid_flux": convert("fluid_flux", self.flux, f"{units.length}/s")}

    def outflow(self, c: Context) -> Expr | None:
        """Its integral since time 0. None for a plain seal."""
        value, amplitude = self.entry(c.units)["fluid_flux"], c.amplitude
        if not value and self.amplitude is None:
            return None
        flux = c.parameter("fluid_flux", value, unit=f"{c.units.length}/s", heading=c.surface(self.on).label)
        return flux * c.of_time(lambda now, before: amplitude.integral(now), amplitude)

    def weak_form(self, c: Context) -> None:
        _require_pores(c, self, self.entry(c.units)["fluid_flux"])
