"""Following the path where the load no longer rises along it, by the arc-length method of Riks.

The load becomes an unknown, and each step ends in a plane across the last one. Every iteration solves with the
Jacobian twice, by the solver's own GMRES and factors.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..runtime.parallel import global_max, global_sum, stop_if_signalled
from .branch import left_the_branch
from .continuation import Continuation
from .position import Position
from .tuning import TUNING


class ArcLength:
    """Goes on from where some load steps have ended, within their stage. All the way counts as one step in time."""

    def __init__(self, steps: Continuation, goal: float) -> None:
        self._steps, self._newton, self._system = steps, steps.newton, steps.newton.system
        self._goal, self._stage = goal, math.ceil(goal)
        self._u = self._system.layout.blocks[self._system.layout.u]

    def states(self, direction: np.ndarray) -> Iterator[Position]:
        """Each state, until the goal is reached or the path is lost. At first the load stands still."""
        here, rise, strain = self._at(self._steps.pseudo_time, self._steps.x), 0.0, TUNING.arc_first_strain
        self._start = self._steps.position
        counts, lowest = (
            self._newton.work.counts,
            self._stage - 1 + TUNING.arc_least_load * (here.pseudo_time - self._stage + 1),
        )
        for _ in range(TUNING.arc_most_steps):
            before = counts.iterations
            with self._newton.work.solving():
                self._steps.integrator.begin(self._start, here.pseudo_time)
                length = strain / self._strain(here.x, direction)
                there = self._step(here, length * rise, length * direction)
            self._steps.count((there or here).pseudo_time, before, there is not None)
            if there is None:
                strain /= 3
            else:
                rise, direction, here = there.pseudo_time - here.pseudo_time, there.x - here.x, there
                strain = min(
                    strain * (TUNING.arc_growth if counts.iterations - before < 7 else 1),
                    TUNING.arc_most_strain,
                )
                self._steps.integrator.begin(self._start, here.pseudo_time)
                yield self._steps.integrator.ended(here.x)
            stretch = global_max(self._system.comm, np.abs(self._system.deformation(here.x)))
            if (
                not lowest < here.pseudo_time < self._goal
                or strain < TUNING.arc_least_strain
                or stretch > TUNING.arc_most_stretch
            ):
                return

    def _at(self, pseudo_time: float, x: np.ndarray) -> Position:
        return Position(pseudo_time, x, self._steps.state)

    def _strain(self, x: np.ndarray, change: np.ndarray) -> float:
        """The largest strain or rotation that a change adds to a state."""
        return global_max(self._system.comm, np.abs(self._system.gradient(x, change)), default=1e-300)

    def _step(self, here: Position, rise: float, change: np.ndarray) -> Position | None:
        guess = self._at(here.pseudo_time + rise, here.x + change)
        there = guess if guess.pseudo_time >= self._goal else self._corrected(guess, change)
        if there is not None and there.pseudo_time >= self._goal:  # land on the goal, by load control
            share = (self._goal - here.pseudo_time) / (there.pseudo_time - here.pseudo_time)
            self._system.model.set_time(self._goal)
            x = self._steps.integrator.solve(here.x + share * (there.x - here.x))
            guess = self._at(self._goal, here.x + share * change)
            there = None if x is None else self._at(self._goal, x)
        return None if there is None or left_the_branch(self._system, here.x, guess.x, there.x) else there

    def _corrected(self, guess: Position, normal: np.ndarray) -> Position | None:
        """Equilibrium in the plane through a guess, by Newton's method for the state and the time."""
        newton, layout, u = self._newton, self._system.layout, self._u
        pseudo_time, x, last = guess.pseudo_time, guess.x, math.inf
        for iteration in range(15):
            if not self._stage - 1 < pseudo_time <= self._stage:
                return None
            stop_if_signalled(layout.comm)
            newton.work.counts.iterations += 1
            self._system.model.set_time(pseudo_time)
            x = self._system.on_supports(x)
            correction, rate = self._responses(pseudo_time, x)
            if correction is None or rate is None:
                return None
            # A straight guess stretches a slender body, whose response to the load then means nothing.
            towards, rises = (rate, 1) if iteration else (normal, 0)
            along, slope = global_sum(layout.comm, [normal[u] @ correction[u], normal[u] @ towards[u]])
            change = correction - along / slope * towards
            pseudo_time, x = pseudo_time - rises * float(along / slope), x + change
            size = layout.norm(change[u]) / layout.norm(x[u])
            only_round_off_is_left = last < size < 1e-5 and iteration > 3
            if iteration and (size < 1e-7 or only_round_off_is_left):
                return self._at(pseudo_time, x) if self._stage - 1 < pseudo_time <= self._stage else None
            last = size
        return None

    def _responses(self, pseudo_time: float, x: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Newton's step at a fixed time, and the rate of the state with the time."""
        linear, system = self._newton.linear, self._system
        system.renew_iterates(x)
        if not math.isfinite(system.layout.norm(residual := system.residual(x))):
            return None, None
        linear.linearise(x, may_renew=False)
        linear.renew()  # older factors would miss the softest motion, which is the one that matters
        lapse = math.copysign(1e-3, self._stage - 0.5 - pseudo_time)  # the loads are linear within a stage
        system.model.set_time(pseudo_time + lapse)
        growth = (system.residual(x) - residual + system.support_residual(x)) / lapse
        system.model.set_time(pseudo_time)
        return linear.solve(-residual, 1e-6), linear.solve(-growth, 1e-6)
