"""The volume that a surface encloses, and the size of its openings. Every rank holds the whole surface."""

from collections.abc import Sequence

import numpy as np

from ...geometry import Body
from ...geometry.cells import Cell
from ...geometry.surfaces import Surface
from ..unknowns import Solution, Unknown
from .closure import Closure, Fan, Plane

# The edges of a facet, each in the sense of its rim: two ends, then the middle node of a quadratic one.
_EDGES = {3: [[0, 1, 5], [1, 2, 3], [2, 0, 4]], 4: [[0, 1, 4], [1, 3, 6], [3, 2, 7], [2, 0, 5]]}


class Lumen:
    """The volume of a cavity. Positions may be complex, for complex-step differentiation.

    Each opening is closed by a cone from its rim to its centre. Where supports hold a rim in planes, as at the
    cuts of a symmetric model, those planes close it.
    """

    def __init__(self, body: Body, displacement: Unknown, wall: Surface) -> None:
        self._body, self._displacement, self.wall, self.space = body, displacement, wall, displacement.space
        degree = self.space.ufl_element().degree
        self._facet, self._edge = Cell(body.cell.facet_name, degree), Cell("interval", degree)

        # The wall's nodes are numbered from 0, in the order of their global numbers.
        index_map = self.space.dofmap.index_map
        self._owned = np.flatnonzero(self._count(wall)).astype(np.int32)
        numbers = self._gather(index_map.local_to_global(self._owned))
        nodes = body.facet_dofs(self.space, wall.facets)
        self._own_facets = np.searchsorted(
            numbers, index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
        )
        self._facets = self._gather(self._own_facets)
        self._X = self._gather(self.space.tabulate_dof_coordinates()[self._owned])

        self._senses = self._gather(self._own_senses())
        self._rim = self._free_edges()
        self._closure = Closure(self._X, (), body.size)

    def close(self, planes: Sequence[Plane]) -> None:
        """Take the planes that supports hold. Only then has it a volume."""
        body = self._body
        self._closure = closure = Closure(self._X, planes, body.size)
        if body.reduction:  # the facets are edges themselves
            facets = self._facets.copy()
            facets[self._senses < 0, :2] = facets[self._senses < 0, 1::-1]
            self._loops = [(closure.cap(chain), list[Fan]()) for chain in closure.chains(facets)]
        else:
            self._loops = [closure.of_loop(loop) for loop in closure.chains(self._rim)]
        self.undeformed_volume = float(self.volume(None).real)
        self.encloses_a_volume = self.undeformed_volume > 1e-9 * body.size**body.cell.dim * body.depth

    def _gather(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(self._body.comm.allgather(values))

    def _count(self, surface: Surface) -> np.ndarray:
        """How many of a surface's facets meet at each node that this rank owns."""
        count = self._body.facet_count(self.space, surface.facets)
        return count.array[: self.space.dofmap.index_map.size_local].copy()

    def _own_senses(self) -> np.ndarray:
        """The sign that makes each of this rank's facets face out of the cavity."""
        body = self._body
        x = body.facet_points(self.wall.facets)
        by_numbering = np.cross(x[:, 1] - x[:, 0], body.flat if body.reduction else x[:, 2] - x[:, 0])
        out_of_the_body = body.facet_normals(self.wall.facets)
        return -np.sign(np.sum(by_numbering * out_of_the_body, axis=1))

    def _free_edges(self) -> np.ndarray:
        """The nodes of the edges that belong to one facet only. On a flat mesh an edge is a corner node."""
        if self._body.reduction:
            return np.unique(self._facets[:, :2])[:, None]
        corners, length = self._body.cell.facets.shape[1], len(self._edge.nodes)
        edges = self._facets[:, np.array(_EDGES[corners])[:, :length]]
        reversed_ = self._senses < 0
        edges[reversed_, :, :2] = edges[reversed_, :, 1::-1]
        edges = edges.reshape(-1, length)
        keys = np.sort(edges[:, :2]) @ [len(self._X), 1]
        _, which, uses = np.unique(keys, return_inverse=True, return_counts=True)
        return edges[uses[which] == 1]

    def _positions(self, solution: Solution | None) -> np.ndarray:
        """Those of the wall's nodes in a solution, or undeformed."""
        if solution is None:
            return self._X
        return self._X + self._gather(
            solution.values[self._displacement.function].reshape(-1, 3)[self._owned]
        )

    def _fan(self, x: np.ndarray, edges: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The area vector of the triangles from a point to some edges."""
        points, weights = self._edge.quadrature(4)
        position, tangent = np.einsum("dqn,eni->deqi", self._edge.basis(points), x[edges])
        return np.einsum("q,eqi->i", weights, np.cross(position - centre, tangent)) / 2

    def volume(self, solution: Solution | None) -> complex:
        """By the divergence theorem. It is negative if the surface faces away from what it encloses."""
        body, x = self._body, self._positions(solution)
        if body.reduction == "plane-strain":
            sections = [self._fan(x, fan.edges, fan.apex.at(x)) @ body.flat for fan, _ in self._loops]
            return body.depth * sum(sections, np.float64(0))
        x = x - (0 if body.reduction else self._X.mean(axis=0))  # far from the origin, digits would be lost
        points, weights = self._facet.quadrature(5)
        position, areas = body.facet_geometry(self._facet.basis(points), x[self._facets])
        areas = areas * self._senses[:, None, None]
        if body.reduction == "axisymmetric":
            radius_squared = position[..., 0] ** 2 + position[..., 1] ** 2
            return body.depth * np.sum(radius_squared / 2 * areas[..., 0] @ weights)
        if body.as_released and body.description.get("sector", 360) < 360:
            position += self._X.mean(axis=0)  # each point of a rim was joined straight to the axis
            return np.sum(np.sum(position[..., :2] * areas[..., :2], axis=2) @ weights) / 2
        flux = np.sum(np.sum(position * areas, axis=2) @ weights)
        return (flux - sum(self._flux_of_closure(x, *loop) for loop in self._loops)) / 3

    def _flux_of_closure(self, x: np.ndarray, fan: Fan, caps: list[Fan]) -> complex:
        """∫ x · n da over the faces that close a loop. On a cone x · n is that of its apex."""
        apex = fan.apex.at(x)
        flux = apex @ self._fan(x, fan.edges, apex)
        for cap in caps:
            tip, (first, last) = cap.apex.at(x), x[cap.ends]
            flux += tip @ self._fan(x, cap.edges, tip)
            flux += apex @ np.cross(tip - apex, last - first) / 2  # the cap's two straight edges
        return flux

    def edges_of_opening(self, end: Plane, face: Surface) -> np.ndarray:
        """The free edges in the plane of an end. Of several openings there, only those that touch its face."""
        edges = self._rim[self._closure.lie_in(self._rim, end)]
        on_face = self._gather(self._count(face)[self._owned] > 0)
        touching = [chain for chain in self._closure.chains(edges) if on_face[chain].any()]
        return np.vstack(touching) if touching else edges

    def facets_along(self, edges: np.ndarray) -> Surface:
        """The part of the wall that has some edges."""
        corners = self._own_facets[:, : self._body.cell.facets.shape[1]]
        beside = np.isin(corners, edges).sum(axis=1) >= self._body.cell.dim - 1
        return Surface(self.wall.label, self.wall.facets[beside], self.wall.comm)

    def caps(self, edges: np.ndarray) -> list[Fan]:
        return [self._closure.cap(chain) for chain in self._closure.chains(edges)]

    def opening(
        self, solution: Solution | None, edges: np.ndarray, caps: Sequence[Fan], normal: np.ndarray
    ) -> np.ndarray:
        """The area vector of the caps on some edges. Those of an axisymmetric body lie across its end's `normal`."""
        x = self._positions(solution)
        if self._body.reduction:
            return self._body.depth * np.sum(x[edges[:, 0], :2] ** 2) / 2 * normal
        return -sum((self._fan(x, cap.edges, cap.apex.at(x)) for cap in caps), np.zeros(3))
