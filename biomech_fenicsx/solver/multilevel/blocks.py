"""What Python knows of `blocks.c`: one rank's sparse matrices of 4 x 4 blocks, and their incomplete factors.

PETSc's own have no threshold and no control of the pivots, without which they break down on stiff fibres. They
also take four times the memory. A vector has a row for each block, and an entry's place is 4 x block + slot.
"""

from ctypes import addressof, c_double, c_int, c_long, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ...assembly.cellwise.native import Struct, members
from ...assembly.interface import Blocks
from ...runtime.kernels import Library

LIBRARIES = {
    np.dtype(kind): Library(
        Path(__file__).with_name("blocks.c"),
        f"#define REAL {name}",
        add=[*[c_void_p] * 3, c_long, c_int, c_int, *[c_void_p] * 3],
        multiply=[c_void_p] * 5,
        project=[c_void_p] * 4,
        soften=[c_void_p] * 4,
        factorise=[c_void_p] * 4,
        solve=[c_void_p] * 2,
    )
    for kind, name in ((np.float32, "float"), (np.float64, "double"))
}
_DONE, _LACKS_ROOM = 0, 1


class _Matrix(Struct):
    _fields_ = [*members(c_long, "rows sides"), *members(c_void_p, "starts columns blocks")]


class _Triangle(Struct):
    _fields_ = [("rows", _Matrix), ("room", c_long), *members(c_void_p, "first following next")]


class _Factors(Struct):
    _fields_ = [
        *members(_Triangle, "U R"),
        *members(c_void_p, "D inverse sizes weights"),
        *members(c_double, "kept dropped guard multiplier_guard"),
        ("outcome", c_int),
    ]


class _Sum(Struct):
    _fields_ = members(c_void_p, "blocks listed columns")


class BlockMatrix:
    """A square one is U + Lᵀ, and `blocks` holds those upper triangles by entry and side. If symmetric, L is U."""

    def __init__(self, starts: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> None:
        self.starts, self.columns = starts.astype(np.int64), columns.astype(np.int32, copy=False)
        self.blocks, self.rows, self.sides = blocks, len(starts) - 1, blocks.shape[1]
        self.struct = _Matrix(
            rows=self.rows, sides=self.sides, starts=self.starts, columns=self.columns, blocks=blocks
        )

    def call(self, function: str, *arguments: Any) -> None:
        """One of the library's, for this precision."""
        getattr(LIBRARIES[self.blocks.dtype].compiled, function)(*map(_pointer, arguments))

    def new_sum(self, columns: int) -> _Sum:
        blocks = np.empty((columns, *self.blocks.shape[1:]), self.blocks.dtype)
        return _Sum(blocks=blocks, listed=np.zeros(columns, np.int32), columns=np.empty(columns, np.int32))

    def add(self, places: np.ndarray, scale: np.ndarray, parts: Blocks) -> None:
        """Some parts of a matrix whose entries have these `places`, and are multiplied by `scale`."""
        rows, columns = (np.ascontiguousarray(each, dtype=np.int32) for each in parts[:2])
        if rows.shape[1] == 1:  # a row may be very long
            rows, columns = rows.repeat(columns.shape[1], axis=0), columns.reshape(-1, 1)
        values, shape = np.ascontiguousarray(parts[2], dtype=float), (*rows.shape, columns.shape[1])
        self.call("add", self.struct, places, scale, *shape, rows, columns, values)

    def soften(self, signs: np.ndarray) -> None:
        self.call("soften", self.struct, signs, *np.empty((2, self.rows, 4, 4), self.blocks.dtype))

    def diagonal(self) -> np.ndarray:
        first = self.blocks[self.starts[:-1]]
        return 2 * np.einsum("nsii->nsi", first).mean(axis=1, dtype=float)

    def times(self, x: np.ndarray) -> np.ndarray:
        """For a square one."""
        self.call("multiply", self.struct, x, y := np.zeros_like(x), x, y)
        return y

    def interpolate(self, x: np.ndarray) -> np.ndarray:
        """P x, for a rectangular one."""
        self.call("multiply", self.struct, x, y := np.zeros((self.rows, 4)), None, None)
        return y

    def restrict(self, x: np.ndarray, columns: int) -> np.ndarray:
        """Pᵀ x"""
        self.call("multiply", self.struct, None, None, x, y := np.zeros((columns, 4)))
        return y

    def add_projection(self, A: "BlockMatrix", P: "BlockMatrix") -> None:
        """Pᵀ A P"""
        self.call("project", A.struct, P.struct, self.struct, self.new_sum(self.rows))


class IncompleteFactors:
    """Of as many rows and columns of a matrix as there are `signs`. See blocks.c for the `tolerances`.

    Attributes:
        exist: Whether every pivot has had its sign.
    """

    def __init__(self, A: BlockMatrix, signs: np.ndarray, **tolerances: float) -> None:
        rows, room, outcome = len(signs), 4 * len(A.columns), _LACKS_ROOM
        D, inverse, sizes, weights = (np.empty((rows, 4, 4), A.blocks.dtype) for _ in range(4))
        while outcome == _LACKS_ROOM:  # memory that is not touched costs nothing
            (self._U, U), (_, R) = _triangle(A, rows, room + rows), _triangle(A, rows, room // 6 + rows)
            work = _Factors(U=U, R=R, D=D, inverse=inverse, sizes=sizes, weights=weights, **tolerances)
            A.call("factorise", A.struct, signs, work, A.new_sum(rows))
            outcome, room = work.outcome, 2 * room
        self._struct, self.exist = _Factors(U=U, inverse=inverse), outcome == _DONE

    def solve(self, x: np.ndarray) -> None:
        """In place."""
        self._U.call("solve", self._struct, x)


def _triangle(A: BlockMatrix, rows: int, room: int) -> tuple[BlockMatrix, _Triangle]:
    matrix = BlockMatrix(
        np.zeros(rows + 1), np.empty(room, np.int32), np.empty((room, *A.blocks.shape[1:]), A.blocks.dtype)
    )
    first, following, next = np.full((3, rows), -1, np.int64)
    return matrix, _Triangle(rows=matrix.struct, room=room, first=first, following=following, next=next)


def _pointer(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return argument.ctypes.data
    return addressof(argument) if isinstance(argument, Struct) else argument
