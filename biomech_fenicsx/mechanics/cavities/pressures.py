"""The pressure of a fluid on a surface."""

from dataclasses import dataclass

from ...geometry.surfaces import Surface
from ..amplitudes import Amplitude
from ..state import State, Unknown


@dataclass(frozen=True, eq=False)
class FluidPressure:
    """A `value` times an amplitude, or an `unknown` that gives a cavity its volume.

    Attributes:
        walls: The parts of the surface that may each enclose a cavity.
        uniform: If it is not, the value is its mean.
    """

    surface: Surface
    walls: list[Surface]
    amplitude: Amplitude
    value: float = 0.0
    unknown: Unknown | None = None
    uniform: bool = True

    def at(self, state: State, stage: Amplitude | None = None) -> complex:
        """On something that is added in a later `stage` than its own, it rises during that one."""
        pressure = state.number(self.unknown) if self.unknown else self.value * self.amplitude(state.clock)
        return (
            pressure * stage(state.clock)
            if stage and stage.start > max(self.amplitude.start, 0)
            else pressure
        )
