"""The algebra of loads whose size depends on the unknowns: closed ends, and cavities of prescribed volume.

Each adds a term of rank one to the Jacobian, and a cavity also adds its pressure and its equation.
"""

from collections.abc import Callable, Sequence

import numpy as np
from petsc4py import PETSc

from ..mechanics.loading import AppliedLoad, Loads
from .layout import Layout

_STEP = 1e-100  # an imaginary step this small gives derivatives that are exact to round-off


class Coupling:
    def __init__(
        self, loads: Loads, layout: Layout, forces: Callable[[Sequence[AppliedLoad]], np.ndarray]
    ) -> None:
        self._loads, self._layout, self._forces = loads, layout, forces
        fields = range(len(layout.unknowns) - len(loads.cavities), len(layout.unknowns))
        self._blocks = [layout.blocks[i] for i in fields]
        self._scales = np.array([layout.scales[i] for i in fields])
        self._numbers = [layout.number(i, np.zeros(1, dtype=int)).astype(PETSc.IntType) for i in fields]
        self.residual = np.zeros(layout.owned)

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loads' values, and the cavities' equations."""
        pressures = self._scales * self._layout.comm.allreduce(
            np.array([x[block].sum() for block in self._blocks])
        )
        values, excess = self._loads.couple(self._layout.nodal(x), list(pressures))
        equations = np.zeros_like(x)
        for block, scale, volume in zip(self._blocks, self._scales, excess, strict=True):
            equations[block] = -scale * volume
        return values, equations

    def set(self, x: np.ndarray) -> None:
        if self._loads.coupled:
            values, self.residual = self._evaluate(x)
            for load, value in zip(self._loads.coupled, values, strict=True):
                load.value.value = value

    def linearise(self, x: np.ndarray) -> None:
        self._x, self._unit_forces = x.copy(), {}
        for load in self._loads.coupled:
            value, load.value.value = float(load.value.value), 1.0
            self._unit_forces[id(load)] = self._layout.summed(self._forces([load]))
            load.value.value = value

    def apply(self, x: np.ndarray) -> np.ndarray | float:
        if not self._loads.coupled:
            return 0.0
        values, equations = self._evaluate(self._x + 1j * _STEP * x)
        return (equations.imag - values.imag @ np.array(list(self._unit_forces.values()))) / _STEP

    def room(self) -> np.ndarray:
        """The entries that each row of the matrix needs for the cavities."""
        room = np.full(self._layout.owned, len(self._blocks))
        for block in self._blocks:
            room[block] = self._layout.size
        return room

    def assemble(self, matrix: PETSc.Mat) -> None:
        """A cavity's row and column keep the matrix regular where its pressure peaks. GMRES sees to the rest."""
        for cavity, number, scale in zip(self._loads.cavities, self._numbers, self._scales, strict=True):
            column = -scale * self._unit_forces[id(cavity)]
            rows = self._layout.numbers[np.flatnonzero(column)]
            matrix.setValues(rows, number, column[column != 0], PETSc.InsertMode.ADD)
            matrix.setValues(
                number, np.append(rows, number), np.append(column[column != 0], 0), PETSc.InsertMode.ADD
            )
