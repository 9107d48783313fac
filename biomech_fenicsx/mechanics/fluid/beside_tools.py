"""The surface of a solid tool: sealed where the tool presses, and drained elsewhere.

A node drains unless tools press on all its facets. That is decided before each step, and kept in it. Since the set of
nodes changes, each has the volume that it has lost for an unknown: either p = 0 there, or that volume stays.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from ...geometry.cells import Cell
from ...laws.functions import Expr
from ...runtime.parallel import global_max
from ..context import Context
from .places import nodes_on, wet_cells, without

type Outflow = Callable[[Expr], ufl.Form]  # the integral of the volume that has left, times a function

# The pressure jumps at a node that opens, by an error of the mesh that no short step removes. So its tolerance in time
# is so many times larger, if the nodes have changed in the last few steps. That of the displacement stays.
_LEEWAY, _RECENT = 20.0, 4


def follow_the_tools(
    c: Context, is_open: Expr, facets: np.ndarray, held: np.ndarray, tools: list[tuple[Any, Any]]
) -> None:
    """Keep a function like p at 1 on the nodes that drain, but for those that another drain has `held`."""
    body, cells = c.body, wet_cells(c)
    footprints = [[tool.footprint(own, ago) for tool, own in tools] for ago in range(1, _RECENT + 1)]

    def free(of_tools: list[Callable[[], np.ndarray]]) -> np.ndarray:
        return without(facets, [pressed() for pressed in of_tools])

    def update() -> None:
        is_open.x.array[:] = nodes_on(body, is_open, cells, free(footprints[0])) & ~held

    def leeway() -> float:
        last, *earlier = map(free, footprints)
        return _LEEWAY if global_max(body.comm, [not np.array_equal(last, x) for x in earlier]) else 1.0

    c.on_update(update)
    c.declare("differentiable")
    c.hint(leeway=leeway)


def open_or_sealed(c: Context, p: Expr, is_open: Expr, facets: np.ndarray) -> tuple[ufl.Form, Outflow]:
    """The equation of each node, and their outflow."""
    body = c.body
    corners = Cell(body.cell.facet_name, 1).nodes
    weights = np.full(len(corners), 1 / len(corners))
    rule = {"quadrature_rule": "custom", "quadrature_points": corners, "quadrature_weights": weights}
    at_corners = ufl.ds(1, domain=body.mesh, subdomain_data=[(1, facets.ravel())], metadata=rule)
    radius = body.size if body.reduction == "axisymmetric" else 1  # which that measure lacks

    lost, test = c.unknown(
        "_lost", ("Lagrange", 1), on=facets, size=body.cell_size * radius, multiplier=False
    )
    before, stiffness = c.old(lost, controlled=False), c.modulus / (radius * c.h)
    drains = is_open * c.of_time(lambda now, before: before >= 0)
    equation = (1 - drains) * stiffness * (lost - before) - drains * p
    volume = (
        drains * lost + (1 - drains) * before
    )  # which is `lost`, in a form that keeps the matrix symmetric
    return equation * test * at_corners, lambda q: volume * q * at_corners
