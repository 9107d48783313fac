"""One cycle: smooth the displacement, solve the coarse level exactly, and smooth again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...assembly.dense import DenseIntegral, Tangent
from ...assembly.system import System
from ...runtime.memory import give_back
from ..factors import factorise, negative_pivots
from ..options import PetscOptions
from ..work import Work
from .coarse import CoarseSpace
from .entries import Entries, Subset, distributed
from .smoother import Smoother, line_numbers


class TwoLevel:
    """The context of a PETSc preconditioner. Like factors, it keeps to the Jacobian of its last renewal.

    For the cells it keeps the tangents at their quadrature points. Only the terms on surfaces are kept as a matrix.

    Attributes:
        factors: Those of the coarse level.
    """

    def __init__(self, system: System, coarse_options: Mapping[str, Any]) -> None:
        self._system, self._layout = system, system.layout
        self._u = self._layout.blocks[self._layout.u]
        self._space, self._options = CoarseSpace(system), PetscOptions(None)
        self._options.set(coarse_options)
        self.factors, self._coarse = PETSc.PC(), PETSc.Mat()
        self._smoother: Smoother | None = None
        self._fine = self._layout.vector()
        self._b, self._y = (self._space.interpolation.createVecRight() for _ in range(2))

    def renew(self, work: Work) -> None:
        """Take the last state linearised."""
        self._free()
        with work.timed("assembly_seconds"):
            self._smoother = Smoother(self._A, self._assemble())
        give_back()
        with work.timed("factorisation_seconds"):
            factorise(self.factors, self._coarse, self._options)

    def _assemble(self) -> PETSc.Mat:
        """Make the coarse matrix, and return the entries of the fine one that lie within lines."""
        system, layout, lines = self._system, self._layout, line_numbers(self._system)
        coarse, within_lines, rest = (Entries(layout) for _ in range(3))
        dense: list[DenseIntegral] = [each for each in system.integrals if isinstance(each, DenseIntegral)]
        volumes = [each for each in dense if each.stiffens_cells]
        self._tangents: list[Tangent] = [each.frozen() for each in volumes]
        for integral in volumes:
            for rows, columns, K in integral.matrices():
                coarse.add(*self._space.of_cells(rows, columns, K))
                within_lines.add(rows, columns, K, _on_a_line(lines, rows[:, :, None], columns[:, None]))
        for blocks in system.blocks(without=volumes):
            rest.add(*blocks)
        self._rest = rest.summed().copy()
        diagonal = layout.summed(within_lines.summed().diagonal() + self._rest.diagonal())
        for blocks in system.support_blocks(diagonal):
            rest.add(*blocks)

        self._coarse = self._space.matrix(coarse.taken(), rest.summed(), layout.with_ghosts(diagonal))
        self._coarse.setOptionsPrefix(self._options.prefix)
        others, entries = rest.taken().tocoo(), Subset(layout, lines >= 0)
        others.data *= _on_a_line(lines, others.row, others.col)
        give_back()
        return distributed(within_lines.taken() + others, entries, entries)

    def _K(self, x: np.ndarray) -> np.ndarray:
        values = self._layout.values(x)
        product = self._rest @ values
        for tangent in self._tangents:
            tangent.add_product(values, product)
        return self._layout.forces(product)

    def _A(self, u: np.ndarray) -> np.ndarray:
        x = np.zeros(self._layout.owned)
        x[self._u] = u
        return self._K(x)[self._u]

    def _coarse_correction(self, residual: np.ndarray) -> np.ndarray:
        self._fine.array[:] = residual
        self._space.interpolation.multTranspose(self._fine, self._b)
        self.factors.apply(self._b, self._y)
        self._space.interpolation.mult(self._y, self._fine)
        return self._fine.array_r

    def apply(self, _: PETSc.PC, b: PETSc.Vec, y: PETSc.Vec) -> None:
        assert self._smoother
        if self.factors.getFailedReason():
            y.set(np.inf)
            return
        u, forces = self._u, self._system.free_part(b.array_r)
        x = (b.array_r - forces) / self._system.support_stiffness
        x[u] += self._smoother(forces[u])
        x += self._coarse_correction(forces - self._K(x))
        x[u] += self._smoother((forces - self._K(x))[u])
        y.array[:] = x

    def negative_pivots(self) -> int | None:
        """At most so many of its eigenvalues are negative, since a definite smoother adds none."""
        return negative_pivots(self.factors) if self._smoother and self._smoother.is_definite else None

    def _free(self) -> None:
        if self._smoother:
            self._smoother.close()
        self._smoother, self._tangents = None, []
        self.factors.destroy()
        self._coarse.destroy()

    def close(self) -> None:
        self._free()
        for each in (self._space.interpolation, self._fine, self._b, self._y):
            each.destroy()
        self._options.clear()


def _on_a_line(lines: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether two entries are on the same one."""
    first = lines[rows]
    return np.where(first < 0, -2, first) == lines[columns]
