"""Supports as linear constraints: n·u = g at nodes, along any direction, or n·u equal over a surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np

from ..core.errors import InputError, at, place
from ..core.units import Units
from ..geometry.surfaces import among
from ..runtime.parallel import collective_errors, global_max, global_sum
from .boundaries import Grip, Support, each, label
from .configuration import Forward
from .organs import Spring
from .rigid import free_motions, name_motions


@dataclass
class _Row:
    """One direction held on one surface, or on some nodes."""

    name: str
    facets: np.ndarray
    count: np.ndarray  # of these facets at each node that this rank owns
    direction: np.ndarray
    rise: np.ndarray  # of the displacement in each stage


class Supports:
    """All of a model's supports. Arrays over nodes cover those that this rank owns.

    Attributes:
        nodes: Those that are held.
        projectors: For each of them, the matrix that keeps the held part of a vector.
        ties: The surfaces that move as one along a direction.
    """

    def __init__(
        self,
        state: Forward,
        space: dolfinx.fem.FunctionSpace,
        supports: Sequence[Support | Spring],
        stages: int,
        units: Units,
        free_body: bool,
    ) -> None:
        self._body, self._space, self._stages = state.body, space, stages
        body = state.body
        self._sprung: list[tuple[np.ndarray, np.ndarray]] = []
        self._x = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        self._rows: list[_Row] = []
        self.ties: list[_Row] = []
        for support in supports:
            with at(support):
                self._add_spring(support) if isinstance(support, Spring) else self._add(support, units)
        if body.reduction == "plane-strain":
            self._hold(np.ones(len(self._x)), np.eye(3)[2], "the plane")
        elif body.reduction:
            for direction in np.eye(3)[:2]:
                self._hold(self._x[:, 0] < 1e-9 * body.size, direction, "the axis")
        slides = [support for support in supports if isinstance(support, Grip) and support.sliding]
        pins = [*body.anchors, *(pin for grip in slides for pin in self._pins(grip))]
        # The rigid motions that the results are cleared of.
        self.drift = self._free_motions() if free_body else np.empty((0, 6))
        self._anchors = self._anchor([*pins, *self._extremes()] if free_body else pins)
        self._hold(np.zeros(len(self._x)), np.zeros(3), "nothing")  # springs may be the only support
        if len(free := self._free_motions()):
            raise InputError(
                f"a support is missing: the body is free to {name_motions(free)}. "
                f"Add a displacement on one of its surfaces ({', '.join(body.surfaces)}), "
                "or set free_body = true under [solver] if the loads balance."
            )

        member = np.array([row.count > 0 for row in self._rows]).T
        self.nodes = np.flatnonzero(member.any(axis=1))
        normals = member[self.nodes, :, None] * np.array([row.direction for row in self._rows])
        self._inverse = np.linalg.pinv(normals, rcond=1e-8)
        self.projectors = self._inverse @ normals
        self.projectors[np.abs(self.projectors) < 1e-14] = 0
        wanted = member[self.nodes, :, None] * np.array([row.rise for row in self._rows])
        wanted = state.sign * wanted
        self._rise = self._inverse @ wanted
        self._require_agreement(np.abs(normals @ self._rise - wanted).max(axis=2))

    def _add(self, support: Support, units: Units) -> None:
        for surface in each(support.on):
            facets = self._body.facets(surface)
            for hold in support.held(self._body, facets, units):
                rows = self.ties if hold.displacement is None else self._rows
                rise = (hold.displacement or 0.0) * (np.arange(self._stages) == support.stage - 1)
                for row in rows:  # a later stage moves the same surface further
                    earlier = row.name == label(surface) and not (row.rise * rise).any()
                    if (
                        earlier
                        and np.array_equal(row.direction, hold.direction)
                        and (row.rise.any() or not rise.any())
                    ):
                        row.rise = row.rise + rise
                        break
                else:
                    rows.append(_Row(label(surface), facets, self._count(facets), hold.direction, rise))

    def _add_spring(self, spring: Spring) -> None:
        facets = self._body.facets(spring.on)
        points = self._body.facet_points(facets)
        if not spring.normal:
            self._sprung += [(points.reshape(-1, 3), n) for n in np.eye(3)]
            return
        # A curved surface resists no turn about its own axis, which the corners of its facets would seem to.
        normals = self._body.facet_normals(facets)
        everywhere = np.vstack(self._body.comm.allgather(np.unique(normals.round(6) + 0.0, axis=0)[:2]))
        flat = np.abs(everywhere - everywhere[:1]).max(initial=0) < 1e-5
        self._sprung += [(x, normals) for x in (points.swapaxes(0, 1) if flat else [points.mean(axis=1)])]

    def _extremes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Anchors at nodes that lie far apart. The oblique directions leave no ties between nodes."""
        anchors = []
        turned = np.eye(3) + 0.0137 * np.array([[0, 1, 2.1], [3.3, 0, 1.7], [0.9, 2.9, 0]])
        for towards in np.vstack([turned, -turned]):
            mine = self._x[np.argsort(self._x @ towards)[-1:]]
            x = np.vstack(self._body.comm.allgather(mine))
            anchors += [(x[(x @ towards).argmax()], direction) for direction in np.eye(3)]
        return anchors

    def planes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """A point and the normal of each flat surface that is held along its normal."""
        found = []
        for row in self._rows + self.ties:
            levels = self._body.facet_points(row.facets) @ row.direction
            low, high = (s * global_max(self._body.comm, s * levels, -np.inf) for s in (-1, 1))
            # One node set may hold both ends of a tube.
            apart = global_max(
                self._body.comm, np.minimum(levels - low, high - levels), 0 if np.isfinite(low) else np.inf
            )
            found += [
                (level * row.direction, row.direction)
                for level in {low, high}
                if apart < 1e-6 * self._body.size
            ]
        return found

    def _hold(self, nodes: np.ndarray, direction: np.ndarray, name: str) -> None:
        self._rows.append(
            _Row(name, np.empty((0, 2), dtype=int), 1.0 * nodes, direction, np.zeros(self._stages))
        )

    def _count(self, facets: np.ndarray) -> np.ndarray:
        return self._body.facet_count(self._space, facets).array[: len(self._x)].copy()

    def _free_motions(self) -> np.ndarray:
        held = [(self._x[row.count > 0], row.direction) for row in self._rows] + self._sprung
        return free_motions(self._body, held, [(self._x[tie.count > 0], tie.direction) for tie in self.ties])

    def _pins(self, grip: Grip) -> list[tuple[np.ndarray, np.ndarray]]:
        """Anchors on a sliding grip: one node in its plane, and the farthest against turning about it."""
        facets = self._body.facets(each(grip.on)[0])
        x = np.vstack(self._body.comm.allgather(self._x[self._count(facets) > 0]))
        x, normal = x[np.lexsort(np.round(x / self._body.size, 9).T)], self._body.normal(facets)
        pins = [(x[0], tangent) for tangent in np.linalg.svd(normal[None])[2][1:]]
        # Along an edge of a box, where the face's contraction does not turn it.
        edge = x[np.isclose(x, x[0], atol=1e-9 * self._body.size, rtol=0).sum(axis=1) >= 2]
        far = (edge if len(edge) > 1 else x)[-1]
        return [*pins, (far, np.cross(normal, far - x[0]) / np.linalg.norm(far - x[0]))]

    def _anchor(self, anchors: list[tuple[np.ndarray, np.ndarray]]) -> list[int]:
        """Pin the body at those anchors that remove a free motion. Balanced loads leave them idle."""
        first = len(self._rows)
        for point, direction in anchors:
            free = len(self._free_motions())
            self._hold(
                np.linalg.norm(self._x - point, axis=1) < 1e-9 * self._body.size, direction, "an anchor"
            )
            pulled = any(abs(tie.direction @ direction) > 1e-9 for tie in self.ties)
            if len(self._free_motions()) == free or pulled:
                self._rows.pop()
        return list(range(first, len(self._rows)))

    def _require_agreement(self, misfit: np.ndarray) -> None:
        with collective_errors(self._body.comm):
            for node, rows in zip(self.nodes, misfit > 1e-9 * self._body.size, strict=True):
                if rows.any():
                    names = " and ".join(dict.fromkeys(self._rows[i].name for i in np.flatnonzero(rows)))
                    raise InputError(
                        f"the supports on {names} prescribe different displacements at {place(self._x[node])}. "
                        "Make them agree, or leave that component free on one of them."
                    )
        for tie in self.ties:
            for row in self._rows + self.ties:
                meet = global_max(self._body.comm, tie.count * row.count)
                if row is not tie and meet and abs(tie.direction @ row.direction) > 1e-9:
                    raise InputError(
                        f"the grip on {tie.name} cannot move, since the support on {row.name} holds some of its "
                        "nodes along the pull. Leave that component free there."
                    )

    def enclose_the_body(self) -> bool:
        """Whether every exterior facet is held along its normal."""
        facets = self._body.boundary
        normals = self._body.facet_normals(facets)[:, :, None]
        held = np.array([np.outer(among(facets, row.facets), row.direction) for row in self._rows]).transpose(
            1, 2, 0
        )
        free = normals - held @ np.linalg.pinv(held) @ normals
        return global_max(self._body.comm, np.abs(free)) < 1e-6

    def along_the_axes(self) -> bool:
        """Whether each support holds single components of single nodes."""
        return not self.ties and not global_max(self._body.comm, np.abs(self.projectors * (1 - np.eye(3))))

    def held_part(self, vectors: np.ndarray) -> np.ndarray:
        """The part of a nodal vector that the supports do not allow."""
        held = np.zeros_like(vectors)
        held[self.nodes] = np.einsum("nij,nj->ni", self.projectors, vectors[self.nodes])
        for tie in self.ties:
            along = vectors[tie.count > 0] @ tie.direction
            summed, count = global_sum(self._body.comm, [along.sum(), len(along)])
            held[tie.count > 0] += np.outer(along - summed / count, tie.direction)
        return held

    def displacement(self, ramp: np.ndarray) -> np.ndarray:
        """What is prescribed at each of `nodes`, when each stage has got as far as `ramp` says."""
        return self._rise @ ramp

    def move_in(self, stage: int) -> bool:
        return stage > 0 and any(row.rise[stage - 1] for row in self._rows)

    def _multipliers(self, forces: np.ndarray) -> np.ndarray:
        """The force of each row at each node. Rows that hold the same direction share it equally."""
        return np.einsum("nir,ni->rn", self._inverse, forces[self.nodes])

    def shares(self, facets: np.ndarray) -> list[np.ndarray]:
        """How much of each row's force, at each node, acts on a surface."""
        return [
            (self._count(facets[among(facets, row.facets)]) / np.maximum(row.count, 1))[self.nodes]
            for row in self._rows
        ]

    def reaction(self, shares: list[np.ndarray], forces: np.ndarray) -> np.ndarray:
        """The force that supports apply to a surface, given the unbalanced nodal forces."""
        reaction = np.zeros(3)
        for row, share, force in zip(self._rows, shares, self._multipliers(forces), strict=True):
            reaction += (share @ force) * row.direction
        return global_sum(self._body.comm, reaction)

    def centred(self, u: np.ndarray, may_turn: bool) -> np.ndarray:
        """A displacement without the drift that anchors leave in a free body: the mean of the nodes stays put."""
        comm, count = self._body.comm, global_sum(self._body.comm, len(u))
        shifts = (
            np.linalg.svd(self.drift[:, 3:].T)[2][np.linalg.matrix_rank(self.drift[:, 3:], 1e-6) :]
            @ self.drift[:, :3]
        )
        u = u - np.linalg.pinv(shifts) @ shifts @ global_sum(comm, u.sum(axis=0)) / count
        if len(self.drift) < 6 or not may_turn:
            return u
        X = self._x - global_sum(comm, self._x.sum(axis=0)) / count
        left, _, right = np.linalg.svd(global_sum(comm, (X + u).T @ X))
        return (X + u) @ left @ right - X

    def anchor_force(self, forces: np.ndarray) -> float:
        """The force on the anchors, which is zero if the loads balance."""
        return float(global_sum(self._body.comm, np.abs(self._multipliers(forces)[self._anchors]).sum()))
