"""The volume that a surface encloses, and the size of its openings. Every rank holds the whole surface."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...geometry import Body
from ...geometry.cells import Cell
from ...geometry.surfaces import Surface
from ..state import State, Unknown

type Plane = tuple[np.ndarray, np.ndarray]  # a point and the normal

# The edges of a facet, each in the sense of its rim: two ends, then the middle node of a quadratic one.
_EDGES = {3: [[0, 1, 5], [1, 2, 3], [2, 0, 4]], 4: [[0, 1, 4], [1, 3, 6], [3, 2, 7], [2, 0, 5]]}
_ACROSS_Z = np.diag([0.5, 0.5, 0])


@dataclass
class _Cone:
    """Closes a loop of edges. Its apex is `offset` plus `follows` times the mean of the loop's nodes."""

    edges: np.ndarray
    follows: np.ndarray
    offset: np.ndarray


@dataclass
class _Closure:
    """The volume is the flux of `metric` (x - `origin`), whose divergence is 1, through the wall and the cones."""

    metric: np.ndarray
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    cones: list[_Cone] = field(default_factory=list)


class Lumen:
    """Positions may be complex, so that a minute imaginary step gives exact derivatives.

    Each opening is closed by a cone from its rim to its centre. Where supports hold a rim in planes, as at the
    cuts of a symmetric model, those planes close it.
    """

    def __init__(self, body: Body, displacement: Unknown, wall: Surface, planes: Sequence[Plane]) -> None:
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
        self._closure = self._close(planes)
        self.undeformed_volume = float(self.volume(None).real)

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

    def _chains(self, edges: np.ndarray) -> list[np.ndarray]:
        """Some edges, in groups that hang together."""
        links = coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, :2][:, -1])), (len(self._X),) * 2)
        chain_of = connected_components(links, directed=False)[1][edges[:, 0]]
        return [edges[chain_of == chain] for chain in np.unique(chain_of)]

    def _lie_in(self, edges: np.ndarray, plane: Plane) -> np.ndarray:
        point, normal = plane
        return (np.abs((self._X[edges] - point) @ normal) < 1e-6 * self._body.size).all(axis=1)

    def _close(self, planes: Sequence[Plane]) -> _Closure:
        if self._body.reduction:
            return _Closure(_ACROSS_Z)
        cones = []
        for loop in self._chains(self._rim):
            touched = [plane for plane in planes if self._lie_in(loop, plane).any()]
            normals = np.array([normal for _, normal in touched]).reshape(-1, 3)
            levels = np.array([point @ normal for point, normal in touched])
            inverse = np.linalg.pinv(normals, rcond=1e-6)
            common_point = inverse @ levels
            missed = np.abs(normals @ common_point - levels) > 1e-6 * self._body.size
            if (
                missed.any()
            ):  # two parallel planes have no point in common, but the volume can be measured across them
                axis = normals[missed.argmax()]
                return _Closure((np.eye(3) - np.outer(axis, axis)) / 2, origin=common_point)
            if len(touched) > 1:  # the apex stays on all the planes
                cones.append(_Cone(loop, np.eye(3) - inverse @ normals, common_point))
            else:
                cones.append(_Cone(loop, np.eye(3), np.zeros(3)))
        if self._body.description.get("sector", 360) < 360:  # its ends may be free, but stay normal to z
            return _Closure(_ACROSS_Z)
        return _Closure(np.eye(3) / 3, cones=cones)

    def _positions(self, state: State | None) -> np.ndarray:
        """Those of the wall's nodes in a state, or undeformed."""
        if state is None:
            return self._X
        return self._X + self._gather(state.values[self._displacement].reshape(-1, 3)[self._owned])

    def _fan(self, x: np.ndarray, edges: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The area vector of the triangles from a point to some edges."""
        points, weights = self._edge.quadrature(4)
        position, tangent = np.einsum("dqn,eni->deqi", self._edge.basis(points), x[edges])
        return np.einsum("q,eqi->i", weights, np.cross(position - centre, tangent)) / 2

    def volume(self, state: State | None) -> complex:
        """By the divergence theorem. It is negative if the surface faces away from what it encloses."""
        body, closure, x = self._body, self._closure, self._positions(state)
        points, weights = self._facet.quadrature(5)
        position, *tangents = np.einsum(
            "dqn,fni->dfqi", self._facet.basis(points), x[self._facets], optimize=True
        )
        areas = np.cross(tangents[0], body.flat if body.reduction else tangents[1])
        areas = areas * self._senses[:, None, None]
        if body.reduction == "axisymmetric":
            radius_squared = position[..., 0] ** 2 + position[..., 1] ** 2
            return body.depth * np.sum(radius_squared / 2 * areas[..., 0] @ weights)
        flux = np.sum((position - closure.origin) @ closure.metric * areas, axis=2)
        volume = np.sum(flux @ weights)
        for cone in closure.cones:
            apex = cone.offset + cone.follows @ x[cone.edges[:, 0]].mean(axis=0)
            volume -= (apex - closure.origin) @ self._fan(x, cone.edges, apex) / 3
        return body.depth * volume

    def edges_of_opening(self, end: Plane, face: Surface) -> np.ndarray:
        """The free edges in the plane of an end. Of several openings there, only those that touch its face."""
        edges = self._rim[self._lie_in(self._rim, end)]
        on_face = self._gather(self._count(face)[self._owned] > 0)
        touching = [chain for chain in self._chains(edges) if on_face[chain].any()]
        return np.vstack(touching) if touching else edges

    def facets_along(self, edges: np.ndarray) -> Surface:
        """The part of the wall that has some edges."""
        corners = self._own_facets[:, : self._body.cell.facets.shape[1]]
        beside = np.isin(corners, edges).sum(axis=1) >= self._body.cell.dim - 1
        return Surface(self.wall.label, self.wall.facets[beside], self.wall.comm)

    def opening(
        self, state: State | None, edges: np.ndarray, normal: np.ndarray, centre: np.ndarray
    ) -> complex:
        """The area within some edges, along a normal. `centre` closes that of a sector."""
        x = self._positions(state)
        if self._body.reduction:
            return self._body.depth * np.sum(x[edges[:, 0], :2] ** 2) / 2
        return -self._fan(x, edges, centre) @ normal
