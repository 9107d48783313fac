"""What Python knows of `loops.c`: its structures, and arrays in its layout."""

import ctypes
import math
import weakref
import zlib
from collections.abc import Sequence
from ctypes import c_int, c_long, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.kernels import Library
from .instructions import C_CASES

LANES, SLOTS = 4, 16
_tables = weakref.WeakValueDictionary[object, np.ndarray]()

LOOPS = Library(
    Path(__file__).with_name("loops.c"),
    f"#define CASES {C_CASES}",
    evaluate=[c_void_p, c_void_p, c_int, c_long, c_int, c_void_p],
    integrate=[c_void_p, c_int, c_long, c_void_p, c_void_p],
    apply=[c_void_p, c_void_p, c_void_p],
    matrices=[c_void_p, c_long, c_long, c_int, c_int, c_void_p],
    count_entries=[c_long, c_long, *[c_void_p] * 8],
    diagonalise=[c_long, c_void_p, c_void_p, c_void_p],
    logarithms=[c_long, c_void_p, c_void_p],
)


def aligned(*shape: int) -> np.ndarray:
    """Zeros that begin at a cache line, as vector instructions need."""
    memory = np.zeros(math.prod(shape) + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + math.prod(shape)].reshape(shape)


def by_lanes(cells: int, points: int, rows: int) -> np.ndarray:
    """Room for some rows at each point, by block of cells, point, row and lane."""
    return aligned(-(-cells // LANES), points, rows, LANES)


def members(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Struct(ctypes.Structure):
    """A C structure. Arrays are given as such, and it keeps them alive."""

    def __init__(self, **values: Any) -> None:
        self._kept = values
        super().__init__(**{name: _address(value) for name, value in values.items()})


def _address(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.ctypes.data
    return ctypes.addressof(value) if isinstance(value, ctypes.Array) else value


class _Field(Struct):
    _fields_ = [
        *members(c_int, "nodes points derivatives components"),
        *members(c_void_p, "entries values table transposed at_nodes at_points"),
    ]


class TabulatedField:
    """A finite element field in some cells, as it is seen at some points.

    Attributes:
        table: The shape functions, by point, derivative and node. Every component has the same.
        entries: Of a vector, by cell, node and component.
    """

    def __init__(
        self, table: np.ndarray, entries: np.ndarray, values: np.ndarray | None = None, weights: Any = 1.0
    ) -> None:
        """`values` is the vector, unless each call gives one. The `weights` of the points are for testing with it."""
        # On a facet, the values of the other nodes' shape functions vanish. Their gradients do not.
        used = np.abs(table).max(axis=(0, 1)) > 1e-13
        used |= not used.any()
        self.table, self.entries = table[..., used], _shared(entries if used.all() else entries[:, used])
        (points, derivatives, nodes), components = self.table.shape, entries.shape[2]
        weighted = self.table * np.reshape(weights, (-1, 1, 1))
        self.struct = _Field(
            nodes=nodes,
            points=points,
            derivatives=derivatives,
            components=components,
            entries=self.entries,
            values=values,
            table=_padded(self.table.reshape(-1, nodes)),
            transposed=_padded(weighted.reshape(-1, nodes).T),
            at_nodes=aligned(nodes + 3, components, LANES),
            at_points=aligned(points * derivatives + 3, components, LANES),
        )

    @property
    def dofs(self) -> np.ndarray:
        """The entries, with one row for each cell."""
        return self.entries.reshape(len(self.entries), math.prod(self.entries.shape[1:]))


def _shared(entries: np.ndarray) -> np.ndarray:
    """Equal tables are stored once. Every expression has one for each function, and a large mesh lacks room for all."""
    entries = np.ascontiguousarray(entries, dtype=np.int32)
    known = _tables.setdefault((entries.shape, zlib.crc32(entries)), entries)
    return known if np.array_equal(known, entries) else entries


def _padded(matrix: np.ndarray) -> np.ndarray:
    """With rows up to a multiple of 4."""
    padded = np.zeros((len(matrix) + -len(matrix) % 4, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    return padded


def field_array(fields: Sequence[TabulatedField]) -> ctypes.Array:
    array: Any = (_Field * len(fields))(*(field.struct for field in fields))
    array.kept = list(fields)
    return array
