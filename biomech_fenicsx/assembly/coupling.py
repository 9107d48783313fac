"""The algebra of a number c(x) in a weak form. Each entry of c adds ∂r/∂c ⊗ ∂c/∂x, of rank one, to the Jacobian."""

from collections.abc import Callable, Iterator

import numpy as np

from ..mechanics import Model
from ..mechanics.declarations import CoupledNumber
from ..mechanics.integrals import Integral, own_integrals
from .differentiation import derivatives, tangent_variable
from .interface import Assembler, Blocks
from .layout import Layout

_STEP = 1e-100  # an imaginary step this small gives derivatives that are exact to round-off


class Coupling:
    """One coupled number. `assemblers` gives those of some integrals, for their residuals alone."""

    def __init__(
        self,
        number: CoupledNumber,
        model: Model,
        layout: Layout,
        assemblers: Callable[[list[Integral]], list[Assembler]],
    ) -> None:
        self.number, self._layout = number, layout
        self._direction = tangent_variable(number.constant, model.body.mesh)
        self._by_the_number = assemblers(derivatives(model.integrals, {number.constant: self._direction}))
        self._gradient = assemblers(own_integrals(number.gradient, model.body, model.options))
        self.kernels = [kernel for each in self._by_the_number + self._gradient for kernel in each.kernels]

    def set(self, time: float, x: np.ndarray) -> None:
        self.number.constant.value = np.real(self.number.evaluate(self._layout.solution(time, x)))

    def change(self, time: float, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """∂c/∂x times a scaled vector."""
        stepped = self._layout.solution(time, x + 1j * _STEP * direction)
        return np.imag(self.number.evaluate(stepped)) / _STEP

    def linearise(self, time: float, x: np.ndarray) -> None:
        self._time, self._x, slopes = time, x.copy(), []
        shape = self._direction.value.shape
        for unit in np.eye(self._direction.value.size):
            self._direction.value = unit.reshape(shape)
            slopes.append(self._summed(self._by_the_number))
        self._slopes, self._rough_gradient = np.array(slopes), self._summed(self._gradient)

    def _summed(self, assemblers: list[Assembler]) -> np.ndarray:
        return sum((each.residual() for each in assemblers), np.zeros(self._layout.local_size))

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Its share of the Jacobian times a scaled vector, as an assembler gives it."""
        return np.ravel(self.change(self._time, self._x, x)) @ self._slopes

    def rows(self) -> Iterator[Blocks]:
        """Its share in the equations of single numbers, roughly. That keeps the matrix regular.

        In other equations it would fill the matrix. GMRES makes up for all that is left out.
        """
        layout, entries = self._layout, np.flatnonzero(self._rough_gradient)
        for unknown in layout.unknowns if self._gradient else ():
            if unknown.uniform:
                position = layout.positions[unknown]
                slopes = layout.comm.allreduce(self._slopes[0, position])
                if len(entries) and slopes.any():
                    yield position[None], entries[None], np.outer(slopes, self._rough_gradient[entries])
