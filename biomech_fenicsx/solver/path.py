"""The path of equilibrium from rest, kept to its branch, and what becomes of its stability.

Each level is reached in long steps, and tested. If it is unstable, the way there is gone again with every step tested,
and cut where stability is lost. That either finds the turn which a long step has missed, or a critical point.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import ConvergenceError
from ..runtime.parallel import global_sum
from .arclength import ArcLength
from .continuation import Continuation
from .position import Position
from .stability import REDUNDANT, StabilityTest, Verdict
from .tuning import TUNING

BIFURCATION, LIMIT = "bifurcation", "limit point"


@dataclass
class Findings:
    """Attributes:
    stable, reason: The `Verdict` on the last state.
    critical_time, kind: The pseudo-time at which stability was first lost, and how.
    spurious_at: Where the cells first had a mode that the body does not have, and could not be stiffened.
    snapped: Whether the path has been taken up again beyond a limit point.
    stabilisation, stabilised_at: What had to be added to keep the cells stable, and from which time.
    """

    stable: bool | None = None
    reason: str = "no load was reached"
    critical_time: float | None = None
    kind: str = ""
    spurious_at: float | None = None
    snapped: bool = False
    stabilisation: float = 0.0
    stabilised_at: float | None = None


class LoadPath:
    """Without a `test` it keeps to its branch as far as the steps alone can tell.

    Attributes:
        follows: Whether to leave a bifurcation on the buckled branch, and to yield the states past a limit point.
        mode: The motion in which stability was first lost.
        on_detour: Whether the present state is one from which a rising load cannot go on.
    """

    def __init__(
        self, steps: Continuation, test: StabilityTest | None, follows: bool, why_untested: str = ""
    ) -> None:
        self.steps, self._test, self.follows = steps, test, follows
        self._system, self._work, self._why_untested = steps.newton.system, steps.newton.work, why_untested
        self.findings, self.on_detour = Findings(), False
        self.mode: np.ndarray | None = None
        self.tested: Position | None = None  # the last state that has had its verdict

    def reach(
        self,
        goal: float,
        change: np.ndarray | None = None,
        on_corner: Callable[[], None] = lambda: None,
        stops: Sequence[float] = (),
    ) -> Iterator[None]:
        """Go on to a time, and yield at each state that is to be recorded. `change` is a guess at the way there.

        `stops` are further times that count as corners.
        """
        start = self._system.model.timeline.start
        if self.steps.pseudo_time < start:
            self.steps.begin_at(start, self._system.imaged())
            self.judge()
            self.tested, change = self.steps.position, None
        now = self.steps.pseudo_time
        corners = sorted(
            {*range(math.floor(now) + 1, math.ceil(goal)), *(t for t in stops if now < t < goal)}
        )
        if corners or change is None:  # or else it has the release in it
            self.steps.release()
        for corner in corners:
            yield from self._go(corner, None)
            on_corner()
        if goal > start:
            yield from self._go(goal, None if corners else change)
        yield

    def _go(self, goal: float, change: np.ndarray | None) -> Iterator[None]:
        """Within one interval of the timeline."""
        start = self.tested or self.steps.position
        guarded = self.findings.stable is not False
        stall = self._advance(goal, change)
        if stall or (self.judge(thorough=goal % 1 == 0) is False and guarded):
            yield from self._with_care(start, goal, guarded, stall)
        self.tested = self.steps.position

    def _advance(self, goal: float, change: np.ndarray | None = None) -> ConvergenceError | None:
        try:
            if change is None or not self.steps.jump(goal, change):
                self.steps.advance(goal)
        except ConvergenceError as stall:
            return stall
        return None

    def judge(self, thorough: bool = True) -> bool | None:
        """Test the present state."""
        verdict = Verdict(None, self._why_untested)
        if self._test:
            self.steps.recall()
            with self._work.solving():
                verdict = self._test.judge(self.steps.pseudo_time, self.steps.x, thorough)
        self.findings.stable, self.findings.reason = verdict.stable, verdict.reason
        return verdict.stable

    def _with_care(
        self, start: Position, goal: float, guarded: bool, stall: ConvergenceError | None
    ) -> Iterator[None]:
        """After long steps from `start` have stalled, or have ended in an unstable state."""
        steps = self.steps
        straight_on = None if stall else steps.position
        for _ in range(20):
            if stall and not self._test:
                raise stall
            if guarded and (not stall or self.judge() is False):
                last_stable, stall = self._search(start, goal)
                if steps.pseudo_time == goal and self.findings.stable is not False:
                    return
            if stall:
                stabilised = yield from self._at_stall(start, goal, stall)
            else:
                stabilised = yield from self._at_bifurcation(start, last_stable, goal)
            if not stabilised:
                start = steps.position
            guarded = self.judge() is not False
            straight_on = None if stall or stabilised or self.follows else straight_on
            stall = self._advance(goal) if steps.pseudo_time < goal else None
            if straight_on and not (stall or guarded) and self.judge():
                # So near a bifurcation a step easily slips onto the buckled branch. The long one has passed it by.
                steps.go_to(straight_on)
            if not stall and (self.judge() is not False or not guarded):
                return
        raise ConvergenceError("the body loses its stability again and again")

    def _search(self, start: Position, goal: float) -> tuple[Position, ConvergenceError | None]:
        """Test every step. End at the goal, at a stall, or just past the last stable state, which is returned."""
        steps = self.steps
        unstable, step, successes = steps.position, (steps.pseudo_time - start.pseudo_time) / 3, 0
        steps.go_to(start)
        while True:
            last = steps.position
            ahead = goal if last.pseudo_time + 1.2 * step > goal else last.pseudo_time + step
            stall = self._advance(ahead)
            stable, load = self.judge() is not False, max(ahead - math.ceil(goal) + 1, 1e-3)
            if stable and stall and 0 < unstable.pseudo_time - steps.pseudo_time < 0.01 * load:
                last = steps.position  # round-off keeps Newton's method from coming nearer
                steps.go_to(unstable)
                self.judge()
                return last, None
            if stable and (stall or ahead == goal):
                return last, stall
            if stable:
                successes += 1
                step *= 2 if successes >= 3 else 1
            elif steps.pseudo_time - last.pseudo_time > TUNING.critical_resolution * load:
                unstable, step, successes = steps.position, (steps.pseudo_time - last.pseudo_time) / 3, 0
                steps.go_to(last)
            else:
                return last, None

    def _at_bifurcation(
        self, start: Position, last_stable: Position, goal: float
    ) -> Generator[None, None, bool]:
        steps = self.steps
        if not (modes := self._modes(negative=True)):
            self._test, self._why_untested = None, REDUNDANT  # whose pivots have any sign
            return False
        if self._stabilise(start, modes[0]):
            return True
        is_the_bodys = self._note(BIFURCATION, (last_stable.pseudo_time + steps.pseudo_time) / 2, modes[0])
        if self.follows and is_the_bodys:
            steps.go_to(last_stable)
            if not (yield from self._detour(goal, self._most_stable(modes, goal))):
                raise ConvergenceError("after buckling, the body cannot carry a larger load")
        return False

    def _at_stall(self, start: Position, goal: float, stall: ConvergenceError) -> Generator[None, None, bool]:
        steps = self.steps
        end = steps.position
        modes = self._modes(negative=False) if steps.pseudo_time > math.ceil(goal) - 1 else []
        if modes and self._stabilise(start, modes[0]):
            return True
        if not modes or (rate := self._rate_at_limit(goal)) is None:
            raise stall
        is_the_bodys = self._note(LIMIT, steps.pseudo_time, modes[0])
        # Along a detour time runs backwards, which an integrator that controls its error cannot do.
        if is_the_bodys and not steps.integrator.controls_the_error and (yield from self._detour(goal, rate)):
            self.findings.snapped = True
            return False
        if not self.follows:
            steps.go_to(end)
        raise stall

    def _most_stable(self, modes: list[np.ndarray], goal: float) -> np.ndarray:
        """The first mode whose branch starts out stable, or else the last."""
        assert self._test
        for mode in modes[:-1]:
            if (first := next(ArcLength(self.steps, goal).states(mode), None)) is None:
                continue
            first.set_up(self._system)
            with self._work.solving():
                if self._test.judge(first.pseudo_time, first.x).stable:
                    return mode
        return modes[-1]

    def _modes(self, negative: bool) -> list[np.ndarray]:
        assert self._test
        self.steps.recall()
        with self._work.solving():
            return self._test.modes(self.steps.pseudo_time, self.steps.x, negative)

    def _rate_at_limit(self, goal: float) -> np.ndarray | None:
        """The rate of the state with the load, if it has grown without bound as it does at a limit point."""
        steps, layout = self.steps, self._system.layout
        u, stage = layout.blocks[layout.u], math.ceil(goal)
        self._system.model.set_time(steps.pseudo_time)
        with self._work.solving():
            change = steps.newton.linear.response(steps.x, stage - 1)
        return (
            -change
            if change is not None and layout.norm(change[u]) > TUNING.limit_rate * layout.norm(steps.x[u])
            else None
        )

    def _note(self, kind: str, pseudo_time: float, mode: np.ndarray) -> bool:
        """Keep the first critical point, and say whether this one is the body's and not the cells'."""
        findings, spurious = self.findings, self._is_spurious(mode)
        if findings.critical_time is None:
            findings.critical_time, findings.kind, self.mode = pseudo_time, kind, mode
        if spurious and findings.spurious_at is None:
            findings.spurious_at = pseudo_time
        return not spurious

    def _is_spurious(self, mode: np.ndarray) -> bool:
        """Whether a mode changes the volume from point to point, in a material that does not let it."""
        system = self._system
        gradient = system.gradient(self.steps.x, mode)
        cells = system.cells_that_keep_volume
        dilatation = np.sum(np.trace(gradient[cells], axis1=2, axis2=3) ** 2)
        dilatation, strain = global_sum(system.comm, [dilatation, np.sum((gradient + gradient.mT) ** 2) / 4])
        return bool(dilatation > TUNING.spurious_share * strain)

    def _stabilise(self, start: Position, mode: np.ndarray) -> bool:
        """If a mode is the cells' own, stiffen them against it and go back to a stable state. Say whether so."""
        findings, model = self.findings, self._system.model
        stronger = [value for value in TUNING.stabilisations if value > findings.stabilisation]
        if not (stronger and model.can_be_stabilised and self._is_spurious(mode)):
            return False
        end, before = self.steps.position, findings.stabilisation
        self.steps.go_to(Position(start.pseudo_time, start.x, start.state))
        for share in (0.03, 0.1, 0.3, 1):  # all at once it would bend a slender body too far back
            model.stabilise(before + share * (stronger[0] - before))
            if not self.steps.settle():
                model.stabilise(before)
                self.steps.go_to(end)
                return False
        findings.stabilisation = stronger[0]
        findings.stabilised_at = (
            start.pseudo_time if findings.stabilised_at is None else findings.stabilised_at
        )
        return True

    def _detour(self, goal: float, direction: np.ndarray) -> Generator[None, None, bool]:
        """Go by arc length until the body carries more than it does now, and say whether it does."""
        steps, critical = self.steps, self.steps.position
        for position in ArcLength(steps, goal).states(direction):
            if position.pseudo_time > critical.pseudo_time:
                steps.go_to(position)
                if position.pseudo_time == goal or self.judge() is not False:
                    self.on_detour = False
                    return True
            if self.follows and not self.on_detour:  # the critical state comes first
                steps.go_to(critical)
                self.judge()
                yield
            self.on_detour = True
            if self.follows:
                steps.go_to(position)
                self.judge()
                yield
        self.on_detour = self.on_detour and self.follows
        if not self.follows:
            steps.go_to(critical)
        return False
