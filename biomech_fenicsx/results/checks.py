"""Self-checks: each holds a run to its own definition, or to the user's input as it was given."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..assembly.system import System
from ..core.errors import InputError
from ..geometry.node_sets import positions
from ..geometry.selection import area_left_out, area_let_in
from ..geometry.surfaces import On, each, label
from ..mechanics import Model
from ..mechanics.declarations import Check
from ..mechanics.unknowns import Solution
from ..runtime.parallel import global_max, global_sum
from .overlap import PlanesOfSymmetry, SelfCrossing


def checks_of(model: Model) -> Iterator[Check]:
    """Those that need only the model and a solution."""
    yield _fixed("load_curves", _mismatch_of_load_curves(model), 1e-8, _LOAD_CURVES)
    yield from _loaded_areas(model)
    yield from _round_trip(model)
    crossing, planes = SelfCrossing(model), PlanesOfSymmetry(model)
    yield Check("self_crossing", crossing.count, crossing.warning)
    yield Check("crosses_symmetry", planes.depth, planes.warning)


_LOAD_CURVES = (
    "a load curve is missed by {:.2g} of its largest factor. Its times may be too close to tell apart."
)
_TIMES = (
    "a time that was asked for is missed by {:.2g} of itself. It may be too close to another to tell apart."
)
_BALANCE = (
    "the reactions and the loads do not balance: {:.2g} of their size is left over. Remove any PETSc option that "
    "loosens the solver's tolerance."
)
_ROUND_TRIP = (
    "under the imaged load the body misses the imaged shape by {:.2g} of its size, so its unloaded shape cannot "
    "be trusted. Check the material and the load: a stiffer material may hold that shape."
)


def _fixed(code: str, figure: float, limit: float, text: str) -> Check:
    return Check(code, lambda _: figure, partial(_above, limit, text))


def _above(limit: float, text: str, figure: float) -> str | None:
    return text.format(figure) if figure > limit else None


if_times_differ = partial(_above, 1e-6, _TIMES)
if_the_image_is_missed = partial(_above, 1e-4, _ROUND_TRIP)
if_unbalanced = partial(_above, 1e-4, _BALANCE)


def mismatch_of_times(asked: Sequence[float], recorded: np.ndarray) -> float:
    """The largest relative distance of a time from its level. Further levels may lie between them."""
    wanted, recorded = np.array(asked), np.unique(recorded)
    after = np.searchsorted(recorded, wanted).clip(max=len(recorded) - 1)
    distance = np.minimum(abs(recorded[after] - wanted), abs(recorded[(after - 1).clip(min=0)] - wanted))
    return float(np.max(distance / np.where(wanted > 0, wanted, 1), initial=0))


def imbalance(system: System, forces: np.ndarray, least: float) -> float:
    """The sum of all loads and reactions, over their size. The system must have just summed these nodal `forces`."""
    parts = np.vstack([system.model.supports.held_part(forces), system.applied_forces()])
    total = global_sum(system.comm, parts.sum(axis=0))
    if system.model.body.reduction == "axisymmetric":  # the hoop stress carries the others
        total = total[2:]
    return float(np.linalg.norm(total) / (global_sum(system.comm, np.abs(parts).sum()) + least))


def _mismatch_of_load_curves(model: Model) -> float:
    """Between each table, and the straight lines from corner to corner that the solver follows."""
    timeline, worst = model.timeline, 0.0
    corners = timeline.corners[timeline.corners >= 0]
    for amplitude in (applied.context.amplitude for applied in model.terms):
        if amplitude and amplitude.table:
            times, factors = amplitude.table
            followed = np.interp(times, corners, np.interp(corners, amplitude.times, amplitude.factors))
            worst = max(worst, np.abs(followed - factors).max() / (np.abs(factors).max() or 1))
    return float(worst)


def _loaded_areas(model: Model) -> Iterator[Check]:
    yield _fixed("loaded_area", 0.0, 1, "")
    chosen: dict[str, On] = {}
    for on in (*model.named_surfaces(), *model.body.named.values()):
        chosen |= {label(one): one for one in each(on) if isinstance(one, Mapping) or callable(one)}
    body = model.body.imaged or model.body
    for name, on in chosen.items():
        try:
            facets = model.body.facets(on)
        except InputError:  # a point or an edge
            continue
        used = body.area(facets)
        left_out, let_in = area_left_out(body, on, facets), area_let_in(body, on, facets)
        asked = used + left_out - let_in
        text = (
            f"the surface {name} cuts through facets, and only whole ones count: its area is {used:.4g} "
            f"{model.units.length}^2, and not {asked:.4g}. Put the edges of cells on its border, or give the load as "
            "a function of position."
        )
        yield _fixed(
            "loaded_area",
            (left_out + let_in) / (asked or 1),
            0.005,
            text.replace("{", "{{").replace("}", "}}"),
        )


def distance_from_the_image(model: Model, solution: Solution) -> float:
    """Of a body that was recovered from it, over its size."""
    space = model.u.space
    wanted = positions(model.body, space)
    wanted = wanted - space.tabulate_dof_coordinates()[: len(wanted)]

    def centred(u: np.ndarray) -> np.ndarray:
        return model.supports.centred(u, may_turn=True) if len(model.supports.drift) else u

    u = solution.values[model.displacement].reshape(-1, 3)
    return global_max(model.body.comm, np.linalg.norm(centred(u) - centred(wanted), axis=1)) / model.body.size


def _round_trip(model: Model) -> Iterator[Check]:
    imaged_at = model.body.imaged_at

    def distance(solution: Solution) -> float:
        is_there = imaged_at and abs(solution.time - imaged_at) <= 1e-12 * imaged_at
        return distance_from_the_image(model, solution) if is_there else model.body.round_trip or 0.0

    if imaged_at or model.body.round_trip is not None:
        yield Check("round_trip", distance, if_the_image_is_missed)
