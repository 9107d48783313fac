"""Any integral, by `ufl.derivative`, FFCx and DOLFINx's own assembly."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import scipy.sparse
import ufl
from ufl.algorithms import expand_derivatives

from ..mechanics.integrals import Integral
from ..mechanics.unknowns import Unknown
from ..runtime.kernels import Kernel
from .integrand import guard
from .interface import Blocks
from .layout import Layout
from .nodal import assembled


class GeneralIntegral:
    """An `Assembler`, with a form for each block of the residual and of the Jacobian. Derivatives come expanded."""

    def __init__(
        self, integral: Integral, layout: Layout, entity_maps: Sequence[Any], with_jacobian: bool = True
    ) -> None:
        self._layout = layout
        self._residuals, self._jacobians = {}, {}
        tests, functions = integral.uses(layout.unknowns)
        for row in tests:
            block = integral.tested_by(row)
            guarded = (
                block
                if integral.finite is None
                else replace(block, integrand=guard(integral) * block.integrand)
            )
            self._residuals[row] = Kernel(guarded.form, entity_maps=entity_maps)
            for column in functions if with_jacobian else ():
                trial = ufl.TrialFunction(column.space, part=column.test.part())
                jacobian = expand_derivatives(ufl.derivative(block.form, column.function, trial))
                if not jacobian.empty():
                    self._jacobians[row, column] = Kernel(jacobian, entity_maps=entity_maps)
        self.kernels = [*self._residuals.values(), *self._jacobians.values()]
        self.dofs = layout.all_dofs(list(dict.fromkeys(tests + functions)), integral.sides)
        self._matrix = scipy.sparse.coo_array((layout.local_size,) * 2)

    def residual(self) -> np.ndarray:
        return assembled(self._residuals, self._layout)

    def linearise(self) -> None:
        empty = scipy.sparse.coo_array(self._matrix.shape)
        blocks = [self._block(*unknowns, kernel) for unknowns, kernel in self._jacobians.items()]
        self._matrix = sum(blocks, empty).tocoo()

    def _block(self, row: Unknown, column: Unknown, kernel: Kernel) -> scipy.sparse.coo_array:
        """This rank's share of a block, with its ghost rows, at its place in the whole."""
        rows, columns = self._layout.positions[row], self._layout.positions[column]
        return local_matrix(kernel, rows, columns, self._matrix.shape)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._matrix @ x

    def matrices(self) -> Iterator[Blocks]:
        yield self._matrix.row[:, None], self._matrix.col[:, None], self._matrix.data


def local_matrix(
    kernel: Kernel, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> scipy.sparse.coo_array:
    """This rank's share of a bilinear form, with the entries of its two spaces at these rows and columns."""
    # PETSc's kind "is" keeps each rank's sums apart. DOLFINx's own matrices cannot pair a vector with a scalar.
    matrix = dolfinx.fem.petsc.assemble_matrix(kernel.compiled, kind="is")
    matrix.assemble()
    starts, indices, values = matrix.getISLocalMat().getValuesCSR()
    matrix.destroy()
    return scipy.sparse.coo_array((values, (np.repeat(rows, np.diff(starts)), columns[indices])), shape)
