"""The coarse level: a linear displacement on the same mesh, with all the other fields as they are.

Its matrix is Pᵀ K P, for the interpolation P. A linear displacement cannot balance every pressure, so that matrix
alone would be singular. The nodes that it lacks would give way to those pressures, and their compliance is added.
"""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array

from ...assembly.system import System
from ...geometry.nodal import LinearInterpolation
from ..tuning import TUNING
from .entries import Entries, Subset, distributed


class CoarseSpace:
    """Its unknowns are those entries of the layout that are not at the displacement's further nodes.

    Attributes:
        interpolation: P, as a PETSc matrix.
    """

    def __init__(self, system: System) -> None:
        self._layout = layout = system.layout
        linear, positions = LinearInterpolation(layout.u.space), layout.positions[layout.u]
        self._of_cell = np.kron(linear.table, np.eye(3))
        self._fields = np.zeros(layout.local_size, dtype=np.int8)  # the number of each entry's unknown
        for number, unknown in enumerate(layout.unknowns):
            self._fields[layout.positions[unknown]] = number

        nodes = np.arange(len(linear.corners))[:, None]
        others = np.setdiff1d(np.arange(layout.local_size), positions)[:, None]
        P = Entries(layout)
        P.add(others, others, np.ones(len(others)))
        for axis in range(3):
            P.add(positions[3 * nodes + axis], positions[3 * linear.corners + axis], linear.weights)
        self._P = P.summed()

        self._entries = Subset(layout, self._P.diagonal() == 1)
        everything = Subset(layout, np.ones(layout.owned, dtype=bool))
        self.interpolation = distributed(self._P[: layout.owned], everything, self._entries)

    def of_cells(self, rows: np.ndarray, columns: np.ndarray, K: np.ndarray) -> tuple[np.ndarray, ...]:
        """The coarse blocks for some cells' matrices, whose rows and columns begin with the displacement's.

        With them come the entries that lie in the upper triangle.
        """
        P, (fine, coarse) = self._of_cell, self._of_cell.shape
        KP = np.concatenate([K[:, :, :fine] @ P, K[:, :, fine:]], axis=2)
        PKP = np.concatenate([P.T @ KP[:, :fine], KP[:, fine:]], axis=1)
        if np.array_equal(rows, columns):
            PKP[:, coarse:, coarse:] -= self._compliance(K, self._fields[rows[0, fine:]])
        rows, columns = (np.delete(each, np.s_[coarse:fine], axis=1) for each in (rows, columns))
        numbers = self._entries.numbers
        return rows, columns, PKP, numbers[rows][:, :, None] <= numbers[columns][:, None]

    def _compliance(self, K: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """B diag(A)⁻¹ Bᵀ over the further nodes of each cell."""
        fine, coarse = self._of_cell.shape
        stiffness = np.abs(np.einsum("cii->ci", K)[:, None, coarse:fine])
        G = K[:, fine:, coarse:fine] / np.sqrt(np.where(stiffness > 0, stiffness, np.inf))
        # The forces of a uniform pressure cancel between neighbouring cells.
        same = fields[:, None] == fields
        varying = G - same / same.sum(axis=1) @ G
        diagonal = np.sum(G**2, axis=2, keepdims=True) * np.eye(len(fields))
        return TUNING.varying_compliance * varying @ varying.mT + TUNING.uniform_compliance * diagonal

    def matrix(self, cells: csr_array, rest: csr_array, diagonal: np.ndarray) -> PETSc.Mat:
        """Its upper triangle, from the sum of what `of_cells` has given, and from the rest of the fine matrix.

        The `diagonal` of the fine matrix gives the compliance for multipliers on surfaces.
        """
        further = (self._P.diagonal() != 1) & (diagonal != 0)
        compliance = (self._fields > 0) * (rest[:, further] ** 2 @ (1 / np.abs(diagonal[further])))
        rest = (self._P.T @ rest @ self._P - diags_array(compliance)).tocoo()
        numbers = self._entries.numbers
        rest.data[numbers[rest.row] > numbers[rest.col]] = 0
        matrix = distributed(cells + rest.tocsr(), self._entries, self._entries)
        scale = matrix.createVecRight()
        scale.array[:] = self._layout.scale[self._entries.owned]
        matrix.diagonalScale(scale, scale)
        scale.destroy()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix
