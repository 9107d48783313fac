"""A head start on the way from rest to a distant level, found with linear cells.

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
from ..solver.newton import Newton
from ..solver.stepping import Continuation

_SMALL = 5000  # unknowns, below which load steps are as quick
_LARGE = 100_000  # unknowns of the scout, above which its factorisations are most of its cost
_FAR = 0.3  # of a stage: a nearer level takes only a step or two
_STOPS = (0.1, 0.4, 1.0)  # the shares of the way at which the scout's cells are looked at
# Where J varies more than this within a linear cell, as at a clamp, the quadratic solution is too different.
_DISTORTED = 0.5


def send_ahead(steps: Continuation, values: ParameterValues, first_level: float) -> None:
    """Give some steps a head start, if that is likely to save time."""
    system = steps.newton.system
    model = system.model
    usual = (model.options.formulation, model.options.degree) == ("taylor-hood", 2)
    smooth = not (model.has_memory or model.has_kinks)
    # A user's term may keep a part of the model that it was last asked for, or may need a compiler.
    known = all(type(term).__module__.startswith("biomech_fenicsx.") for term in model.boundaries)
    if not (usual and smooth and known and system.layout.size > _SMALL and first_level > _FAR):
        return
    try:
        linear = model._with_linear_cells()
    except InputError:  # a support may refuse them
        return
    linear.assign(values)
    scout = System(linear)
    if _other_fields(linear) == _other_fields(model) and set(scout.kernels) == {LOOPS}:
        steps.head_start = partial(_guesses, scout, system.layout)


def _other_fields(model: Model) -> list[tuple[str, object]]:
    return [(unknown.name, unknown.space.ufl_element()) for unknown in model.unknowns[1:]]


def _guesses(scout: System, layout: Layout, goal: float) -> list[tuple[float, np.ndarray]]:
    return [(time, _interpolated(change, scout, layout)) for time, change in _explore(scout, goal)]


def _explore(scout: System, goal: float) -> list[tuple[float, np.ndarray]]:
    """The scout's last few times, each with its change of state since rest. After any trouble there are none."""
    with Newton(scout, {"snes_stol": 1e-3}) as newton:
        if scout.layout.size > _LARGE:
            newton.preconditioner.compress()
        steps = Continuation(newton)
        try:
            steps.release()
            rest, last, distortion = steps.x, steps.position, 0.0
            for time in goal * np.array(_STOPS):
                steps.advance(time)
                if (now := _distortion(scout, steps.x)) > _DISTORTED:
                    steps.go_to(last)
                    steps.advance(np.interp(_DISTORTED, [distortion, now], [last.time, time]))
                    break
                last, distortion = steps.position, now
        except ConvergenceError:
            return []
        return [(time, x - rest) for time, x in steps.position.behind]


def _distortion(system: System, x: np.ndarray) -> float:
    J = system.volume_ratio(x)
    return global_max(system.comm, np.ptp(J, axis=1) / J.mean(axis=1))


def _interpolated(state: np.ndarray, scout: System, layout: Layout) -> np.ndarray:
    """A state of the scout, in the model's layout."""
    linear = scout.layout
    linear.to_functions(state)
    x = np.zeros(layout.local_size)
    for ours, theirs in zip(layout.unknowns[1:], linear.unknowns[1:], strict=True):
        x[layout.positions[ours]] = theirs.function.x.array
    interpolation = LinearInterpolation(layout.u.space)
    corners = linear.u.function.x.array.reshape(-1, 3)[interpolation.corners_in(linear.u.space)]
    x[layout.positions[layout.u]] = np.einsum("nc,nci->ni", interpolation.weights, corners).ravel()
    return (x / layout.scale)[: layout.owned]
