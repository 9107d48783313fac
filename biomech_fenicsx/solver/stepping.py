"""Following the load path in steps that choose themselves."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.errors import ConvergenceError
from ..runtime.parallel import global_max
from .newton import Newton

_CURVATURE = 0.5  # the share of the path's that a prediction follows; all of it tends to overshoot
_FIRST_STRAIN = 0.3  # that the first step of a stage aims at
_LOOSE = 0.02  # the error allowed where no level is recorded, as a fraction of the step
_GROWTH = (4.0, 4.0, 3.0, 2.0, 1.5, 1.2, 1.0, 0.8)  # of the step, by the Newton iterations that it took
_SHORTEST = 1e-4  # step, as a fraction of the load reached in the stage
_MOST_STEPS = 400  # between two levels

# The cores belong to the ranks. Finding the libraries' thread pools takes longer than a small solve.
_thread_pools = functools.cache(ThreadpoolController)


class Continuation:
    """The states along the load path. `x` is the last one, and `time` its place on the path."""

    def __init__(self, newton: Newton, on_step: Callable[[float], None] = lambda time: None) -> None:
        self.newton, self._system, self._model = newton, newton.system, newton.system.model
        self._on_step = on_step
        self.time, self.x = 0.0, np.zeros(self._system.layout.owned)
        self._settled = False
        self._path: list[tuple[float, np.ndarray]] = []  # the last three states of this stage
        self._step = 1.0
        self.tries: list[tuple[float, int, bool]] = []  # each step's time, Newton iterations and success

    def resume(self, time: float, x: np.ndarray, tries: list[tuple[float, int, bool]]) -> None:
        """Start from a state that an earlier run reached."""
        self.time, self.x, self.tries, self._settled = time, x, tries, True

    def advance(self, goal: float) -> None:
        """Go on to a time within the present stage, or raise ConvergenceError."""
        if not self._settled:
            self._release()
        counts = self.newton.counts
        with self._timed():
            stage = math.ceil(goal)
            if self.time == stage - 1 or not self._path:
                self._begin(stage)
            first, failures = self._step, 0
            for _ in range(_MOST_STEPS):
                # Steps of equal length to the goal, so that no sliver is left over.
                pieces = math.ceil((goal - self.time) / self._step - 0.25)
                ahead = goal if pieces <= 1 else self.time + (goal - self.time) / max(pieces, 2)
                step = ahead - self.time
                before = counts.iterations
                accepted = self._try(ahead, recorded=ahead == goal, patient=failures > 0)
                self.tries.append((ahead, counts.iterations - before, accepted))
                if accepted:
                    counts.steps, failures = counts.steps + 1, 0
                    growth = _GROWTH[min(self._iterations, len(_GROWTH) - 1)]
                    self._step = max(step * growth, self._step if growth > 1 else 0)
                    self._on_step(ahead)
                    if ahead == goal:
                        return
                else:
                    counts.cutbacks, failures = counts.cutbacks + 1, failures + 1
                    self._step = step / 3
                if self._step < _SHORTEST * max(self.time - stage + 1, 1e-2 * first):
                    raise ConvergenceError(self.newton.failure or "the steps shrink to nothing")
            raise ConvergenceError(f"{_MOST_STEPS} steps do not reach the next level")

    def jump(self, goal: float, change: np.ndarray) -> bool:
        """Try to reach a time in one step, from the change that a similar path made on the way there."""
        layout, counts = self._system.layout, self.newton.counts
        guess, before = self.x + change, counts.iterations
        with self._timed():
            self._model.set_time(goal)
            augmented = self._system.update_multipliers(guess)
            x = self.newton.solve(guess)
            if augmented and x is not None:
                x = self._augment(x)
        # A correction that is larger than the step itself may have led to another branch.
        u = layout.blocks[layout.u]
        accepted = x is not None and layout.norm((x - guess)[u]) <= layout.norm(change[u])
        self.tries.append((goal, counts.iterations - before, accepted))
        if x is None or not accepted:
            counts.cutbacks += 1
            return False
        counts.steps += 1
        self.time, self.x, self._path, self._settled = goal, x, [], True
        self._on_step(goal)
        return True

    def _release(self) -> None:
        """Let go of any stress that the body has at rest, as if it were a load that falls from time -1 to 0."""
        system, self._settled = self._system, True
        self._model.set_time(0)
        system.update_multipliers(self.x)
        prestress = system.residual(self.x)
        body, stiffness = self._model.body, max(solid.stiffness for solid in self._model.solids)
        area = body.cell_size ** (body.cell.dim - 1) * (body.size if body.reduction == "axisymmetric" else 1)
        if system.layout.norm(prestress) > 1e-10 * stiffness * area * math.sqrt(system.layout.size):
            system.prestress, self.time = prestress, -1.0
            self.advance(0)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        try:
            with self.newton.stopwatch("seconds"), _thread_pools().limit(limits=1):
                yield
        finally:
            vars(self.newton.counts).update(self.newton.stopwatch)

    def _begin(self, stage: int) -> None:
        """Start from the tangent, with a step that strains the body moderately."""
        self._model.set_time(self.time)
        self._system.update_multipliers(self.x)
        if (change := self.newton.response(self.x, stage)) is None:
            raise ConvergenceError("the stiffness matrix is singular")
        rest = stage - self.time
        strain = self._system.deformation(self.x + change) - self._system.deformation(self.x)
        self._step = rest * min(
            1, _FIRST_STRAIN / global_max(self._system.comm, np.abs(strain), default=1e-300)
        )
        back = 1e-3 * self._step  # a state just behind the start stands for the tangent
        self._path = [(self.time - back, self.x - back / rest * change), (self.time, self.x)]

    def _try(self, ahead: float, recorded: bool, patient: bool) -> bool:
        self._model.set_time(ahead)
        layout = self._system.layout
        guess = self._predict(ahead)
        augmented = self._system.update_multipliers(guess)
        if not self._model.is_driven(math.ceil(ahead)):
            guess = self._held_back(guess)
        tolerance = 0 if recorded else _LOOSE * layout.norm(layout.balance(guess) * (guess - self.x))
        before = self.newton.counts.iterations
        if (x := self.newton.solve(guess, tolerance, patient)) is None:
            return False
        self._iterations = max(self.newton.counts.iterations - before - 2 * recorded, 0)
        if augmented and recorded and (x := self._augment(x)) is None:
            return False
        self.time, self.x = ahead, x
        self._path = [*self._path[-2:], (ahead, x)]
        return True

    def _augment(self, x: np.ndarray) -> np.ndarray | None:
        """Uzawa's iteration: solve again with the multipliers brought up to date, until that changes nothing."""
        norm = self._system.layout.norm
        for _ in range(50):
            self._system.update_multipliers(x)
            better = self.newton.solve(x)
            if better is None or norm(better - x) <= 10 * self.newton.snes.stol * norm(x):
                return better
            x = better
        self.newton.failure = "the augmented Lagrangian's multipliers do not settle"
        return None

    def _held_back(self, guess: np.ndarray) -> np.ndarray:
        """Shorten a prediction that overshoots, since Newton's method comes down an exponential slowly."""
        u = self._system.layout.blocks[self._model.u]
        move = np.zeros_like(guess)
        move[u] = guess[u] - self.x[u]

        def resistance(fraction: float) -> float:
            with np.errstate(all="ignore"):
                forces = self._system.residual(guess - (1 - fraction) * move)
                return float(self._system.comm.allreduce(move @ forces))

        drive = abs(resistance(0))
        fraction = next((f for f in 0.75 ** np.arange(12) if resistance(f) <= drive), 0)
        return guess - (1 - fraction) * move

    def _predict(self, ahead: float) -> np.ndarray:
        """Extrapolate each field, along an axis on which its last states are evenly spread."""
        layout = self._system.layout
        times = np.array([t for t, _ in self._path]) - self.time
        guess = self.x.copy()
        for unknown, block in layout.blocks.items():
            states = [x[block] for _, x in self._path]
            s = np.append(times, ahead - self.time)
            driven = unknown is layout.u and self._model.supports.move_in(math.ceil(ahead))
            if len(states) == 3 and not driven:
                s = _straightened(s, layout.norm(states[1] - states[0]), layout.norm(states[2] - states[1]))
            slopes = np.diff(states, axis=0) / np.diff(s[:-1])[:, None]
            bend = _CURVATURE * (slopes[-1] - slopes[0]) / (s[-2] - s[0])
            guess[block] += (s[-1] - s[-2]) * (slopes[-1] + bend * (s[-1] - s[-3]))
        return guess


def _straightened(times: np.ndarray, first: float, second: float) -> np.ndarray:
    """Four times on the axis ln(t + shift), on which the first two intervals are as `first` is to `second`.

    A stiffening tissue deforms like the logarithm of its load. Any other keeps the axis that it has.
    """
    t = times - times[0]
    axes = np.log1p(t / (t[1] * np.logspace(-6, 9, 301)[:, None]))
    return axes[np.abs(axes[:, 1] / axes[:, 2] * (first + second) - first).argmin()]
