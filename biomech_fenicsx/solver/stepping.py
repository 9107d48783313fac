"""Following the load path in steps that choose themselves."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ..assembly.internal import Memory
from ..core.errors import ConvergenceError
from ..runtime.parallel import global_max, global_sum
from .newton import Newton
from .prediction import MOST_STATES, extrapolate, halfway
from .time_error import TOLERANCE, TimeError, step_factor

_FIRST_STRAIN = 0.3  # that the first step of a stage aims at
_LOOSE = 0.02  # the error allowed where no level is recorded, as a fraction of the step
_GROWTH = (4.0, 4.0, 3.0, 2.0, 1.5, 1.2, 1.0, 0.8)  # of the step, by the Newton iterations that it took
_SHORTEST = 1e-4  # step, as a fraction of the load reached in the stage
_MOST_STEPS = 400  # between two levels, apart from those that the accuracy in time calls for
_MOST_TIME_STEPS = 20_000
_FAR = 0.6  # a correction above this share of its step may have led to another branch,
_HARMLESS = 0.03  # unless it strains and turns the body by less than this
_AT_A_KINK = 0.5  # the same, where nodes may come into contact
_CRUMPLED = 0.1  # an unforeseen change of J in one step, as a root mean square
_NEAR = 0.15  # the largest correction of a head start, as a share of it, that is taken to stay on its branch
_ALIGNED = 0.95  # a cosine: a step that only falls short of its prediction has met a stiffening
_STRAYS = "even very small steps make the body jump to a very different shape"

# The cores belong to the ranks. Finding the libraries' thread pools takes longer than a small solve.
_thread_pools = functools.cache(ThreadpoolController)


class _Doubtful(Exception):
    """The steps have met trouble, after states that were not solved to the full accuracy."""


class Position(NamedTuple):
    """A state to come back to. `behind` holds the last states up to it, from which the next is predicted."""

    time: float
    x: np.ndarray
    memory: Memory
    behind: tuple[tuple[float, np.ndarray], ...] = ()
    step: float = 1.0
    trail: tuple["Position", ...] | None = None


class Continuation:
    """The states along the load path. `x` and `memory` are the last one, and `time` its place on the path."""

    def __init__(
        self,
        newton: Newton,
        on_step: Callable[[float], None] = lambda time: None,
        time_tolerance: float = TOLERANCE,
    ) -> None:
        self.newton, self._system, self._model = newton, newton.system, newton.system.model
        self._on_step = on_step
        self.time, self.x = 0.0, np.zeros(self._system.layout.owned)
        self.memory = self._system.internal.at_rest
        self._time_error = TimeError(self._system.layout, time_tolerance)
        self._excess = 0.0  # the last step's error in time, over the tolerance
        self._settled = False
        self._loose = not self._model.has_memory  # which would keep the errors of loose steps
        self._path: list[tuple[float, np.ndarray]] = []  # the last few states of this stage
        self._last_loose = -math.inf  # the time of the last state that was not solved to the full accuracy
        self._step = 1.0
        self.trail: tuple[Position, ...] | None = None  # the end of every step from time 0 on, if it is kept
        # Guesses the way from rest towards a goal: its last few times, with the changes of state. It is used once.
        self.head_start: Callable[[float], list[tuple[float, np.ndarray]]] | None = None
        self.tries: list[tuple[float, int, bool]] = []  # each step's time, Newton iterations and success

    @property
    def position(self) -> Position:
        return Position(self.time, self.x, self.memory, tuple(self._path), self._step, self.trail)

    def go_to(self, position: Position) -> None:
        """Go on from a state that was reached before, or in another way."""
        self.time, self.x, self.memory, behind, self._step, trail = position
        self.trail = self.trail if trail is None else trail
        self._path, self._settled = list(behind), bool(self.time or self._system.layout.norm(self.x))

    def settle(self) -> bool:
        """Solve again at the present time, to the full accuracy, and say whether that succeeds."""
        with self.timed():
            self.recall()
            if (x := self._solve(self.x)) is not None:
                self.x, self.memory = x, self._system.memory_after(x)
        return x is not None

    def recall(self) -> None:
        """Set up the equations of which the last state is the solution."""
        self._system.return_to(self.time, self.x, self.memory)

    def begin_step(self, time: float) -> None:
        """Set up those of a step from it to a time."""
        self._system.start_from(self.time, self.x, self.memory)
        self._model.set_time(time)

    def solve_at(self, time: float, guess: np.ndarray) -> np.ndarray | None:
        self.begin_step(time)
        return self._solve(guess)

    def _solve(self, guess: np.ndarray) -> np.ndarray | None:
        augmented = self._system.update_multipliers(guess)
        x = self.newton.solve(guess)
        return self._augment(x) if augmented and x is not None else x

    def count(self, time: float, iterations_before: int, accepted: bool) -> None:
        """Enter a step in the counts, and report it."""
        counts = self.newton.counts
        self.tries.append((time, counts.iterations - iterations_before, accepted))
        counts.steps, counts.cutbacks = counts.steps + accepted, counts.cutbacks + (not accepted)
        if accepted:
            self._on_step(time)

    def strays(self, start: np.ndarray, guess: np.ndarray, x: np.ndarray) -> bool:
        """Whether a step has ended so far from its prediction that it may be on another branch."""
        layout = self._system.layout
        u = layout.blocks[layout.u]
        predicted, made = (guess - start)[u], (x - start)[u]
        long, short = layout.norm(predicted), layout.norm(made)
        falls_short = short < long and global_sum(layout.comm, predicted @ made) > _ALIGNED * long * short
        if falls_short or layout.norm(made - predicted) <= _FAR * max(long, short):
            return False
        correction = self._system.deformation(x) - self._system.deformation(guess)
        return global_max(self._system.comm, np.abs(correction)) > (
            _AT_A_KINK if self._model.has_kinks else _HARMLESS
        )

    def _crumples(self, guess: np.ndarray, x: np.ndarray) -> bool:
        """Whether cells that should keep their volume have snapped to a shape that keeps it only on average."""
        cells = self._system.cells_that_keep_volume
        J, *others = (self._system.volume_ratio(state)[cells] for state in (x, self.x, guess))
        points, *squares = global_sum(
            self._system.comm, [J.size, *(np.sum((J - each) ** 2) for each in others)]
        )
        return bool(min(squares) > _CRUMPLED**2 * points)

    def advance(self, goal: float) -> None:
        """Go on to a time within the present stage, or raise ConvergenceError."""
        self.release()
        start = self.position
        with self.timed():
            try:
                self._step_to(goal)
            except _Doubtful:
                # A loose state of a slender body can be far off the path, however small its error seems.
                self._loose = False
                self.go_to(start)
                self._step_to(goal)

    def _step_to(self, goal: float) -> None:
        stage, counts = math.ceil(goal), self.newton.counts
        start = self.time
        if self.head_start and not start:
            guesses, self.head_start = self.head_start(goal), None
            if guesses and self._take_head_start(guesses, goal) and self.time == goal:
                return
        if self.time == stage - 1 or not self._path:
            self._begin(stage)
        first, failures = self._step, 0
        longest = self._model.timeline.longest_step(stage)
        most = _MOST_TIME_STEPS if self._model.internal_states else _MOST_STEPS
        for _ in range(most + math.ceil(1 / longest)):
            self._step = min(self._step, longest)
            # Steps of equal length to the goal, so that no sliver is left over.
            pieces = math.ceil((goal - self.time) / self._step - 0.25)
            ahead = goal if pieces <= 1 else self.time + (goal - self.time) / max(pieces, 2)
            step, before = ahead - self.time, counts.iterations
            accepted = self._try(ahead, exact=ahead == goal or not self._loose, patient=failures > 0)
            self.count(ahead, before, accepted)
            if accepted and ahead == goal:
                self._step = self._longer(step)
                return
            if not accepted and self._excess > 1:
                self._step = step * step_factor(self._excess)
                if self._step < 1e-13:
                    raise ConvergenceError(
                        "even the shortest time step does not meet the time_tolerance. The stress probably has a jump"
                    )
                continue
            self._step, failures = (self._longer(step), 0) if accepted else (step / 3, failures + 1)
            if accepted and self._excess:  # a short step is no stall, if the accuracy has called for it
                continue
            stalled = self._step < _SHORTEST * max(self.time - stage + 1, 1e-2 * first)
            if self._loose and self.time > start and (stalled or self.newton.failure == _STRAYS):
                raise _Doubtful
            if stalled:
                raise ConvergenceError(self.newton.failure or "the steps shrink to nothing")
        raise ConvergenceError(f"{most} steps do not reach the next level")

    def _take_head_start(self, guesses: list[tuple[float, np.ndarray]], goal: float) -> bool:
        """Solve from the last guess, and go there unless the solution is far from it."""
        layout, (time, change), before = self._system.layout, guesses[-1], self.newton.counts.iterations
        u = layout.blocks[layout.u]
        length = layout.norm(change[u])
        self.begin_step(time)
        x = self.newton.solve(self.x + change, tolerance=0 if time == goal else _LOOSE * length)
        accepted = x is not None and layout.norm((x - self.x - change)[u]) <= _NEAR * length
        self.count(time, before, accepted)
        if x is not None and accepted:
            behind = tuple((earlier, x - change + each) for earlier, each in guesses)
            self.go_to(Position(time, x, self.memory, behind, step=time))
            self._last_loose = time
        return accepted

    def _longer(self, step: float) -> float:
        growth = _GROWTH[min(self._iterations, len(_GROWTH) - 1)]
        return min(max(step * growth, self._step if growth > 1 else 0), step * step_factor(self._excess))

    def jump(self, goal: float, change: np.ndarray) -> bool:
        """Try to reach a time in one step, from the change that a similar path made on the way there."""
        if self._model.has_memory:
            return False
        guess, before = self.x + change, self.newton.counts.iterations
        with self.timed():
            x = self.solve_at(goal, guess)
            accepted = x is not None and not self.strays(self.x, guess, x)
        self.count(goal, before, accepted)
        if x is not None and accepted:
            self.go_to(Position(goal, x, self.memory))
        return accepted

    def release(self) -> None:
        """Let go of any stress that the body has at rest, as if it were a load that falls from time -1 to 0."""
        if self._settled:
            return
        system, self._settled = self._system, True
        self.memory = system.internal.at_rest
        self.recall()
        system.update_multipliers(self.x)
        prestress = system.residual(self.x)
        self.memory = system.memory_after(self.x)
        self._extend_trail()
        body, stiffness = self._model.body, max(solid.stiffness for solid in self._model.solids)
        area = body.cell_size ** (body.cell.dim - 1) * (body.size if body.reduction == "axisymmetric" else 1)
        if system.layout.norm(prestress) > 1e-10 * stiffness * area * math.sqrt(system.layout.size):
            system.prestress, self.time = prestress, -1.0
            self.advance(0)

    @contextmanager
    def timed(self) -> Iterator[None]:
        try:
            with self.newton.stopwatch("seconds"), _thread_pools().limit(limits=1):
                yield
        finally:
            vars(self.newton.counts).update(self.newton.stopwatch)

    def _begin(self, stage: int) -> None:
        """Start from the tangent, with a step that strains the body moderately."""
        self.begin_step(self.time)
        self._system.update_multipliers(self.x)
        rest = min(stage - self.time, self._model.timeline.longest_step(stage))
        if (change := self.newton.response(self.x, min(self.time + rest, stage))) is None:
            raise ConvergenceError("the stiffness matrix is singular")
        strain = self._system.deformation(self.x + change) - self._system.deformation(self.x)
        self._step = rest * min(
            1, _FIRST_STRAIN / global_max(self._system.comm, np.abs(strain), default=1e-300)
        )
        back = 1e-3 * self._step  # a state just behind the start stands for the tangent
        self._path = [(self.time - back, self.x - back / rest * change), (self.time, self.x)]

    def _try(self, ahead: float, exact: bool, patient: bool) -> bool:
        self.begin_step(ahead)
        layout, self._excess = self._system.layout, 0.0
        guess, smooth = self._predict(ahead)
        augmented = self._system.update_multipliers(guess)
        if not (smooth or self._model.timeline.is_driven(math.ceil(ahead))):
            guess = self._held_back(guess)
        tolerance = 0 if exact else _LOOSE * layout.norm(layout.balance(guess) * (guess - self.x))
        halved = bool(self._model.internal_states) and ahead > 0
        if halved:  # the whole step is only compared with its halves
            tolerance = 1e-3 * self._time_error.tolerance * layout.norm(layout.balance(guess) * guess)
        before = self.newton.counts.iterations
        if (x := self.newton.solve(guess, tolerance, patient)) is None:
            return False
        self._iterations = max(
            self.newton.counts.iterations - before - 2 * exact - 2 * self._model.has_kinks, 0
        )
        guess = self._system.on_supports(guess)
        if self.strays(self.x, guess, x) or (self._iterations > 3 and self._crumples(guess, x)):
            self.newton.failure = _STRAYS
            return False
        if self.newton.preconditioner.method.iterative and self.newton.slowest > 0.45:
            self._iterations += 2  # the next step grows less, since an iterative method fails slowly
        if augmented and exact and (x := self._augment(x)) is None:
            return False
        if halved:
            return self._in_halves(ahead, x)
        self._accept(ahead, x)
        self._last_loose = self._last_loose if exact else ahead
        return True

    def _accept(self, time: float, x: np.ndarray) -> None:
        """The end of the step that is set up."""
        self.time, self.x, self.memory = time, x, self._system.memory_after(x)
        self._path, self._settled = [*self._path, (time, x)][-MOST_STATES:], True
        self._extend_trail()

    def _extend_trail(self) -> None:
        if self.trail is not None and self.time >= 0:
            earlier = (each for each in self.trail if each.time < self.time)
            self.trail = (*earlier, Position(self.time, self.x, self.memory))

    def _in_halves(self, ahead: float, x: np.ndarray) -> bool:
        """Take a step that has ended at x again, in two halves. Keep them if they end nearly there."""
        start, kept = self.position, False
        whole = self._compared(x, self._system.memory_after(x))
        units = [self._model.body.size, *(solid.stiffness for solid in self._model.solids if solid.state)]
        middle = halfway(*zip(*self._path[-2:], (ahead, x), strict=True))
        try:
            for time, guess in [((self.time + ahead) / 2, middle), (ahead, x)]:
                if (end := self.solve_at(time, guess)) is None:
                    return False
                self._accept(time, end)
            self._excess = self._time_error.excess(whole, self._compared(self.x, self.memory), units)
            kept = self._excess <= 1
        finally:  # a signal, too, must leave no half behind
            if not kept:
                self.go_to(start)
        self.newton.counts.steps += kept
        return kept

    def _compared(self, x: np.ndarray, memory: Memory) -> list[np.ndarray]:
        return [self._system.layout.nodal(x), *memory.stresses]

    def _augment(self, x: np.ndarray) -> np.ndarray | None:
        """Uzawa's iteration: solve again with the multipliers brought up to date, until that changes nothing."""
        norm = self._system.layout.norm
        for _ in range(50):
            self._system.update_multipliers(x)
            better = self.newton.solve(x)
            if better is None or norm(better - x) <= 10 * (
                self.newton.snes.stol * norm(x) + 1e3 * self.newton.round_off
            ):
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
                return float(global_sum(self._system.comm, move @ forces))

        drive = abs(resistance(0))
        fraction = next((f for f in 0.75 ** np.arange(12) if resistance(f) <= drive), 0)
        return guess - (1 - fraction) * move

    def _predict(self, ahead: float) -> tuple[np.ndarray, bool]:
        """Extrapolate each field, and say whether the path of the displacement is smooth."""
        layout, guess, smooth = self._system.layout, self.x.copy(), {}
        # A polynomial of high degree would magnify the errors of loose states.
        path = self._path[-max(sum(time > self._last_loose for time, _ in self._path), 3) :]
        times = np.array([*(time for time, _ in path), ahead]) - self.time
        for unknown, block in layout.blocks.items():
            driven = unknown is layout.u and self._model.timeline.moves_in(math.ceil(ahead))
            states = [x[block] for _, x in path]
            guess[block], smooth[unknown] = extrapolate(times, states, layout.norm, straighten=not driven)
        return guess, smooth[layout.u]
