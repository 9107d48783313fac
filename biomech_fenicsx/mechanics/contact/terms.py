"""Contact as users give it: with a rigid tool, or with another surface."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.units import Quantity, Units, convert, factor
from ...core.validation import choice, number, positive
from ...geometry.frames import describe_source
from ...geometry.several import read_rotation
from ...geometry.surfaces import On
from ...geometry.vectors import direction, vector
from ...laws.functions import Expr
from ..context import Context
from ..description import describe_surface
from ..mortar import SoftContact
from ..mortar.pairing import require_a_new_pair, require_from_the_start
from ..restraints import Turn
from ..term import Boundary
from .motion import Drive
from .shapes import SHAPES
from .tool import STICKING, Tool

_MOVES = ("travel", "force", "expansion", "rotation")
_BAND = 0.02  # in cells: how far from an edge between triangles the normal begins to turn
_EDGE = 0.005  # the radius of a punch's edge, as a fraction of its own


@dataclass(frozen=True)
class Contact(Boundary):
    """Contact of the surface `on` with a rigid tool, which has a `shape`, or `with_` a surface of the body.

    Its force and contact area are recorded under `name`. Another `Contact` with the name of a tool, in another stage
    or with another amplitude, moves that tool further.

    Args:
        shape: "plane", "sphere", "cylinder" or "punch". Or a function of the UFL vector x from the tool's centre,
            which gives the signed distance from the tool, negative inside. Or a file of triangles, such as STL.
        with_: In place of a shape: the surface that `on` may touch, or "self". It takes `friction` and `overlap`.
        overlap: "fit", if the two surfaces overlap at the start, as in a shrink fit.
        centre: The centre of a sphere or of a punch's face, or a point on a plane or on a cylinder's axis. Of a file:
            where its origin is put.
        unit: That of a file's coordinates, if it is not the model's.
        axis: The direction of a cylinder's axis.
        normal: The normal of a plane or of a punch's face, pointing out of the tool. The default is along the
            travel or force.
        edge_radius: The fillet radius of a punch. The default is 0.5% of its radius.
        travel: The displacement of the tool. Without a travel or a force, the tool is fixed.
        force: The force on the tool, which is then free to move along it. The tool starts where it first touches.
        rotation: The tool's turn: an `angle` in degrees, about an `axis` (z) through an `origin` (its centre).
        expansion: How far the tool's surface moves outwards. It is the growth of the radius of a cylinder or a sphere.
        friction: Coulomb's coefficient, or "stick". In a biphasic material, only the solid's share of the load rubs.
        porous: Whether the fluid of a biphasic material drains through the tool. If not, the tool seals what it
            touches, and the rest of `on` drains.
    """

    shape: str | Path | Callable[[Expr], Expr] | None = None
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
    with_: On | None = None
    overlap: str | None = None
    rotation: Mapping[str, Any] | None = None
    expansion: Quantity | None = None
    unit: str | None = None
    porous: bool | None = None

    shuts = True

    @property
    def pair(self) -> tuple[On, ...]:
        return () if self.with_ is None else (self.on, self.on if self.with_ == "self" else self.with_)

    @property
    def _file(self) -> Path | None:
        is_a_path = isinstance(self.shape, Path) or (isinstance(self.shape, str) and "." in self.shape)
        return Path(str(self.shape)).resolve() if is_a_path else None

    def entry(self, units: Units) -> dict[str, Any]:
        shape = (
            describe_source(self.shape)
            if callable(self.shape)
            else self.shape and str(self._file or self.shape)
        )
        table = {"shape": shape, **self._given(units)}
        contact = {key: np.asarray(value).tolist() for key, value in table.items() if value is not None}
        contact |= {} if self.with_ is None else {"with": describe_surface(self.with_)}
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
            "overlap": lambda name, value: choice(name, value, {"fit": "fit"}),
            "rotation": lambda name, value: _rotation(value, units.length),
            "expansion": lambda name, value: convert(name, value, units.length),
            "unit": lambda name, value: value,
            "porous": _true_or_false,
        }
        return {key: read(key, x) for key, read in readers.items() if (x := getattr(self, key)) is not None}

    def _tool(self, units: Units) -> dict[str, Any]:
        """Its entry without what moves it."""
        return {key: x for key, x in self.entry(units)["contact"].items() if key not in _MOVES}

    def _entries(self, c: Context) -> list[tuple["Contact", Context]]:
        """All that belong to this tool. Without a name, those are the ones of the same shape, place and surface."""

        def is_the_same(other: Contact) -> bool:
            if self.name or other.name:
                return self.name == other.name
            return self._tool(c.units) == other._tool(c.units) and c.place(self.on).is_same(c.place(other.on))

        tools = ((term, own) for term, own in c.all_terms if isinstance(term, Contact) and not term.pair)
        return [(term, own) for term, own in tools if is_the_same(term)]

    def weak_form(self, c: Context) -> None:
        if self.pair:
            self._between_surfaces(c)
        else:
            self._with_a_tool(c)

    def _between_surfaces(self, c: Context) -> None:
        given = self._given(c.units) | ({} if self.shape is None else {"shape": self.shape})
        if extra := given.keys() - {"friction", "overlap"}:
            raise InputError(
                f"{min(extra)} belongs to a rigid tool, and this contact is with a surface. Remove one."
            )
        require_from_the_start(self)
        require_a_new_pair(c, self)
        c.declare("objective")
        contact = SoftContact(self, self.on, self.pair[1], _coefficient(given), "overlap" in given)
        c.include(contact, name=self.name or "contact", group="contacts")

    def _with_a_tool(self, c: Context) -> None:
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
        given, moves = self._given(c.units), [(term._given(c.units), own.amplitude) for term, own in entries]
        travels, forces, expansions, rotations = (
            [(x[key], a) for x, a in moves if key in x] for key in _MOVES
        )
        centre = given.get("centre", np.zeros(3))
        turns = [
            Turn(np.radians(x["angle"]), np.array(x["axis"]), np.array(x.get("origin", centre)), amplitude)
            for x, amplitude in sorted(rotations, key=lambda each: each[1].start)
        ]
        drive = Drive(travels, forces, expansions, turns)
        shape, sizes = self._shape(c, given, drive)
        _require_symmetry(c, self.shape, sizes, centre, drive)
        name = self.name or (self.shape if isinstance(self.shape, str) and not self._file else "tool")
        tool = Tool(self, self.on, shape, sizes, centre, drive, _coefficient(given), bool(self.porous))
        c.include(tool, name=name, group="tools")

    def _shape(self, c: Context, given: dict[str, Any], drive: Drive) -> tuple[Any, dict[str, Any]]:
        if self.shape is None:
            raise InputError("it needs the shape of a tool, or the surface that it is `with`. Add one.")
        is_named = not (callable(self.shape) or self._file)
        shape: Any = choice("shape", self.shape, SHAPES) if is_named else self.shape
        wanted = list(inspect.signature(shape).parameters)[1:] if is_named else []
        keys = {"radius", "edge_radius", "axis", "normal", "overlap", *([] if self._file else ["unit"])}
        if extra := keys.intersection(given).difference(wanted):
            raise InputError(f"this shape has no {min(extra)}. It takes: {', '.join(['centre', *wanted])}.")
        if self._file:
            from .triangulated import Triangulated  # it needs SciPy, which is slow to import

            if c.body.reduction:
                raise InputError(
                    f"a tool from a file has no symmetry for a {c.body.reduction} mesh. Use a solid one."
                )
            scale = factor(self.unit or c.units.length, c.units.length)
            shape = Triangulated(c.body.comm, self._file, scale, _BAND * c.body.cell_size)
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


def _rotation(table: Any, length: str) -> dict[str, Any]:
    angle, axis, origin = read_rotation(table, length, np.zeros(3))
    return {"angle": angle, "axis": axis.tolist()} | (
        {"origin": origin.tolist()} if "origin" in table else {}
    )


def _coefficient(given: dict[str, Any]) -> float:
    return STICKING if given.get("friction") == "stick" else float(given.get("friction", 0))


def _true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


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
    if c.body.reduction == "plane-strain" and any(turn.axis[:2].any() for turn in drive.turns):
        raise InputError("in plane strain a tool turns only about z. Model it in three dimensions.")
    if c.body.reduction == "axisymmetric":
        if drive.turns:
            raise InputError("on an axisymmetric mesh a tool cannot turn. Model it in three dimensions.")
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
