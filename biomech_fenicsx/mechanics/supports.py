"""Supports as linear constraints: n·u = g at nodes, along any direction, or n·u equal over a surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np

from ..errors import InputError, at, place
from ..geometry import Body
from ..parallel import largest, together, total
from ..units import Units
from .boundaries import Grip, Support, each, label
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
        body: Body,
        space: dolfinx.fem.FunctionSpace,
        supports: Sequence[Support],
        stages: int,
        units: Units,
    ) -> None:
        self._body, self._space, self._stages = body, space, stages
        self._x = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        self._rows: list[_Row] = []
        self.ties: list[_Row] = []
        for support in supports:
            with at(support):
                self._add(support, units)
        if body.reduction == "plane-strain":
            self._hold(np.ones(len(self._x)), np.eye(3)[2], "the plane")
        elif body.reduction:
            for direction in np.eye(3)[:2]:
                self._hold(self._x[:, 0] < 1e-9 * body.size, direction, "the axis")
        slides = [support for support in supports if isinstance(support, Grip) and support.sliding]
        self._anchors = self._anchor([*body.anchors, *(pin for grip in slides for pin in self._pins(grip))])
        if len(free := self._free_motions()):
            raise InputError(
                f"a support is missing: the body is free to {name_motions(free)}. "
                f"Add a displacement on one of its surfaces ({', '.join(body.surfaces)})."
            )

        member = np.array([row.count > 0 for row in self._rows]).T
        self.nodes = np.flatnonzero(member.any(axis=1))
        normals = member[self.nodes, :, None] * np.array([row.direction for row in self._rows])
        self._inverse = np.linalg.pinv(normals, rcond=1e-8)
        self.projectors = self._inverse @ normals
        self.projectors[np.abs(self.projectors) < 1e-14] = 0
        wanted = member[self.nodes, :, None] * np.array([row.rise for row in self._rows])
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

    def _hold(self, nodes: np.ndarray, direction: np.ndarray, name: str) -> None:
        self._rows.append(_Row(name, np.empty((0, 2)), 1.0 * nodes, direction, np.zeros(self._stages)))

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        closure = np.array(self._space.ufl_element().basix_element.entity_closure_dofs[-2])
        return self._space.dofmap.list[facets[:, :1], closure[facets[:, 1]]]

    def _count(self, facets: np.ndarray) -> np.ndarray:
        """How many of the facets, on all ranks, meet at each node."""
        count = dolfinx.la.vector(self._space.dofmap.index_map)
        np.add.at(count.array, self.facet_nodes(facets), 1)
        count.scatter_reverse(dolfinx.la.InsertMode.add)
        return count.array[: len(self._x)].copy()

    def _free_motions(self) -> np.ndarray:
        held = [(self._x[row.count > 0], row.direction) for row in self._rows]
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
        with together(self._body.comm):
            for node, rows in zip(self.nodes, misfit > 1e-9 * self._body.size, strict=True):
                if rows.any():
                    names = " and ".join(dict.fromkeys(self._rows[i].name for i in np.flatnonzero(rows)))
                    raise InputError(
                        f"the supports on {names} prescribe different displacements at {place(self._x[node])}. "
                        "Make them agree, or leave that component free on one of them."
                    )
        for tie in self.ties:
            for row in self._rows + self.ties:
                meet = largest(self._body.comm, tie.count * row.count)
                if row is not tie and meet and abs(tie.direction @ row.direction) > 1e-9:
                    raise InputError(
                        f"the grip on {tie.name} cannot move, since the support on {row.name} holds some of its "
                        "nodes along the pull. Leave that component free there."
                    )

    def enclose_the_body(self) -> bool:
        """Whether every exterior facet is held along its normal."""
        facets = self._body.boundary
        normals = self._body.facet_normals(facets)[:, :, None]
        held = np.array(
            [np.outer(_among(facets, row.facets), row.direction) for row in self._rows]
        ).transpose(1, 2, 0)
        free = normals - held @ np.linalg.pinv(held) @ normals
        return largest(self._body.comm, np.abs(free)) < 1e-6

    def held_part(self, vectors: np.ndarray) -> np.ndarray:
        """The part of a nodal vector that the supports do not allow."""
        held = np.zeros_like(vectors)
        held[self.nodes] = np.einsum("nij,nj->ni", self.projectors, vectors[self.nodes])
        for tie in self.ties:
            along = vectors[tie.count > 0] @ tie.direction
            summed, count = total(self._body.comm, [along.sum(), len(along)])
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

    def reaction(self, facets: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """The force that supports apply to a surface, given the unbalanced nodal forces."""
        reaction = np.zeros(3)
        for row, force in zip(self._rows, self._multipliers(forces), strict=True):
            share = self._count(facets[_among(facets, row.facets)])[self.nodes] / np.maximum(
                row.count[self.nodes], 1
            )
            reaction += (share @ force) * row.direction
        return total(self._body.comm, reaction)

    def anchor_force(self, forces: np.ndarray) -> float:
        """The force on the anchors, which is zero if the loads balance."""
        return float(total(self._body.comm, np.abs(self._multipliers(forces)[self._anchors]).sum()))


def _among(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.isin(facets @ [8, 1], others @ [8, 1])  # a cell has fewer than 8 facets
