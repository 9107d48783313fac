"""The sizes of equations whose units are not known.

The toolkit's own equations are all forces. A user's may be a flow or a heat flux, and one with a rate grows without
bound as the step shrinks. So their sizes are measured, by what the Jacobian does to a random vector.
"""

import math
from collections.abc import Callable

import numpy as np

from ..mechanics import Model
from .layout import Layout


class EquationScales:
    """Attributes:
    vary: Whether any have to be measured.
    factors: For each unknown, the factor that makes its equations as large as those of the displacement.
    weights: The same for each entry.
    """

    def __init__(self, model: Model, layout: Layout) -> None:
        self._layout = layout
        self._known = np.array([unknown.is_multiplier is not None for unknown in layout.unknowns])
        has_rates = any(each.controlled for each in model.state_variables if each.is_a_copy)
        self.vary = has_rates or not self._known.all()
        self.use(np.ones(len(layout.unknowns)))

    def measure(self, stiffness: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The root mean square of each unknown's equations. The displacement comes first."""
        layout = self._layout
        product = stiffness(np.random.default_rng(layout.comm.rank).uniform(0.5, 1.5, layout.owned))
        sizes = []
        for block in layout.blocks.values():
            entries = layout.comm.allreduce(block.stop - block.start)
            sizes.append(layout.norm(product[block]) / math.sqrt(entries))
        return np.array(sizes)

    def take(self, sizes: np.ndarray) -> None:
        usable = ~self._known & (sizes > 0) & np.isfinite(sizes + sizes[0])
        self.use(np.divide(sizes[0], sizes, out=np.ones(len(sizes)), where=usable))

    def use(self, factors: np.ndarray) -> None:
        self.factors = factors
        self.weights = np.repeat(
            factors, [block.stop - block.start for block in self._layout.blocks.values()]
        )
