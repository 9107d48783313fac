"""From the triangles of a file to one sound surface, with outward normals and open ends."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...core.errors import InputError, place
from ..crossings import crossings
from ..vectors import unit
from .caps import without_caps
from .edits import collapse
from .smooth import Length, rough_radii
from .triangulation import Triangulation, components

_SAME_POINT = 1e-7  # of the surface's size
_SPECK = 0.01  # of its area: a smaller piece is noise of the segmentation


@dataclass(frozen=True, eq=False)
class End:
    """The plane of an open end, with its outward normal, and the radius of a circle of its area."""

    centre: np.ndarray
    normal: np.ndarray
    radius: float

    def height(self, x: np.ndarray) -> np.ndarray:
        return (x - self.centre) @ self.normal


def prepare(surface: Triangulation, smoothing: Length) -> tuple[Triangulation, list[End], list[str]]:
    """The surface, its ends from the largest down, and warnings."""
    surface, warnings = welded(surface)
    require_two_triangles_at_most(surface)
    surface, specks = _main_piece(surface)
    _require_no_pinch(surface)
    surface, mended = _without_crossings(outward(surface), smoothing)
    warnings += mended
    _require_no_hole(surface)
    surface, rounded = without_caps(surface)

    ends = []
    for loop in surface.loops:
        centre, area = surface.spanned(loop)
        ends.append(End(centre, unit(area), float(np.sqrt(np.linalg.norm(area) / np.pi))))
        warnings += _unevenness(ends[-1], surface.points[surface.sides[loop, 0]])
    if not ends:
        warnings.append(
            "the lumen has no open end and no flat cap, so its wall is completely closed. "
            "If it should have ends, give planes as `cuts`."
        )
    return surface, _in_order(ends), warnings + specks + rounded


def _in_order(ends: list[End]) -> list[End]:
    """By size. Those within 1% of each other go by the coordinate along which they lie farthest apart."""
    ordered: list[End] = []
    while len(ordered) < len(ends):
        left = [end for end in ends if end not in ordered]
        largest = [end for end in left if end.radius > 0.99 * max(other.radius for other in left)]
        axis = np.ptp([end.centre for end in largest], axis=0).argmax()
        ordered += sorted(largest, key=lambda end: end.centre[axis])
    return ordered


def welded(surface: Triangulation) -> tuple[Triangulation, list[str]]:
    """Merge coincident points. Files repeat a point for each of its triangles, or along a seam."""
    surface = surface.part(np.arange(len(surface.triangles)))
    distinct, number = np.unique(surface.points, axis=0, return_inverse=True)
    close = KDTree(distinct).query_pairs(_SAME_POINT * np.ptp(distinct, axis=0).max(), output_type="ndarray")
    _, first, group = np.unique(components(len(distinct), *close.T), return_index=True, return_inverse=True)
    triangles = group[number.ravel()[surface.triangles]]

    corners, once = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)
    kept = np.sort(once[(np.diff(corners, axis=1) > 0).all(axis=1)])
    if len(kept) < 4:
        raise InputError(f"it has only {len(kept)} triangles. Give the whole inner surface of a vessel.")
    dropped = len(triangles) - len(kept)
    warnings = [f"{dropped} triangles of the lumen are repeated or have no area, and are left out."]
    return Triangulation(distinct[first], triangles).part(kept), warnings if dropped else []


def _without_crossings(surface: Triangulation, smoothing: Length) -> tuple[Triangulation, list[str]]:
    """A fold that is smaller than the smoothing is shrunk to a point, since it would be lost anyway."""
    pairs, where = crossings(surface.points, surface.triangles)
    if not len(pairs):
        return surface, []
    first = place(where[0])
    samples, radii = rough_radii(surface)
    for share in (1 / 64, 1 / 16, 1 / 4, 1 / 2):  # of the smoothing
        reach = share * smoothing(where, samples.nearest(radii, where))
        for _ in range(20):
            distances, nearest = KDTree(where).query(surface.points)
            shortest = np.where(distances < 2 * reach[nearest], reach[nearest], 1e-300)
            size, surface = len(surface.triangles), collapse(surface, shortest)
            if len(surface.triangles) == size:
                break
        if not len(left := crossings(surface.points, surface.triangles)[1]):
            return surface, [
                f"the surface crosses itself in a fold at {first}. That is smaller than the smoothing, and is removed."
            ]
    raise InputError(
        f"the surface crosses itself at {place(left[0])}, over more than the smoothing removes. Repair the "
        "segmentation there."
    )


def require_two_triangles_at_most(surface: Triangulation) -> None:
    counts = np.bincount(surface.edges)
    if len(faulty := np.flatnonzero(counts[surface.edges] > 2)):
        side = faulty[0]
        raise InputError(
            f"the surface is not a manifold: {counts[surface.edges[side]]} triangles meet in the edge at "
            f"{place(surface.points[surface.sides[side]].mean(axis=0))}, and {np.sum(counts > 2)} edges are like "
            "that. Remove the extra triangles, or smooth the segmentation there."
        )


def _main_piece(surface: Triangulation) -> tuple[Triangulation, list[str]]:
    areas = np.bincount(surface.pieces, surface.areas)
    if len(areas) == 1:
        return surface, []
    second, main = np.argsort(areas)[-2:]
    where = place(surface.centres[surface.pieces == second][0])
    if areas[second] > _SPECK * areas[main]:
        raise InputError(
            f"the surface is in {len(areas)} pieces, the second largest at {where}. Give one lumen, in one piece."
        )
    others = np.sum(surface.pieces != main)
    warning = (
        f"{len(areas) - 1} small pieces with {others} triangles, as at {where}, are not joined to the lumen"
    )
    return surface.part(surface.pieces == main), [f"{warning} and are left out."]


def _require_no_pinch(surface: Triangulation) -> None:
    """The triangles round a point must be one fan. A corner has the number of the side that starts there."""
    a, b = surface.links
    after_a, after_b = (side - side % 3 + (side + 1) % 3 for side in (a, b))
    same_way = surface.sides[a, 0] == surface.sides[b, 0]
    partners = [np.where(same_way, b, after_b), np.where(same_way, after_b, b)]
    fans = components(len(surface.sides), np.r_[a, after_a], np.concatenate(partners))
    fan_points = surface.sides[np.unique(fans, return_index=True)[1], 0]
    if len(faulty := np.flatnonzero(np.bincount(fan_points) > 1)):
        point = faulty[0]
        raise InputError(
            f"the surface is not a manifold: it touches itself, or two holes meet, at {place(surface.points[point])}. "
            "Repair the segmentation there."
        )


def outward(surface: Triangulation) -> Triangulation:
    """Orient all triangles consistently with the first one, and then outwards."""
    (a, b), count = surface.links, len(surface.triangles)
    turned = count * (surface.sides[a, 0] == surface.sides[b, 0])
    faces = components(
        2 * count, np.r_[a // 3, a // 3 + count], np.r_[b // 3 + turned, b // 3 + count - turned]
    )
    if faces[0] == faces[count]:
        where = place(surface.centres[a[turned.argmax()] // 3])
        raise InputError(f"the surface is not orientable: it is twisted at {where}. Segment it again.")
    triangles = np.where((faces[:count] == faces[0])[:, None], surface.triangles, surface.triangles[:, ::-1])
    surface = Triangulation(surface.points, triangles)

    middle = surface.points.mean(axis=0)
    volume = np.sum((surface.centres - middle) * surface.area_vectors)
    volume += sum((centre - middle) @ area for centre, area in map(surface.spanned, surface.loops))
    return surface if volume > 0 else Triangulation(surface.points, triangles[:, ::-1])


def _require_no_hole(surface: Triangulation) -> None:
    """Raise an error at a hole. At a vessel's end the wall crosses the plane of the loop; at a hole it lies in it."""
    for loop in surface.loops:
        centre, area = surface.spanned(loop)
        start, end = surface.points[surface.sides[loop].T]
        onwards = np.cross(end - start, surface.normals[loop // 3])
        steepness = onwards.sum(axis=0) @ unit(area) / np.linalg.norm(end - start, axis=1).sum()
        if steepness < 0.45 or len(loop) < 5:
            raise InputError(
                f"the surface has a hole of {len(loop)} edges at {place(centre)}, which is not the end of a vessel. "
                "Fill it. If a branch was cut off there, leave a short piece of the branch."
            )


def _unevenness(end: End, rim: np.ndarray) -> list[str]:
    deviation = np.abs(end.height(rim)).max()
    text = f"the end at {place(end.centre)} is up to {deviation:.3g} from a plane"
    if deviation > 0.5 * end.radius:
        raise InputError(f"{text}. Cut it with a plane, by `cuts`.")
    return [f"{text}, and is made flat."] if deviation > 0.1 * end.radius else []
