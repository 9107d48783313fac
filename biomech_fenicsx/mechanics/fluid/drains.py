"""Where the fluid leaves: at drains, at a prescribed flux, and round the solid tools."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError
from ...geometry import Body
from ...geometry.cells import Cell
from ...geometry.surfaces import Surface, among
from ...laws.functions import Expr
from ...runtime.parallel import global_max, global_sum
from ..contact.tool import Tool
from ..context import Context
from .boundaries import FluidFlux, PorePressure, wet_cells, wet_facets

_LEAK = (
    1e5  # the outflow in a step at an open node, in sizes of the body, for a pressure of one shear modulus
)

# The pressure jumps at a node that opens, by an error of the mesh that no short step removes. So its tolerance in time
# is so many times larger, if the nodes have changed in the last few steps. That of the displacement stays.
_LEEWAY, _RECENT = 20.0, 4


@dataclass
class _Drain:
    surface: Surface
    pressure: Expr | None  # None is zero


class Drains:
    """Attributes:
    prescribed: By label, for each drain: a function like p, which is 1 at the nodes that count as its own.
    outflows: By label, for the other outlets: gives the integral of the volume that has left, times a function.
    held, open: Which nodes the drains have; and a function that is 1 at those which now drain round a tool.
    exist: Whether there are any of either.
    form: The equations of the latter.
    """

    def __init__(self, c: Context, p: Expr) -> None:
        self._c, self._p, self._cells = c, p, wet_cells(c)
        self._on = partial(_nodes_on, c.body, p, self._cells)
        self.prescribed: dict[str, Expr] = {}
        self.outflows: list[tuple[str, Callable[[Expr], ufl.Form]]] = []
        self.open = dolfinx.fem.Function(p.function_space, name="open")
        self.form = ufl.Form([])
        self.held = np.zeros(len(p.x.array), dtype=bool)

        tools = [pair for _, own in c.all_terms for pair in own.parts if isinstance(pair[0], Tool)]
        drains, fluxes = self._given_drains(), self._add_fluxes()
        for drain in drains:
            self._require_apart(drain.surface, [c.surface(term.on) for term in fluxes])
        sealed = [c.surface(term.on).facets for term in fluxes]
        solid = [(tool, own) for tool, own in tools if not tool.porous]
        covered = _without(self._wet([c.surface(tool.on) for tool, _ in solid]), sealed)
        for drain in (drain for drain in drains if drain.pressure is not None):
            if self._any(covered[among(covered, drain.surface.facets)]):
                raise InputError(
                    f"the pore pressure round a solid tool is zero, and {drain.surface.label} has another. Make the "
                    "tool porous, or give that pressure to a surface that the tool does not act on."
                )

        given = [drain.surface.facets for drain in drains]
        for tool, own in (pair for pair in tools if pair[0].porous):
            self._prescribe(
                own.name, _without(self._wet([c.surface(tool.on)]), [covered, *sealed, *given]), 0
            )
        for drain in drains:
            facets = _without(self._wet([drain.surface]), [covered])
            self._prescribe(drain.surface.label, facets, 0 if drain.pressure is None else drain.pressure)
        self.exist = bool(self.prescribed) or self._any(covered)
        if self._any(covered):
            self._add_leak(covered, solid)

    def _any(self, facets: np.ndarray) -> bool:
        return bool(global_sum(self._c.body.comm, len(facets)))

    def _wet(self, surfaces: list[Surface]) -> np.ndarray:
        facets = [self._c.body.boundary[:0], *(wet_facets(self._c, each) for each in surfaces)]
        return np.unique(np.vstack(facets), axis=0)

    def _given_drains(self) -> list[_Drain]:
        """Pressures on the same surface add up."""
        drains: list[_Drain] = []
        for term, own in self._c.all_terms:
            if not isinstance(term, PorePressure):
                continue
            new = _Drain(self._c.surface(term.on), term.present_value(own))
            if same := next((each for each in drains if each.surface.is_same(new.surface)), None):
                values = [x for x in (same.pressure, new.pressure) if x is not None]
                same.pressure = sum(values) if values else None
                continue
            differing = [x.surface for x in drains if x.pressure is not None or new.pressure is not None]
            self._require_apart(new.surface, differing)
            drains.append(new)
        return drains

    def _require_apart(self, surface: Surface, others: list[Surface]) -> None:
        for other in (other for other in others if other.overlaps(surface)):
            raise InputError(
                f"the fluid has one condition on {surface.label} and another on {other.label}, and these overlap. "
                "Give each facet either one pore_pressure or a fluid_flux."
            )

    def _prescribe(self, label: str, facets: np.ndarray, pressure: Expr) -> None:
        """Of two drains that meet, the later one has the nodes of their border. A sudden load finds them all shut."""
        if not self._any(facets):
            return
        self._c.dirichlet(self._p, facets, pressure, in_a_jump=False)
        marks = self._on(facets)
        for indicator in self.prescribed.values():
            indicator.x.array[marks] = 0
        own: Expr = self.prescribed.get(label, dolfinx.fem.Function(self._p.function_space))
        own.x.array[marks], self.prescribed[label] = 1, own
        self.held |= marks

    def _add_fluxes(self) -> list[FluidFlux]:
        c, fluxes = self._c, [pair for pair in self._c.all_terms if isinstance(pair[0], FluidFlux)]
        for term, own in fluxes:
            if (volume := term.outflow(own)) is not None:
                dA = c.ds(wet_facets(c, c.surface(term.on)))
                self.outflows.append((c.surface(term.on).label, lambda q, V=volume, dA=dA: V * q * dA))  # type: ignore[misc]
        return [term for term, _ in fluxes]

    def _add_leak(self, facets: np.ndarray, tools: list[tuple[Tool, Context]]) -> None:
        """A node drains unless tools press on all its facets. That is decided before each step, and kept in it.

        The set of nodes changes, so each has the volume that it has lost for an unknown: either p = 0, or that stays.
        """
        c, body, is_open, held, on = self._c, self._c.body, self.open, self.held, self._on
        footprints = [[tool.footprint(own, ago) for tool, own in tools] for ago in range(1, _RECENT + 1)]

        def free(of_tools: list[Callable[[], np.ndarray]]) -> np.ndarray:
            return _without(facets, [pressed() for pressed in of_tools])

        def update() -> None:
            is_open.x.array[:] = on(free(footprints[0])) & ~held

        def leeway() -> float:
            last, *earlier = map(free, footprints)
            return _LEEWAY if global_max(body.comm, [not np.array_equal(last, x) for x in earlier]) else 1.0

        c.hint(leeway=leeway)
        c.on_update(update)
        c.declare("differentiable")
        drains = is_open * c.of_time(lambda now, before: before >= 0)
        area = body.size if body.reduction == "axisymmetric" else 1  # for the radius, which the measure lacks
        lost, test = c.unknown(
            "_lost", ("Lagrange", 1), on=facets, size=body.cell_size * area, multiplier=False
        )
        before, stiffness = c.old(lost, controlled=False), c.modulus / (area * c.h)

        corners = Cell(body.cell.facet_name, 1).nodes
        weights = np.full(len(corners), 1 / len(corners))
        rule = {"quadrature_rule": "custom", "quadrature_points": corners, "quadrature_weights": weights}
        at_corners = ufl.ds(1, domain=body.mesh, subdomain_data=[(1, facets.ravel())], metadata=rule)
        now, names = drains * lost + (1 - drains) * before, "+".join(own.name for _, own in tools)
        self.outflows.append((names, lambda q: now * q * at_corners))
        self.form = ((1 - drains) * stiffness * (lost - before) - drains * self._p) * test * at_corners


def _without(facets: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    return facets[~among(facets, np.vstack([facets[:0], *others]))]


def _nodes_on(body: Body, p: Expr, cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Which of the nodes of a function on some cells lie on some facets, of any rank."""
    own = np.column_stack([np.searchsorted(cells, facets[:, 0]), facets[:, 1]])
    return body.facet_count(p.function_space, own).array > 0
