"""What a run with pore fluid checks of itself: its set-up, the fluid's balance, and the mesh at the drains."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.warning import Caution
from ...laws.functions import Expr
from ...runtime.parallel import global_max
from ..context import Context
from ..mortar import Tie
from ..term import Boundary
from ..unknowns import Solution
from .boundaries import is_wet, wet_cells
from .drains import Drains

# Of the largest pressure, across one cell. The settlement under a sudden load is then about 2% too large.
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
    "at the time {:.3g} s, and perhaps before, the pore pressure falls to that of a drain within one or two cells. "
    "The mesh then drains too early, so the tissue seems too soft. Make the cells thinner at the drains, by a "
    "`grading`; or record later times. If no fluid has moved even at the end, check the unit of the permeability."
)


def declare(c: Context, p: Expr, drains: Drains) -> None:
    c.review(partial(_of_the_model, list(_of_pairs(c)), drains.exist))
    name, comm, size, modulus, u = c.name, c.body.comm, c.body.size, c.typical_stress, c.u
    nodes, held, is_open = p.function_space.dofmap.list[: len(wet_cells(c))], drains.held, drains.open

    def largest(solution: Solution, w: Expr) -> float:
        return global_max(comm, abs(solution.values[w]))

    def imbalance(solution: Solution) -> float:
        """Over the volume that has left, and that which the solid or the pressure could displace."""
        own, regions = solution.recorded["terms"][name], solution.recorded["regions"].values()
        volumes = [x for quantity, x in own.items() if quantity.endswith(("outflow", "volume_change"))]
        strain = largest(solution, u) / size + largest(solution, p) / modulus + 1e-6
        return float(abs(sum(volumes)) / (np.abs(volumes).sum() + strain * sum(x["volume"] for x in regions)))

    def unresolved_time(solution: Solution) -> float:
        """A pressure that has all but died away may have any shape."""
        at_a_drain = (held | (is_open.x.array > 0))[nodes].any(axis=1)
        fall = global_max(comm, np.ptp(p.x.array[nodes[at_a_drain]], axis=1))
        least = modulus * (0.1 * largest(solution, u) / size + 1e-10)
        return max(solution.time, 0) * (fall > _STEEPEST * max(largest(solution, p), least))

    c.check("fluid_balance", imbalance, lambda share: _UNBALANCED.format(share) if share > 1e-6 else None)
    c.check("boundary_layer", unresolved_time, lambda time: _UNRESOLVED.format(time) if time else None)


def _of_pairs(c: Context) -> Iterator[Caution]:
    terms = [term for term, _ in c.all_terms] + [Tie(*pair) for pair in c.body.ties.values()]
    for term in (term for term in terms if isinstance(term, Boundary) and term.pair):
        wet = [is_wet(c, c.surface(on)) for on in term.pair]
        if isinstance(term, Tie) and all(wet):
            raise InputError(_TIED.format(term))
        if any(wet) and not isinstance(term, Tie):
            yield Caution("fluid_at_a_contact", _TOUCHING.format(term))


def _of_the_model(warnings: list[Caution], has_drains: bool, model: Any) -> list[Caution]:
    keeps_volume = all(solid.incompressible or solid.material.wrapper("biphasic") for solid in model.solids)
    if keeps_volume and not has_drains and model.supports.enclose_the_body():
        raise InputError(_UNDETERMINED)
    return warnings
