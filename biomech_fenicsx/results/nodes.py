"""The nodes at which fields are written."""

import math
from collections.abc import Iterable
from functools import cached_property

import dolfinx
import numpy as np

from ..geometry import Body
from ..geometry.cells import Cell
from ..geometry.domain import exterior_facets
from ..geometry.nodal import nodal_means
from .snapshot import Grid

_MANY = 20_000  # nodes, above which memory matters more than messages


class Nodes:
    """Those of one material's cells. Where materials meet each has its own, so a stress can jump there.

    Arrays over nodes hold this rank's own and then its ghosts.
    """

    def __init__(self, body: Body, cells: np.ndarray, submesh: dolfinx.mesh.Mesh, order: int) -> None:
        self.body, self.cells, self.cell = body, cells, Cell(body.cell.name, order)
        self._dofmap = dofmap = dolfinx.fem.functionspace(submesh, self.cell.element).dofmap
        self.index_map, self.of_cell = dofmap.index_map, dofmap.list
        self.points = self.average(body.cell.basis(self.cell.nodes)[0] @ body.cell_points(cells))
        self.border = exterior_facets(submesh)  # on the body's surface, or against another material
        self.border[:, 0] = cells[self.border[:, 0]]

    def average(self, values: np.ndarray) -> np.ndarray:
        """The mean at each node of values given by cell and node."""
        return nodal_means(self._dofmap, values)

    def averages(self, named: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
        """The same for several fields. Small ones share one exchange between the ranks."""
        if self.index_map.size_global > _MANY:
            return {name: self.average(values) for name, values in named}
        fields = dict(named)
        widths = [math.prod(x.shape[2:]) for x in fields.values()]
        columns = [x.reshape(*x.shape[:2], width) for x, width in zip(fields.values(), widths, strict=True)]
        means = np.split(self.average(np.concatenate(columns, axis=2)), np.cumsum(widths)[:-1], axis=1)
        return {
            name: mean.reshape(len(mean), *x.shape[2:])
            for (name, x), mean in zip(fields.items(), means, strict=True)
        }

    @cached_property
    def right_handed(self) -> np.ndarray:
        """The nodes of each cell, mirrored where needed to give it a positive volume, or the normal `body.flat`.

        DOLFINx integrates with |det J| and takes cells of either hand. Other programs keep the sign.
        """
        cell, reference = self.cell, self.cell.nodes
        slopes = cell.basis(reference.mean(axis=0, keepdims=True))[1:, 0]
        tangents = slopes @ self.points[self.of_cell]  # by cell, direction and coordinate
        normal = np.cross(tangents[:, 0], tangents[:, 1])
        third = tangents[:, 2] if cell.dim == 3 else self.body.flat
        left_handed = np.sum(normal * third, axis=1) < 0
        mirror = cell.positions(reference[:, [1, 0, 2][: cell.dim]])  # exchanges the first two directions
        return np.where(left_handed[:, None], self.of_cell[:, mirror], self.of_cell)

    def grid(self) -> Grid:
        body, skin = self.body, self.of_cell
        if self.cell.dim == 3:
            facets = body.boundary[np.isin(body.boundary[:, 0], self.cells)]
            skin = self.of_cell[
                np.searchsorted(self.cells, facets[:, :1]), self.cell.facet_nodes[facets[:, 1]]
            ]
        # The dofmap's own array would keep it, and its communicators, alive.
        return Grid(
            shape=body.cell,
            cell_points=body.cell_points(self.cells),
            cell_numbers=body.cell_numbers[self.cells],
            cell=self.cell,
            of_cell=self.of_cell.copy(),
            points=self.points,
            skin=skin.copy(),
        )

    @property
    def regions(self) -> np.ndarray:
        """The tag of each cell's region; the first, where they overlap."""
        tags = np.zeros(len(self.cells), dtype=np.int32)
        for tag, name in reversed(self.body.region_tags.items()):
            tags[np.isin(self.cells, self.body.regions[name])] = tag
        return tags


type Piece = tuple[Nodes, dict[str, np.ndarray]]  # with fields at those nodes, by name
