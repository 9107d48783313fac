"""The volume that a surface encloses, and the size of its openings. Every rank holds the whole surface."""

from collections.abc import Sequence

import dolfinx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..geometry import Body
from ..geometry.cells import Cell

type Plane = tuple[np.ndarray, np.ndarray]  # a point and the normal

# The edges of a facet, each in the sense of its rim: two ends, then the middle node of a quadratic one.
_EDGES = {3: [[0, 1, 5], [1, 2, 3], [2, 0, 4]], 4: [[0, 1, 4], [1, 3, 6], [3, 2, 7], [2, 0, 5]]}


class Lumen:
    """Positions may be complex, so that a minute imaginary step gives exact derivatives.

    Each opening is closed by a cone from its rim to its centre. Where supports hold a rim in planes, as at the
    cuts of a symmetric model, those planes close it.
    """

    def __init__(
        self, body: Body, space: dolfinx.fem.FunctionSpace, facets: np.ndarray, planes: Sequence[Plane]
    ) -> None:
        self._body, index_map = body, space.dofmap.index_map
        local = body.facet_dofs(space, facets)
        self._mine = np.flatnonzero(body.facet_count(space, facets).array[: index_map.size_local])
        numbers = self._gather(index_map.local_to_global(self._mine.astype(np.int32)))
        self._facets = np.searchsorted(
            numbers, self._gather(index_map.local_to_global(local.ravel()).reshape(local.shape))
        )
        self.X = self._gather(space.tabulate_dof_coordinates()[self._mine])
        degree, corners = space.ufl_element().degree, body.cell.facets.shape[1]
        self._facet, self._edge = Cell(body.cell.facet_name, degree), Cell("interval", degree)
        x = body.facet_points(facets)
        turned = np.cross(x[:, 1] - x[:, 0], body.flat if body.reduction else x[:, 2] - x[:, 0])
        # The sign that makes each facet face out of the cavity.
        self._senses = self._gather(-np.sign(np.sum(turned * body.facet_normals(facets), axis=1)))

        self._origin, self._loops = np.zeros(3), list[tuple[np.ndarray, np.ndarray]]()
        self._rim = np.unique(self._facets[:, :2])[:, None]
        if body.reduction:
            return
        edges = self._facets[:, np.array(_EDGES[corners])[:, : degree + 1]]
        edges[self._senses < 0, :, :2] = edges[self._senses < 0, :, 1::-1]
        edges = edges.reshape(-1, degree + 1)
        _, which, uses = np.unique(
            np.sort(edges[:, :2]) @ [len(numbers), 1], return_inverse=True, return_counts=True
        )
        self._rim = edges[uses[which] == 1]
        self._close(planes)

    def _gather(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(self._body.comm.allgather(values))

    def _close(self, planes: Sequence[Plane]) -> None:
        size, ends = self._body.size, self._rim[:, :2]
        loop_of = connected_components(
            coo_array((np.ones(len(ends)), tuple(ends.T)), (len(self.X),) * 2), directed=False
        )[1]
        self._metric = np.eye(3) / 3
        for loop in np.unique(loop_of[ends[:, 0]]):
            edges = self._rim[loop_of[ends[:, 0]] == loop]
            touched = [
                (p, n) for p, n in planes if (np.abs((self.X[edges] - p) @ n) < 1e-6 * size).all(axis=1).any()
            ]
            normals = np.array([n for _, n in touched]).reshape(-1, 3)
            levels = np.array([p @ n for p, n in touched])
            inverse = np.linalg.pinv(normals, rcond=1e-6)
            apex = inverse @ levels
            if len(misfits := np.flatnonzero(np.abs(normals @ apex - levels) > 1e-6 * size)):
                # Two parallel planes have no point in common, but the volume can be measured across them.
                self._origin = apex
                self._metric = (np.eye(3) - np.outer(*normals[misfits[[0, 0]]])) / 2
                self._loops = []
                return
            follows = np.eye(3) - inverse @ normals if len(touched) > 1 else np.eye(3)
            self._loops.append((edges, np.column_stack([follows, apex * (len(touched) > 1)])))
        if self._body.description.get("sector", 360) < 360:  # its ends may be free, but stay normal to z
            self._metric, self._loops = np.diag([0.5, 0.5, 0]), []

    def displaced(self, u: np.ndarray) -> np.ndarray:
        """The surface's share of a displacement, given at the nodes that this rank owns."""
        return self._gather(u[self._mine])

    def _swept(self, x: np.ndarray, edges: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The area vector of the fan from a point to some edges."""
        points, weights = self._edge.quadrature(4)
        position, tangent = np.einsum("dqn,eni->deqi", self._edge.basis(points), x[edges])
        return np.einsum("q,eqi->i", weights, np.cross(position - centre, tangent)) / 2

    def volume(self, x: np.ndarray) -> complex:
        """By the divergence theorem. It is negative if the surface faces away from what it encloses."""
        body, (points, weights) = self._body, self._facet.quadrature(5)
        position, *tangents = np.einsum(
            "dqn,fni->dfqi", self._facet.basis(points), x[self._facets], optimize=True
        )
        areas = (
            np.cross(tangents[0], body.flat if body.reduction else tangents[1]) * self._senses[:, None, None]
        )
        if body.reduction == "axisymmetric":
            return body.depth * np.sum(
                (position[..., 0] ** 2 + position[..., 1] ** 2) / 2 * areas[..., 0] @ weights
            )
        metric = np.diag([0.5, 0.5, 0]) if body.reduction else self._metric
        volume = np.sum(np.sum((position - self._origin) @ metric * areas, axis=2) @ weights)
        for edges, to_apex in self._loops:
            apex = to_apex @ np.append(x[edges[:, 0]].mean(axis=0), 1)
            volume -= (apex - self._origin) @ self._swept(x, edges, apex) / 3
        return body.depth * volume

    def opening(self, x: np.ndarray, end: Plane, centre: np.ndarray) -> complex:
        """The area, along the plane's normal, of the opening that lay in it. `centre` closes that of a sector."""
        edges = self._rim[
            (np.abs((self.X[self._rim] - end[0]) @ end[1]) < 1e-6 * self._body.size).all(axis=1)
        ]
        if self._body.reduction:
            return self._body.depth * np.sum(x[edges[:, 0], :2] ** 2) / 2
        return -self._swept(x, edges, centre) @ end[1]
