"""Contact at nodes with zero nodal area: the corners of quadratic triangles, and a quadratic cell's node on the axis.

A smooth pressure gives such a node a force near zero, which may be tensile. Releasing the node for that reason would
dimple the surface. So it stays in contact while all its neighbours have a pressure that exceeds its tension.
"""

import dolfinx
import numpy as np
import ufl

from ...laws.functions import Expr
from ..collocation import Collocation
from ..context import Context

_REACH = 0.1  # how far a corner is drawn in, so that this does not pull its neighbours off the tool


def or_kept_by_its_neighbours(active: Expr, c: Context, nodes: Collocation, p: Expr, opening: Expr) -> Expr:
    """The condition of contact with those nodes added. `opening` is the gap, as a stress."""
    if (around := _pressure_around(c, nodes, p)) is None:
        return active
    if c.body.reduction:  # unless a prediction has given a pressure to nodes that are far from the tool
        return ufl.Or(active, ufl.And(around > 0, opening < c.modulus))
    return ufl.Or(active, ufl.And(around > 0, _REACH * (p + around) > opening))


def _pressure_around(c: Context, nodes: Collocation, p: Expr) -> Expr | None:
    """At those nodes, the harmonic mean of their neighbours' pressures. It is zero if one of these is."""
    space = p.function_space
    dofs, on_the_axis = space.dofmap.list, space.tabulate_dof_coordinates()[:, 0] < 1e-9 * c.body.size
    if nodes.facet.order == 2 and nodes.facet.name == "triangle":
        corners = np.tile(np.arange(6) < 3, (len(dofs), 1))
    elif nodes.facet.order == 2 and c.body.reduction == "axisymmetric":
        corners = on_the_axis[dofs]
    else:
        return None
    around, sums = p.copy(), dolfinx.la.vector(space.dofmap.index_map, 2)

    def update() -> None:
        least = 1e-9 * c.typical_stress  # round-off is no pressure
        inverses = ~corners / np.where(p.x.array[dofs] > least, p.x.array[dofs], 1e-100)
        by_facet = np.column_stack([(~corners).sum(axis=1), inverses.sum(axis=1)])
        sums.array[:], table = 0, sums.array.reshape(-1, 2)
        np.add.at(table, dofs[corners], by_facet[np.nonzero(corners)[0]])
        sums.scatter_reverse(dolfinx.la.InsertMode.add)
        sums.scatter_forward()
        around.x.array[:] = table[:, 0] / np.maximum(table[:, 1], 1e-300) * (table[:, 1] < 1e50)

    c.on_update(update)
    c.declare("differentiable")
    return around
