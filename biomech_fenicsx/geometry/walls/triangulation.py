"""A surface of triangles: its normals, neighbours and boundary loops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.groups import first_of_group
from ..vectors import unit


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Label the connected components of a graph with `count` nodes, and edges from `first` to `second`."""
    return np.unique(first_of_group(np.column_stack([first, second]), count), return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Side k of triangle t runs from its corner k to the next, and has the number 3 t + k."""

    points: np.ndarray
    triangles: np.ndarray

    def part(self, chosen: np.ndarray) -> "Triangulation":
        """Some of the triangles, without the points that they do not use."""
        used, triangles = np.unique(self.triangles[chosen], return_inverse=True)
        return Triangulation(self.points[used], triangles.reshape(-1, 3))

    @cached_property
    def area_vectors(self) -> np.ndarray:
        a, b, c = self.points[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def areas(self) -> np.ndarray:
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        return unit(self.area_vectors)

    @cached_property
    def centres(self) -> np.ndarray:
        return self.points[self.triangles].mean(axis=1)

    @cached_property
    def point_normals(self) -> np.ndarray:
        sums = np.zeros_like(self.points)
        np.add.at(sums, self.triangles, self.area_vectors[:, None])
        return unit(sums)

    @cached_property
    def sides(self) -> np.ndarray:
        """The first and the last point of each."""
        return self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    @cached_property
    def edges(self) -> np.ndarray:
        """The number of each side's edge, which the triangles beside it share."""
        low, high = np.sort(self.sides, axis=1).T
        return np.unique(low * len(self.points) + high, return_inverse=True)[1]

    @cached_property
    def twins(self) -> np.ndarray:
        """For each half-edge, the opposite half-edge; or -1 on the boundary."""
        order = np.argsort(self.edges, kind="stable")
        paired = np.flatnonzero(np.diff(self.edges[order]) == 0)
        twins = np.full(len(order), -1)
        twins[order[paired]], twins[order[paired + 1]] = order[paired + 1], order[paired]
        return twins

    @cached_property
    def inner_points(self) -> np.ndarray:
        """Whether each point is off the boundary."""
        return ~np.isin(np.arange(len(self.points)), self.sides[self.twins < 0])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The triangle across each side, or -1."""
        return (self.twins // 3).reshape(-1, 3)

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The two sides of each inner edge."""
        first = np.flatnonzero(self.twins > np.arange(len(self.twins)))
        return first, self.twins[first]

    @cached_property
    def pieces(self) -> np.ndarray:
        """The number of each triangle's connected piece."""
        first, second = self.links
        return components(len(self.triangles), first // 3, second // 3)

    @cached_property
    def loops(self) -> list[np.ndarray]:
        """The sides of each loop of the boundary."""
        free = np.flatnonzero(self.twins < 0)
        start, end = self.sides[free].T
        labels = components(len(self.points), start, end)[start]
        return [free[labels == label] for label in np.unique(labels)]

    def spanned(self, loop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre of a loop, and the area vector of the cap that would close it."""
        start, end = self.points[self.sides[loop].T]
        centre = np.average((start + end) / 2, axis=0, weights=np.linalg.norm(end - start, axis=1))
        return centre, np.cross(end - centre, start - centre).sum(axis=0) / 2
