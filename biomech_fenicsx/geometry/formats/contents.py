"""What a mesh file holds, as its reader found it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...core.errors import InputError
from ...core.groups import joined
from ..merging import Tie
from ..mixed import SHAPES, Block
from ..validity import require_finite
from .polygons import split_polygons

# Cells with further nodes on their faces or inside, which add little to their shape.
_ENRICHED = {("triangle", 7): 6, ("tetra", 5): 4, ("wedge", 21): 15, ("pyramid", 19): 13}
_ENRICHED |= {("tetra", size): 10 for size in (11, 14, 15)}


@dataclass
class Contents:
    """Nodes count from 0 in the order of the file. So do the ids of its cells, whatever their dimension.

    Attributes:
        groups, tags: The ids of the cells by dimension and name, and those names by dimension and number.
        faces: Surfaces that the file gives as faces of its cells, in rows of corners.
        cell_data: The ids of the cells that each array covers, and its values.
        tag_arrays: The names of those arrays that the format means as tags.
        structural: The ids of shells, trusses and the like, by the file's name for their type.
        in_pieces: Whether the file repeats shared nodes, as STL and the pieces of a parallel run do.
        oriented: Whether the format numbers all cells the same way round.
        warnings, notes: On what is not read; a warning if that may change a result.
    """

    points: np.ndarray
    blocks: list[Block] = field(default_factory=list)
    cell_count: int = 0
    groups: dict[tuple[int, str], np.ndarray] = field(default_factory=dict)
    tags: dict[tuple[int, int], str] = field(default_factory=dict)
    faces: dict[str, list[np.ndarray]] = field(default_factory=dict)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    tag_arrays: set[str] = field(default_factory=set)
    structural: dict[str, np.ndarray] = field(default_factory=dict)
    ties: list[Tie] = field(default_factory=list)
    in_pieces: bool = False
    oriented: bool = True
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def dim(self) -> int:
        return max((block.dim for block in self.blocks), default=0)

    def ids(self, dim: int) -> np.ndarray:
        """Those of the cells of a dimension, in order."""
        return np.flatnonzero(self.marked(joined([block.ids for block in self.blocks if block.dim == dim])))

    def marked(self, ids: np.ndarray) -> np.ndarray:
        """For each cell, whether it is among these."""
        member = np.zeros(self.cell_count, dtype=bool)
        member[ids] = True
        return member

    def cells(self, ids: np.ndarray) -> list[Block]:
        member = self.marked(ids)
        return [block.where(member[block.ids]) for block in self.blocks if member[block.ids].any()]

    def centres(self) -> np.ndarray:
        """The mean of each cell's corners."""
        centres = np.zeros((self.cell_count, 3))
        for block in self.blocks:
            centres[block.ids] = (
                sum(self.points[column] for column in block.corners.T) / block.corners.shape[1]
            )
        return centres

    def add(self, kind: str, nodes: Any, ids: np.ndarray | None = None) -> Block:
        """Add cells of one of meshio's kinds, after all the others unless they have ids."""
        nodes, family = np.asarray(nodes, dtype=np.int64), kind.rstrip("0123456789")
        kind = family if family in (*SHAPES, "polygon") else kind
        if kind == "polygon":
            kind = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}.get(nodes.shape[1], kind)
        if kind in SHAPES and nodes.shape[1] < SHAPES[kind].corners:
            raise ValueError(f"a cell of the kind {kind} has {nodes.shape[1]} nodes")
        ids = self.cell_count + np.arange(len(nodes)) if ids is None else ids
        block = Block(kind, nodes[:, : _ENRICHED.get((kind, nodes.shape[1]))], ids)
        if len(ids):
            self.blocks.append(block)
            self.cell_count = max(self.cell_count, int(ids.max()) + 1)
        return block

    def add_values(self, name: str, ids: np.ndarray, values: np.ndarray) -> None:
        """Extend an array over further cells."""
        if len(values) != len(ids):
            raise ValueError(f"the array {name!r} has {len(values)} rows for {len(ids)} cells")
        before = self.cell_data.get(name, (ids[:0], values[:0]))
        self.cell_data[name] = np.r_[before[0], ids], np.concatenate([before[1], values])

    def group(self, dim: int, name: str, ids: np.ndarray, tag: int | None = None) -> None:
        """Begin a group, or extend it."""
        self.groups[dim, name] = np.r_[self.groups.get((dim, name), ids[:0]), ids]
        if tag is not None:
            self.tags[dim, tag] = name

    def group_by(
        self, dim: int, ids: np.ndarray, tags: np.ndarray, names: dict[Any, str] | None = None
    ) -> None:
        """A group for each tag, which `names` may name by (dimension, tag)."""
        for tag in np.unique(tags).astype(int).tolist():
            self.group(dim, (names or {}).get((dim, tag), str(tag)), ids[np.ravel(tags) == tag], tag)

    def group_any(self, name: str, ids: np.ndarray) -> None:
        """A group in each dimension that some of these cells have."""
        for block in self.cells(ids):
            self.group(block.dim, name, block.ids)
        if not len(ids):
            self.notes.append(f"the set {name!r} has 0 cells of the mesh.")

    def without_polygons(self, blocks: list[Block]) -> list[Block]:
        """With those of more than four corners cut into triangles."""
        return [
            Block(
                "triangle",
                split_polygons(self.points, b.nodes).reshape(-1, 3),
                b.ids.repeat(b.nodes.shape[1] - 2),
            )
            if b.kind == "polygon"
            else b
            for b in blocks
        ]

    def add_structural(self, kind: str, ids: np.ndarray) -> None:
        self.structural[kind] = np.r_[self.structural.get(kind, ids[:0]), ids]

    def checked(self) -> Self:
        """With three coordinates, one block of each kind, and the nodes of each cell in VTK's order."""
        self.points = np.pad(np.asarray(self.points, dtype=float), [(0, 0), (0, 3 - self.points.shape[1])])
        require_finite(self.points)
        faces = [rows for parts in self.faces.values() for rows in parts]
        for nodes in [*(block.nodes for block in self.blocks), *faces, *self.node_sets.values()]:
            if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(self.points):
                raise InputError("a cell refers to a node that does not exist. Export the mesh again.")
        self.blocks = [b.in_order(self.points) if is_read(b) else b for b in by_kind(self.blocks)]
        return self


def is_read(block: Block) -> bool:
    return block.kind in SHAPES and block.nodes.shape[1] in block.shape.sizes


def by_kind(blocks: list[Block]) -> list[Block]:
    alike: dict[tuple[str, int], list[Block]] = {}
    for block in blocks:
        alike.setdefault((block.kind, block.nodes.shape[1]), []).append(block)
    return [
        replace(same[0], nodes=np.vstack([b.nodes for b in same]), ids=joined([b.ids for b in same]))
        for same in alike.values()
    ]


def positions(labels: Any, wanted: Any, what: str) -> np.ndarray:
    """Where some labels, which may be any whole numbers, stand among a file's."""
    labels, wanted = np.asarray(labels, dtype=np.int64), np.asarray(wanted, dtype=np.int64)
    if (missing := ~np.isin(wanted, labels)).any():
        raise InputError(
            f"{what} {wanted[missing][0]} is used, but never defined. The file may be cut short."
        )
    order = np.argsort(labels, kind="stable")
    return order[np.searchsorted(labels, wanted, sorter=order)]
