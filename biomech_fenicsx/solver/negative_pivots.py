"""The number of negative eigenvalues of the Jacobian's symmetric part, which LDLᵀ factors show (Sylvester's law)."""

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from ..runtime.petsc_options import PetscOptions
from .factors import factorise, negative_pivots
from .preconditioner import LDLT


class SymmetricFactors:
    """Those of (K + Kᵀ)/2 in double precision, at the last state linearised.

    Attributes:
        negative: The number of negative pivots, or None if the factorisation has failed.
    """

    def __init__(self, system: System) -> None:
        self._system, self._options = system, PetscOptions(None)
        self._options.set(LDLT.options)
        self._b, self._y = system.layout.vector(), system.layout.vector()
        self._matrix = matrix = system.create_matrix()
        system.assemble(matrix)
        transpose = matrix.transpose(PETSc.Mat())
        matrix.axpy(1, transpose)
        transpose.destroy()
        matrix.scale(0.5)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOptionsPrefix(self._options.prefix)
        self._pc = PETSc.PC()
        factorise(self._pc, matrix, self._options)
        self.negative = negative_pivots(self._pc)

    def solve(self, b: np.ndarray) -> np.ndarray:
        self._b.array[:] = b
        self._pc.apply(self._b, self._y)
        return self._y.array.copy()

    def close(self) -> None:
        for each in (self._pc, self._matrix, self._b, self._y):
            each.destroy()
        self._options.clear()
