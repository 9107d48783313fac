"""Sparse matrices that are summed from many small pieces."""

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ...assembly.layout import Layout

_PENDING = 2_000_000  # entries that may wait to be summed


class Entries:
    """This rank's share of a matrix, with the rows and the columns of a layout, ghosts included."""

    def __init__(self, layout: Layout) -> None:
        self._sum = scipy.sparse.csr_array((layout.local_size,) * 2)
        self._pending: list[list[np.ndarray]] = []
        self._count = 0

    def add(
        self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, kept: np.ndarray | None = None
    ) -> None:
        """A small matrix for each row of `rows` and `columns`. Only the `kept` entries count, or all but zeros."""
        values = np.reshape(values, (len(rows), rows.shape[1], columns.shape[1]))
        places = np.flatnonzero(values if kept is None else kept)
        row, column = np.divmod(places, columns.shape[1])
        self._pending.append([values.take(places), rows.take(row), columns[row // rows.shape[1], column]])
        self._count += len(places)
        if self._count > _PENDING:
            self.summed()

    def summed(self) -> scipy.sparse.csr_array:
        if self._pending:
            values, *places = map(np.concatenate, zip(*self._pending, strict=True))
            self._sum += scipy.sparse.csr_array((values, tuple(places)), self._sum.shape)
            self._pending, self._count = [], 0
        return self._sum

    def taken(self) -> scipy.sparse.csr_array:
        """The sum, which this object then forgets, to save memory."""
        total, self._sum = self.summed(), scipy.sparse.csr_array(self._sum.shape)
        return total


class Subset:
    """Some entries of a layout, as a vector of their own.

    Attributes:
        owned: Those that this rank owns.
        numbers: For each entry of the layout that is among them, ghosts included: its global number in that vector.
    """

    def __init__(self, layout: Layout, chosen: np.ndarray) -> None:
        self.comm, self.owned = layout.comm, np.flatnonzero(chosen[: layout.owned])
        self.numbers = layout.numbers_among(chosen[: layout.owned])
        self.sizes = (len(self.owned), self.comm.allreduce(len(self.owned)))


def distributed(local: scipy.sparse.csr_array, rows: Subset, columns: Subset) -> PETSc.Mat:
    """The sum of all the ranks' shares. A square one gets its whole diagonal, which factorisations need."""
    entries, diagonal = local.tocoo(), rows.owned if rows is columns else np.arange(0)
    matrix = PETSc.Mat().create(rows.comm)
    matrix.setSizes((rows.sizes, columns.sizes))
    matrix.setType("aij")
    matrix.setPreallocationCOO(
        rows.numbers[np.append(entries.row, diagonal)], columns.numbers[np.append(entries.col, diagonal)]
    )
    matrix.setValuesCOO(np.append(entries.data, np.zeros(len(diagonal))))
    plain = matrix.copy()  # without the tables of that assembly, which are larger than the matrix
    matrix.destroy()
    return plain
