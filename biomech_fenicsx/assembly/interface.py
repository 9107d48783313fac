"""What the system asks of each integral, whichever way it is assembled."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ..mechanics.gathered import Blocks as Blocks
from ..runtime.kernels import Cached


class Assembler(Protocol):
    """Vectors have this rank's entries and then its ghosts, unscaled. All ranks call each method.

    Attributes:
        dofs: A row of entries for each cell or facet. The Jacobian couples no others.
    """

    dofs: np.ndarray

    @property
    def kernels(self) -> Sequence[Cached]:
        """What must be compiled before it is used."""

    def residual(self) -> np.ndarray:
        """At the state that the model's functions hold."""

    def linearise(self) -> None:
        """Store the Jacobian at that state."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """The stored Jacobian times a vector."""

    def matrices(self) -> Iterator[Blocks]:
        """The stored Jacobian, in parts that the next ones may overwrite."""
