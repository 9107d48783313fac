"""Loads in a region."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...core.validation import entries
from ...geometry.fields import entry, is_field
from ...laws.functions import Expr
from ...runtime.parallel import global_sum
from .. import fields
from ..context import Context
from ..solid import Solid
from ..term import InRegion


def _load(term: InRegion, c: Context, given: Any, cells: np.ndarray, unit: str) -> Expr:
    """Of a field, which is read in some cells, the factor on it is recorded."""
    ((quantity, value),) = term.entry(c.units).items()
    heading = "body" if term.region is None else str(term.region)
    if not is_field(given):
        return c.load(quantity, value, unit=unit, heading=heading, entities=c.body.cells(term.region))
    field = fields.SpatialLoad(c, given, 1, unit).in_cells(cells)
    return c.load(f"{quantity}_factor", 1, heading=heading) * field


@dataclass(frozen=True)
class BodyForce(InRegion):
    """A dead load per unit reference volume, such as weight."""

    vector: Sequence[Quantity]

    def entry(self, units: Units) -> dict[str, Any]:
        unit = f"{units.stress}/{units.length}"
        return {"body_force": [convert("body_force", x, unit) for x in entries("body_force", self.vector, 3)]}

    def weak_form(self, c: Context) -> ufl.Form:
        c.declare("invertible")
        force = _load(self, c, self.vector, c.body.cells(self.region), f"{c.units.stress}/{c.units.length}")
        return -ufl.dot(force, c.v) * c.dx(self.region)


@dataclass(frozen=True)
class ActiveStress(InRegion):
    """A second Piola-Kirchhoff stress T f ⊗ f along the first fibre family of each material in the region.

    T is a number or a field.
    """

    tension: Any

    def entry(self, units: Units) -> dict[str, Any]:
        return {"active_stress": entry("active_stress", self.tension, units.stress)}

    def added_stress(self, c: Context, solid: Solid) -> Expr | None:
        c.declare("objective", "invertible")
        in_region = np.isin(solid.cells, c.body.cells(self.region))
        inside, outside = global_sum(c.body.comm, [in_region.sum(), (~in_region).sum()])
        if not inside:
            return None
        if outside or not len(solid.material.directions):
            raise InputError(
                "its region needs a material of its own, with fibres. Give it one, with fibre_angles."
            )
        f = solid.fibre(0)
        return _load(self, c, self.tension, solid.cells, c.units.stress) * ufl.outer(solid.F * f, f)
