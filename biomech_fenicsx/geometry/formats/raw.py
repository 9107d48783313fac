"""A mesh as a file has it, and how it becomes one that can be solved on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import InputError, place
from ...core.validation import choice
from ..cells import Cell
from ..meshdata import MeshData
from ..vtk_cells import vtk_type

# By meshio's names, and with nodes in its order, which is that of VTK.
VOLUMES = {
    "tetra": Cell("tetrahedron", 1),
    "tetra10": Cell("tetrahedron", 2),
    "hexahedron": Cell("hexahedron", 1),
    "hexahedron20": Cell("hexahedron", 2),
    "hexahedron27": Cell("hexahedron", 2),
}
_FLAT = ("triangle", "quad", "polygon", "line", "vertex")


@dataclass
class RawMesh:
    """Nodes and volume cells count from 0, in the order of the file."""

    points: np.ndarray
    blocks: list[tuple[str, np.ndarray]] = field(default_factory=list)  # of volume cells
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    surfaces: dict[str, list[np.ndarray]] = field(default_factory=dict)  # rows of corners
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    lines: dict[str, np.ndarray] = field(default_factory=dict)  # the nodes of named curves and points
    region_tags: dict[int, str] = field(default_factory=dict)
    surface_tags: dict[int, str] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # by node, or by volume cell

    @property
    def cell_count(self) -> int:
        return sum(len(cells) for _, cells in self.blocks)

    def add(
        self, kind: str, cells: np.ndarray, tags: Any = None, names: dict[tuple[int, int], str] | None = None
    ) -> None:
        """Add volume cells, or facets. Each tag makes a group, which `names` may name by (dimension, tag)."""
        volume, cells = not kind.startswith(_FLAT), np.asarray(cells, dtype=np.int64)
        for tag in np.unique(tags).astype(int).tolist() if tags is not None else ():
            name = (names or {}).get((2 + volume, tag), str(tag))
            members = np.flatnonzero(np.ravel(tags) == tag)
            if volume:
                self.regions[name] = np.concatenate(
                    [self.regions.get(name, members[:0]), self.cell_count + members]
                )
                self.region_tags[tag] = name
            elif kind.startswith(("triangle", "quad")):
                self.surfaces.setdefault(name, []).append(cells[members, : 3 + kind.startswith("quad")])
                self.surface_tags[tag] = name
            elif name := (names or {}).get((int(kind.startswith("line")), tag), ""):
                self.lines[name] = np.union1d(self.lines.get(name, members[:0]), cells[members])
        if volume:
            self.blocks.append((kind, cells))

    def checked(self) -> "RawMesh":
        self.points = np.pad(np.asarray(self.points, dtype=float), [(0, 0), (0, 3 - self.points.shape[1])])
        if not np.isfinite(self.points).all():
            raise InputError(
                f"node {np.isfinite(self.points).all(axis=1).argmin() + 1} has no finite position. Mend it."
            )
        for nodes in [
            *(cells for _, cells in self.blocks),
            *(c for each in self.surfaces.values() for c in each),
        ]:
            if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(self.points):
                raise InputError("a cell refers to a node that does not exist. Export the mesh again.")
        return self

    def nodes_at(self, points: np.ndarray) -> np.ndarray:
        """Our nodes at the positions of another file's, or -1."""
        if points.shape == self.points.shape and np.array_equal(points, self.points):
            return np.arange(len(points))
        from scipy.spatial import KDTree

        distance, nodes = KDTree(self.points).query(points)
        return np.where(distance < 1e-5 * np.ptp(self.points, axis=0).max(), nodes, -1)

    def take_surfaces(self, other: "RawMesh") -> None:
        nodes = self.nodes_at(other.points)
        for name, parts in other.surfaces.items():
            for corners in parts:
                if (nodes[corners] < 0).any():
                    stray = other.points[corners[nodes[corners] < 0][0]]
                    raise InputError(
                        f"its node at {place(stray)} is not in the mesh. Use the facets of this mesh."
                    )
                self.surfaces.setdefault(name, []).append(nodes[corners])
        self.surface_tags |= other.surface_tags

    def whole(self, exclude: Sequence[str | int] = ()) -> MeshData:
        kept = np.ones(self.cell_count, dtype=bool)
        for key in exclude:
            kept[choice("region", self.region_tags.get(key, str(key)), self.regions)] = False  # type: ignore[arg-type]
        starts = np.cumsum([0, *(len(cells) for _, cells in self.blocks)])
        blocks = [
            (kind, cells[kept[i : i + len(cells)]])
            for (kind, cells), i in zip(self.blocks, starts, strict=False)
        ]
        kinds = {kind: cells[0] for kind, cells in blocks if len(cells)}
        if not kinds:
            raise InputError(
                "it has no volume cells, only a surface or nothing. Mesh the solid with tetrahedra or hexahedra. "
                "Gmsh saves them only if they are in a physical volume, once any group is defined."
            )
        if len(kinds) > 1 or set(kinds) - set(VOLUMES):
            found = " and ".join(
                f"{kind} (one is at {place(self.points[cell].mean(axis=0))})" for kind, cell in kinds.items()
            )
            raise InputError(
                f"it has cells of the kind {found}. Mesh it with one kind only: tetrahedra of 4 or 10 nodes, or "
                "hexahedra of 8, 20 or 27."
            )
        cell, cells = VOLUMES[next(iter(kinds))], np.vstack([cells for _, cells in blocks if len(cells)])
        nodes = np.zeros((len(cells), len(cell.nodes)), dtype=np.int64)
        nodes[:, vtk_type(cell)[1][: cells.shape[1]]] = cells
        data = MeshData(cell, self.points, nodes)
        # Gmsh 2.2 writes a cell once for each of its groups.
        _, first, same = np.unique(
            data.number_facets(cells[:, : 4 if cell.simplex else 8], 8),
            return_index=True,
            return_inverse=True,
        )
        order = np.argsort(first)
        number = np.full(self.cell_count, -1)
        number[kept] = np.argsort(order)[same]
        data.cells, data.cell_ids = nodes[first[order]], np.flatnonzero(kept)[first[order]]
        if cells.shape[1] >= 20:
            _complete_hexahedra(data, given=cells.shape[1] == 27)

        regions = {name: np.unique(number[members]) for name, members in self.regions.items()}
        regions = regions or {"body": number}
        data.regions = {
            name: members[members >= 0] for name, members in regions.items() if members.max(initial=-1) >= 0
        }
        for name, parts in self.surfaces.items():
            corners = [part for part in parts if part.shape[1] == cell.facets.shape[1]]
            data.surfaces[name] = data.facets_with(np.vstack([cell.facets[:0], *corners]))
        data.node_sets = {
            name: x for name, x in (self.lines | self.node_sets).items() if name not in data.surfaces
        }
        for name, members in self.node_sets.items():
            data.surfaces.setdefault(name, data.outer(data.facets_within(members)))
        data.region_tags = {tag: name for tag, name in self.region_tags.items() if name in data.regions}
        data.region_tags = data.region_tags or dict(enumerate(data.regions, 1))
        data.surface_tags, data.file_sizes = self.surface_tags, (len(self.points), self.cell_count)
        data.drop_unused_points()
        return data


def _complete_hexahedra(data: MeshData, given: bool) -> None:
    """Place the nodes of the faces and the centre, which 20 nodes lack and each program numbers in its own way."""
    reference = data.cell.nodes - 0.5
    agree = (reference[20:, None] == reference[None, :20]) | (reference[20:, None] == 0)
    on_face = np.where(np.arange(20) < 8, -0.25, 0.5)  # the serendipity shape functions there
    weights = np.vstack([agree[:6].all(axis=2) * on_face, np.where(np.arange(20) < 8, -0.25, 0.25)])
    expected = weights @ data.points[data.cells[:, :20]]
    if given:
        some = slice(0, 100)
        distances = np.linalg.norm(expected[some, :, None] - data.points[data.cells[some, None, 20:]], axis=3)
        data.cells[:, 20:] = data.cells[:, 20 + distances.sum(axis=0).argmin(axis=1)]
        return
    faces = data.number_facets(data.cells[:, data.cell.facets].reshape(-1, 4)).reshape(-1, 6)
    added = np.column_stack([faces, faces.max() + 1 + np.arange(len(faces))])
    points = np.empty((added.max() + 1, 3))
    points[added] = expected
    data.cells[:, 20:], data.points = len(data.points) + added, np.vstack([data.points, points])


def positions(labels: Any, wanted: Any, what: str) -> np.ndarray:
    """Where some labels, which may be any whole numbers, stand among a file's."""
    labels, wanted = np.asarray(labels, dtype=np.int64), np.asarray(wanted, dtype=np.int64)
    order = np.argsort(labels, kind="stable")
    found = order[np.searchsorted(labels, wanted, sorter=order).clip(max=len(labels) - 1)]
    if (missing := labels[found] != wanted).any():
        raise InputError(
            f"{what} {wanted[missing][0]} is used, but never defined. The file may be cut short."
        )
    return found
