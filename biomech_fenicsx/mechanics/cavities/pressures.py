"""The pressure of a fluid on a surface."""

from dataclasses import dataclass

from ...geometry.surfaces import Surface
from ..state import State, Unknown, ramp


@dataclass(frozen=True, eq=False)
class FluidPressure:
    """A `value` that is reached in a stage, or an `unknown` that gives a cavity its volume.

    Attributes:
        walls: The parts of the surface that may each enclose a cavity.
    """

    surface: Surface
    walls: list[Surface]
    stage: int
    value: float = 0.0
    unknown: Unknown | None = None

    def at(self, state: State, from_stage: int = 1) -> complex:
        """On something that is added in a later stage than its own, it rises during that one."""
        if self.unknown is None:
            return self.value * ramp(state.time, max(self.stage, from_stage))
        pressure = self.surface.comm.allreduce(state.values[self.unknown].sum())
        return pressure * (ramp(state.time, from_stage) if from_stage > self.stage else 1)
