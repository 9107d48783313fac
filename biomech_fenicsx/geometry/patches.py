"""Curved facets as polynomials of two reference coordinates, and the rays that meet them.

The edge of a flat mesh is drawn out to a ribbon, so that sections and solids take the same code.
"""

import functools
from ctypes import c_long, c_void_p
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..runtime.kernels import Library, compile_all
from ..runtime.parallel import Comm
from .cells import Cell
from .crossings import near_together
from .domain import Domain
from .vectors import unit

_LOOPS = Library(
    Path(__file__).with_name("patches.c"),
    cast=[c_long, *[c_void_p] * 4, c_long, *[c_void_p] * 3],
    nearest=[c_long, *[c_void_p] * 3, c_long, *[c_void_p] * 3],
)
MARGIN = 0.1  # in reference coordinates: how far beyond its edges a facet is still met
_ROUND_A_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


class Outline(NamedTuple):
    """Of a reference facet.

    Attributes:
        ring: Its corners, in turn.
        ends: For each edge, the numbers of its corners as nodes. Each runs from that corner of the ring to the next.
        beyond: For each edge, (a, b, c) such that a ξ + b η + c says how far a point lies beyond it.
    """

    ring: np.ndarray
    ends: list[list[int]]
    beyond: list[list[float]]


_OUTLINES = {
    "triangle": Outline(
        _ROUND_A_SQUARE[[0, 1, 3]], [[0, 1], [1, 2], [2, 0]], [[0, -1, 0], [1, 1, -1], [-1, 0, 0]]
    ),
    "quadrilateral": Outline(
        _ROUND_A_SQUARE, [[0, 1], [1, 3], [3, 2], [2, 0]], [[0, -1, 0], [1, 0, -1], [0, 1, -1], [-1, 0, 0]]
    ),
    "interval": Outline(
        _ROUND_A_SQUARE, [[0, 1], [1, 1], [1, 0], [0, 0]], [[0, 0, -1], [1, 0, -1], [0, 0, -1], [-1, 0, 0]]
    ),
}


class Hits(NamedTuple):
    """Where rays meet facets that face them. The `cosine` is that between the ray and the inward normal."""

    ray: np.ndarray
    facet: np.ndarray
    xi: np.ndarray
    distance: np.ndarray
    cosine: np.ndarray

    def where(self, chosen: np.ndarray) -> "Hits":
        return Hits(*(each[chosen] for each in self))

    def least(self, measure: np.ndarray) -> "Hits":
        """One for each ray."""
        order = np.lexsort([measure, self.ray])
        return self.where(order[np.diff(self.ray[order], prepend=-1) > 0])


def monomials(xi: np.ndarray) -> np.ndarray:
    """By point: the products of the powers 0 to 2 of ξ and η, and their slopes along each."""
    (s, t), table = xi.T, np.zeros((3, 3, 3, len(xi)))
    of_s, of_t = (np.array([np.ones_like(x), x, x * x]) for x in (s, t))
    table[0] = of_s[:, None] * of_t
    table[1, 1], table[1, 2] = table[0, 0], 2 * table[0, 1]
    table[2, :, 1], table[2, :, 2] = table[0, :, 0], 2 * table[0, :, 1]
    return np.ascontiguousarray(table.reshape(27, -1).T).reshape(-1, 3, 9)


@functools.cache
def polynomials(facet: Cell) -> np.ndarray:
    """The coefficients of its shape functions, in a column for each."""
    xi = np.indices((3, 3)).reshape(2, -1).T / 2
    return np.round(np.linalg.solve(monomials(xi)[:, 0], facet.basis(xi[:, : facet.dim].copy())[0]), 10)


def shapes(facet: Cell, xi: np.ndarray) -> np.ndarray:
    """By point: the value and the two slopes of each shape function."""
    return (monomials(xi).reshape(-1, 9) @ polynomials(facet)).reshape(len(xi), 3, len(facet.nodes))


@dataclass(frozen=True)
class Patches:
    """Attributes:
    coefficients: By facet, monomial and component.
    senses: The signs that make the product of the two tangents point outwards.
    order: One in which near facets come together.
    """

    name: str
    coefficients: np.ndarray
    senses: np.ndarray
    order: np.ndarray

    @classmethod
    def of(cls, body: Domain, facets: np.ndarray, on_all_ranks: bool = False) -> "Patches":
        """All ranks must call it."""
        compile_all(body.comm, [_LOOPS])
        name = body.cell.facet_name
        coefficients = polynomials(Cell(name, body.cell.order)) @ body.facet_points(facets)
        coefficients[:, 1] += body.size * body.flat
        coefficients[:, 0] -= body.size * body.flat / 2
        _, a, b = (monomials(_OUTLINES[name].ring.mean(axis=0)[None]) @ coefficients).swapaxes(0, 1)
        senses = np.sign(np.sum(np.cross(a, b) * body.facet_normals(facets), axis=1))
        if on_all_ranks:
            coefficients, senses = (np.concatenate(body.comm.allgather(x)) for x in (coefficients, senses))
        return cls(name, coefficients, senses, near_together(coefficients[:, 0]))

    @classmethod
    def of_triangles(cls, comm: Comm, corners: np.ndarray) -> "Patches":
        """Straight ones, whose corners go round their outward normals. All ranks must call it."""
        compile_all(comm, [_LOOPS])
        coefficients = polynomials(Cell("triangle", 1)) @ corners
        return cls("triangle", coefficients, np.ones(len(corners)), near_together(corners.mean(axis=1)))

    def __len__(self) -> int:
        return len(self.senses)

    @property
    def outline(self) -> Outline:
        return _OUTLINES[self.name]

    def moved(self, facet: Cell, displacement: np.ndarray) -> "Patches":
        """By a field that is given by facet and node."""
        return replace(self, coefficients=self.coefficients + polynomials(facet) @ displacement)

    def at(self, facets: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """For one point on each of some facets: its position and its two tangents."""
        return monomials(xi) @ self.coefficients[facets]

    def on_each(self, xi: np.ndarray) -> np.ndarray:
        """The same by facet and point, for the same points on all."""
        table = monomials(xi).reshape(-1, 9) @ self.coefficients
        return table.reshape(len(self), len(xi), 3, 3)

    def areas(self, facets: np.ndarray, jets: np.ndarray) -> np.ndarray:
        """The outward normals at such points, times the ratio of areas to the reference facet."""
        return self.senses[facets, None] * np.cross(jets[..., 1, :], jets[..., 2, :])

    @cached_property
    def middles(self) -> np.ndarray:
        return self.on_each(self.outline.ring.mean(axis=0)[None])[:, 0]

    @cached_property
    def normals(self) -> np.ndarray:
        """At the middles."""
        return unit(self.areas(np.arange(len(self)), self.middles))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The longest edge of each."""
        corners = self.on_each(self.outline.ring)[:, :, 0]
        lengths = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        return lengths[:, 0] if self.name == "interval" else lengths.max(axis=1)

    def beyond(self, xi: np.ndarray) -> np.ndarray:
        """How far some points lie beyond each edge."""
        rows = np.array(self.outline.beyond)
        return xi @ rows[:, :2].T + rows[:, 2]

    @cached_property
    def boxes(self) -> np.ndarray:
        """The lowest and the highest corner of one round each facet, with its margin."""
        if self.name == "triangle":
            xi = Cell("triangle", 2).nodes * (1 + 3 * MARGIN) - MARGIN
        else:
            xi = Cell("quadrilateral", 2).nodes * (1 + 2 * MARGIN) - MARGIN
        x = self.on_each(xi)[:, :, 0]
        bulge = (
            np.abs(self.coefficients[:, [2, 5, 6, 7, 8, *[4] * (self.name == "triangle")]]).sum(axis=1) / 4
        )
        bulge += 1e-9 * self.sizes[:, None]
        return np.stack([x.min(axis=1) - bulge, x.max(axis=1) + bulge], axis=1)

    @cached_property
    def _tree(self) -> np.ndarray:
        leaves = np.tile([[np.inf] * 3, [-np.inf] * 3], (2 ** (len(self) - 1).bit_length(), 1, 1))
        leaves[: len(self)] = self.boxes[self.order]
        levels = [leaves]
        while len(levels[0]) > 1:
            pairs = levels[0].reshape(-1, 2, 2, 3)
            levels.insert(0, np.stack([pairs[:, :, 0].min(axis=1), pairs[:, :, 1].max(axis=1)], axis=1))
        return np.concatenate([levels[0], *levels])

    def hits(
        self,
        origins: np.ndarray,
        directions: np.ndarray,
        behind: np.ndarray | float,
        ahead: np.ndarray | float,
    ) -> Hits:
        """Of rays with unit directions, which reach so far back and forth. The cost of each is logarithmic."""
        rays = np.empty((len(origins), 8))
        rays[:, :3], rays[:, 3:6], rays[:, 6], rays[:, 7] = origins, directions, behind, ahead
        rows, count = np.empty((0, 6)), np.array([3 * len(rays) * bool(len(self))])
        while count[0] > len(rows):
            rows = np.empty((count[0], 6))
            self._call("cast", self.senses, len(rays), rays, rows, count)
        rows = rows[: count[0]]
        rows = rows[self.beyond(rows[:, 2:4]).max(axis=1) < MARGIN]
        return Hits(rows[:, 0].astype(int), rows[:, 1].astype(int), rows[:, 2:4], rows[:, 4], rows[:, 5])

    def nearest(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of straight triangles: the one that is nearest to each point, and the reference coordinates there."""
        facets, xi = np.zeros(len(x), dtype=np.int64), np.zeros((len(x), 2))
        self._call("nearest", len(x), np.ascontiguousarray(x, dtype=float), facets, xi)
        return facets, xi

    def _call(self, function: str, *further: np.ndarray | int) -> None:
        arguments = (
            len(self._tree) // 2,
            self._tree,
            self.order,
            np.ascontiguousarray(self.coefficients),
            *further,
        )
        getattr(_LOOPS.compiled, function)(*(x if isinstance(x, int) else x.ctypes.data for x in arguments))
