"""The outputs of a contact at each level: its pressure, and checks of its accuracy."""

from collections.abc import Callable
from functools import cached_property, partial

import dolfinx
import numpy as np

from ...geometry.cells import Cell
from ...geometry.surfaces import among
from ...laws.functions import Expr
from ...runtime.parallel import global_max
from ..collocation import Collocation
from ..context import Context
from ..unknowns import Solution
from .shapes import Distance, Outline, Pose
from .sweeps import Passage, passage

_MOST_PENETRATION = (
    0.1  # between the nodes, in cells; the rim of a deep contact reaches 0.05 on a good mesh too
)


class Gauges:
    def __init__(
        self,
        c: Context,
        nodes: Collocation,
        distance: Distance,
        pose: Callable[[Solution], Pose],
        start: np.ndarray,
    ) -> None:
        self._c, self._nodes, self._distance, self._pose = c, nodes, distance, pose
        self._start = start
        self._comm, self._space = c.body.comm, c.space
        self._between = self._elsewhere = False  # whether the tool has passed through, since the last check

    def declare(self, p: Expr) -> None:
        """`p` is the pressure at the nodes."""
        c = self._c
        c.check("no_contact", partial(self._largest, p), self._if_untouched)
        c.check("penetration", self._penetration, self._if_penetrated)
        c.check("penetration_elsewhere", self._penetration_elsewhere, self._if_penetrated_elsewhere)
        c.field("contact_pressure", self._pressure)
        c.draw(self._outline)

    def is_not_passed(self, before: Solution, after: Solution) -> bool:
        """Whether a step is short enough for each node to feel the tool.

        No step is, for what lies between the nodes or on other surfaces. If the tool passes those, a check says so.
        """
        start, end = (
            self._pose(each).in_its_frame(self._X + self._with_ghosts(each.values[self._c.u]))
            for each in (before, after)
        )
        least = Pose(np.zeros(3), np.eye(3), min(self._pose(each).expansion for each in (before, after)))

        def of(points: Callable[[np.ndarray], np.ndarray]) -> Passage:
            ends = (points(x).reshape(-1, 3) for x in (start, end))
            return passage(partial(least.of, self._distance), next(ends), next(ends), self._c.body.cell_size)

        if global_max(self._comm, np.hstack(of(lambda x: x[self._nodes.dofs]))):
            return False
        self._between |= bool(of(lambda x: self._samples @ x[self._nodes.dofs]).through.any())
        self._elsewhere |= bool(of(lambda x: x[self._other_dofs]).through.any())
        return True

    def _from(self, solution: Solution, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._pose(solution).of(self._distance, x)

    @cached_property
    def _X(self) -> np.ndarray:
        return self._space.tabulate_dof_coordinates()

    @cached_property
    def _samples(self) -> np.ndarray:
        """From the nodes of a facet to points all over it."""
        facet = self._nodes.facet
        return facet.basis(facet.quadrature(14)[0])[0]

    @cached_property
    def _other_dofs(self) -> np.ndarray:
        """The nodes of each exterior facet that the tool does not act on."""
        body = self._c.body
        return body.facet_dofs(self._space, body.boundary[~among(body.boundary, self._nodes.surface.facets)])

    def _largest(self, p: Expr, solution: Solution) -> float:
        return global_max(self._comm, solution.values[p]) / self._c.typical_stress

    def _if_untouched(self, pressure: float) -> str | None:
        if pressure > 1e-8:
            return None
        return (
            f"the tool {self._c.name} never touches {self._nodes.surface.label} at an output step. Check its centre "
            "and its travel. If it is smaller than the cells, refine the mesh."
        )

    def _penetration(self, solution: Solution) -> float:
        gap, _ = self._from(solution, self._samples @ self._nodes.deformed())
        passed, self._between = self._between, False
        return global_max(self._comm, np.append(-gap.T / self._nodes.sizes, passed))

    def _if_penetrated(self, depth: float) -> str | None:
        if depth <= _MOST_PENETRATION:
            return None
        return (
            f"the tool {self._c.name} enters the body between the nodes, {_how_far(depth)}. Refine the mesh "
            "where they touch, or round the tool's edge."
        )

    def _penetration_elsewhere(self, solution: Solution) -> float:
        X, u = self._X[self._other_dofs], self._c.u.x.array.reshape(-1, 3)[self._other_dofs]
        gap, _ = self._from(solution, X + u)
        passed, self._elsewhere = self._elsewhere, False
        return global_max(self._comm, np.append(-gap.T / np.ptp(X, axis=1).max(axis=1), passed))

    def _if_penetrated_elsewhere(self, depth: float) -> str | None:
        if depth <= _MOST_PENETRATION:
            return None
        return (
            f"a surface other than {self._nodes.surface.label} passes through the tool {self._c.name}, "
            f"{_how_far(depth)}. Add it to the tool's `on`."
        )

    def _pressure(self, solution: Solution, forces: np.ndarray) -> np.ndarray:
        """Divide each node's normal force by its deformed nodal area.

        A corner of a quadratic triangle, or a node on the axis, has no nodal area. It gets the mean of its facets.
        """
        nodes, x = self._nodes, self._nodes.deformed()
        _, normal = self._from(solution, x)
        areas = np.abs(np.sum(self._area_vectors(x) * normal, axis=2))
        area = self._summed(areas)
        force = np.sum(self._with_ghosts(forces)[nodes.dofs] * normal, axis=2)
        share = force * np.divide(areas, area[nodes.dofs], out=np.zeros_like(areas), where=areas > 0)
        around, force_around = (
            self._summed(np.broadcast_to(y.sum(axis=1)[:, None], y.shape)) for y in (areas, share)
        )
        small = area < 0.01 * around
        force, area = np.where(small, force_around, self._summed(share)), np.where(small, around, area)
        return np.divide(force, area, out=np.zeros_like(area), where=area > 0).clip(min=0)[: len(forces)]

    def _area_vectors(self, x: np.ndarray) -> np.ndarray:
        """∫ φ n da on each facet for each shape function φ, but for the sign."""
        body, facet = self._c.body, self._nodes.facet
        points, weights = Cell(facet.name, 1).quadrature(6)
        basis = facet.basis(points)
        position, *tangents = np.einsum("dqn,fni->dfqi", basis, x)
        across = np.cross([0, 0, 1], position) if body.reduction == "axisymmetric" else body.flat
        areas = np.cross(tangents[0], across if body.reduction else tangents[1])
        return np.einsum("q,qn,fqi->fni", weights, basis[0], areas)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        """From the nodes of each facet to all nodes."""
        sums = dolfinx.la.vector(self._space.dofmap.index_map)
        np.add.at(sums.array, self._nodes.dofs, values)
        sums.scatter_reverse(dolfinx.la.InsertMode.add)
        sums.scatter_forward()
        return sums.array.copy()

    def _with_ghosts(self, forces: np.ndarray) -> np.ndarray:
        vector = dolfinx.la.vector(self._space.dofmap.index_map, 3)
        vector.array[: forces.size] = forces.ravel()
        vector.scatter_forward()
        return vector.array.reshape(-1, 3).copy()

    def _outline(self, solution: Solution) -> Outline:
        """The part of the tool that lies over the surface."""
        x, distance = self._nodes.deformed().reshape(-1, 3), partial(self._pose(solution).of, self._distance)
        gap, normal = self._distance(self._nodes.X.reshape(-1, 3) - self._start)
        _, towards = min(self._comm.allreduce([(gap[i], (-normal[i]).tolist()) for i in np.argsort(gap)[:1]]))
        apart = -global_max(self._comm, -distance(x)[0], -np.inf)
        x = np.vstack([x, x + (apart + 0.2 * self._c.body.size) * np.array(towards)])
        box = np.array([[s * global_max(self._comm, s * column, -np.inf) for column in x.T] for s in (-1, 1)])
        return Outline(distance, np.zeros(3), box)


def _how_far(depth: float) -> str:
    return "and out again" if depth == 1 else f"by {depth:.0%} of a cell"
