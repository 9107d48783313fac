"""The time in seconds, as the forms see it, and the rule that turns a rate into differences."""

from collections.abc import Callable

import dolfinx
import numpy as np
import ufl

from ..laws.functions import Expr
from ..laws.step import FOREVER
from .timeline import Timeline

# The duration of a jump at time 0, over the first time that matters. A rate needs a step that is not zero.
_INSTANT = 1e-8
# The same over the solution's time scale, if it has one. An acceleration divides round-off by the square of the step.
_OF_A_TIME_SCALE = 2e-3


class Clock:
    """The present step.

    Attributes:
        t, dt: The symbols of the time at its end, and of its length.
        haste: The symbol of the solution's time scale over the step. It is zero if there is no such scale.
        passes: The symbol that is 1 in the steps after time 0, and else 0.
        start: The pseudo-time at which it began. It is None in the step that brings the body to rest.
        now, before: The times of its end and of its start, as amplitudes take them.
        first_level: The pseudo-time of the first level after time 0 that is recorded.
        growth_rate: If it is not None, a rate is that number times the change. So it is for a motion as exp(s t).
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self.t, self.dt, self._per_dt, self._continues = (dolfinx.fem.Constant(mesh, 0.0) for _ in range(4))
        self.resting, self.released = (dolfinx.fem.Constant(mesh, 1.0) for _ in range(2))
        self.haste, self.passes = (dolfinx.fem.Constant(mesh, 0.0) for _ in range(2))
        self.symbols = {self.t: "t", self.dt: "dt", self._per_dt: "1/dt", self._continues: "continues"}
        self.start: float | None = None
        self.now, self.before = 0.0, -FOREVER
        self.first_level = np.inf
        self.growth_rate: float | None = None

    def instant(self, timeline: Timeline) -> float:
        """The duration of a jump at time 0."""
        first = timeline.time(min(self.first_level, timeline.pseudo_time(0) + 1))
        scale = timeline.time_scale(1)
        return _INSTANT * first if scale is None else _OF_A_TIME_SCALE * min(scale, 10 * first)

    def set(self, timeline: Timeline, pseudo_time: float) -> None:
        """Let the step end there."""
        self.now = timeline.time(pseudo_time)
        self.t.value = max(self.now, 0)
        instant = self.instant(timeline)
        self.resting.value = self.start is None
        self.passes.value = self.start is not None and timeline.time(self.start) >= 0
        self.released.value = 1 + min(pseudo_time, 0) if self.start is None else 1
        if self.start is None:
            self.before, self.dt.value = -FOREVER, instant
            self._per_dt.value = self._continues.value = self.haste.value = 0
            return
        self.before = timeline.time(self.start)
        # A step of no length serves for the tangent, which is wanted for the way to the next corner.
        end = self.now if self.now > self.before else timeline.time(np.floor(self.start) + 1)
        seconds = (end - self.before) * (instant if self.before < 0 else 1)
        if timeline.time(0) < 0 <= self.before and timeline.time_scale(1):  # make up for the jump's time
            seconds += instant * (np.exp(-end / instant / 2) - np.exp(-self.before / instant / 2))
        self.dt.value = seconds or instant
        self._per_dt.value = 1 / self.dt.value
        self._continues.value = self.start % 1 != 0  # at a corner of a load, a rate may jump
        self.haste.value = (timeline.time_scale(int(self.start) + 1) or 0) / self.dt.value
        if self.growth_rate is not None:
            self._per_dt.value, self._continues.value, self.haste.value = self.growth_rate, 0, 0
            self.dt.value = 1 / self.growth_rate if self.growth_rate else FOREVER

    def unless_resting(self, old: Expr, present: Expr) -> Expr:
        """While the body comes to rest nothing counts as a change, so that no state remembers the way there."""
        return self.resting * present + (1 - self.resting) * old

    def rate(self, value: Expr, old: Callable[[Expr], Expr]) -> Expr:
        """The backward difference of second order (BDF2), for steps of any length. After a corner it is Euler's."""
        slope = (value - old(value)) * self._per_dt
        share = self._continues * self.dt / (self.dt + old(self.dt))
        return slope + share * (slope - old(slope))

    def slope_and_bend(
        self, rate: Expr, last_slope: Expr, last_bend: Expr, old: Callable[[Expr], Expr]
    ) -> tuple[Expr, Expr]:
        """The first two divided differences of what has that `rate`, by the backward difference of third order (BDF3).

        After a corner the order rises from 1, step by step. With inertia it stays at 2, since BDF3 lets waves grow.
        """
        two_steps = self.dt + old(self.dt)
        second = self._continues * self.dt / two_steps
        third = self._continues * old(self._continues) * self.dt / (two_steps + old(old(self.dt)))
        third = ufl.conditional(self.haste > 0, 0, third)
        slope = (rate + (second + third) * last_slope + third * two_steps * last_bend) / (1 + second + third)
        return slope, self._continues * (slope - last_slope) / two_steps
