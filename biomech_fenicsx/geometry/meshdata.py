"""A mesh in plain arrays, as a mesher or a file gives it."""

from dataclasses import dataclass, field

import numpy as np

from .cells import Cell


@dataclass
class Conversion:
    """Where a file has its nodes and cells, if the mesh was split, merged, extruded or turned on reading."""

    points: np.ndarray
    centres: np.ndarray
    turn: np.ndarray  # the rotation from the file's axes to the mesh's


@dataclass
class MeshData:
    """Groups may overlap. A facet is named by its cell and its number in that cell, so it has no orientation.

    Each rank may hold a stretch of the points and a stretch of the cells. Nodes then count through all the ranks, and
    groups have the rank's own cells.
    """

    cell: Cell
    points: np.ndarray
    cells: np.ndarray  # the nodes of each
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # cells
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)  # rows of (cell, facet)
    region_tags: dict[int, str] = field(default_factory=dict)
    surface_tags: dict[int, str] = field(default_factory=dict)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)  # by the file's numbers, if there is one
    oriented: bool = True  # whether its maker may be expected to number all cells the same way round

    # For an imported mesh: how many nodes and cells its file has, and which of them these are.
    file_sizes: tuple[int, int] | None = None
    node_ids: np.ndarray | None = None
    cell_ids: np.ndarray | None = None
    distinct_ids: np.ndarray | None = None  # if the file repeats cells: their numbers, when each counts once
    conversion: Conversion | None = None

    warnings: list[str] = field(default_factory=list)  # which reach `Body.warnings`
    notes: list[str] = field(default_factory=list)  # on how it was read, for `biomech mesh`
    ties: dict[str, tuple[str, str]] = field(default_factory=dict)  # the two surfaces of each

    def outer(self, facets: np.ndarray) -> np.ndarray:
        """Keep the exterior facets: those that occur in one cell only."""
        number = self.number_facets(self.corners(facets))
        return facets[np.bincount(number)[number] == 1]

    def facets_within(self, nodes: np.ndarray) -> np.ndarray:
        """The facets whose corners are all among these nodes."""
        member = np.zeros(len(self.points), dtype=bool)
        member[nodes] = True
        return np.argwhere(member[self.cells][:, self.cell.facets].all(axis=2))

    def corners(self, facets: np.ndarray) -> np.ndarray:
        """The corner nodes of facets."""
        return self.cells[facets[:, :1], self.cell.facets[facets[:, 1]]]

    def facets_with(self, corners: np.ndarray) -> np.ndarray:
        """The facets that have these corners, in any order."""
        candidates = self.facets_within(corners)
        number = self.number_facets(np.vstack([self.corners(candidates), corners]))
        facets = candidates[np.isin(number[: len(candidates)], number[len(candidates) :])]
        number = self.number_facets(self.corners(facets))
        return facets[np.unique(number, return_index=True)[1]]  # one side of a facet between two cells

    def number_facets(self, corners: np.ndarray) -> np.ndarray:
        """Number rows of corners, so that equal facets get equal numbers. Three corners identify a facet."""
        number = np.zeros(len(corners), dtype=np.int64)
        for column in np.sort(corners, axis=1).T[:3]:
            number = np.unique(number * len(self.points) + column, return_inverse=True)[1]
        return number

    def drop_unused_points(self) -> None:
        used, cells = np.unique(self.cells, return_inverse=True)
        self.points, self.cells, self.node_ids = self.points[used], cells.reshape(self.cells.shape), used
