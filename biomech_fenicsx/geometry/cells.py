"""Reference cells, and the order of their nodes. Ours is that of Basix."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import basix
import basix.ufl
import numpy as np

from ..laws.functions import Expr

REACH = 0.1  # of a cell: a point on the true surface may lie just outside the cells that approximate it
_lagrange = functools.cache(functools.partial(basix.ufl.element, "Lagrange"))


class Patch(NamedTuple):
    """Some cells that share a quadrature rule. On a facet, it has the outward `normal` of the reference cell."""

    cells: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    normal: np.ndarray | None = None


@dataclass(frozen=True)
class Cell:
    """A Lagrange cell: "tetrahedron", "hexahedron", "triangle" or "quadrilateral", of order 1 or 2."""

    name: str
    order: int

    @property
    def element(self) -> Expr:
        return _lagrange(self.name, self.order)

    @property
    def nodes(self) -> np.ndarray:
        """The reference coordinates of the nodes."""
        return self.element.basix_element.points

    @property
    def corner_count(self) -> int:
        """The corners are its first nodes."""
        return len(Cell(self.name, 1).nodes)

    @property
    def dim(self) -> int:
        return self.nodes.shape[1]

    @property
    def simplex(self) -> bool:
        return self.name in ("triangle", "tetrahedron")

    @property
    def facets(self) -> np.ndarray:
        """The corners of each facet."""
        return np.array(basix.topology(self.element.cell_type)[-2])

    @property
    def facet_name(self) -> str:
        return {2: "interval", 3: "triangle", 4: "quadrilateral"}[self.facets.shape[1]]

    @property
    def facet_nodes(self) -> np.ndarray:
        return np.array(self.element.entity_closure_dofs[-2])

    def basis(self, points: np.ndarray) -> np.ndarray:
        """The shape functions [0] and their gradients [1:], by point and node."""
        return self.element.tabulate(1, points)

    def quadrature(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights that integrate polynomials of that degree exactly."""
        return basix.make_quadrature(self.element.cell_type, degree)

    def pieces(self, n: int) -> np.ndarray:
        """The corners of the equal simplices into which a facet is split, with n along each edge."""
        if self.dim == 1:
            return (np.arange(n)[:, None, None] + np.array([[0], [1]])) / n
        squares = np.indices((n, n)).reshape(2, -1).T[:, None, None]
        corners = (squares + np.array([[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]])).reshape(-1, 3, 2)
        return (corners[corners.sum(axis=2).max(axis=1) <= n] if self.simplex else corners) / n

    def fine_quadrature(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """For a facet: a rule of degree 4 on each of its `pieces`, for a function that is not smooth."""
        points, weights = Cell("interval" if self.dim == 1 else "triangle", 1).quadrature(4)
        corners = self.pieces(n)
        points = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
        return points.reshape(-1, self.dim), np.tile(weights, len(corners)) / n**self.dim

    def inward(self, points: np.ndarray) -> np.ndarray:
        """Move those on the cell's border just inside, where a function that jumps there has this cell's value."""
        on_border = np.minimum(
            points.min(axis=1), 1 - (points.sum(axis=1) if self.simplex else points.max(axis=1))
        )
        return points + 1e-6 * (on_border < 1e-9)[:, None] * (self.nodes.mean(axis=0) - points)

    def facet_quadrature(self, number: int, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for one facet, with the points in the cell's coordinates; and the facet's outward normal."""
        points, weights = Cell(self.facet_name, 1).quadrature(degree)
        origin, *corners = basix.geometry(self.element.cell_type)[self.facets[number]]
        edges = np.array(corners[: self.dim - 1]) - origin
        area = np.sqrt(np.linalg.det(edges @ edges.T))
        normal = basix.cell.facet_outward_normals(self.element.cell_type)[number]
        return origin + points @ edges, area * weights, normal

    def patches(self, entities: np.ndarray, degree: int) -> list[Patch]:
        """The quadrature over some cells, or over some facets, which are rows of (cell, facet in that cell)."""
        if entities.ndim == 1:
            return [Patch(entities, *self.quadrature(degree))]
        cells, numbers = entities.T
        return [Patch(cells[numbers == n], *self.facet_quadrature(n, degree)) for n in np.unique(numbers)]

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Our number for each of another program's nodes, given by their reference coordinates."""
        return np.linalg.norm(np.asarray(nodes)[:, None] - self.nodes, axis=2).argmin(axis=1)

    def outside(self, X: np.ndarray) -> np.ndarray:
        """How far some points in reference coordinates lie outside the cell."""
        return np.maximum(-X.min(axis=1), (X.sum(axis=1) if self.simplex else X.max(axis=1)) - 1).clip(min=0)

    def pull_back(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reference coordinates of the origin in some cells, by Newton's method; and how far outside it lies.

        That distance is infinite where they are not found.
        """
        X, outside = np.tile(self.nodes.mean(axis=0), (len(nodes), 1)), np.full(len(nodes), np.inf)
        going = np.arange(len(nodes))
        for iteration in range(20):
            if not len(going):
                break
            x, *slopes = np.einsum("kpn,pni->kpi", self.basis(X[going]), nodes[going])
            step = (np.linalg.pinv(np.stack(slopes, axis=2)) @ x[..., None])[..., 0]
            X[going] = np.clip(X[going] - step, -1, 2)
            distance, found = self.outside(X[going]), np.abs(step).max(axis=1) < 1e-10
            outside[going[found]] = distance[found]
            lost = (distance > 0.9) & (iteration > 2)  # the first steps may leave a thin, curved cell
            going = going[~(found | lost)]
        return X, outside
