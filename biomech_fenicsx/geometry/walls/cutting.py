"""Ending a vessel at a plane."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, place
from ...core.validation import entries, number
from ..vectors import unit
from .triangulation import Triangulation, components


def checked_cuts(cuts: Any) -> list[dict[str, list[float]]]:
    found = []
    for each in entries("cuts", cuts):
        if not isinstance(each, Mapping) or each.keys() != {"point", "normal"}:
            raise InputError(f"a cut is {{ point = [x, y, z], normal = [x, y, z] }}, and not {each!r}.")
        found.append(
            {key: [number(key, x) for x in entries(key, each[key], 3)] for key in ("point", "normal")}
        )
        if not any(found[-1]["normal"]):
            raise InputError("the normal of a cut points at the part to be removed, and cannot be zero.")
    return found


def cut(surface: Triangulation, point: Sequence[float], normal: Sequence[float]) -> Triangulation:
    """Without the part that the normal points at. Only the cross-section nearest to the point is cut."""
    heights = (surface.points - point) @ unit(np.array(normal, dtype=float))
    least = 1e-3 * np.sqrt(np.median(surface.areas))
    heights[np.abs(heights) < least] = least  # so that no triangle is split next to its corner
    surface, above, on_plane = _split(surface, heights)

    first, second = surface.links
    section = on_plane[surface.sides[first]].all(axis=1)
    if not section.any():
        raise InputError(
            f"the cut at {place(point)} does not cross the vessel. Check its point, and its unit."
        )
    start, end = surface.sides[first[section]].T
    loops = components(len(surface.points), start, end)[start]
    distances = {
        k: np.linalg.norm(surface.points[start[loops == k]].mean(axis=0) - point) for k in set(loops)
    }
    nearest = loops == min(distances, key=distances.__getitem__)
    severed = np.flatnonzero(section)[nearest]

    joined = np.delete(np.arange(len(first)), severed)
    pieces = components(len(surface.triangles), first[joined] // 3, second[joined] // 3)
    beside = np.concatenate([first[severed], second[severed]]) // 3
    gone, kept = (pieces[beside[above[beside] == side]][0] for side in (True, False))
    if gone == kept or set(start[nearest]) | set(end[nearest]) != _met_twice(start[nearest], end[nearest]):
        raise InputError(
            f"the cut at {place(point)} does not part the vessel in two: it runs into an end, or the vessel "
            "forms a ring. Move it, or turn it across the vessel."
        )
    return surface.part(pieces != gone)


def _met_twice(start: np.ndarray, end: np.ndarray) -> set[int]:
    return set(np.flatnonzero(np.bincount(np.concatenate([start, end])) == 2))


def _split(surface: Triangulation, heights: np.ndarray) -> tuple[Triangulation, np.ndarray, np.ndarray]:
    """With edges along the plane. Also, whether each triangle is above it, and whether each point is on it."""
    x, above = surface.points, heights[surface.triangles] > 0
    crosses = above.any(axis=1) & ~above.all(axis=1)
    alone = (above[crosses] != (above[crosses].sum(axis=1, keepdims=True) > 1)).argmax(axis=1)
    a, b, c = np.take_along_axis(surface.triangles[crosses], (alone[:, None] + np.arange(3)) % 3, axis=1).T
    edges, number = np.unique(np.sort(np.r_[np.c_[a, b], np.c_[a, c]], axis=1), axis=0, return_inverse=True)
    start, end = edges.T
    shares = heights[start] / (heights[start] - heights[end])
    points = np.vstack([x, x[start] + shares[:, None] * (x[end] - x[start])])
    ab, ac = len(x) + number.reshape(2, -1)
    triangles = np.vstack([surface.triangles[~crosses], np.c_[a, ab, ac], np.c_[ab, b, c], np.c_[ab, c, ac]])
    sides = np.concatenate([above[~crosses, 0], heights[a] > 0, heights[b] > 0, heights[b] > 0])
    return Triangulation(points, triangles), sides, np.arange(len(points)) >= len(x)
