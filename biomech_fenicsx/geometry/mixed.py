"""A mesh whose cells may be of several kinds, on its way from a file to a body."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.groups import joined


@dataclass(frozen=True)
class Shape:
    """A kind of cell. The nodes of a quadratic one follow its corners: on edges, on quadrilaterals, in the centre."""

    dim: int
    corners: int
    edge_list: str = ""
    face_list: str = ""  # each wound about its outward normal

    @cached_property
    def edges(self) -> list[list[int]]:
        return [list(map(int, word)) for word in self.edge_list.split()]

    @cached_property
    def faces(self) -> list[list[int]]:
        return [list(map(int, word)) for word in self.face_list.split()]

    @property
    def facets(self) -> list[list[int]]:
        return self.faces if self.dim == 3 else self.edges

    @cached_property
    def between(self) -> list[list[int]]:
        """The corners that each further node lies between."""
        return (
            self.edges
            + [face for face in self.faces if len(face) == 4]
            + ([list(range(8))] if self.corners == 8 else [])
        )

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of nodes of a linear, a serendipity and a Lagrange cell."""
        return self.corners, self.corners + len(self.edges), self.corners + len(self.between)

    def completed(self, x: np.ndarray) -> np.ndarray:
        """The positions of all the nodes of Lagrange cells, by cell, from those of their first nodes."""
        columns = list(x.transpose(1, 0, 2))
        for corners in self.between[x.shape[1] - self.corners :]:
            position = np.mean([columns[i] for i in corners], axis=0)
            if len(corners) > 2:  # by the serendipity shape functions
                middles = [
                    columns[self.corners + i] for i, edge in enumerate(self.edges) if {*edge} < {*corners}
                ]
                bulge = np.mean(middles, axis=0) - position
                position = position + (2 if len(corners) == 4 else 3) * bulge
            columns.append(position)
        return np.stack(columns, axis=1)


# By meshio's names, and with nodes in the order of VTK.
SHAPES = {
    "vertex": Shape(0, 1),
    "line": Shape(1, 2, "01"),
    "triangle": Shape(2, 3, "01 12 20", "012"),
    "quad": Shape(2, 4, "01 12 23 30", "0123"),
    "tetra": Shape(3, 4, "01 12 20 03 13 23", "021 013 123 203"),
    "pyramid": Shape(3, 5, "01 12 23 30 04 14 24 34", "0321 014 124 234 304"),
    "wedge": Shape(3, 6, "01 12 20 34 45 53 03 14 25", "021 345 0143 1254 2035"),
    "hexahedron": Shape(3, 8, "01 12 23 30 45 56 67 74 04 15 26 37", "0473 1265 0154 3762 0321 4567"),
}


@dataclass
class Block:
    """Cells of one kind and size. The kind is one of `SHAPES`, "polygon", or the name of a solid that is not read."""

    kind: str
    nodes: np.ndarray
    ids: np.ndarray  # their places among all the cells of the file

    @property
    def shape(self) -> Shape:
        return SHAPES[self.kind]

    @property
    def dim(self) -> int:
        return self.shape.dim if self.kind in SHAPES else 2 if self.kind == "polygon" else 3

    @property
    def corners(self) -> np.ndarray:
        if self.kind == "polygon":  # which stands for a quadratic facet in SimVascular's surfaces
            return self.nodes[:, : 3 if self.nodes.shape[1] == 6 else 4]
        return self.nodes[:, : self.shape.corners] if self.kind in SHAPES else self.nodes

    @property
    def name(self) -> str:
        further = self.nodes.shape[1] > self.corners.shape[1]
        return f"{self.kind}{self.nodes.shape[1] if further else ''}"

    def where(self, chosen: np.ndarray) -> "Block":
        return self if chosen.all() else replace(self, nodes=self.nodes[chosen], ids=self.ids[chosen])

    def in_order(self, points: np.ndarray) -> "Block":
        """Reorder the higher-order nodes by their positions, since each program numbers them differently."""
        first, size = self.shape.corners, self.nodes.shape[1]
        if size == first:
            return self
        from scipy.optimize import linear_sum_assignment

        x = points[self.nodes[:: len(self.nodes) // 500 + 1]]
        offsets = self.shape.completed(x[:, :first])[:, first:size, None] - x[:, None, first:]
        cost = np.sum(offsets**2, axis=(0, 3))
        order = linear_sum_assignment(cost - 1e-12 * cost.max() * np.eye(len(cost)))[1]
        return replace(self, nodes=self.nodes[:, [*range(first), *(first + order)]])


@dataclass
class MixedMesh:
    """All blocks have the same dimension."""

    points: np.ndarray
    blocks: list[Block]
    surfaces: dict[str, list[np.ndarray]]  # rows of corners
    node_sets: dict[str, np.ndarray]
    node_ids: np.ndarray  # the file's number of the node that each stands for
    notes: list[str] = field(default_factory=list)

    @property
    def dim(self) -> int:
        return self.blocks[0].dim

    def marked(self, nodes: np.ndarray) -> np.ndarray:
        """For each node, whether it is among these."""
        member = np.zeros(len(self.points), dtype=bool)
        member[nodes] = True
        return member

    def used(self) -> np.ndarray:
        """For each node, whether a cell has it."""
        return self.marked(joined([block.nodes for block in self.blocks]))

    def facets_within(self, nodes: np.ndarray) -> list[np.ndarray]:
        """The rows of corners of the facets that lie among these nodes, once for each cell."""
        member, found = self.marked(nodes), []
        for block in self.blocks:
            inside = member[block.corners]
            found += [block.nodes[inside[:, facet].all(axis=1)][:, facet] for facet in block.shape.facets]
        return found


def keys(rows: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row of nodes, which does not depend on their order."""
    h = rows.astype(np.uint64) + np.uint64(1)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        h *= np.uint64(factor)
        h ^= h >> np.uint64(31)
    return h.sum(axis=-1).view(np.int64)


def single(values: np.ndarray) -> np.ndarray:
    """Which of them occur only once."""
    order = np.argsort(values)
    differs = np.r_[True, np.diff(values[order]) != 0, True]
    alone = np.empty(len(values), dtype=bool)
    alone[order] = (differs[1:] & differs[:-1])[: len(values)]
    return alone
