"""The kinds of support. Each acts from the start, and makes its motion during its stage."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...core.validation import positive
from ...geometry.domain import AXES
from ...geometry.surfaces import each
from ..context import Context
from ..restraints import Hold, Restraint
from ..term import Boundary
from .rigid import tangents


@dataclass(frozen=True)
class Displacement(Boundary):
    """Prescribes the components that are given, and leaves the others free."""

    x: Quantity | None = None
    y: Quantity | None = None
    z: Quantity | None = None

    def entry(self, units: Units) -> dict[str, Any]:
        given = {axis: value for axis in AXES if (value := getattr(self, axis)) is not None}
        if not given:
            raise InputError("no component is given. Set x, y or z.")
        return {"displacement": {axis: convert(axis, value, units.length) for axis, value in given.items()}}

    def holds(self, c: Context) -> list[Hold]:
        return [
            Hold(surface, np.eye(3)[AXES[axis]], value, self.stage)
            for surface in map(c.body.surface, each(self.on))
            for axis, value in self.entry(c.units)["displacement"].items()
        ]


@dataclass(frozen=True)
class Sliding(Boundary):
    """Keeps a flat surface in its plane, without friction: a plane of symmetry."""

    def entry(self, units: Units) -> dict[str, Any]:
        return {"sliding": True}

    def holds(self, c: Context) -> list[Hold]:
        surfaces = map(c.body.surface, each(self.on))
        return [Hold(surface, c.body.normal(surface.facets), 0.0, self.stage) for surface in surfaces]


@dataclass(frozen=True)
class Grip(Boundary):
    """The jaw of a test machine on a flat face, which it keeps flat and pulls along its normal.

    Args:
        force: The whole force on the face; a positive one pulls.
        extension: How far the face is pulled, in place of a force. With neither, the grip stands still.
        sliding: Whether the face may contract in its plane. Otherwise it is rigid.
    """

    _: KW_ONLY
    force: Quantity | None = None
    extension: Quantity | None = None
    sliding: bool = False

    def entry(self, units: Units) -> dict[str, Any]:
        if self.force is not None and self.extension is not None:
            raise InputError("a grip takes a force or an extension, not both.")
        kind = {"grip": "sliding" if self.sliding else "rigid"}
        if self.force is not None:
            return kind | {"force": convert("force", self.force, units.force)}
        return kind | {"extension": convert("extension", self.extension or 0, units.length)}

    def holds(self, c: Context) -> list[Hold]:
        extension, holds = self.entry(c.units).get("extension"), []
        for face in map(c.body.surface, each(self.on)):  # each face of a list has a grip of its own
            normal = c.body.normal(face.facets)
            holds.append(Hold(face, normal, extension, self.stage, may_pin=self.sliding))
            if not self.sliding:
                holds += [Hold(face, tangent, 0.0, self.stage) for tangent in tangents(normal)]
        return holds

    def weak_form(self, c: Context) -> ufl.Form | None:
        if self.force is None:
            return None
        surface, form = c.outer_surface(self.on), ufl.Form([])
        force = c.load_on(surface.label, surface.facets, "force", self.entry(c.units)["force"])
        # The face moves as one, so only the sum matters. Spread over the mesh's area, it holds on an imaged shape too.
        for facets in map(c.body.facets, each(self.on)):
            unit_traction = c.constant(c.body.normal(facets) / c.body.area(facets))
            form += -force * ufl.dot(unit_traction, c.v) * c.body.weight * c.over_facets(facets).measure
        return form


@dataclass(frozen=True)
class Spring(Boundary):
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

    def restraints(self, c: Context) -> list[Restraint]:
        return [Restraint(on, "normal" if self.normal else None, elastic=True) for on in each(self.on)]

    def weak_form(self, c: Context) -> ufl.Form:
        (stiffness,) = self.entry(c.units).values()
        k = c.parameter("stiffness", stiffness)
        u = ufl.dot(c.u, c.N) * c.N if self.normal else c.u
        return k * ufl.dot(u, c.v) * c.ds(self.on)
