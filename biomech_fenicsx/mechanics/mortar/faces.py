"""The facets of two surfaces, which every rank knows, and the search for the partner of a point among them."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...geometry.cells import Cell
from ...geometry.patches import MARGIN, Hits, Patches, shapes
from ...geometry.surfaces import On, among
from ...geometry.vectors import unit
from ..context import Context

_SHARP = np.radians(50)  # an edge that bends more is a border of the surface
_EXACT = 1e-7  # in reference coordinates


class Points(NamedTuple):
    """Quadrature points, each on a `facet` at `xi`, with the undeformed area that it stands for."""

    facet: np.ndarray
    xi: np.ndarray
    area: np.ndarray

    def where(self, chosen: np.ndarray) -> "Points":
        return Points(*(each[chosen] for each in self))

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Faces:
    """Arrays have a row for each facet of any rank.

    Attributes:
        local, own: This rank's facets as the body has them, and their rows.
        sides: Whether a facet belongs to the first surface, and to the second.
        rest, nodes: The undeformed facets, and the displacement's nodes on them.
        pieces, thinnest: The piece of the mesh that each belongs to, and the shortest edge of its cell.
    """

    def __init__(self, c: Context, first: On, second: On) -> None:
        if c.options.degree > 2:
            raise InputError("it needs a degree of 1 or 2. Lower the degree, and refine the mesh.")
        self._c, self.body, self.comm = c, c.body, c.body.comm
        self.surfaces = c.surface(first), c.surface(second)
        facets = np.unique(np.vstack([each.facets for each in self.surfaces]), axis=0)
        if c.body.reduction == "axisymmetric":  # the axis is no surface
            facets = facets[c.body.facet_points(facets)[..., 0].max(axis=1) > 1e-9 * c.body.size]
        self.local = facets
        self.sides = self.whole(np.column_stack([among(facets, each.facets) for each in self.surfaces]))
        if not self.sides.any(axis=0).all():
            raise InputError("one of its surfaces lies on the axis, and so has no area. Name another.")
        self.rest, self.nodes = Patches.of(c.body, facets, on_all_ranks=True), c.gather(c.u, facets)
        self.own = (self.comm.exscan(len(facets)) or 0) + np.arange(len(facets))
        self.facet = Cell(self.rest.name, c.options.degree)
        self.pieces = self.whole(c.body.pieces[facets[:, 0]])
        self.thinnest = self.whole(c.h.x.array[c.h.function_space.dofmap.list[facets[:, 0], 0]])

    def whole(self, rows: np.ndarray) -> np.ndarray:
        """From the rows of this rank's facets."""
        return np.concatenate(self.comm.allgather(rows))

    @property
    def labels(self) -> str:
        first, second = (each.label for each in self.surfaces)
        return first if self.sides.all() else f"{first} and {second}"

    def modulus(self) -> float:
        """A shear modulus in which the softer materials count most. All ranks must call it."""
        return len(self.rest) / self.comm.allreduce(np.sum(1 / self._c.moduli(self.local[:, 0])))

    def deformed(self, u: np.ndarray) -> Patches:
        """From this rank's array of a displacement."""
        return self.rest.moved(self.facet, self.nodes(u)[self.nodes.of_facet])

    def weights(self, xi: np.ndarray) -> np.ndarray:
        """The multipliers' shape functions, with their slopes. Bernstein's are positive, which Lagrange's are not."""
        return (shapes(self.facet, xi).reshape(-1, len(self.facet.nodes)) @ _bernstein(self.facet)).reshape(
            len(xi), 3, len(self.facet.nodes)
        )

    def measure(self, patches: Patches, facets: np.ndarray, jets: np.ndarray) -> np.ndarray:
        """The area for each unit of the reference facet's, and of the body's `depth`."""
        area, body = np.linalg.norm(patches.areas(facets, jets), axis=1), self.body
        radius = jets[:, 0, 0] if body.reduction == "axisymmetric" else 1
        return area * radius / (body.size if body.reduction else 1)

    def points(self, facets: np.ndarray, xi: np.ndarray, weights: np.ndarray) -> Points:
        """With their weights on the reference facet. Those of an edge lie in the middle of its ribbon."""
        xi = np.column_stack([xi, np.full(len(xi), 0.5)])[:, :2]
        return Points(facets, xi, weights * self.measure(self.rest, facets, self.rest.at(facets, xi)))

    def gauss_points(self, facets: np.ndarray, count: int) -> Points:
        """About so many in each direction."""
        xi, weights = self.facet.quadrature(2 * count - 1)
        return self.points(
            facets.repeat(len(xi)), np.tile(xi, (len(facets), 1)), np.tile(weights, len(facets))
        )

    @cached_property
    def _bends(self) -> np.ndarray:
        """By facet and edge: the angle to its neighbour in the same surfaces. Without one it is π."""
        rest, outline = self.rest, self.rest.outline
        ends = np.sort(self.nodes.of_facet[:, outline.ends], axis=2)
        keys = ((ends @ [len(self.nodes), 1]) * 4 + (self.sides @ [1, 2])[:, None]).ravel()
        halfway = rest.on_each((outline.ring + np.roll(outline.ring, -1, axis=0)) / 2)
        normals = unit(rest.areas(np.arange(len(rest))[:, None], halfway)).reshape(-1, 3)
        order, bends = np.argsort(keys), np.full(len(keys), np.pi)
        a, b = (each[np.diff(keys[order]) == 0] for each in (order[:-1], order[1:]))
        bends[a] = bends[b] = 2 * np.arcsin(np.linalg.norm(normals[a] - normals[b], axis=1).clip(max=2) / 2)
        return bends.reshape(len(rest), -1)

    @cached_property
    def borders(self) -> np.ndarray:
        """By facet and edge: whether the smooth surface ends there."""
        return self._bends > _SHARP

    @cached_property
    def roughness(self) -> np.ndarray:
        """How far each facet may lie from the smooth surface that it stands for."""
        return self.rest.sizes * (1e-3 + np.where(self.borders, 0, self._bends).max(axis=1) / 4)

    @cached_property
    def _thickness(self) -> np.ndarray:
        """Of the undeformed body behind each facet."""
        body, rest = self.body, self.rest
        hits = Patches.of(body, body.boundary).hits(rest.middles[:, 0], rest.normals, body.size, 0)
        is_its_own = body.pieces[body.boundary[hits.facet, 0]] == self.pieces[hits.ray]
        hits = hits.where(is_its_own & (hits.distance < -1e-3 * self.thinnest[hits.ray]))
        thickness = np.full(len(rest), body.size)
        np.minimum.at(thickness, hits.ray, -hits.distance)
        return np.min(self.comm.allgather(thickness), axis=0)

    def depths(self, patches: Patches, facets: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How far facets may have entered each other. Further back lie the far sides of their walls."""
        every = np.arange(len(patches))
        before, now = (self.measure(each, every, each.middles) for each in (self.rest, patches))
        thickness = self._thickness * before / now
        share = np.where(self.pieces[facets] == self.pieces[others], 0.3, 0.7)
        return share * (thickness[facets] + thickness[others])

    def opposite(
        self, patches: Patches, points: Points, behind: np.ndarray | float, ahead: np.ndarray | float
    ) -> Hits:
        """Where the normals of some points meet the other surface."""
        jets = patches.at(points.facet, points.xi)
        hits = patches.hits(jets[:, 0], unit(patches.areas(points.facet, jets)), behind, ahead)
        own = points.facet[hits.ray]
        is_opposite = (self.sides[own] & self.sides[hits.facet, ::-1]).any(axis=1) & (own != hits.facet)
        is_within = (patches.beyond(hits.xi) < np.where(self.borders[hits.facet], MARGIN, _EXACT)).all(axis=1)
        return hits.where(is_opposite & is_within)

    def partners(
        self, patches: Patches, points: Points, behind: np.ndarray | float, ahead: np.ndarray | float
    ) -> Hits:
        """The nearest of those for each point that has one. All ranks must call it."""
        hits = self.opposite(patches, points, behind, ahead)
        hits = hits.where(-hits.distance < self.depths(patches, points.facet[hits.ray], hits.facet))
        outside = patches.beyond(hits.xi).max(axis=1).clip(min=0)
        return hits.least(np.abs(hits.distance) + outside * patches.sizes[hits.facet])

    def fading(self, hits: Hits) -> np.ndarray:
        """A weight that falls smoothly to 0 beyond a border, so that no force jumps; and its slopes along ξ and η."""
        t = (self.borders[hits.facet] * self.rest.beyond(hits.xi) / MARGIN).clip(0, 1 - 1e-9)
        weight = np.prod((1 - t) ** 2 * (1 + 2 * t), axis=1, keepdims=True)
        rates = -6 * t / ((1 - t) * (1 + 2 * t) * MARGIN)
        return np.hstack([weight, weight * rates @ np.array(self.rest.outline.beyond)[:, :2]])


@cache
def _bernstein(facet: Cell) -> np.ndarray:
    """The value of each such polynomial at each node, in a column for each."""
    x, n = facet.nodes, facet.order
    # A triangle has one set of barycentric coordinates, and a quadrilateral has one for each direction.
    sets = [x] if facet.simplex else np.hsplit(x, facet.dim)
    table = np.ones((len(x), len(x)))
    for coordinates in (np.column_stack([each, 1 - each.sum(axis=1)]) for each in sets):
        powers = np.rint(n * coordinates)
        table *= np.prod(coordinates[:, None] ** powers, axis=2) * np.where(powers.max(axis=1) < n, 2, 1)
    return table
