"""Sliding on a curved surface. Each node stays on a quadric that is fitted to the undeformed surface."""

from dataclasses import dataclass

import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError, place
from ...geometry.surfaces import On, label
from ...geometry.vectors import unit
from ...runtime.exchange import Nearby, box_round, combined
from ...runtime.parallel import global_extent, global_max, global_sum, on_any_rank
from ..collocation import COMPLIANCE, Collocation
from ..context import Context
from ..restraints import Restraint, RestraintAtPoints
from ..term import Part

_KINK = np.cos(np.radians(50))  # between the normals of facets that meet
_MOST_GAP = 0.05  # of a cell, from the undeformed surface


class _Shape:
    """A surface near each of its nodes X, as the displacements u with n·u + u·H u/2 = 0.

    A rank holds the nodes of its own facets. All ranks call each method together.
    """

    def __init__(self, c: Context, nodes: Collocation) -> None:
        body, facets = c.body, nodes.surface.facets
        self._comm, self._flat, self._size = body.comm, body.flat, body.size
        geometry, cell = body.mesh.geometry, body.cell
        local = geometry.dofmaps[0][facets[:, :1], cell.facet_nodes[facets[:, 1]]].ravel()
        x, numbers = geometry.x[local], geometry.index_map().local_to_global(local)
        normals = np.repeat(body.facet_normals(facets), cell.facet_nodes.shape[1], axis=0)
        mean = unit(combined(body.comm, numbers, normals, np.add))
        is_sharp = np.sum(normals * mean, axis=1) < np.sqrt((1 + _KINK) / 2)
        for where in body.comm.allreduce(x[is_sharp][:1].tolist()):
            raise InputError(
                f"the surface is not flat, and has a sharp edge at {place(where)}. Give each smooth part "
                "a name of its own, or refine the mesh."
            )
        order = (body.comm.exscan(len(x)) or 0) + np.arange(len(x))
        is_first = combined(body.comm, numbers, order, np.minimum) == order
        self.X, mean = x[is_first], mean[is_first]
        self._count = body.comm.allreduce(len(self.X))
        self._n, self._H = self._one_quadric(mean) or self._local_quadrics(mean)

    def _nearest(self, x: np.ndarray, count: int, *arrays: np.ndarray) -> list[np.ndarray]:
        """Some arrays at the nodes of any rank that are nearest to each point. Ties do not depend on the ranks."""
        from scipy.spatial import KDTree

        reach = 1e-3 * self._size
        while True:
            nearby = Nearby(self._comm, self.X, self.X, box_round(x, reach))
            X = nearby(self.X)
            distances, rows = KDTree(X).query(x, range(1, min(count + 8, self._count) + 1))
            if not on_any_rank(self._comm, (farthest := distances.max(initial=0)) > reach):
                break
            reach = max(reach, farthest if np.isfinite(farthest) else 4 * reach)
        ties = np.moveaxis(np.round(X[rows] / self._size, 8), 2, 0)
        order = np.lexsort([*ties, np.round(distances / self._size, 8)])[:, :count]
        return [nearby(each)[np.take_along_axis(rows, order, axis=1)] for each in arrays]

    def _terms(self, d: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """The monomials of degree 1 and 2 in the coordinates of the mesh."""
        axes = np.flatnonzero(self._flat == 0).tolist()
        pairs = [(i, j) for i in axes for j in axes if i <= j]
        return np.stack(
            [*(d[..., i] for i in axes), *(d[..., i] * d[..., j] for i, j in pairs)], axis=-1
        ), pairs

    def _one_quadric(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """A cylinder, cone, sphere or ellipsoid is met exactly, however far the nodes slide."""
        comm = self._comm
        size = global_extent(comm, self.X).max()
        d = (self.X - global_sum(comm, self.X.sum(axis=0)) / self._count) / size
        terms, pairs = self._terms(d)
        if self._count < 2 * terms.shape[1]:
            return None
        # Each rank's triangular factor stands for its rows.
        R = np.linalg.qr(terms - global_sum(comm, terms.sum(axis=0)) / self._count, mode="r")
        _, misfits, coefficients = comm.bcast(
            np.linalg.svd(np.vstack(comm.allgather(R)), full_matrices=False)
        )
        if not misfits[-1] < 1e-6 * misfits[0] < misfits[-2]:
            return None
        slope, H = np.zeros(3), np.zeros((3, 3))
        slope[self._flat == 0], H[tuple(np.transpose(pairs))] = np.split(coefficients[-1], [-len(pairs)])
        gradient = slope + d @ (H + H.T)
        scale = np.linalg.norm(gradient, axis=1, keepdims=True)
        if on_any_rank(
            comm, not (np.abs(np.sum(gradient * normals, axis=1, keepdims=True)) > 0.9 * scale).all()
        ):
            return None
        return gradient / scale, (H + H.T) / (size * scale[..., None])

    def _local_quadrics(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The height over each node's tangent plane, from its neighbours on the same side."""
        X, theirs = self._nearest(self.X, 5 if self._flat.any() else 21, self.X, normals)
        d = (X - self.X[:, None]) * (np.einsum("nki,ni->nk", theirs, normals) > 0)[..., None]
        size = np.linalg.norm(d, axis=2).max(axis=1)[:, None, None]
        height = d @ normals[..., None] / size
        along = d / size - height * normals[:, None]
        squares = (along[..., :, None] * along[..., None, :]).reshape(*along.shape[:2], 9)
        fit = (np.linalg.pinv(np.concatenate([along, squares], axis=2), rcond=1e-4) @ height)[..., 0]
        gradient = normals - fit[:, :3]
        scale = np.linalg.norm(gradient, axis=1, keepdims=True)
        return gradient / scale, -2 * fit[:, 3:].reshape(-1, 3, 3) / (size * scale[..., None])

    def near(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gap of some points, its gradient and H, by the quadric of the nearest node."""
        found = self._nearest(x.reshape(-1, 3), 1, self.X, self._n, self._H)
        X, n, H = (each.reshape(*x.shape[:-1], *each.shape[2:]) for each in found)
        u = x - X
        bend = (H @ u[..., None])[..., 0]
        return np.sum((n + bend / 2) * u, axis=-1), n + bend, H


@dataclass(frozen=True, eq=False)
class CurvedSliding(Part):
    on: On

    def restraints(self, c: Context) -> list[Restraint]:
        nodes = Collocation(c, self.on)
        X = nodes.X.reshape(-1, 3)
        return [RestraintAtPoints(self.on, "normal", points=X, along=_Shape(c, nodes).near(X)[1])]

    def weak_form(self, c: Context) -> ufl.Form:
        nodes = Collocation(c, self.on)
        shape = _Shape(c, nodes)
        n, H = (_at_nodes(c, nodes, values) for values in shape.near(nodes.X)[1:])
        pressure, _ = nodes.multiplier("pressure")

        def largest_gap(_: object) -> float:
            return global_max(
                c.body.comm, np.abs(shape.near(_in_plane(c, nodes.deformed()))[0]).T / nodes.sizes
            )

        c.check("off_the_support", largest_gap, self._warning)
        x = ufl.SpatialCoordinate(c.body.mesh) + c.u
        u = c.u
        if c.body.reduction == "axisymmetric":  # the surface is that of the section, swept about the axis
            u = ufl.as_vector([ufl.sqrt(x[0] ** 2 + x[1] ** 2 + 1e-60) - c.body.weight, 0, u[2]])
            u = ufl.conditional(c.body.weight > 1e-9 * c.h, u, c.u)
        gap = ufl.dot(n + H * u / 2, u)
        return c.variation((-pressure * gap - COMPLIANCE * pressure**2 / (2 * nodes.stiffness)) * nodes.ds)

    def _warning(self, gap: float) -> str | None:
        if gap <= _MOST_GAP:
            return None
        return (
            f"{label(self.on)} has slid so far that it is {gap:.0%} of a cell off its undeformed shape. Only planes, "
            "cylinders, cones and ellipsoids are followed exactly. Use contact with a tool of that shape."
        )


def _in_plane(c: Context, x: np.ndarray) -> np.ndarray:
    if c.body.reduction != "axisymmetric":
        return x
    return np.stack([np.hypot(x[..., 0], x[..., 1]), 0 * x[..., 1], x[..., 2]], axis=-1)


def _at_nodes(c: Context, nodes: Collocation, values: np.ndarray) -> dolfinx.fem.Function:
    """A function with these values at the nodes of each facet."""
    space = dolfinx.fem.functionspace(c.body.mesh, ("Lagrange", nodes.facet.order, values.shape[2:]))
    function, dofs = dolfinx.fem.Function(space), c.body.facet_dofs(space, nodes.surface.facets)
    function.x.array.reshape(-1, space.dofmap.bs)[dofs] = values.reshape(*dofs.shape, space.dofmap.bs)
    return function
