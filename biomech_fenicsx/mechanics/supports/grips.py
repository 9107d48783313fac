"""The grips of a testing machine."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ...core.directions import across
from ...core.errors import InputError
from ...core.units import Quantity, Units, convert
from ...geometry.surfaces import On, Surface, each
from ...laws.functions import Expr
from ..amplitudes import Amplitude
from ..collocation import COMPLIANCE, Collocation
from ..context import Context
from ..restraints import Restraint, RestraintAtPoints
from ..term import Boundary, Part

type Program = list[tuple[float, Amplitude]]  # values that add up


@dataclass(frozen=True)
class Grip(Boundary):
    """The grip of a testing machine. It keeps a flat face flat, and pulls it along its normal.

    To preload the face and then move it further, use a grip with a force, and one with an extension in a later stage.

    Args:
        force: The total force on the face. A positive force pulls.
        extension: How far the face is pulled, in place of a force. With neither, the grip stands still.
        torque: The torque about the outward normal through the centroid of the face, which is then free to rotate.
        sliding: Whether the face may contract in its plane. Otherwise it is rigid.
    """

    _: KW_ONLY
    force: Quantity | None = None
    extension: Quantity | None = None
    torque: Quantity | None = None
    sliding: bool = False

    def entry(self, units: Units) -> dict[str, Any]:
        if self.force is not None and self.extension is not None:
            raise InputError("a grip takes a force or an extension, not both.")
        if self.torque is not None and self.sliding:
            raise InputError("a sliding grip cannot transmit a torque. Make it rigid.")
        given = {
            "force": (self.force, units.force),
            "extension": (0 if self._stands_still else self.extension, units.length),
            "torque": (self.torque, f"{units.force}*{units.length}"),
        }
        values = {key: convert(key, value, unit) for key, (value, unit) in given.items() if value is not None}
        return {"grip": "sliding" if self.sliding else "rigid"} | values

    @property
    def _stands_still(self) -> bool:
        return self.force is None and self.extension is None and self.torque is None

    @staticmethod
    def all_on(c: Context, face: Surface) -> list[tuple["Grip", Context]]:
        grips = [(term, own) for term, own in c.all_terms if isinstance(term, Grip)]
        return [pair for pair in grips if any(face.is_same(c.body.surface(on)) for on in each(pair[0].on))]

    def torque_load(self, c: Context) -> Expr:
        surface, unit = c.body.surface(self.on), f"{c.units.force}*{c.units.length}"
        torque = self.entry(c.units)["torque"]
        return c.load("torque", torque, unit=unit, heading=surface.label, entities=surface.facets)

    def weak_form(self, c: Context) -> ufl.Form:
        c.declare("invertible")
        entry, form = self.entry(c.units), ufl.Form([])
        if "torque" in entry:  # for the record; the turntable applies it
            self.torque_load(c)
        faces = [c.body.surface(on) for on in each(self.on)]
        for i, (on, face) in enumerate(zip(each(self.on), faces, strict=True)):  # each has a grip of its own
            if any(face.is_same(earlier) for earlier in faces[:i]):
                continue
            jaw = _Jaw(c, face)
            self._constrain(c, face, jaw)
            if jaw.first is c and jaw.is_preloaded:
                c.include(_Preload(self, on, jaw))
            if jaw.first is c and jaw.torques:
                c.include(_Turntable(self, on))
            if "force" in entry and not jaw.is_preloaded:
                form += self._work_of_the_force(c, face)
        return form

    def _constrain(self, c: Context, face: Surface, jaw: "_Jaw") -> None:
        entry, normal = self.entry(c.units), c.body.normal(face.facets)
        if jaw.is_preloaded or "force" in entry:
            c.constrain(face, normal, None, None, may_pin=self.sliding)
        elif "extension" in entry:
            c.constrain(face, normal, entry["extension"], c.amplitude, may_pin=self.sliding)
        elif not jaw.forces:
            c.constrain(face, normal, 0.0, None)
        if not (self.sliding or jaw.torques):
            for tangent in across(normal).T:
                c.constrain(face, tangent, 0.0, c.amplitude)

    def _work_of_the_force(self, c: Context, face: Surface) -> ufl.Form:
        whole, given = c.surface(self.on), self.entry(c.units)["force"]
        force = c.load("force", given, unit=c.units.force, heading=whole.label, entities=whole.facets)
        # The face moves as one, so only the sum matters. On the mesh's area, it holds on an imaged shape too.
        unit_traction = c.constant(c.body.normal(face.facets) / c.body.area(face.facets))
        return -force * ufl.dot(unit_traction, c.v) * c.body.weight * c.ds(face.facets).measure


def _total(program: Program, time: float) -> float:
    return sum(value * amplitude(time) for value, amplitude in program)


class _Jaw:
    """What all the grips on one face ask of it."""

    def __init__(self, c: Context, face: Surface) -> None:
        grips = Grip.all_on(c, face)
        entries = [(grip.entry(c.units), own.amplitude) for grip, own in grips]
        self.first = grips[0][1]
        self.forces, self.extensions, self.torques = (
            [(entry[key], amplitude) for entry, amplitude in entries if key in entry]
            for key in ("force", "extension", "torque")
        )
        self.locks_at = min((amplitude.start for _, amplitude in self.extensions), default=-np.inf)
        self.is_preloaded = bool(self.forces) and all(each.end <= self.locks_at for _, each in self.forces)


@dataclass(frozen=True, eq=False)
class _Preload(Part):
    """Applies the forces, and then locks the face. After that, it prescribes the face's displacement."""

    on: On
    jaw: _Jaw

    def restraints(self, c: Context) -> list[Restraint]:
        nowhere = np.empty((0, 3))  # its whole force is a reaction, but under force it holds nothing
        return [RestraintAtPoints(self.on, elastic=True, points=nowhere, along=nowhere)]

    def weak_form(self, c: Context) -> ufl.Form:
        c.declare("has_potential")
        jaw, face = self.jaw, c.surface(self.on)
        area, n = c.body.area(face.facets), c.constant(c.body.normal(face.facets))
        amplitudes = [amplitude for _, amplitude in jaw.forces + jaw.extensions]
        locked = c.of_time(lambda now, before: before >= jaw.locks_at, *amplitudes)
        preload = c.of_time(lambda now, before: _total(jaw.forces, now) / area)
        advance = c.of_time(lambda now, before: _total(jaw.extensions, now) - _total(jaw.extensions, before))
        for _, amplitude in jaw.extensions:
            c.hint(amplitude, prescribes=True)
        stress, test = c.unknown("stress", multiplier=True)

        traction = locked * stress + (1 - locked) * preload
        lag = ufl.dot(c.u - c.old(c.u, controlled=False), n) - advance  # exact for any step
        equation = locked * lag + (1 - locked) * (stress - preload) * c.h / c.modulus
        return -(traction * ufl.dot(n, c.v) + equation * test) * c.ds(self.on)


@dataclass(frozen=True, eq=False)
class _Turntable(Part):
    """Keeps a face rigid in its plane, but for an unknown angle on which the torques work."""

    on: On

    def _axis(self, c: Context) -> tuple[np.ndarray, np.ndarray]:
        """The centroid of the face, and its normal."""
        body, facets = c.body, c.body.facets(self.on)
        normal = body.normal(facets)
        if body.reduction == "plane-strain" or body.symmetry_planes or (body.reduction and normal[:2].any()):
            raise InputError("a torque would break the symmetry of this body. Model all of it.")
        return (np.zeros(3) if body.reduction else body.centroid(facets)), normal

    def restraints(self, c: Context) -> list[Restraint]:
        (centre, normal), x = self._axis(c), c.body.facet_points(c.body.facets(self.on)).reshape(-1, 3)
        outwards = (x - centre - np.outer((x - centre) @ normal, normal)) / c.body.size
        return [RestraintAtPoints(self.on, across(normal).T.tolist(), points=x, along=outwards)]

    def weak_form(self, c: Context) -> ufl.Form:
        nodes, (centre, n) = Collocation(c, self.on), map(c.constant, self._axis(c))
        grips = [(grip, own) for grip, own in Grip.all_on(c, nodes.surface) if grip.torque is not None]
        loads, area = [grip.torque_load(own) for grip, own in grips], c.body.area(nodes.surface.facets)
        torque = c.of_time(lambda now, before: sum(map(float, loads)) / area)
        angle, _ = c.unknown("angle", size=c.body.cell_size / c.body.size, multiplier=False)
        traction, _ = nodes.multiplier("traction", (3,))
        c.record(
            "angle",
            lambda solution: np.degrees(solution.number(angle).real),
            heading=nodes.surface.label,
            group="surfaces",
        )

        across = ufl.cross(n, ufl.SpatialCoordinate(c.body.mesh) - centre)
        turn = ufl.sin(angle) * across + (1 - ufl.cos(angle)) * ufl.cross(n, across)
        slip = c.u - ufl.dot(c.u, n) * n - turn
        idle = ufl.dot(traction, n) ** 2 + COMPLIANCE * ufl.dot(traction, traction)
        energy = (-ufl.dot(traction, slip) - idle / (2 * nodes.stiffness)) * nodes.ds
        return c.variation(energy - torque * angle * c.ds(self.on))
