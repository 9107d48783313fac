"""A uniform specimen of a material with a history, taken along a path in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.errors import BiomechError, ConvergenceError, InputError
from ..core.step_doubling import Monitored, StepDoubling, step_factor
from ..laws import Material
from ..laws.step import FOREVER
from .equilibrium import Homogeneous, Loading, PointState
from .stepping import STEP, StepDerivatives

_MOST_STEPS = 20_000  # between two rows
_NOISE = 1e-13  # of the stiffness, in a state of equilibrium


@dataclass(frozen=True)
class Instant:
    """A state of equilibrium, with the variables that the material remembers then."""

    time: float
    state: PointState
    variables: np.ndarray
    margins: np.ndarray  # of the material's limits
    evolved: np.ndarray


class Specimen:
    """`now` is its present state. It begins at rest, under a loading that is nothing."""

    def __init__(self, material: Material, at_rest: Loading, timed: bool) -> None:
        """Unless it is `timed`, any growth is complete from the start."""
        self.law = StepDerivatives(material, constrained=True)
        self.solver, self._timed = Homogeneous(material, self.law), timed
        variables = np.array([self.law.at_rest[name] for name in self.law.state_names])
        self._prepare(variables, 0.0, FOREVER)
        self.now = self._solved(0.0, at_rest, None)
        self._require_the_limits(InputError)
        self._at_rest, self._groups = variables, material.state_groups
        self._doubling, self._step = StepDoubling(0, lambda x: float(np.abs(x).max())), np.inf

    def _prepare(self, variables: np.ndarray, time: float, dt: float) -> None:
        before = dict(zip(self.law.state_names, variables, strict=True))
        clock = {"present time": time} if self._timed else {}
        self.solver.numbers = self.law.at_rest | before | clock | {STEP: dt}

    def _solved(self, time: float, loading: Loading, near: np.ndarray | None) -> Instant:
        y = self.solver.solve(loading, near)
        z, _ = self.solver.arguments(y, loading.axes)
        variables = self.law.state_after(list(z), self.solver.numbers)[:, 0]
        watched = self.law.watched(list(z), self.solver.numbers)
        return Instant(time, self.solver.state(y, loading.axes), variables, *watched)

    def _require_the_limits(self, error: type[BiomechError]) -> None:
        for limit, margin in zip(self.law.limits, self.now.margins, strict=True):
            if not margin > 0:
                raise error(f"at the time {self.now.time:.6g}, {limit.message}")

    def after(self, start: Instant, dt: float, loading: Loading) -> Instant:
        """The end of one step."""
        time = start.time + dt
        self._prepare(start.variables, time, dt)
        return self._solved(time, loading, start.state.y)

    def linearised(self, loading: Loading, dt: float = 0, by: tuple[str, ...] = ()) -> PointState:
        """The present state, with the tangent of a step that starts here."""
        self._prepare(self.now.variables, self.now.time, dt)
        return self.solver.state(self.now.state.y, loading.axes, by)

    def follow(self, path: Callable[[float], Loading], duration: float, tolerance: float) -> None:
        """Follow a path from 0 to 1, with the error controlled by step doubling."""
        done, share = 0.0, min(self._step / duration, 1) if duration else 1.0
        self._doubling.tolerance = tolerance
        for _ in range(_MOST_STEPS):
            end = 1.0 if done + 1.1 * share >= 1 else done + share
            share, dt = end - done, (end - done) * duration
            try:
                halfway = self.after(self.now, dt / 2, path(done + share / 2))
                fine, coarse = self.after(halfway, dt / 2, path(end)), self.after(self.now, dt, path(end))
                excess = self._doubling.excess(
                    self._monitored(coarse), self._monitored(fine), partial(self._shaken, fine)
                )
            except ConvergenceError as failure:
                if share < 1e-4:
                    raise ConvergenceError(f"at the time {self.now.time:.6g}, {failure}") from None
                excess = np.inf
            if excess <= 1 or (share < 1e-12 and excess < np.inf):
                self.now, done = fine, end
                self._require_the_limits(ConvergenceError)
            share *= np.clip(step_factor(excess), 0.2, 5)
            if done == 1:
                self._step = share * duration or np.inf
                return
        raise ConvergenceError(
            f"{_MOST_STEPS} steps end at the time {self.now.time:.6g}. Give a larger tolerance."
        )

    def _monitored(self, instant: Instant) -> list[Monitored]:
        """The stress, the strain, and all that the material remembers."""
        state, changes = instant.state, instant.variables - self._at_rest
        stress, strain = Monitored(state.cauchy, _stiffness(state)), Monitored(state.F - np.eye(3), 1e3)
        parts = [*(changes[group] for group in self._groups), instant.evolved]
        return [stress, strain, *(Monitored(part) for part in parts if len(part))]

    def _shaken(self, instant: Instant) -> list[Monitored]:
        """The unit of a variable is not known, so its noise is taken for that of a strain or of a stress."""
        noise = _NOISE * max(_stiffness(instant.state), 1)
        return [
            replace(each, values=each.values + (0 if each.unit else noise))
            for each in self._monitored(instant)
        ]


def _stiffness(state: PointState) -> float:
    return float(np.abs(state.stiffness[:, :9, :9]).max())
