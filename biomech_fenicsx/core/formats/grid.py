"""Cells of any size in one list, as VTK and the formats of polygons store them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..groups import joined

# VTK's numbers for cells
STRIP, POLYGON, PIXEL, VOXEL = 6, 7, 8, 11
POLYDATA = {"vertices": 2, "lines": 4, "polygons": POLYGON, "triangle_strips": STRIP}

type Cells = tuple[
    np.ndarray | int, np.ndarray, np.ndarray
]  # types, numbers of nodes, and the nodes in one row


@dataclass
class UnstructuredGrid:
    points: np.ndarray
    types: np.ndarray
    sizes: np.ndarray
    nodes: np.ndarray
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what is not read

    @classmethod
    def of(cls, points: np.ndarray, parts: Sequence[Cells]) -> "UnstructuredGrid":
        types = joined([np.broadcast_to(kind, len(sizes)) for kind, sizes, _ in parts])
        sizes, nodes = joined([part[1] for part in parts]), joined([part[2] for part in parts])
        if sizes.sum() != len(nodes) or (sizes < 0).any():
            raise ValueError(f"its cells need {sizes.sum()} nodes, and {len(nodes)} are listed")
        return cls(np.asarray(points, dtype=float).reshape(-1, 3), types, sizes, nodes)

    @classmethod
    def lattice(cls, points: np.ndarray, counts: Sequence[int]) -> "UnstructuredGrid":
        """The cells between points that stand in rows, with x running fastest."""
        index = np.arange(len(points)).reshape(counts[::-1]).squeeze()
        if index.ndim < 2:
            raise InputError("its grid is a line or a point. Give a mesh of a solid.")
        corners = [
            index[tuple(slice(1, None) if upper else slice(-1) for upper in corner)].ravel()
            for corner in np.ndindex(*[2] * index.ndim)
        ]
        sizes = np.full(len(corners[0]), len(corners))
        return cls.of(points, [(VOXEL if index.ndim == 3 else PIXEL, sizes, np.column_stack(corners))])

    def blocks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each type and size of cell: the type, the places in the file, and the rows of nodes."""
        starts = np.cumsum(self.sizes) - self.sizes
        for kind in np.unique(self.types).tolist():
            for size in np.unique(self.sizes[self.types == kind]):
                ids = np.flatnonzero((self.types == kind) & (self.sizes == size))
                yield kind, ids, self.nodes[starts[ids, None] + np.arange(size)]


def lattice_points(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def counted_rows(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and the entries of rows that each begin with their size."""
    flat = flat.astype(np.int64)
    if len(flat) and flat[0] > 0 and (flat[:: flat[0] + 1] == flat[0]).all():
        heads = np.arange(0, len(flat), flat[0] + 1)
    else:
        values, found, i = flat.tolist(), [], 0
        while i < len(values):
            found.append(i)
            i += max(values[i], 0) + 1
        heads = np.array(found, dtype=np.int64)
    return flat[heads], np.delete(flat, heads)


def numbers(text: str | bytes, kind: type = float) -> np.ndarray:
    """Those in a text, between white space."""
    return np.fromstring(text, dtype=kind, sep=" ") if text.strip() else np.empty(0, dtype=kind)
