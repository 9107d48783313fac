"""A guess at the way from rest to a distant level, found with linear cells.

They have a sixth of the unknowns, on the same mesh. Their solution is only a guess, from which Newton's method
solves the model's own equations. If that fails, or ends far from the guess, load steps go all the way.
"""

from functools import partial

import numpy as np

from ..assembly.cellwise import LOOPS
from ..assembly.layout import Layout
from ..assembly.system import System
from ..core.errors import ConvergenceError, InputError
from ..geometry.nodal import LinearInterpolation
from ..mechanics import Model
from ..mechanics.model import ParameterValues
from ..runtime.parallel import global_max
from ..solver.continuation import Continuation
from ..solver.newton import Newton
from ..solver.tuning import TUNING
from . import requirements


def coarse_initial_guess(steps: Continuation, values: ParameterValues, first_level: float) -> str | None:
    """Give some steps one, if that is likely to save time. If a term then refuses, return why."""
    system = steps.newton.system
    model, options = system.model, system.model.options
    is_usual = (options.formulation, options.degree, options.assembler) == ("taylor-hood", 2, "matrix-free")
    if not (
        is_usual and system.layout.size > TUNING.coarse_guess_from and first_level > TUNING.coarse_guess_reach
    ):
        return None
    if reason := requirements.against_a_coarse_guess(model):
        return reason
    try:
        linear = model.with_linear_cells()
    except InputError as error:  # a support may refuse them
        return str(error)
    linear.assign(values)
    coarse = System(linear)
    if _other_fields(linear) == _other_fields(model) and set(coarse.kernels) == {LOOPS}:
        steps.initial_guess = partial(_guesses, coarse, system.layout)
    return None


def _other_fields(model: Model) -> list[tuple[str, object]]:
    return [(unknown.name, unknown.space.ufl_element()) for unknown in model.unknowns[1:]]


def _guesses(coarse: System, layout: Layout, goal: float) -> list[tuple[float, np.ndarray]]:
    return [(time, _interpolated(change, coarse, layout)) for time, change in _explore(coarse, goal)]


def _explore(coarse: System, goal: float) -> list[tuple[float, np.ndarray]]:
    """Its last few times, each with its change of state since rest. After any trouble there are none."""
    with Newton(coarse, {"snes_stol": 1e-3}) as newton:
        if coarse.layout.size > TUNING.coarse_low_rank_from:
            newton.linear.preconditioner.compress()
        steps = Continuation(newton)
        try:
            steps.release()
            rest, last, distortion = steps.x, steps.position, 0.0
            for time in goal * np.array(TUNING.coarse_stops):
                steps.advance(time)
                if (now := _distortion(coarse, steps.x)) > TUNING.coarse_distortion:
                    steps.go_to(last)
                    steps.advance(
                        np.interp(TUNING.coarse_distortion, [distortion, now], [last.pseudo_time, time])
                    )
                    break
                last, distortion = steps.position, now
        except ConvergenceError:
            return []
        return [(time, x - rest) for time, x in steps.position.behind]


def _distortion(system: System, x: np.ndarray) -> float:
    J = system.volume_ratio(x)
    return global_max(system.comm, np.ptp(J, axis=1) / J.mean(axis=1))


def _interpolated(state: np.ndarray, coarse: System, layout: Layout) -> np.ndarray:
    """A state of the linear cells, in the model's layout."""
    linear = coarse.layout
    linear.to_functions(state)
    x = np.zeros(layout.local_size)
    for ours, theirs in zip(layout.unknowns[1:], linear.unknowns[1:], strict=True):
        x[layout.positions[ours]] = theirs.function.x.array
    interpolation = LinearInterpolation(layout.u.space)
    corners = linear.u.function.x.array.reshape(-1, 3)[interpolation.corners_in(linear.u.space)]
    x[layout.positions[layout.u]] = np.einsum("nc,nci->ni", interpolation.weights, corners).ravel()
    return (x / layout.scale)[: layout.owned]
