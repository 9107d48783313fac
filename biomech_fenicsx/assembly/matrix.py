"""A PETSc matrix with room for the Jacobian, and the adding of blocks to it."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from .layout import Layout


def create_matrix(layout: Layout, couplings: Sequence[np.ndarray], upper: bool) -> PETSc.Mat:
    """An empty matrix, or its upper triangle, in which the entries of each row of `couplings` meet each other."""
    diagonal = np.arange(layout.local_size)[:, None]
    incidence = scipy.sparse.vstack([_incidence(dofs, layout.local_size) for dofs in (*couplings, diagonal)])
    # The product is symmetric, and its transpose is already stored by rows.
    pattern = (incidence.T @ incidence).T.tocsr()
    if upper:
        row_numbers = np.repeat(layout.numbers, np.diff(pattern.indptr))
        pattern.data = layout.numbers[pattern.indices] >= row_numbers
        pattern.eliminate_zeros()

    everywhere, here = np.diff(pattern.indptr), np.diff(pattern[:, : layout.owned].indptr)
    elsewhere = everywhere - here
    # The columns of a ghost's row may be of either kind for its owner.
    here[layout.owned :] = elsewhere[layout.owned :] = everywhere[layout.owned :]
    limits = [(here, layout.owned), (elsewhere, layout.size - layout.owned)]
    room = tuple(np.minimum(layout.summed(count), most).astype(PETSc.IntType) for count, most in limits)

    sizes = (layout.owned, layout.size)
    create = PETSc.Mat().createSBAIJ if upper else PETSc.Mat().createAIJ
    matrix = create((sizes, sizes), 1, nnz=room if layout.owned else None, comm=layout.comm)
    if upper:
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    return matrix


def add_blocks(
    matrix: PETSc.Mat, numbers: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> None:
    """Add a small matrix for each row of `rows` and `columns`, whose entries have the global `numbers`."""
    if len(rows):
        values = np.ascontiguousarray(values).reshape(len(rows), -1)
        indices = (np.ascontiguousarray(numbers[entries]) for entries in (rows, columns))
        matrix.setValuesRCV(*indices, values, PETSc.InsertMode.ADD)


def _incidence(dofs: np.ndarray, length: int) -> scipy.sparse.csr_array:
    starts = dofs.shape[1] * np.arange(len(dofs) + 1)
    return scipy.sparse.csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), starts), (len(dofs), length))
