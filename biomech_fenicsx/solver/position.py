"""A place on the load path, to go on from or to come back to."""

from typing import NamedTuple

import numpy as np

from ..assembly.state import State
from ..assembly.system import System


class Position(NamedTuple):
    """The unknowns x and the state, at the end of a step.

    Attributes:
        behind: The last pseudo-times up to it, each with its unknowns, from which the next are predicted.
        step: The length for the next step, if one is known.
        trail: The end of every step from time 0 on, if that is kept.
    """

    pseudo_time: float
    x: np.ndarray
    state: State
    behind: tuple[tuple[float, np.ndarray], ...] = ()
    step: float | None = None
    trail: tuple["Position", ...] | None = None

    def set_up(self, system: System) -> None:
        """Set up the equations of which it is the solution."""
        system.set_step(self.state.start, self.state.old, self.pseudo_time)
