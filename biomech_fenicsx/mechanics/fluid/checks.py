"""What a run with pore fluid checks of itself: its set-up, the fluid's balance, and the mesh at the drains."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dolfinx
import numpy as np

from ...core.errors import InputError
from ...core.warning import Caution
from ...laws.functions import Expr
from ...runtime.parallel import global_max
from ..context import Context
from ..mortar import Tie
from ..term import Boundary
from ..unknowns import Solution
from .drains import Drains
from .places import exist, wet_cells, wet_facets

_LEAST_STRAIN = 1e-4  # below which the balance is that of round-off
# Of the range of the pressure, across one cell. The settlement under a sudden load is then about 2% too large.
_STEEPEST = 0.3
_UNDETERMINED = (
    "the biphasic body is sealed and every face of it is held, so its pore pressure could be anything. Drain a "
    "surface, with pore_pressure = 0, or leave a face free."
)
_TIED = "the {} joins two biphasic materials, and no fluid would cross it. Give them a mesh whose nodes match there."
_TOUCHING = (
    "no fluid crosses the {}, and its surfaces stay sealed or drained as they are given, whether they touch or not. "
    "Any friction acts on the fluid's share of the pressure too."
)
_UNBALANCED = (
    "the fluid's volume does not balance: {:.2g} of it is unaccounted for. Remove any PETSc option that loosens the "
    "solver's tolerance."
)
_UNRESOLVED = (
    "at the time {:.3g} s, and perhaps before, the fluid has moved through only one or two cells, at a drain, a "
    "fluid_flux or the border of two materials. The tissue then seems too soft. Make the cells thinner there, by a "
    "`grading`; or record later times. If no fluid has moved even at the end, check the unit of the permeability."
)


def declare(c: Context, p: Expr, drains: Drains) -> None:
    c.review(partial(_of_the_model, list(_of_pairs(c)), drains.exist))
    comm, size, u, cells = c.body.comm, c.body.size, c.u, wet_cells(c)
    nodes, is_open = p.function_space.dofmap.list[: len(cells)], drains.open
    at_a_border = drains.held | drains.fed | _between_materials(c, p)

    def largest(solution: Solution, w: Expr) -> float:
        return global_max(comm, abs(solution.values[w]))

    def imbalance(solution: Solution) -> float:
        """Over the volume that has left, and that which the solid or the pressure could displace."""
        fluid, regions = solution.recorded["terms"][c.name], solution.recorded["regions"].values()
        volumes = [x for quantity, x in fluid.items() if quantity.endswith(("outflow", "volume_change"))]
        strain = largest(solution, u) / size + largest(solution, p) / softest() + _LEAST_STRAIN
        return float(abs(sum(volumes)) / (np.abs(volumes).sum() + strain * sum(x["volume"] for x in regions)))

    def softest() -> float:
        return -global_max(comm, -c.moduli(cells), -np.inf)

    def unresolved_time(solution: Solution) -> float:
        """A pressure that has all but evened out may have any shape."""
        beside = nodes[(at_a_border | (is_open.x.array > 0))[nodes].any(axis=1)]
        fall = global_max(comm, np.ptp(p.x.array[beside], axis=1))
        whole = sum(global_max(comm, sign * solution.values[p], -np.inf) for sign in (1, -1))
        least = softest() * (0.1 * largest(solution, u) / size + 1e-10) + 1e-3 * largest(solution, p)
        return max(solution.time, 0) * (fall > _STEEPEST * max(whole, least))

    c.check("fluid_balance", imbalance, lambda share: _UNBALANCED.format(share) if share > 1e-6 else None)
    c.check("boundary_layer", unresolved_time, lambda t: _UNRESOLVED.format(t) if t else None, between=False)


def _between_materials(c: Context, p: Expr) -> np.ndarray:
    """The nodes that two biphasic materials share. One may be a drain to the other."""
    dofmap, cells = p.function_space.dofmap, wet_cells(c)
    count = np.zeros(len(p.x.array), dtype=int)
    for solid in (solid for solid in c.solids if solid.material.wrapper("biphasic")):
        marks = dolfinx.la.vector(dofmap.index_map)
        marks.array[dofmap.list[np.searchsorted(cells, solid.cells)]] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        marks.scatter_forward()
        count += marks.array > 0
    return count > 1


def _of_pairs(c: Context) -> Iterator[Caution]:
    terms = [term for term, _ in c.all_terms] + [Tie(*pair) for pair in c.body.ties.values()]
    for term in (term for term in terms if isinstance(term, Boundary) and term.pair):
        wet = [exist(c, wet_facets(c, c.surface(on))) for on in term.pair]
        if isinstance(term, Tie) and all(wet):
            raise InputError(_TIED.format(term))
        if any(wet) and not isinstance(term, Tie):
            yield Caution("fluid_at_a_contact", _TOUCHING.format(term))


def _of_the_model(warnings: list[Caution], has_drains: bool, model: Any) -> list[Caution]:
    keeps_volume = all(solid.incompressible or solid.material.wrapper("biphasic") for solid in model.solids)
    if keeps_volume and not has_drains and model.supports.enclose_the_body():
        raise InputError(_UNDETERMINED)
    return warnings
