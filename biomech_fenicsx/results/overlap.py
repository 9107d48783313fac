"""States that are in equilibrium, and yet impossible: the body overlaps itself, or its own mirror image."""

from typing import NamedTuple

import numpy as np

from ..core.errors import place
from ..geometry.cells import Cell
from ..geometry.crossings import overlapping_boxes, piercing
from ..geometry.vectors import unit
from ..mechanics import Model
from ..mechanics.term import Boundary
from ..mechanics.unknowns import Solution
from ..runtime.exchange import Nearby, box_round
from ..runtime.parallel import global_max

_SKIN = 1e-3  # of a facet's size, by which it is moved inwards, so that faces which only touch do not cross


class _AtRest(NamedTuple):
    """Some facets of the undeformed body. The numbers of their corners hold on all ranks.

    `sides` says, for each contact or tie, whether a facet touches its first surface, and its second.
    """

    corners: np.ndarray
    normals: np.ndarray
    centres: np.ndarray
    sizes: np.ndarray
    sides: np.ndarray

    def that_can_meet(self, pairs: np.ndarray) -> np.ndarray:
        """Neighbours cannot, and nor can near facets that face away from each other, as those of a thin wall do."""
        a, b = pairs.T
        way, size = self.centres[b] - self.centres[a], np.maximum(self.sizes[a], self.sizes[b])
        facing = np.sum(way * (self.normals[a] - self.normals[b]), axis=1)
        are_opposed = np.sum(self.normals[a] * self.normals[b], axis=1) < 0.5
        may = (np.linalg.norm(way, axis=1) > 2 * size) | (are_opposed & (facing > -1e-9 * size))
        may &= ~(self.sides[a] & self.sides[b, :, ::-1]).any(axis=(1, 2))  # those have a check of their own
        a, b = a[may], b[may]
        return pairs[may][~(self.corners[a][:, :, None] == self.corners[b][:, None]).any(axis=(1, 2))]


class SelfCrossing:
    """Finds the exterior facets that pass through each other. A rank tests its own, and lower ranks' near them."""

    def __init__(self, model: Model) -> None:
        self._model, body, space = model, model.body, model.u.space
        self._facets = facets = body.boundary
        self._facet = Cell(body.cell.facet_name, 2)
        cell = Cell(body.cell.name, 2)
        self._of_facet = cell.facet_nodes[facets[:, 1]]
        self._shapes = space.ufl_element().basix_element.tabulate(0, cell.nodes)[0, :, :, 0]
        X = body.cell.basis(cell.nodes)[0][self._of_facet] @ body.cell_points(facets[:, 0])
        corners = space.dofmap.list[facets[:, :1], body.cell.facets[facets[:, 1]]]
        numbers = space.dofmap.index_map.local_to_global(corners.ravel()).reshape(corners.shape)
        normals, sizes = body.facet_normals(facets), np.linalg.norm(np.ptp(X, axis=1), axis=1)
        self._X, self._at_rest = X, _AtRest(numbers, normals, X.mean(axis=1), sizes, _sides(model, corners))
        self._depths = _SKIN * sizes * np.sign(np.sum(self._own_normals(X) * normals, axis=1))
        self._where = ""

    def _own_normals(self, x: np.ndarray) -> np.ndarray:
        """Whose sign follows the order of the nodes."""
        middle = self._facet.nodes.mean(axis=0, keepdims=True)
        return unit(self._model.body.facet_geometry(self._facet.basis(middle), x)[1][:, 0])

    def count(self, _: Solution) -> float:
        """The pairs of facets that cross, in the state that the model holds."""
        body, u = self._model.body, self._model.displacement
        by_cell = u.x.array.reshape(-1, 3)[u.function_space.dofmap.list[self._facets[:, 0]]]
        x = self._X + self._shapes[self._of_facet] @ by_cell
        if body.reduction == "axisymmetric":  # without its twist
            x = np.stack([np.hypot(x[..., 0], x[..., 1]), 0 * x[..., 1], x[..., 2]], axis=-1)
        x -= self._depths[:, None, None] * self._own_normals(x)[:, None]
        nearby, own = Nearby(body.comm, x.min(axis=1), x.max(axis=1), box_round(x.reshape(-1, 3))), len(x)
        is_tested = nearby.sources <= body.comm.rank
        x, *parts = (nearby(each)[is_tested] for each in (x, *self._at_rest))
        at_rest, found = _AtRest(*parts), [np.empty((0, 2), dtype=int)]
        for pairs in overlapping_boxes(x.min(axis=1), x.max(axis=1)) if own else ():
            pairs = at_rest.that_can_meet(pairs[pairs.min(axis=1) < own])
            found += [some[self._cross(x, some)] for some in np.array_split(pairs, len(pairs) // 1000 + 1)]
        crossing = np.vstack(found)
        if places := body.comm.allreduce(sorted(at_rest.centres[crossing.ravel()].tolist())[:1]):
            self._where = f" near {place(min(places))} of the undeformed mesh"
        return float(body.comm.allreduce(len(crossing)))

    def _cross(self, x: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        if not len(pairs):
            return np.zeros(0, dtype=bool)
        first, second = (self._triangles(x[side]) for side in pairs.T)
        first, second = (
            each.reshape(-1, 3, 3) for each in np.broadcast_arrays(first[:, :, None], second[:, None])
        )
        rows = np.concatenate([piercing(first, second)[0], piercing(second, first)[0]])
        return np.isin(np.arange(len(pairs)), rows // (len(first) // len(pairs)))

    def _triangles(self, x: np.ndarray) -> np.ndarray:
        """Those between the nodes of facets. The edge of a section is drawn out to a ribbon."""
        body, pieces = self._model.body, self._facet.pieces(2)
        corners = (self._facet.basis(pieces.reshape(-1, self._facet.dim))[0] @ x).reshape(
            len(x), len(pieces), -1, 3
        )
        if not body.reduction:
            return corners
        across = np.outer([-1, -1, 1], body.cell_size * body.flat)
        return np.concatenate([corners[:, :, [0, 1, 0]] + across, corners[:, :, [1, 0, 1]] - across], axis=1)

    def warning(self, count: float) -> str | None:
        if not count:
            return None
        return (
            f"the body passes through itself{self._where}, since its surfaces have no contact with each other. Lower "
            "the load, or give them a contact."
        )


def _sides(model: Model, corners: np.ndarray) -> np.ndarray:
    body, pairs = model.body, [each.term.pair for each in model.terms if isinstance(each.term, Boundary)]
    surfaces = [on for pair in pairs for on in pair]
    marks = [body.facet_count(model.u.space, body.facets(on)).array[corners].any(axis=1) for on in surfaces]
    none = np.zeros((2, len(corners)), dtype=bool)
    return np.vstack([none, *marks]).T.reshape(len(corners), len(marks) // 2 + 1, 2)


class PlanesOfSymmetry:
    """The planes in which the body slides, and that have all of it on one side at rest."""

    def __init__(self, model: Model) -> None:
        self._model, body, space = model, model.body, model.u.space
        self._X = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        self._planes: list[
            tuple[np.ndarray, np.ndarray]
        ] = []  # the outward normal, and which nodes lie in it
        x, margin = body.facet_points(body.boundary), 1e-6 * body.size
        for point, direction in model.supports.planes():
            held = model.supports.held_on(body.boundary[(abs((x - point) @ direction) < margin).all(axis=1)])
            directions = np.round(np.trace(held, axis1=1, axis2=2))
            # Beside a part that is clamped, it is still such a plane. Beside a free part, it is a row of rollers.
            slides = global_max(body.comm, directions == 1) and not global_max(body.comm, directions == 0)
            for normal in (direction, -direction):
                heights = (self._X - point) @ normal
                if slides and global_max(body.comm, heights) < margin:
                    self._planes.append((normal, heights > -margin))
        self._where = ""

    def depth(self, solution: Solution) -> float:
        """How far a node lies beyond one of them, over the body's motion or its size. A plane may have been moved."""
        body, deepest = self._model.body, 0.0
        u = solution.values[self._model.displacement].reshape(-1, 3)
        x, motion = self._X + u, global_max(body.comm, np.linalg.norm(u, axis=1))
        for normal, within in self._planes:
            level = global_max(body.comm, x[within] @ normal, -np.inf)
            if (depth := global_max(body.comm, x @ normal, -np.inf) - level) > deepest:
                deepest = depth
                self._where = (
                    f" with the normal {place(normal + 0.0)}, by {depth:.3g} {self._model.units.length}"
                )
        stays_flat = body.reduction == "axisymmetric" and global_max(body.comm, abs(u[:, 1])) <= 1e-6 * motion
        if stays_flat and (depth := global_max(body.comm, -x[:, 0])) > deepest:
            deepest, self._where = depth, f" at the axis, by {depth:.3g} {self._model.units.length}"
        return deepest / float(np.clip(motion, 1e-3 * body.size, body.size))

    def warning(self, depth: float) -> str | None:
        if depth < 1e-3:
            return None
        return (
            f"the body passes through its plane of symmetry{self._where}, and so through its mirror image. Lower the "
            "load, or put a plane tool there."
        )
