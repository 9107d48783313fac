"""When to make a new preconditioner. An old one is kept, across steps and loads, for as long as that is cheaper."""

import numpy as np

from .tuning import TUNING


class RenewalPolicy:
    """Attributes:
    is_due: Whether the next Jacobian is to give a new one.
    is_fresh: Whether the present one is from the last Jacobian.
    """

    def __init__(self) -> None:
        self.is_due, self.is_fresh = True, False
        self._spent, self._solves, self._may_switch = 0.0, 0, 0.0
        self._sizes = self._sizes_at_renewal = np.empty(0)

    def new_jacobian(self, sizes: np.ndarray, switches: int) -> None:
        """One that is far too stiff in some equations would hide their error, so their `sizes` are compared.

        Each equation that `switches` to another branch costs GMRES some iterations.
        """
        self._may_switch -= switches
        self.is_due |= self._may_switch < 0
        before, self._sizes, self.is_fresh = self._sizes_at_renewal, sizes, False
        if len(sizes) != len(before) or np.any(
            np.maximum(sizes, before) > TUNING.rescaling * np.minimum(sizes, before)
        ):
            self.is_due = True

    def renewed(self, cost: float) -> None:
        """Its `cost` is in Krylov iterations."""
        self.is_due, self.is_fresh, self._sizes_at_renewal = False, True, self._sizes
        self._spent, self._solves, self._may_switch = cost, 0, cost / TUNING.iterations_per_switch

    def solved(self, iterations: float) -> None:
        """A new one is due once a solve costs more than the mean since the last renewal, with that included."""
        self._spent, self._solves = self._spent + iterations, self._solves + 1
        self.is_due = iterations > self._spent / self._solves
