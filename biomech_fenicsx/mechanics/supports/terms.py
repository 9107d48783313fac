"""The kinds of support. Each acts from the start, and makes its motion during its stage or with its amplitude."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ...core.directions import across
from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...core.validation import positive
from ...geometry.domain import AXES
from ...geometry.fields import describe_field, entry, is_field
from ...geometry.surfaces import each, label
from ...geometry.vectors import direction, vector
from .. import fields
from ..context import Context
from ..restraints import Restraint, Turn
from ..term import Boundary, require_no_amplitude
from .curved import CurvedSliding
from .grips import Grip

_MOST_ANGLE = np.radians(20)  # the largest rotation in a step, since a full turn would look like no motion


@dataclass(frozen=True)
class Displacement(Boundary):
    """A prescribed displacement (a Dirichlet condition). Components that are not given stay free.

    Each component is a number or a field. `on` may also be an edge such as {"x": 0, "z": 0}, a point, or a node set
    of a mesh file.

    Args:
        field: In place of the components, a field of all three.

    Examples:
        >>> clamp = bf.Displacement("xmin", x=0, y=0, z=0)
        >>> pull = bf.Displacement("xmax", x=0.5)
    """

    x: Any = None
    y: Any = None
    z: Any = None
    _: KW_ONLY
    field: Any = None

    def _components(self) -> dict[str, Any]:
        given = {axis: value for axis in AXES if (value := getattr(self, axis)) is not None}
        if bool(given) == (self.field is not None):
            raise InputError(
                f"{'a field and a' if given else 'no'} component is given. Set x, y or z, or a field."
            )
        if self.field is not None and not is_field(self.field):
            raise InputError(
                f"{self.field!r} is not a field. Give a function, a table's file, or components."
            )
        return given

    def entry(self, units: Units) -> dict[str, Any]:
        components = {axis: entry(axis, x, units.length) for axis, x in self._components().items()}
        return {"displacement": components or describe_field(self.field)}

    def weak_form(self, c: Context) -> None:
        c.declare("invertible")
        for place in map(c.place, each(self.on)):
            values = {
                AXES[axis]: fields.at_nodes(c, x, 1, place)[..., 0] for axis, x in self._components().items()
            }
            values = values or dict(enumerate(fields.at_nodes(c, self.field, 3, place).T))
            for i, value in values.items():
                c.constrain(place, np.eye(3)[i], value, c.amplitude)


@dataclass(frozen=True)
class Rotation(Boundary):
    """A prescribed rigid rotation of a surface, by an `angle` in degrees about an `axis` through an `origin`.

    Points move along circular arcs. A displacement of the same surface is added to the rotation. Under a `Grip`
    with a force, the surface may move along the axis.
    """

    angle: Quantity
    axis: Sequence[float] = (0, 0, 1)
    origin: Sequence[Quantity] = (0, 0, 0)

    def entry(self, units: Units) -> dict[str, Any]:
        axis, origin = direction("axis", self.axis), vector("origin", self.origin, units.length)
        angle = convert("angle", self.angle, "degree")
        return {"rotation": {"angle": angle, "axis": axis.tolist(), "origin": origin.tolist()}}

    def weak_form(self, c: Context) -> None:
        degrees, axis, origin = map(np.array, self.entry(c.units)["rotation"].values())
        off_the_axis = c.body.reduction == "axisymmetric" and origin[:2].any()
        if off_the_axis or (c.body.reduction and axis[:2].any()):
            raise InputError(f"a {c.body.reduction} body turns only about z. Model it in three dimensions.")
        turn = Turn(float(np.radians(degrees)), axis, origin, c.amplitude)
        if degrees:
            c.hint(largest_change=_MOST_ANGLE / abs(turn.angle))
        for place in map(c.place, each(self.on)):
            pulled = any(grip.force is not None for grip, _ in Grip.all_on(c, place))
            for along in across(axis).T if pulled else np.eye(3):
                c.constrain(place, along, 0.0, None, turn=turn)


@dataclass(frozen=True)
class Sliding(Boundary):
    """A frictionless boundary condition (a roller): the surface stays on its undeformed shape.

    Use it for a plane of symmetry, or for a smooth curved wall.
    """

    def entry(self, units: Units) -> dict[str, Any]:
        return {"sliding": True}

    def weak_form(self, c: Context) -> None:
        require_no_amplitude(self.amplitude)
        c.declare("invertible")
        for on in each(self.on):
            surface = c.body.surface(on)
            if c.body.is_flat(surface.facets):
                c.constrain(surface, c.body.normal(surface.facets), 0.0, c.amplitude)
            else:
                c.include(CurvedSliding(self, on))


@dataclass(frozen=True)
class Spring(Boundary):
    """An elastic foundation (a Robin condition), such as the pericardium. It acts from the start.

    Args:
        stiffness: The traction per unit displacement.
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
        require_no_amplitude(self.amplitude)
        c.declare("invertible")
        ((key, stiffness),), unit = self.entry(c.units).items(), f"{c.units.stress}/{c.units.length}"
        k = c.parameter(key, stiffness, unit=unit, positive=True, heading=label(self.on))
        u = ufl.dot(c.u, c.N) * c.N if self.normal else c.u
        return k * ufl.dot(u, c.v) * c.ds(self.on)
