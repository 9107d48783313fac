"""What acts on a surface. A load rises from zero to its value during its stage, and is then held."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ..errors import InputError, entries
from ..geometry.body import AXES, Body, Surface
from ..laws.functions import Expr
from ..units import Quantity, Units, convert


@dataclass(frozen=True)
class Boundary:
    """`on` is a surface's name or tag, a plane such as {"z": 0}, or a list of these."""

    on: Surface
    _: KW_ONLY
    stage: int = 1

    def entry(self, units: Units) -> dict[str, Any]:
        """Its key and value in a case file, as bare numbers."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} on {label(self.on)}"


class Load(Boundary):
    """A force on each unit of the reference surface."""

    def traction(self, value: Expr, F: Expr, N: Expr) -> Expr:
        raise NotImplementedError


class Support(Boundary):
    """Prescribed displacements along some directions."""

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[tuple[np.ndarray, float]]:
        """Each direction, with the displacement along it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Pressure(Load):
    """A pressure that follows the surface. A positive one pushes on it."""

    pressure: Quantity

    def entry(self, units: Units) -> dict[str, Any]:
        return {"pressure": convert("pressure", self.pressure, units.stress)}

    def traction(self, value: Expr, F: Expr, N: Expr) -> Expr:
        return -value * ufl.cofac(F) * N  # Nanson's formula


@dataclass(frozen=True)
class Traction(Load):
    """A dead load: a vector of force per reference area, which keeps its direction."""

    vector: Sequence[Quantity]

    def entry(self, units: Units) -> dict[str, Any]:
        return {
            "traction": [convert("traction", t, units.stress) for t in entries("traction", self.vector, 3)]
        }

    def traction(self, value: Expr, F: Expr, N: Expr) -> Expr:
        return value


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

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[tuple[np.ndarray, float]]:
        return [(np.eye(3)[AXES[axis]], value) for axis, value in self.entry(units)["displacement"].items()]


@dataclass(frozen=True)
class Sliding(Support):
    """Keeps a flat surface in its plane, without friction: a plane of symmetry."""

    def entry(self, units: Units) -> dict[str, Any]:
        return {"sliding": True}

    def held(self, body: Body, facets: np.ndarray, units: Units) -> list[tuple[np.ndarray, float]]:
        if (normal := body.normal(facets)) is None:
            raise InputError("the surface is not flat. Only a plane can slide: give each plane its own name.")
        return [(normal, 0.0)]


def each(on: Surface) -> list[Surface]:
    """The single surfaces of a list, or the surface itself."""
    return [one for item in on for one in each(item)] if isinstance(on, list | tuple) and on else [on]


def label(on: Surface) -> str:
    """A surface's name in messages and column headers."""
    if isinstance(on, Mapping):
        return " ".join(f"{key}={value}" for key, value in on.items())
    return "+".join(map(label, on)) if isinstance(on, list | tuple) else str(on)
