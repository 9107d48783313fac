"""The pressure of a fluid on a surface."""

from collections.abc import Callable
from dataclasses import dataclass

from ...geometry.surfaces import Surface
from ..amplitudes import Amplitude
from ..unknowns import Solution


@dataclass(frozen=True, eq=False)
class FluidPressure:
    """Attributes:
    walls: The parts of the surface that may each enclose a cavity.
    amplitude: That of its term.
    uniform: If it is not, the `value` is its mean.
    """

    surface: Surface
    walls: list[Surface]
    amplitude: Amplitude
    value: Callable[[Solution], complex]
    uniform: bool

    def at(self, solution: Solution, stage: Amplitude | None = None) -> complex:
        """On something that is added in a later `stage` than its own, it rises during that one."""
        if stage and stage.start > max(self.amplitude.start, 0):
            return self.value(solution) * stage(solution.time)
        return self.value(solution)
