"""The volume that a surface encloses, and the size of its openings. Every rank holds the rim of the surface."""

from collections.abc import Sequence

import numpy as np

from ...geometry import Body
from ...geometry.cells import Cell
from ...geometry.mixed import keys
from ...geometry.surfaces import Surface
from ...runtime.exchange import Lookup, occurrences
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

        index_map, nodes = self.space.dofmap.index_map, body.facet_dofs(self.space, wall.facets)
        facets = index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
        self._senses = self._own_senses()
        rim = np.concatenate(body.comm.allgather(self._free_edges(facets)))

        # The nodes of the rim come first. The others are those of this rank's facets.
        self._on_rim = np.unique(rim)
        numbers = np.append(self._on_rim, np.setdiff1d(facets, rim))
        order = np.argsort(numbers)
        self._facets, self._rim = (order[np.searchsorted(numbers, x, sorter=order)] for x in (facets, rim))
        self._at_nodes = Lookup(body.comm, index_map.size_local, numbers)
        self._X = self._at_nodes(self.space.tabulate_dof_coordinates())
        self._centre = body.centroid(wall.facets)
        self._closure = Closure(self._X[: len(self._on_rim)], (), body.size)

    def close(self, planes: Sequence[Plane]) -> None:
        """Take the planes that supports hold. Only then has it a volume."""
        body = self._body
        self._closure = closure = Closure(self._X[: len(self._on_rim)], planes, body.size)
        if body.reduction:
            self._loops = [(closure.cap(chain), list[Fan]()) for chain in closure.chains(self._rim)]
        else:
            self._loops = [closure.of_loop(loop) for loop in closure.chains(self._rim)]
        self.undeformed_volume = float(self.volume(None).real)
        self.encloses_a_volume = self.undeformed_volume > 1e-9 * body.size**body.cell.dim * body.depth

    def _own_senses(self) -> np.ndarray:
        """The sign that makes each of this rank's facets face out of the cavity."""
        body = self._body
        x = body.facet_points(self.wall.facets)
        by_numbering = np.cross(x[:, 1] - x[:, 0], body.flat if body.reduction else x[:, 2] - x[:, 0])
        out_of_the_body = body.facet_normals(self.wall.facets)
        return -np.sign(np.sum(by_numbering * out_of_the_body, axis=1))

    def _free_edges(self, facets: np.ndarray) -> np.ndarray:
        """The edges of this rank's facets that no other facet has. On a flat mesh, the facets are edges themselves."""
        body, length = self._body, len(self._edge.nodes)
        edges = facets[
            :, [range(length)] if body.reduction else np.array(_EDGES[body.cell.facets.shape[1]])[:, :length]
        ]
        is_reversed = self._senses < 0
        edges[is_reversed, :, :2] = edges[is_reversed, :, 1::-1]
        edges = edges.reshape(-1, length)
        return edges[occurrences(body.comm, keys(edges[:, :2])) == 1]

    def _positions(self, solution: Solution | None) -> np.ndarray:
        """Those of the nodes in a solution, or undeformed."""
        if solution is None:
            return self._X
        return self._X + self._at_nodes(solution.values[self._displacement.function].reshape(-1, 3))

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
        x = x - (0 if body.reduction else self._centre)  # far from the origin, digits would be lost
        points, weights = self._facet.quadrature(5)
        position, areas = body.facet_geometry(self._facet.basis(points), x[self._facets])
        areas = areas * self._senses[:, None, None]
        if body.reduction == "axisymmetric":
            radius_squared = position[..., 0] ** 2 + position[..., 1] ** 2
            return body.depth * body.comm.allreduce(np.sum(radius_squared / 2 * areas[..., 0] @ weights))
        if body.as_released and body.description.get("sector", 360) < 360:
            position += self._centre  # each point of a rim was joined straight to the axis
            return (
                body.comm.allreduce(np.sum(np.sum(position[..., :2] * areas[..., :2], axis=2) @ weights)) / 2
            )
        flux = body.comm.allreduce(np.sum(np.sum(position * areas, axis=2) @ weights))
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
        rim = (
            np.unique(self._rim[:, :2])[:, None] if self._body.reduction else self._rim
        )  # a section's are nodes
        edges = rim[self._closure.lie_in(rim, end)]
        on_face = self._at_nodes(self._body.facet_count(self.space, face.facets).array) > 0
        touching = [chain for chain in self._closure.chains(edges) if on_face[chain].any()]
        return np.vstack(touching) if touching else edges

    def facets_along(self, edges: np.ndarray) -> Surface:
        """The part of the wall that has some edges."""
        corners = self._facets[:, : self._body.cell.facets.shape[1]]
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
