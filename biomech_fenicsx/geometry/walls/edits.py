"""Local changes that make triangles regular. Each goes once over the edges, and changes a triangle once at most."""

import numpy as np

from ..vectors import unit
from .triangulation import Triangulation


def _lengths(surface: Triangulation) -> np.ndarray:
    start, end = surface.points[surface.sides.T]
    return np.linalg.norm(end - start, axis=1)


def _opposite(surface: Triangulation) -> np.ndarray:
    """The point across the triangle from each side."""
    return surface.triangles[:, [2, 0, 1]].ravel()


class _Rings(dict[int, set[int]]):
    """The neighbours of each point. Few are ever asked for."""

    def __init__(self, surface: Triangulation) -> None:
        start, end = np.vstack([surface.sides, surface.sides[:, ::-1]]).T
        self._ends = end[np.argsort(start, kind="stable")]
        self._first = np.append(0, np.cumsum(np.bincount(start, minlength=len(surface.points))))

    def __missing__(self, point: int) -> set[int]:
        return self.setdefault(point, set(self._ends[self._first[point] : self._first[point + 1]].tolist()))


def split(surface: Triangulation, longest: np.ndarray) -> Triangulation:
    """Halve the edges that are longer than their points allow."""
    excess = _lengths(surface) / longest[surface.sides].mean(axis=1)
    points, opposite = list(surface.points), _opposite(surface)
    changed, added = np.zeros(len(surface.triangles), dtype=bool), []
    for side in np.argsort(-excess)[: np.sum(excess > 1)]:
        both = [each for each in (side, surface.twins[side]) if each >= 0]
        if any(changed[each // 3] for each in both):
            continue
        for each in both:
            (a, b), c, middle = surface.sides[each], opposite[each], len(points)
            added += [(a, middle, c), (middle, b, c)]
            changed[each // 3] = True
        points.append(surface.points[surface.sides[side]].mean(axis=0))
    return Triangulation(np.array(points), np.array([*surface.triangles[~changed], *added]))


def collapse(surface: Triangulation, shortest: np.ndarray) -> Triangulation:
    """Join the two points of each short edge, where that leaves a manifold with the same rims."""
    ratio = _lengths(surface) / shortest[surface.sides].mean(axis=1)
    rings, points, number = _Rings(surface), surface.points.copy(), np.arange(len(surface.points))
    on_rim = ~surface.inner_points
    changed: set[int] = set()
    for side in np.argsort(ratio)[: np.sum(ratio < 1)]:
        (a, b), inner = surface.sides[side].tolist(), surface.twins[side] >= 0
        pinches = len(rings[a] & rings[b]) != 1 + inner or (inner and on_rim[a] and on_rim[b])
        if pinches or a in changed or b in changed:
            continue
        a, b = (b, a) if on_rim[b] else (a, b)
        points[a] = points[a] if on_rim[a] != on_rim[b] else (points[a] + points[b]) / 2
        number[b] = a
        changed |= rings[a] | rings[b]
    triangles = number[surface.triangles]
    return Triangulation(points, triangles).part((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def flip(surface: Triangulation) -> Triangulation:
    """Take the other diagonal of two triangles whose far angles add up to more than 180 degrees (Delaunay)."""
    opposite, (first, second) = _opposite(surface), surface.links
    legs = unit(surface.points[surface.sides] - surface.points[opposite, None])
    angles = np.arccos(np.clip(np.sum(legs[:, 0] * legs[:, 1], axis=1), -1, 1))
    excess = angles[first] + angles[second] - np.pi

    rings, triangles = _Rings(surface), surface.triangles.copy()
    changed = np.zeros(len(triangles), dtype=bool)
    for link in np.argsort(-excess)[: np.sum(excess > 1e-3)]:
        pair = [first[link] // 3, second[link] // 3]
        (a, b), c, d = surface.sides[first[link]], opposite[first[link]], opposite[second[link]]
        if changed[pair].any() or d in rings[c]:
            continue
        triangles[pair], changed[pair] = [(a, d, c), (b, c, d)], True
        rings[c].add(d)
        rings[d].add(c)
    return Triangulation(surface.points, triangles)
