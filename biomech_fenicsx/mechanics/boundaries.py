"""Loads and supports. Each rises from zero to its value during its stage, and is then held."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.units import Quantity, Units, convert
from ..core.validation import entries
from ..geometry import Body
from ..geometry.domain import AXES
from ..geometry.surfaces import On as Surface
from ..geometry.surfaces import among
from ..laws.functions import Expr
from ..runtime.parallel import global_sum
from .configuration import Forward


@dataclass(frozen=True)
class Boundary:
    """`on` is a surface's name or tag, a plane such as {"z": 0}, or a list of these."""

    on: Surface
    _: KW_ONLY
    stage: int = 1

    def entry(self, units: Units) -> dict[str, Any]:
        """Its keys in a case file, as bare numbers."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} on {label(self.on)}"


class Load(Boundary):
    """Something that does work on the body."""

    def recorded(self, units: Units) -> dict[str, Any]:
        """The full load, by its name in the history. It is empty if there is none."""
        return self.entry(units)

    def value(self, body: Body, units: Units) -> Any:
        """The number or vector that `work` is given at the full load."""
        return next(iter(self.recorded(units).values()))

    def measure(self, body: Body, degree: int) -> ufl.Measure:
        facets = body.facets(self.on)
        if global_sum(body.comm, np.sum(~among(facets, body.boundary))):
            raise InputError("the surface lies inside the body. Exclude the region on one side of it.")
        return ufl.ds(1, domain=body.mesh, subdomain_data=[(1, facets.ravel())], degree=degree)

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        """The work on a virtual displacement v, for each unit of `measure`."""
        return ufl.dot(value, v) * state.area


@dataclass
class Hold:
    """A direction along which a surface is moved by so much, or, if that is None, moves as one."""

    direction: np.ndarray
    displacement: float | None


class Support(Boundary):
    """Something that restricts the displacement."""

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[Hold]:
        raise NotImplementedError


@dataclass(frozen=True)
class Pressure(Load):
    """A pressure that follows the surface. A positive one pushes on it."""

    pressure: Quantity

    def entry(self, units: Units) -> dict[str, Any]:
        return {"pressure": convert("pressure", self.pressure, units.stress)}

    def work(self, state: Forward, value: Expr, v: Expr) -> Expr:
        return -value * ufl.dot(state.area_vector, v) * state.area


@dataclass(frozen=True)
class Traction(Load):
    """A dead load: a vector of force per reference area, which keeps its direction."""

    vector: Sequence[Quantity]

    def entry(self, units: Units) -> dict[str, Any]:
        return {
            "traction": [convert("traction", t, units.stress) for t in entries("traction", self.vector, 3)]
        }


@dataclass(frozen=True)
class Displacement(Support):
    """Prescribes the components that are given, and leaves the others free."""

    x: Quantity | None = None
    y: Quantity | None = None
    z: Quantity | None = None

    def entry(self, units: Units) -> dict[str, Any]:
        given = {axis: value for axis in AXES if (value := getattr(self, axis)) is not None}
        if not given:
            raise InputError("no component is given. Set x, y or z.")
        return {"displacement": {axis: convert(axis, value, units.length) for axis, value in given.items()}}

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[Hold]:
        return [
            Hold(np.eye(3)[AXES[axis]], value) for axis, value in self.entry(units)["displacement"].items()
        ]


@dataclass(frozen=True)
class Sliding(Support):
    """Keeps a flat surface in its plane, without friction: a plane of symmetry."""

    def entry(self, units: Units) -> dict[str, Any]:
        return {"sliding": True}

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[Hold]:
        return [Hold(body.normal(facets), 0.0)]


@dataclass(frozen=True)
class Grip(Load, Support):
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
        pull = {"extension": convert("extension", self.extension or 0, units.length)}
        return {"grip": "sliding" if self.sliding else "rigid", **(self.recorded(units) or pull)}

    def recorded(self, units: Units) -> dict[str, Any]:
        return {} if self.force is None else {"force": convert("force", self.force, units.force)}

    def value(self, body: Body, units: Units) -> Any:
        facets = body.facets(self.on)
        return super().value(body, units) * body.normal(facets) / body.area(facets)

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[Hold]:
        normal = body.normal(facets)
        across = np.empty((0, 3)) if self.sliding else np.linalg.svd(normal[None])[2][1:]
        return [Hold(normal, self.entry(units).get("extension")), *(Hold(tangent, 0.0) for tangent in across)]


def each(on: Surface) -> list[Surface]:
    """The single surfaces of a list, or the surface itself."""
    return [one for item in on for one in each(item)] if isinstance(on, list | tuple) and on else [on]


def label(on: Surface) -> str:
    """A surface's name in messages and column headers."""
    if isinstance(on, Mapping):
        return " ".join(f"{key}={value}" for key, value in on.items())
    return "+".join(map(label, on)) if isinstance(on, list | tuple) else str(on)
