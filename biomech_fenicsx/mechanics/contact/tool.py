"""The equations of contact, after Alart and Curnier.

Each node of the surface has a pressure p and a gap g, with p ≥ 0, g ≥ 0 and p g = 0. That is p = max(0, p - r g)
for any r > 0, and Newton's method solves it with the rest. So no node enters the tool, however stiff the tissue.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from ...core.errors import InputError, place
from ...geometry.surfaces import On
from ...laws.functions import Expr
from ...runtime.parallel import collective_errors, global_max
from ..amplitudes import Amplitude
from ..collocation import COMPLIANCE, Collocation, declare
from ..context import Context
from ..restraints import Restraint, RestraintAtPoints
from ..state import Reading, State
from ..term import Part
from .gauges import Gauges
from .shapes import Distance

STICKING = 100.0  # as a coefficient of friction, which lets go of a node smoothly as it lifts off
_TOUCHING = 1e-6  # a gap, as a fraction of the body's size
_FRICTION_STEPS = 20  # at least, since what has slipped depends on the way
_R = 3.0  # in stiffnesses of a cell


@dataclass(frozen=True)
class Drive:
    """The vectors of travel and of force, each with its amplitude. Those of a kind add up."""

    travels: list[tuple[np.ndarray, Amplitude]]
    forces: list[tuple[np.ndarray, Amplitude]]

    def __post_init__(self) -> None:
        if not self.forces:
            return
        if (d := self.first_direction) is None or not self.forces[0][0].any():
            raise InputError("the force is zero, and so has no direction. Give a travel in its place.")
        askew = [np.cross(force, d) / np.linalg.norm(self.forces[0][0]) for force, _ in self.forces]
        askew += [travel @ d / (np.linalg.norm(travel) or 1) * d for travel, _ in self.travels]
        if np.abs(askew).max() > 1e-6:
            raise InputError("all forces on a tool must lie along one line, and any travel across that line.")

    @property
    def first_direction(self) -> np.ndarray | None:
        vectors = [value for value, _ in self.forces + self.travels if value.any()]
        return vectors[0] / np.linalg.norm(vectors[0]) if vectors else None

    @property
    def amplitudes(self) -> list[Amplitude]:
        return [amplitude for _, amplitude in self.travels + self.forces]

    def travel(self, clock: float) -> np.ndarray:
        return sum((value * amplitude(clock) for value, amplitude in self.travels), np.zeros(3))

    def force(self, clock: float) -> float:
        return sum(value @ self.first_direction * amplitude(clock) for value, amplitude in self.forces)


@dataclass(frozen=True, eq=False)
class Tool(Part):
    on: On
    label: str
    shape: Callable[..., Expr]
    sizes: dict[str, Any]
    centre: np.ndarray
    drive: Drive
    friction: float

    group = "tools"

    def heading(self, c: Context) -> str:
        return self.label

    @cached_property
    def distance(self) -> Distance:
        return Distance(self.shape, self.sizes)

    def restraints(self, c: Context) -> list[Restraint]:
        """It holds the nodes that touch it from the start."""
        X = Collocation(c, self.on).X.reshape(-1, 3)
        gap, normal = self.distance(X - self.centre)
        touching = (gap < _TOUCHING * c.body.size) & (not self.drive.forces)
        X, normal = X[touching], normal[touching]
        remark = (
            f"The tool {c.name} holds it only where it touches from the start, and not if driven by force. "
        )
        if self.friction == STICKING:
            X, normal = np.repeat(X, 3, axis=0), np.tile(np.eye(3), (len(X), 1))
        elif self.friction:
            remark += "Friction does not count, since it holds nothing before there is a pressure. "
        return [RestraintAtPoints(self.on, elastic=True, points=X, along=normal, remark=remark)]

    def weak_form(self, c: Context) -> ufl.Form:
        nodes = Collocation(c, self.on)
        self._require_outside(c)
        motion = _Motion(c, self, nodes)
        p, q = nodes.multiplier("pressure")
        c.kinked = True
        r = _R * nodes.stiffness

        x = ufl.variable(ufl.SpatialCoordinate(c.body.mesh) + c.u - motion.centre)
        level = self.shape(x, **{name: c.constant(size) for name, size in self.sizes.items()})
        gradient = ufl.diff(level, x)
        slope = ufl.sqrt(ufl.dot(gradient, gradient) + 1e-60)
        gap, n = level / slope, gradient / slope

        # At rest the tangent takes the nodes that just touch for being in contact.
        margin = c.of_time(lambda now, before: _TOUCHING * c.body.size * (now <= motion.begins))
        active = p - r * (gap - margin) > 0
        pressure = ufl.conditional(active, p - r * gap, 0)
        traction, equations = pressure * n, ((pressure - p) - _R * COMPLIANCE * p) / r * q
        if self.friction:
            shear, equation = self._friction(c, nodes, motion, n, pressure, active)
            traction, equations = traction + shear, equations + equation

        Gauges(c, nodes, self.distance, lambda state: self.centre + motion.travel(state)).declare()
        c.readings.append(Reading("tools", c.name, "travel", motion.travel))
        c.totals["contact_area"] = nodes.area(ufl.conditional(gap < 1e-5 * c.h, 1, 0))
        return (equations - ufl.dot(traction, c.v - motion.virtual)) * nodes.ds + motion.form

    def _friction(
        self, c: Context, nodes: Collocation, motion: "_Motion", n: Expr, pressure: Expr, active: Expr
    ) -> tuple[Expr, Expr]:
        """The shear that would stop this step's slip, cut back to Coulomb's limit; and its equation."""
        tau, test = nodes.multiplier("shear", (3,))
        r, limit = _R * nodes.stiffness, c.constant(self.friction) * pressure
        trial = tau - r * (c.u - c.before(c.u) - motion.step)
        trial = (trial - ufl.dot(trial, n) * n) / (1 + _R * COMPLIANCE)
        size = ufl.sqrt(ufl.dot(trial, trial) + 1e-60)
        share = ufl.conditional(size <= abs(limit) + 1e-12 * c.modulus, 1, limit / size)
        shear = ufl.conditional(active, share, 0) * trial
        c.untestable = "friction has no energy, so a static test cannot tell"
        c.step_limits += [(each, np.ptp(each.factors) / _FRICTION_STEPS or 1) for each in _moving(c)]
        return shear, ufl.dot(shear - tau, test) / r

    def _require_outside(self, c: Context) -> None:
        X = c.setting.displacement.space.tabulate_dof_coordinates()
        gap, _ = self.distance(X - self.centre)
        if not np.isfinite(global_max(c.body.comm, np.nan_to_num(-gap, nan=np.inf), default=-1)):
            raise InputError("its signed distance is not a number in some of the body. Mend the function.")
        depth = global_max(c.body.comm, -gap, default=-1)
        with collective_errors(c.body.comm):
            for point in X[-gap == depth][: int(depth > _TOUCHING * c.body.size)]:
                raise InputError(
                    f"the tool starts inside the body, by {depth:.3g} {c.units.length} at {place(point)}. Move its "
                    "centre back, and give it more travel. A normal points out of the tool, towards the body."
                )


def _moving(c: Context) -> set[Amplitude]:
    return {own.amplitude for _, own in c.setting.given}


class _Motion:
    """Where a tool is. Under a force, how far it has gone along that is an unknown.

    Attributes:
        centre, step, virtual: Its centre, the change of that in this step, and its virtual displacement.
        form: The balance of the force, less the contact's share.
        begins: The clock at rest.
    """

    def __init__(self, c: Context, tool: Tool, nodes: Collocation) -> None:
        self._drive = drive = tool.drive
        self._approach, self._unknown = np.zeros(3), None
        self.begins = min(0, *(amplitude.times[0] for amplitude in _moving(c)))
        c.drives += [amplitude for _, amplitude in drive.travels]
        self.step = c.of_time(lambda now, before: drive.travel(now) - drive.travel(before), *drive.amplitudes)
        self.virtual, self.form, along = ufl.zero(3), ufl.Form([]), ufl.zero(3)
        if drive.forces:
            self._approach = _first_touch(c, tool, nodes.X.reshape(-1, 3))
            s, test = declare(c, "travel", False, size=c.body.cell_size)
            self._unknown, d = c.unknowns[-1], c.constant(drive.first_direction)
            along, self.virtual = s * d, test * d
            self.step = self.step + (s - c.before(s)) * d if tool.friction else self.step
            area, unknown = c.body.area(nodes.surface.facets), self._unknown
            force = c.of_time(lambda now, before: drive.force(now) / area)
            # This spring is always at rest. It keeps the Jacobian regular while nothing touches.
            spring = (
                c.constant(1e-6 / c.body.size) * c.modulus * (s - c.coupled(lambda x: x.number(unknown).real))
            )
            self.form = (spring - force) * test * c.ds(tool.on)
        self.centre = c.of_time(lambda now, before: tool.centre + self._approach + drive.travel(now)) + along

    def travel(self, state: State) -> np.ndarray:
        travel = self._approach + self._drive.travel(state.clock)
        return (
            travel + state.number(self._unknown).real * self._drive.first_direction
            if self._unknown
            else travel
        )


def _first_touch(c: Context, tool: Tool, X: np.ndarray) -> np.ndarray:
    """The travel along its force at which a tool meets some nodes. It can always go as far as the least gap."""
    travel, direction = np.zeros(3), tool.drive.first_direction
    for _ in range(2000):
        gaps, normals = tool.distance(X - tool.centre - travel)
        gap = -global_max(c.body.comm, -gaps, -np.inf)
        if abs(gap) < 1e-12 * c.body.size:
            if global_max(c.body.comm, normals[gaps < _TOUCHING * c.body.size] @ direction, -1) > 1e-3:
                return travel
            break
        if gap > 1e4 * c.body.size:
            break
        travel = travel + gap * direction
    raise InputError(
        "the tool never touches the surface, if it moves along its force. Check its centre and the sign."
    )
