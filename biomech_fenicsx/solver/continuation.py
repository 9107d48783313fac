"""Following the load path: predict a step, solve it, and choose the length of the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.errors import ConvergenceError
from ..core.step_doubling import TOLERANCE
from .branch import has_spurious_volume_mode, left_the_branch, may_have_snapped
from .controller import StepController
from .integrator import TimeIntegrator
from .newton import Newton
from .position import Position
from .predictor import StepPredictor
from .tuning import TUNING

_JUMPS = "even very small steps make the body jump to a very different shape"


class _Doubtful(Exception):
    """The steps have met trouble, after some that were not solved to the full accuracy."""


@dataclass
class _Outcome:
    """Of a step: the Newton iterations that count, and its error in time over the tolerance."""

    accepted: bool = False
    iterations: int = 0
    excess: float = 0.0


class Continuation:
    """The steps along the load path. `pseudo_time`, `x` and `state` are those of the last one.

    Attributes:
        trail: The end of every step from time 0 on, if it is not None.
        tries: Each step's pseudo-time, Newton iterations and success.
    """

    def __init__(
        self,
        newton: Newton,
        on_step: Callable[[float], None] = lambda pseudo_time: None,
        time_tolerance: float = TOLERANCE,
    ) -> None:
        self.newton, self._system, self._on_step = newton, newton.system, on_step
        self._timeline, self._work = newton.system.model.timeline, newton.work
        self.integrator = TimeIntegrator(newton, time_tolerance)
        self._predictor, self._controller = StepPredictor(newton.linear), StepController()
        self.pseudo_time, (self.x, self.state) = 0.0, self._system.undeformed()
        self._undeformed = self.x
        self._last_impact = -math.inf
        self._is_at_rest = False  # whether any stress of the undeformed body has been released
        self._may_be_loose = not self._system.keeps_errors
        self.trail: tuple[Position, ...] | None = None
        if self.integrator.controls_the_error:
            newton.linear.preconditioner.prefer_factors(
                TUNING.large_factors_in_time, TUNING.patience_with_factors
            )
        self.tries: list[tuple[float, int, bool]] = []

    @property
    def position(self) -> Position:
        behind, step = tuple(self._predictor.behind), self._controller.step
        return Position(self.pseudo_time, self.x, self.state, behind, step, self.trail)

    def go_to(self, position: Position) -> None:
        """Go on from a position that was reached before, or in another way."""
        self.pseudo_time, self.x, self.state, behind, self._controller.step, trail = position
        self.trail = self.trail if trail is None else trail
        self._predictor.behind = list(behind)
        self._is_at_rest = bool(self.pseudo_time or self._system.layout.norm(self.x - self._undeformed))

    def recall(self) -> None:
        """Set up the equations of which the last position is the solution."""
        self.position.set_up(self._system)

    def settle(self) -> bool:
        """Solve the last step again, to the full accuracy, and say whether that succeeds."""
        with self._work.solving():
            self.recall()
            if (x := self.integrator.solve(self.x)) is not None:
                self.x, self.state = x, self._system.state_after(x)
        return x is not None

    def release(self) -> None:
        """Let go of any stress of the undeformed body, as if it were a load that falls from pseudo-time -1 to 0."""
        if self._is_at_rest:
            return
        system, self._is_at_rest = self._system, True
        self.x, self.state = system.undeformed()
        self.recall()
        system.renew_iterates(self.x)
        residual, is_moved = system.residual(self.x), system.layout.norm(system.on_supports(self.x) - self.x)
        self.state = system.state_after(self.x)
        self._extend_trail()
        if is_moved or system.layout.norm(residual) > 1e-10 * system.unit_force:
            system.model.set_time(-1)
            system.initial_residual, self.pseudo_time = system.free_part(system.forces(self.x)), -1.0
            self.advance(0)

    def begin_at(self, pseudo_time: float, guess: np.ndarray, most_failures: int = 12) -> None:
        """Find the equilibrium that lies near a guess, as if its loads had acted for ever.

        If Newton's method fails, the forces that the guess leaves unbalanced are taken away in steps.
        """
        system, counts = self._system, self._work.counts
        with self._work.solving():
            system.set_step(None, system.undeformed()[1].old, pseudo_time)
            self.x = system.on_supports(guess)
            system.renew_iterates(self.x)
            imbalance, left, step = system.residual(self.x), 1.0, 1.0
            slope, cutbacks = 0 * self.x, counts.cutbacks  # the slope of x, as the imbalance falls
            try:
                while left:
                    step, before = min(step, left), counts.iterations
                    system.allowance = (left - step) * imbalance if step < left else 0.0
                    guess = self.x + step * slope
                    loose = TUNING.loose_error * system.layout.norm(
                        system.layout.balance(guess) * step * slope
                    )
                    x = self.newton.solve(guess, loose if step < left else 0, patient=True)
                    x = self.integrator.settled(x) if x is not None and step == left else x
                    if x is not None and not system.allows(pseudo_time, self.x, x):
                        x, self.newton.failure = None, _JUMPS
                    counts.steps, counts.cutbacks = (
                        counts.steps + (x is not None),
                        counts.cutbacks + (x is None),
                    )
                    if x is not None:
                        slope, self.x, left = (x - self.x) / step, x, left - step
                        step *= 2 if counts.iterations - before < 7 else 1
                    elif counts.cutbacks - cutbacks < most_failures:
                        step /= 4
                    else:
                        raise ConvergenceError(self.newton.failure)
            finally:
                system.allowance = 0.0
            self.go_to(self.integrator.ended(self.x))
            self._extend_trail()
        self._on_step(pseudo_time)

    def advance(self, goal: float) -> None:
        """Go on to a pseudo-time within the present interval, or raise ConvergenceError."""
        self.release()
        start = self.position
        with self._work.solving():
            try:
                self._step_to(goal)
            except _Doubtful:
                # A loose solution for a slender body can be far off the path, however small its error seems.
                self._may_be_loose = False
                self.go_to(start)
                self._step_to(goal)

    def jump(self, goal: float, change: np.ndarray) -> bool:
        """Try to reach a pseudo-time in one step, from the change that a similar path made on the way there."""
        if self._system.state.variables:
            return False
        guess, before = self.x + change, self._work.counts.iterations
        with self._work.solving():
            self.integrator.begin(self.position, goal)
            x = self.integrator.solve(guess)
            accepted = x is not None and self._is_on_the_path(guess, x)
        if x is not None and accepted:
            self.go_to(self.integrator.ended(x))
        self.count(goal, before, accepted)
        return accepted

    def _is_on_the_path(self, guess: np.ndarray, x: np.ndarray) -> bool:
        """A guess from elsewhere says nothing of this path, so its tangents must account for the step."""
        system, step = self._system, (self.x, guess, x)
        if left_the_branch(system, *step) or has_spurious_volume_mode(system, *step):
            return False
        return system.allows(self.pseudo_time, self.x, x) and not may_have_snapped(
            self.newton.linear, self.position, x
        )

    def count(self, pseudo_time: float, iterations_before: int, accepted: bool) -> None:
        """Enter a step in the counts, and report it."""
        counts = self._work.counts
        self.tries.append((pseudo_time, counts.iterations - iterations_before, accepted))
        counts.steps, counts.cutbacks = counts.steps + accepted, counts.cutbacks + (not accepted)
        if accepted:
            self._on_step(pseudo_time)

    def _step_to(self, goal: float) -> None:
        interval, start, controller = math.ceil(goal), self.pseudo_time, self._controller
        if self.pseudo_time == interval - 1 or not self._predictor.behind:
            self._start(interval)
        # The tangent does not tell how quick a process in time may be.
        first = TUNING.quickest_process if self.integrator.controls_the_error else controller.step or 1
        failures, longest = 0, self._timeline.longest_step(interval)
        scale = self._timeline.time_scale(interval) if interval > 0 else None
        first = min(first, scale / self._timeline.duration(interval)) if scale else first
        controller.most_growth = TUNING.smooth_growth if scale and not self._is_a_jump(goal) else math.inf
        most = TUNING.most_time_steps if self.integrator.controls_the_error else TUNING.most_steps
        brevity = TUNING.briefest_event if self.integrator.controls_the_error else 1
        for _ in range(most + math.ceil(1 / longest)):
            end = self._timeline.shortened(
                self.pseudo_time, controller.next_end(self.pseudo_time, goal, longest)
            )
            length, before = end - self.pseudo_time, self._work.counts.iterations
            outcome = self._try(end, goal, patient=failures > 0)
            self.count(end, before, outcome.accepted)
            if outcome.accepted:
                controller.accepted(length, outcome.iterations, outcome.excess)
                failures = 0
            elif outcome.excess:
                controller.too_inexact(length, outcome.excess)
            else:
                controller.failed(length)
                failures += 1
            if outcome.accepted and end == goal:
                return
            if outcome.excess:  # a short step is no stall, if the accuracy has called for it
                continue
            stalled = controller.has_stalled(brevity * (self.pseudo_time - interval + 1), first)
            if self._may_be_loose and self.pseudo_time > start and (stalled or self.newton.failure == _JUMPS):
                raise _Doubtful
            if stalled:
                raise ConvergenceError(self.newton.failure or "the steps shrink to nothing")
        raise ConvergenceError(f"{most} steps do not reach the next output step")

    def _is_a_jump(self, end: float) -> bool:
        """Whether a step belongs to a jump of the loads that the solution cannot follow. That takes two steps."""
        return end > 0 and self._timeline.time(end) <= 0 and bool(self._timeline.time_scale(1))

    def _start(self, interval: int) -> None:
        """At a corner, or without any steps behind. A solution that has a time scale has no corner itself."""
        timeline, now, controller = self._timeline, self.pseudo_time, self._controller
        if interval <= 0 or not timeline.time_scale(interval):
            self._start_from_the_tangent(interval)
            return
        goes_on = timeline.time(now) > 0 and timeline.time_scale(math.ceil(now)) and controller.step
        ratio = timeline.duration(max(math.ceil(now), 1)) / timeline.duration(interval)
        # A first step that is too long is not wasted: it shows how large the solution will be.
        controller.step = 0.5 if self._is_a_jump(interval) else ratio * goes_on if goes_on else 1
        self._predictor.carry_over(self.position, ratio if goes_on else None, min(controller.step, 1))

    def _start_from_the_tangent(self, interval: int) -> None:
        here, controller = self.position, self._controller
        self.integrator.begin(here, here.pseudo_time)
        self._system.renew_iterates(self.x)
        reach = min(interval - here.pseudo_time, self._timeline.longest_step(interval))
        first = min([1, *(hint.first_step for hint in self._timeline.hints)])
        if self.integrator.controls_the_error and first < 1:
            step = self._from_a_near_tangent(reach)
        else:
            step = self._predictor.from_the_tangent(here, reach)
        if here.pseudo_time == interval - 1 and self.integrator.controls_the_error and interval > 0:
            step = min(step, first)
        resumes = here.pseudo_time > interval - 1 and self.integrator.controls_the_error and controller.step
        controller.step = controller.step if resumes else step

    def _from_a_near_tangent(self, reach: float) -> float:
        """A state may grow exponentially in a long step. So look only so far ahead that the step found is not tiny."""
        for _ in range(4):
            reach *= TUNING.tangent_reach
            if (
                step := self._predictor.from_the_tangent(self.position, reach)
            ) > TUNING.tangent_reach * reach:
                break
        return step

    def _try(self, end: float, goal: float, patient: bool) -> _Outcome:
        is_goal = end == goal
        exact = is_goal or not self._may_be_loose
        system, layout, integrator, start = self._system, self._system.layout, self.integrator, self.position
        integrator.begin(start, end)
        guess = self._predictor.predict(start, end)
        is_halved = integrator.controls_the_error and end > 0 and not self._is_a_jump(end)
        tolerance = 0 if exact else TUNING.loose_error * layout.norm(layout.balance(guess) * (guess - self.x))
        before = self._work.counts.iterations
        x = self.newton.solve(
            guess, integrator.rough_tolerance(self.x, guess) if is_halved else tolerance, patient
        )
        if x is None:
            return _Outcome()

        iterations = self._that_count(
            self._work.counts.iterations - before - self.newton.switching // 2, exact
        )
        step = (system, self.x, system.on_supports(guess), x)
        has_snapped = iterations > 3 and has_spurious_volume_mode(*step)
        if has_snapped or left_the_branch(*step) or not system.allows(start.pseudo_time, self.x, x):
            self.newton.failure = _JUMPS
            return _Outcome()
        if (
            self.newton.linear.preconditioner.method.iterative
            and self.newton.slowest > TUNING.slow_contraction
        ):
            iterations += 2
        if exact and (x := integrator.settled(x, patient)) is None:
            return _Outcome()

        if is_halved:
            ends, excess = integrator.in_halves(start, x, self._predictor.halfway(end, x), is_goal, patient)
        else:
            ends, excess = [integrator.ended(x)], 0.0
        excess = min(excess / self._leeway(end, goal), self._most_excess(end, x))
        if not ends or excess > 1:
            return _Outcome(excess=excess)
        for each in ends:
            self._accept(each, exact)
        self._work.counts.steps += len(ends) - 1
        return _Outcome(True, iterations, excess)

    def _leeway(self, end: float, goal: float) -> float:
        """The factor on the tolerance in a diffusion, which is rough on every scale after a corner.

        An error made then has faded by a far later goal. And while the steps are long beside the time since the
        corner, only the last few add their errors.
        """
        if end == goal or not self._system.forgets_errors:
            return 1
        corner = math.ceil(goal) - 1
        length = (end - self.pseudo_time) / (end - corner)
        few_steps = min(max((length / TUNING.long_step) ** 2, 1), TUNING.most_leeway)
        return few_steps * max(TUNING.fading * (goal - corner) / (end - corner), 1)

    def _most_excess(self, end: float, x: np.ndarray) -> float:
        """Nodes that have hit something bounce for a while. A step that resolved that would never let them settle."""
        if end <= 0 or not (scale := self._timeline.time_scale(math.ceil(end))):
            return math.inf
        before, now = self._timeline.time(self.pseudo_time), self._timeline.time(end)
        if self._system.may_chatter(self.x, x):
            self._last_impact = before
        is_recent = before - self._last_impact < TUNING.bouncing * scale
        return ((now - before) / (TUNING.chatter * scale)) ** 3 if is_recent else math.inf

    def _that_count(self, iterations: int, exact: bool) -> int:
        """Without those that the full accuracy takes, and those that terms have announced."""
        announced = max([0, *(hint.iterations for hint in self._timeline.hints)])
        return max(iterations - announced - (TUNING.final_iterations if exact else 0), 0)

    def _accept(self, end: Position, exact: bool) -> None:
        self.pseudo_time, self.x, self.state = end.pseudo_time, end.x, end.state
        self._is_at_rest = True
        self._predictor.add(end, exact)
        self._extend_trail()

    def _extend_trail(self) -> None:
        if self.trail is not None and self.pseudo_time >= 0:
            earlier = (each for each in self.trail if each.pseudo_time < self.pseudo_time)
            self.trail = (*earlier, Position(self.pseudo_time, self.x, self.state))
