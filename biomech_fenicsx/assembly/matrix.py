"""A PETSc matrix with room for the Jacobian, and the adding of blocks to it."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from .cellwise import LOOPS
from .layout import Layout


def create_matrix(layout: Layout, couplings: Sequence[np.ndarray], upper: bool) -> PETSc.Mat:
    """An empty matrix, or its upper triangle, in which the entries of each row of `couplings` meet each other."""
    here, elsewhere = _row_lengths(layout, [*couplings, np.arange(layout.local_size)[:, None]], upper)
    everywhere = here + elsewhere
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


def _row_lengths(layout: Layout, couplings: Sequence[np.ndarray], upper: bool) -> np.ndarray:
    """The entries of each local row: in the columns that this rank owns, and in the others."""
    members = np.concatenate([groups.ravel() for groups in couplings], dtype=np.int32)
    sizes = np.concatenate([np.full(len(groups), groups.shape[1]) for groups in couplings])
    groups = np.repeat(np.arange(len(sizes)), sizes)[np.argsort(members, kind="stable")]
    first, starts = (np.append(0, np.cumsum(n)) for n in (np.bincount(members), sizes))
    numbers, counts = layout.numbers.astype(np.int64), np.zeros((layout.local_size, 2), dtype=np.int64)
    arrays = (first, groups, starts, members, numbers, numbers * upper, np.full(len(numbers), -1), counts)
    LOOPS.compiled.count_entries(layout.local_size, layout.owned, *(array.ctypes.data for array in arrays))
    return counts.T
