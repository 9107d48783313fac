"""Removing the errors of the displacement that vary from node to node.

Nodes that lie much closer to each other than to the rest, as across a thin wall, are tightly coupled. They form
lines, and each line is solved exactly. Chebyshev's iteration combines those solutions.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy.spatial import KDTree

from ...assembly.system import System
from ...core.groups import first_of_group
from ..options import PetscOptions
from ..spectrum import arnoldi
from ..tuning import TUNING

# A line that crosses from one rank to another is solved by both.
_OPTIONS = {
    "pc_type": "asm",
    "pc_asm_overlap": 8,
    "sub_pc_type": "cholesky",
    "sub_pc_factor_mat_ordering_type": "rcm",
}


def line_numbers(system: System) -> np.ndarray:
    """The line of each entry of the layout, in the deformed body. Entries of other fields are on no line: -1."""
    u, layout = system.model.displacement, system.layout
    x = u.function_space.tabulate_dof_coordinates() + u.x.array.reshape(-1, 3)
    distances, nearest = KDTree(x).query(x, [2, 3, 4])  # the first is the node itself
    close = distances[:, :2] < TUNING.line_spacing * distances[:, 2:]
    joined = np.where(close, nearest[:, :2], -1)
    pairs = np.column_stack([np.nonzero(close)[0], joined[close]])
    mutual = (joined[pairs[:, 1]] == pairs[:, :1]).any(axis=1)
    lines = np.full(layout.local_size, -1, dtype=np.int32)
    lines[layout.positions[layout.u]] = first_of_group(pairs[mutual], len(x)).repeat(3)
    return lines


class Smoother:
    """For A, the displacement's block of the Jacobian. D has those entries of A that lie within a line."""

    def __init__(self, A: Callable[[np.ndarray], np.ndarray], D: PETSc.Mat) -> None:
        self._A, self._D, self._comm, self._options = A, D, D.comm.tompi4py(), PetscOptions(None)
        self._options.set(_OPTIONS)
        self._D.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._pc = PETSc.PC().create(self._comm)
        self._pc.setOptionsPrefix(self._options.prefix)
        self._pc.setOperators(self._D)
        self._pc.setFromOptions()
        self._pc.setUp()
        self._b, self._y = self._D.createVecs()
        start = self._solve_lines(np.random.default_rng(self._comm.rank).normal(size=D.local_size[0]))
        spaces = list(arnoldi(self._comm, lambda v: self._solve_lines(A(v)), start, 10))
        self._largest = (
            TUNING.eigenvalue_margin * np.abs(np.linalg.eigvals(spaces[-1].H)).max() if spaces else np.nan
        )

    @property
    def is_definite(self) -> bool:
        """Whether D is positive definite."""
        negative, zero, _ = self._pc.getASMSubKSP()[0].getPC().getFactorMatrix().getInertia()
        return not self._comm.allreduce(negative + zero)

    def _solve_lines(self, b: np.ndarray) -> np.ndarray:
        self._b.array[:] = b
        self._pc.apply(self._b, self._y)
        return self._y.array.copy()

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The correction, by a Chebyshev polynomial of the fourth kind (Lottes 2023)."""
        x = step = 4 / 3 / self._largest * self._solve_lines(residual)
        for k in range(1, TUNING.smoother_degree):
            residual = residual - self._A(step)
            step = ((2 * k - 1) * step + (8 * k + 4) / self._largest * self._solve_lines(residual)) / (
                2 * k + 3
            )
            x = x + step
        return x

    def close(self) -> None:
        for each in (self._pc, self._D, self._b, self._y):
            each.destroy()
        self._options.clear()
