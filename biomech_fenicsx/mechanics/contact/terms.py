"""A rigid tool as users give it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...core.validation import choice, number, positive
from ...geometry.frames import describe_source
from ...geometry.vectors import direction, vector
from ...laws.functions import Expr
from ..context import Context
from ..term import Boundary
from .motion import Drive
from .shapes import SHAPES
from .tool import STICKING, Tool

_EDGE = 0.005  # the radius of a punch's edge, as a fraction of its own


@dataclass(frozen=True)
class Contact(Boundary):
    """Contact between a rigid tool and the surface `on`.

    The tool's force, travel and contact area are recorded under `name`. Another `Contact` with the same name, in
    another stage or with another amplitude, moves the same tool further.

    Args:
        shape: "plane", "sphere", "cylinder" or "punch". Or a function of the UFL vector x from the tool's centre,
            which gives the signed distance from the tool, negative inside.
        centre: The centre of a sphere or of a punch's face, or a point on a plane or on a cylinder's axis.
        axis: The direction of a cylinder's axis.
        normal: The normal of a plane or of a punch's face, pointing out of the tool. The default is along the
            travel or force.
        edge_radius: The fillet radius of a punch. The default is 0.5% of its radius.
        travel: The displacement of the tool. Without a travel or a force, the tool is fixed.
        force: The force on the tool, which is then free to move along it. The tool starts where it first touches.
        friction: Coulomb's coefficient, or "stick".
    """

    shape: str | Callable[[Expr], Expr] | None = None
    _: KW_ONLY
    radius: Quantity | None = None
    centre: Sequence[Quantity] | None = None
    axis: Sequence[float] | None = None
    normal: Sequence[float] | None = None
    edge_radius: Quantity | None = None
    travel: Sequence[Quantity] | None = None
    force: Sequence[Quantity] | None = None
    friction: float | str | None = None
    name: str = ""

    def entry(self, units: Units) -> dict[str, Any]:
        shape = describe_source(self.shape) if callable(self.shape) else self.shape
        table = {"shape": shape, **self._given(units)}
        contact = {key: np.asarray(value).tolist() for key, value in table.items() if value is not None}
        return {"contact": contact} | ({"name": self.name} if self.name else {})

    def _given(self, units: Units) -> dict[str, Any]:
        def length(name: str, value: Any) -> float:
            return positive(name, convert(name, value, units.length))

        readers: dict[str, Callable[[str, Any], Any]] = {
            "radius": length,
            "edge_radius": length,
            "centre": lambda name, value: vector(name, value, units.length),
            "axis": direction,
            "normal": direction,
            "travel": lambda name, value: vector(name, value, units.length),
            "force": lambda name, value: vector(name, value, units.force),
            "friction": _friction,
        }
        return {key: read(key, x) for key, read in readers.items() if (x := getattr(self, key)) is not None}

    def _tool(self, units: Units) -> dict[str, Any]:
        """Its entry without what moves it."""
        return {key: x for key, x in self.entry(units)["contact"].items() if key not in ("travel", "force")}

    def _entries(self, c: Context) -> list[tuple["Contact", Context]]:
        """All that belong to this tool. Without a name, those are the ones of the same shape, place and surface."""

        def is_the_same(other: Contact) -> bool:
            if self.name or other.name:
                return self.name == other.name
            return self._tool(c.units) == other._tool(c.units) and c.place(self.on).is_same(c.place(other.on))

        return [(term, own) for term, own in c.all_terms if isinstance(term, Contact) and is_the_same(term)]

    def weak_form(self, c: Context) -> None:
        entries = self._entries(c)
        first, context = entries[0]
        if context is not c:
            differs = any(first._tool(c.units).get(key) != x for key, x in self._tool(c.units).items())
            if differs or not c.place(self.on).is_same(c.place(first.on)):
                raise InputError(
                    f"the tool {self.name} is already given in another way. Give this one another name, or only a "
                    "travel or a force."
                )
            return
        moves = [(term._given(c.units), own.amplitude) for term, own in entries]
        drive = Drive(
            *([(x[key], amplitude) for x, amplitude in moves if key in x] for key in ("travel", "force"))
        )
        given = self._given(c.units)
        shape, sizes = self._shape(given, drive)
        friction = STICKING if given.get("friction") == "stick" else given.get("friction", 0)
        centre = given.get("centre", np.zeros(3))
        _require_symmetry(c, self.shape, sizes, centre, drive)
        name = self.name or (self.shape if isinstance(self.shape, str) else "tool")
        c.include(Tool(self, self.on, shape, sizes, centre, drive, friction), name=name, group="tools")

    def _shape(self, given: dict[str, Any], drive: Drive) -> tuple[Callable[..., Expr], dict[str, Any]]:
        shape = self.shape if callable(self.shape) else choice("shape", self.shape, SHAPES)
        wanted = [] if callable(self.shape) else list(inspect.signature(shape).parameters)[1:]
        if extra := {"radius", "edge_radius", "axis", "normal"}.intersection(given).difference(wanted):
            raise InputError(f"this shape has no {min(extra)}. It takes: {', '.join(['centre', *wanted])}.")
        defaults = {
            "edge_radius": _EDGE * given.get("radius", 0),
            "normal": drive.direction if drive.direction.any() else None,
        }
        sizes: dict[str, Any] = {key: given.get(key, defaults.get(key)) for key in wanted}
        for key, size in (sizes | {"centre": given.get("centre")} if wanted else {}).items():
            if size is None:
                raise InputError(f"a {self.shape} needs its {key}. Add it.")
        if sizes.get("edge_radius", 0) > sizes.get("radius", 0):
            raise InputError("edge_radius is larger than the radius of the punch. Make it smaller.")
        return shape, {key: np.asarray(size).tolist() for key, size in sizes.items()}


def _friction(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value in ("stick", "sticking"):
        return "stick"
    if isinstance(value, str) or number(name, value) < 0:
        raise InputError(f'friction is a coefficient of 0 or more, or "stick", and not {value!r}.')
    return number(name, value)


def _require_symmetry(
    c: Context, shape: Any, sizes: dict[str, Any], centre: np.ndarray, drive: Drive
) -> None:
    """A flat mesh stands for a whole body only if the tool has the same symmetry."""
    vectors = [value for value, _ in drive.travels + drive.forces] + [sizes.get("normal", np.zeros(3))]
    if c.body.reduction == "axisymmetric":
        vectors += [sizes.get("axis", np.zeros(3)), centre * (shape != "plane")]
        if np.any(np.array(vectors)[:, :2]):
            raise InputError("on an axisymmetric body a tool lies on the z axis, and moves along it.")
    elif c.body.reduction == "plane-strain":
        vectors += [centre * (shape == "punch")]
        if shape == "sphere" or np.any(np.array(vectors)[:, 2]) or np.any(sizes.get("axis", [0, 0])[:2]):
            raise InputError(
                "in plane strain a tool is the same at every z, and moves in the plane z = 0. For a round one, "
                'use a "cylinder" with axis = [0, 0, 1].'
            )
