"""The supports and loads that organs need."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.units import Quantity, Units, convert
from ..core.validation import entries, positive
from ..geometry import Body
from ..geometry.surfaces import On as Surface
from ..laws.functions import Expr
from .boundaries import Boundary, Load, Pressure
from .configuration import Forward


@dataclass(frozen=True)
class Spring(Load):
    """An elastic bed, such as the pericardium, which acts from the start.

    Args:
        stiffness: The stress for each unit of displacement.
        normal: Whether it resists only along the undeformed normal, or in all directions.
    """

    stiffness: Quantity
    normal: bool = False

    def entry(self, units: Units) -> dict[str, Any]:
        stiffness = convert("a spring's stiffness", self.stiffness, f"{units.stress}/{units.length}")
        return {"normal_spring" if self.normal else "spring": positive("a spring's stiffness", stiffness)}

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        u = ufl.dot(state.u, state.normal) * state.normal if self.normal else state.u
        return -value * ufl.dot(u, v) * state.area


@dataclass(frozen=True)
class Cavity(Load):
    """The pressure that gives a cavity a `volume`, or a `volume_ratio` to its undeformed one.

    Until its stage, the cavity keeps its undeformed volume.
    """

    _: KW_ONLY
    volume: Quantity | None = None
    volume_ratio: float | None = None

    def entry(self, units: Units) -> dict[str, Any]:
        if (self.volume is None) == (self.volume_ratio is None):
            raise InputError("give either the volume or the volume_ratio.")
        if self.volume is None:
            return {"volume_ratio": positive("volume_ratio", self.volume_ratio)}
        return {"volume": positive("volume", convert("volume", self.volume, f"{units.length}^3"))}

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        return Pressure(self.on, 0).work(state, value, v)


@dataclass(frozen=True)
class ClosedEnd(Load):
    """A cap on a flat end of a vessel. The pressure on the surface `lumen`, times the deformed opening, pulls on it."""

    lumen: Surface

    def entry(self, units: Units) -> dict[str, Any]:
        return {"closes": self.lumen}

    def value(self, body: Body, units: Units) -> Any:
        return 0.0

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        return value * ufl.dot(state.normal, v) * state.area


@dataclass(frozen=True)
class InRegion(Boundary):
    """Something that acts in a `region`, or in the whole body."""

    on: Surface = field(default=(), init=False)
    _: KW_ONLY
    region: str | int | None = None

    def __str__(self) -> str:
        return f"{type(self).__name__} in {'the body' if self.region is None else self.region}"


@dataclass(frozen=True)
class BodyForce(InRegion, Load):
    """A dead force on each unit of undeformed volume, such as weight."""

    vector: Sequence[Quantity]

    def entry(self, units: Units) -> dict[str, Any]:
        unit = f"{units.stress}/{units.length}"
        return {"body_force": [convert("body_force", x, unit) for x in entries("body_force", self.vector, 3)]}

    def measure(self, body: Body, degree: int) -> ufl.Measure:
        cells = np.asarray(body.cells(self.region), dtype=np.int32)
        return ufl.dx(
            1, domain=body.mesh, subdomain_data=[(1, cells)], metadata={"quadrature_degree": degree}
        )

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        return ufl.dot(value, v) * state.volume


@dataclass(frozen=True)
class ActiveStress(InRegion):
    """A second Piola-Kirchhoff stress T f ⊗ f along the first fibre family of each material in the region."""

    tension: Quantity

    def entry(self, units: Units) -> dict[str, Any]:
        return {"active_stress": convert("active_stress", self.tension, units.stress)}
