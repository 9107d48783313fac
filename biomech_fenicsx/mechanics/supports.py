"""Supports as linear constraints n·u = g on nodes, along any direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import dolfinx
import numpy as np

from ..errors import InputError, at, place
from ..geometry import Body
from ..parallel import together, total
from ..units import Units
from .boundaries import Support, each, label


@dataclass
class _Row:
    """One direction held on one surface, or on one node."""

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
        for support in supports:
            with at(support):
                self._add(support, units)
        self._anchors = self._anchor()
        self._require_no_free_motion()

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
            for direction, value in support.held(self._body, facets, units):
                rise = value * (np.arange(self._stages) == support.stage - 1)
                for row in self._rows:  # a later stage moves the same surface further
                    earlier = row.name == label(surface) and not (row.rise * rise).any()
                    if earlier and np.array_equal(row.direction, direction) and (row.rise.any() or not value):
                        row.rise = row.rise + rise
                        break
                else:
                    self._rows.append(_Row(label(surface), facets, self._count(facets), direction, rise))

    def _count(self, facets: np.ndarray) -> np.ndarray:
        """How many of the facets, on all ranks, meet at each node."""
        dofmap = self._space.dofmap
        closure = np.array(self._space.ufl_element().basix_element.entity_closure_dofs[-2])
        count = dolfinx.la.vector(dofmap.index_map)
        np.add.at(count.array, dofmap.list[facets[:, :1], closure[facets[:, 1]]], 1)
        count.scatter_reverse(dolfinx.la.InsertMode.add)
        return count.array[: len(self._x)].copy()

    def _free_motions(self) -> np.ndarray:
        """The rigid motions that no support resists, as rows of (translation, rotation)."""
        x = (self._x - self._body.bounds.mean(axis=0)) / self._body.size
        gram = np.zeros((6, 6))
        for row in self._rows:
            arms = np.cross(x[row.count > 0], row.direction)
            resisted = np.hstack([np.broadcast_to(row.direction, arms.shape), arms])
            gram += resisted.T @ resisted
        strength, motions = np.linalg.eigh(total(self._body.comm, gram))
        return motions.T[strength <= 1e-13 * strength.max()]

    def _anchor(self) -> list[int]:
        """Pin the body at those of its anchors that remove a free motion. Balanced loads leave them idle."""
        first = len(self._rows)
        for point, direction in self._body.anchors:
            free = len(self._free_motions())
            here = np.linalg.norm(self._x - point, axis=1) < 1e-9 * self._body.size
            self._rows.append(_Row("", np.empty((0, 2)), 1.0 * here, direction, np.zeros(self._stages)))
            if len(self._free_motions()) == free:
                self._rows.pop()
        return list(range(first, len(self._rows)))

    def _require_no_free_motion(self) -> None:
        if len(free := self._free_motions()):
            _, sizes, turns = np.linalg.svd(free[:, 3:])
            turns = turns[: np.sum(sizes > 1e-6)]
            shifts = np.linalg.svd(free[:, 3:].T)[2][len(turns) :] @ free[:, :3]
            motions = [
                f"{verb} {_axes(a)}" for verb, a in [("move along", shifts), ("turn about", turns)] if len(a)
            ]
            raise InputError(
                f"a support is missing: the body is free to {' and to '.join(motions)}. "
                f"Add a displacement on one of its surfaces ({', '.join(self._body.surfaces)})."
            )

    def _require_agreement(self, misfit: np.ndarray) -> None:
        with together(self._body.comm):
            for node, rows in zip(self.nodes, misfit > 1e-9 * self._body.size, strict=True):
                if rows.any():
                    names = " and ".join(dict.fromkeys(self._rows[i].name for i in np.flatnonzero(rows)))
                    raise InputError(
                        f"the supports on {names} prescribe different displacements at {place(self._x[node])}. "
                        "Make them agree, or leave that component free on one of them."
                    )

    def enclose_the_body(self) -> bool:
        """Whether every exterior facet is held along its normal."""
        facets = self._body.boundary
        x = self._body.facet_points(facets)
        normals = np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0])[:, :, None]
        held = np.array(
            [np.outer(_among(facets, row.facets), row.direction) for row in self._rows]
        ).transpose(1, 2, 0)
        free = normals - held @ np.linalg.pinv(held) @ normals
        return not total(
            self._body.comm, np.sum(np.linalg.norm(free, axis=1) > 1e-6 * np.linalg.norm(normals, axis=1))
        )

    def held_part(self, vectors: np.ndarray) -> np.ndarray:
        """At each of `nodes`, the part of a nodal vector along the held directions."""
        return np.einsum("nij,nj->ni", self.projectors, vectors[self.nodes])

    def displacement(self, ramp: np.ndarray) -> np.ndarray:
        """What is prescribed at each of `nodes`, when each stage has got as far as `ramp` says."""
        return self._rise @ ramp

    def move_in(self, stage: int) -> bool:
        return any(row.rise[stage - 1] for row in self._rows)

    def _multipliers(self, forces: np.ndarray) -> np.ndarray:
        """The force of each row at each node. Rows that hold the same direction share it equally."""
        return np.einsum("nir,ni->rn", self._inverse, forces[self.nodes])

    def reaction(self, facets: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """The force that supports apply to a surface, given the unbalanced nodal forces."""
        reaction = np.zeros(3)
        for row, force in zip(self._rows, self._multipliers(forces), strict=True):
            shared = facets[_among(facets, row.facets)]
            share = self._count(shared)[self.nodes] / np.maximum(row.count[self.nodes], 1)
            reaction += (share @ force) * row.direction
        return total(self._body.comm, reaction)

    def anchor_force(self, forces: np.ndarray) -> float:
        """The force on the anchors, which is zero if the loads balance."""
        return float(total(self._body.comm, np.abs(self._multipliers(forces)[self._anchors]).sum()))


def _among(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.isin(facets @ [8, 1], others @ [8, 1])  # a cell has fewer than 8 facets


def _axes(span: np.ndarray) -> str:
    """Names for the directions that some vectors span: coordinate axes where they serve."""
    projector = np.linalg.pinv(span) @ span
    whole = np.diag(projector) > 1 - 1e-6
    sizes, others = np.linalg.eigh(projector - np.diag(whole))
    return ", ".join([*np.array(list("xyz"))[whole], *map(place, others.T[sizes > 0.5])])
