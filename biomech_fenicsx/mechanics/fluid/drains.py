"""Where the fluid leaves: at drains, at a prescribed flux, and beside the solid tools."""

from dataclasses import dataclass
from functools import partial

import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError
from ...geometry.surfaces import Surface, among
from ...laws.functions import Expr
from ..contact.tool import Tool
from ..context import Context
from .beside_tools import Outflow, follow_the_tools, open_or_sealed
from .boundaries import FluidFlux, PorePressure
from .places import exist, nodes_on, wet_cells, wet_facets, without


@dataclass
class _Drain:
    surface: Surface
    pressure: Expr | None  # None is zero


class Drains:
    """Attributes:
    prescribed: By label, for each drain: a function like p, which is 1 at the nodes that count as its own.
    outflows: Those of the other outlets, each with its label.
    held, open: Which nodes the drains have; and a function that is 1 at those which now drain beside a tool.
    exist: Whether there are any of either.
    fed: Which nodes have a prescribed flux that is not zero.
    form: The equations beside the tools.
    """

    def __init__(self, c: Context, p: Expr) -> None:
        self.prescribed: dict[str, Expr] = {}
        self.outflows: list[tuple[str, Outflow]] = []
        self.held, self.open = np.zeros(len(p.x.array), dtype=bool), dolfinx.fem.Function(p.function_space)
        self.form = ufl.Form([])

        tools = [pair for _, own in c.all_terms for pair in own.parts if isinstance(pair[0], Tool)]
        solid = [(tool, own) for tool, own in tools if not tool.porous]
        drains, with_a_flux = _given_drains(c), self._add_fluxes(c)
        fed = [c.surface(term.on) for term, own in c.all_terms if isinstance(term, FluidFlux) and term.flux]
        self.fed = nodes_on(c.body, p, wet_cells(c), wet_facets(c, *fed))
        covered = without(
            wet_facets(c, *(c.surface(tool.on) for tool, _ in solid)), [x.facets for x in with_a_flux]
        )
        for drain in drains:
            _require_apart(drain.surface, with_a_flux)
            if drain.pressure is not None and exist(c, covered[among(covered, drain.surface.facets)]):
                raise InputError(
                    f"the pore pressure beside a solid tool is zero, and {drain.surface.label} has another. Make the "
                    "tool porous, or give that pressure to a surface that the tool does not act on."
                )

        taken = [covered, *(x.facets for x in with_a_flux), *(drain.surface.facets for drain in drains)]
        for tool, own in (pair for pair in tools if pair[0].porous):
            self._prescribe(c, p, own.name, without(wet_facets(c, c.surface(tool.on)), taken), None)
        for drain in drains:
            facets = without(wet_facets(c, drain.surface), [covered])
            self._prescribe(c, p, drain.surface.label, facets, drain.pressure)
        if exist(c, covered):
            follow_the_tools(c, self.open, covered, self.held, solid)
            self.form, outflow = open_or_sealed(c, p, self.open, covered)
            self.outflows.append(("+".join(own.name for _, own in solid), outflow))
        self.exist = bool(self.prescribed) or exist(c, covered)

    def _prescribe(self, c: Context, p: Expr, label: str, facets: np.ndarray, pressure: Expr | None) -> None:
        """Of two drains that meet, the later one has the nodes of their border. A sudden load finds them all shut."""
        if not exist(c, facets):
            return
        c.dirichlet(p, facets, 0 if pressure is None else pressure, in_a_jump=False)
        marks = nodes_on(c.body, p, wet_cells(c), facets)
        for indicator in self.prescribed.values():
            indicator.x.array[marks] = 0
        if label not in self.prescribed:
            self.prescribed[label] = dolfinx.fem.Function(p.function_space)
        self.prescribed[label].x.array[marks] = 1
        self.held |= marks

    def _add_fluxes(self, c: Context) -> list[Surface]:
        surfaces = []
        for term, own in (pair for pair in c.all_terms if isinstance(pair[0], FluidFlux)):
            surfaces.append(surface := c.surface(term.on))
            if (volume := term.outflow(own)) is not None:
                self.outflows.append((surface.label, partial(_uniform, volume, c.ds(wet_facets(c, surface)))))
        return surfaces


def _uniform(volume: Expr, dA: Expr, q: Expr) -> ufl.Form:
    return volume * q * dA


def _given_drains(c: Context) -> list[_Drain]:
    """Pressures on the same surface add up."""
    drains: list[_Drain] = []
    for term, own in (pair for pair in c.all_terms if isinstance(pair[0], PorePressure)):
        new = _Drain(c.surface(term.on), term.present_value(own))
        if same := next((each for each in drains if each.surface.is_same(new.surface)), None):
            values = [x for x in (same.pressure, new.pressure) if x is not None]
            same.pressure = sum(values) if values else None
        else:
            differing = [x.surface for x in drains if x.pressure is not None or new.pressure is not None]
            _require_apart(new.surface, differing)
            drains.append(new)
    return drains


def _require_apart(surface: Surface, others: list[Surface]) -> None:
    for other in (other for other in others if other.overlaps(surface)):
        raise InputError(
            f"the fluid has one condition on {surface.label} and another on {other.label}, and these overlap. "
            "Give each facet either one pore_pressure or a fluid_flux."
        )
