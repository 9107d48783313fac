"""The algebra of a number c(x) in a weak form. Each entry of c adds ∂r/∂c ⊗ ∂c/∂x, of rank one, to the Jacobian."""

from collections.abc import Sequence

import numpy as np

from ..mechanics.state import CoupledNumber
from .interface import Assembler, Blocks
from .layout import Layout

_STEP = 1e-100  # an imaginary step this small gives derivatives that are exact to round-off


class Coupling:
    """One coupled number, with the integrals of the term that declares it."""

    def __init__(self, number: CoupledNumber, integrals: Sequence[Assembler], layout: Layout) -> None:
        self._number, self._integrals, self._layout = number, integrals, layout

    def set(self, clock: float, x: np.ndarray) -> None:
        self._number.constant.value = self._number.evaluate(self._layout.state(clock, x))

    def linearise(self, clock: float, x: np.ndarray) -> None:
        self._clock, self._x = clock, x.copy()
        present = self._number.constant.value.copy()
        units, base = np.eye(present.size).reshape(-1, *present.shape), self._residual_at(0 * present)
        self._slopes = np.array([self._residual_at(unit) - base for unit in units])
        self._number.constant.value = present

    def _residual_at(self, value: np.ndarray) -> np.ndarray:
        self._number.constant.value = value
        return np.sum([integral.residual() for integral in self._integrals], axis=0)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Its share of the Jacobian times a scaled vector, as an assembler gives it."""
        stepped = self._layout.state(self._clock, self._x + 1j * _STEP * x)
        return np.ravel(self._number.evaluate(stepped)).imag / _STEP @ self._slopes

    def row(self) -> Blocks | None:
        """The conjugate unknown's column, as its row. That keeps the matrix regular, and GMRES sees to the rest."""
        if (unknown := self._number.conjugate) is None:
            return None
        position, unit = self._layout.positions[unknown], np.zeros(self._layout.local_size)
        unit[position] = 1
        column = np.sum([integral.apply(unit) for integral in self._integrals], axis=0)
        entries = np.flatnonzero(column)
        return (position[None], entries[None], column[entries]) if len(entries) else None
