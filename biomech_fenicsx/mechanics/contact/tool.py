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
from ...core.warning import Caution
from ...geometry.surfaces import On
from ...laws.functions import Expr
from ...runtime.parallel import collective_errors, global_max
from ..collocation import COMPLIANCE, Collocation
from ..context import Context
from ..mortar.contact import limit_the_steps
from ..restraints import Restraint, RestraintAtPoints
from ..term import Part
from .corners import or_kept_by_its_neighbours
from .gauges import Gauges
from .motion import TOUCHING, Drive, ToolMotion
from .shapes import Distance, LevelSet

_NO_FLUID = (
    "a tool is porous, but no material is biphasic. So no fluid flows, and the result is that of the solid."
)
STICKING = 100.0  # as a coefficient of friction, which lets go of a node smoothly as it lifts off
_R = 3.0  # in stiffnesses of a cell


@dataclass(frozen=True, eq=False)
class Tool(Part):
    on: On
    shape: Callable[..., Expr] | Any  # or a `Triangulated`
    sizes: dict[str, Any]
    centre: np.ndarray
    drive: Drive
    friction: float
    porous: bool

    @cached_property
    def distance(self) -> Distance:
        return self.shape if self._is_triangulated else LevelSet(self.shape, self.sizes)

    @property
    def _is_triangulated(self) -> bool:
        return hasattr(self.shape, "symbols")

    def restraints(self, c: Context) -> list[Restraint]:
        """It holds the nodes that touch it from the start."""
        X = Collocation(c, self.on).X.reshape(-1, 3)
        gap, normal = self.distance(X - self.centre)
        touching = (gap < TOUCHING * c.body.size) & (not self.drive.forces)
        X, normal = X[touching], normal[touching]
        remark = (
            f"The tool {c.name} supports the body only where they touch at the start. "
            "A tool that is driven by a force gives no support. "
        )
        if self.friction == STICKING:
            X, normal = np.repeat(X, 3, axis=0), np.tile(np.eye(3), (len(X), 1))
        elif self.friction:
            remark += (
                "Friction does not count, because it carries no force until there is a contact pressure. "
            )
        return [RestraintAtPoints(self.on, elastic=True, points=X, along=normal, remark=remark)]

    def weak_form(self, c: Context) -> ufl.Form:
        nodes = Collocation(c, self.on)
        self._require_outside(c)
        if self.porous and not any(solid.material.wrapper("biphasic") for solid in c.solids):
            c.review(lambda _: [Caution("no_pore_fluid", _NO_FLUID)])
        motion = ToolMotion(c, nodes, self.drive, self.distance, self.centre, slips=bool(self.friction))
        p, q = nodes.multiplier("pressure")
        c.hint(impact=p)
        c.hint(correction=0.5, iterations=2)  # no prediction foresees which nodes come into contact
        r = _R * nodes.stiffness

        X = ufl.SpatialCoordinate(c.body.mesh)
        gap, n, first_gap = self._in_its_frame(c, nodes, motion, motion.turn.T * (X + c.u - motion.centre))
        gap, n = gap - motion.expansion, motion.turn * n

        # Nodes that all but touch at the start do so exactly: at rest, and for good if they lie inside.
        margin = c.of_time(lambda now, before: TOUCHING * c.body.size * (now <= motion.begins))
        gap -= ufl.conditional(first_gap < margin, first_gap, 0)
        active = p - r * (gap - margin) > 0
        active = or_kept_by_its_neighbours(active, c, nodes, p, r * gap)
        pressure = ufl.conditional(active, p - r * gap, 0)
        traction, equations = pressure * n, ((pressure - p) - _R * COMPLIANCE * p) / r * q
        if self.friction:
            shear, equation = self._friction(c, nodes, motion, n, pressure, active)
            traction, equations = traction + shear, equations + equation

        gauges = Gauges(c, nodes, self.distance, motion.pose, self.centre)
        gauges.declare(p)
        c.test_steps(gauges.is_not_passed)
        c.record("travel", motion.travel, group="tools")
        if self.drive.turns:
            c.record("angle", lambda solution: self.drive.degrees(solution.time), group="tools")
        if self.drive.expansions:
            c.record("expansion", lambda solution: motion.pose(solution).expansion, group="tools")
        c.record("contact_area", nodes.area(ufl.conditional(gap < 1e-5 * c.h, 1, 0)))
        return (equations - ufl.dot(traction, c.v - motion.virtual)) * nodes.ds + motion.form

    def footprint(self, c: Context, steps_ago: int) -> Callable[[], np.ndarray]:
        """Gives the facets that it pressed on then, at most of their nodes between the corners.

        Before the first step, those that it touches count too.
        """
        p, _ = c.unknown("pressure")
        facets, space, comm = c.entities(p), p.function_space, c.body.comm
        nodes, corners = space.dofmap.list[: len(facets)], c.body.cell.facets.shape[1]
        nodes = nodes[:, corners:] if nodes.shape[1] > corners else nodes
        gap, _ = self.distance(space.tabulate_dof_coordinates() - self.centre)
        first_gap = (
            -global_max(comm, -gap, -np.inf) if self.drive.forces else 0
        )  # a force moves it up to the body
        touches, least = gap - first_gap < TOUCHING * c.body.size, 1e-9 * c.typical_stress
        begins = c.of_time(lambda now, before: before <= 0)
        for _ in range(steps_ago):
            p = c.old(p, controlled=False)

        def pressed() -> np.ndarray:
            largest = global_max(comm, p.x.array)
            is_pressed = p.x.array > 1e-3 * largest if largest > least else touches & bool(begins.value)
            return facets[is_pressed[nodes].mean(axis=1) > 0.5]

        return pressed

    def _in_its_frame(
        self, c: Context, nodes: Collocation, motion: ToolMotion, x: Expr
    ) -> tuple[Expr, Expr, Expr]:
        """The gap and the normal at the position x, and the gap at rest."""
        if self._is_triangulated:
            return self.shape.symbols(c, nodes, motion, x)  # type: ignore[union-attr]
        X, sizes = ufl.SpatialCoordinate(c.body.mesh), {name: c.constant(x) for name, x in self.sizes.items()}
        return *self._gap(x, sizes), self._gap(X - c.constant(motion.start), sizes)[0]

    def _gap(self, x: Expr, sizes: dict[str, Expr]) -> tuple[Expr, Expr]:
        """The signed distance and the normal, at a position from its centre."""
        x = ufl.variable(x)
        level = self.shape(x, **sizes)
        gradient = ufl.diff(level, x)
        slope = ufl.sqrt(ufl.dot(gradient, gradient) + 1e-60)
        return level / slope, gradient / slope

    def _friction(
        self, c: Context, nodes: Collocation, motion: ToolMotion, n: Expr, pressure: Expr, active: Expr
    ) -> tuple[Expr, Expr]:
        """Return the shear traction that would prevent slip, limited by Coulomb's law, and its equation."""
        tau, test = nodes.multiplier("shear", (3,))
        on_the_solid, on_the_fluid = abs(pressure), c.fluid_pressure
        if isinstance(on_the_fluid, ufl.classes.Expr) and self.friction != STICKING:  # Ateshian's model
            on_the_solid = ufl.max_value(on_the_solid - on_the_fluid * nodes.area_ratio, 0)
        r, limit = _R * nodes.stiffness, c.constant(self.friction) * on_the_solid
        x = ufl.SpatialCoordinate(c.body.mesh) + c.u
        trial = tau - r * (c.u - c.old(c.u, controlled=False) - motion.step_at(x))
        trial = (trial - ufl.dot(trial, n) * n) / (1 + _R * COMPLIANCE)
        size = ufl.sqrt(ufl.dot(trial, trial) + 1e-60)
        share = ufl.conditional(size <= limit + 1e-12 * c.modulus, 1, limit / size)
        shear = ufl.conditional(active, share, 0) * trial
        limit_the_steps(c)
        return shear, ufl.dot(shear - tau, test) / r

    def _require_outside(self, c: Context) -> None:
        X = c.space.tabulate_dof_coordinates()
        gap, _ = self.distance(X - self.centre)
        if not np.isfinite(global_max(c.body.comm, np.nan_to_num(-gap, nan=np.inf), default=-1)):
            raise InputError("its signed distance is not a number in some of the body. Correct the function.")
        depth = global_max(c.body.comm, -gap, default=-1)
        deepest = X[-gap == depth]
        with collective_errors(c.body.comm):
            if depth > TOUCHING * c.body.size and len(deepest):
                raise InputError(
                    f"the tool starts inside the body, by {depth:.3g} {c.units.length} at {place(deepest[0])}. Move "
                    "its centre back, and give it more travel. A normal points out of the tool, towards the body."
                )
