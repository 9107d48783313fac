"""Quadrature on facets that are cut at the edges of the opposite ones, so that each piece has a smooth integrand."""

import numpy as np

from ...geometry.cells import Cell
from ...geometry.crossings import overlapping_boxes
from ...geometry.patches import shapes
from ...geometry.vectors import unit
from .faces import Faces, Points


def cut_points(faces: Faces, facets: np.ndarray, others: np.ndarray, reach: np.ndarray) -> Points:
    """On those parts of some facets that have one of the `others` within a `reach`, which is given for all."""
    rest, ring = faces.rest, faces.rest.outline.ring
    own, other = _near(faces, facets, others, reach)
    corners, halfway = (rest.on_each(xi)[:, :, 0] for xi in (ring, (ring + np.roll(ring, -1, axis=0)) / 2))

    # Both are seen along the first one's normal, in units of its tangents.
    origin, to_plane = rest.middles[own, :1], np.linalg.pinv(rest.middles[:, 1:])[own]
    outline, window, bulges = (
        (x - origin) @ to_plane for x in (corners[own], corners[other], halfway[other])
    )
    polygon, edges = outline, np.roll(window, -1, axis=1) - window
    outward = unit(edges[..., ::-1] * [1, -1])
    outward *= np.sign(np.vecdot(outward, window - window.mean(axis=1, keepdims=True)))[..., None]
    # A curved border reaches beyond its chord.
    spare = 2 * faces.borders[other] * np.vecdot(bulges - window, outward).clip(min=0)
    for k in range(len(ring)):
        polygon = _clipped(
            polygon, np.vecdot(polygon - window[:, k, None], outward[:, k, None]) - spare[:, k, None]
        )
    return (_on_stretches if faces.body.reduction else _on_fans)(
        faces, own, _pulled_back(ring, outline, polygon)
    )


def _near(faces: Faces, facets: np.ndarray, others: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The pairs that face each other, as two rows."""
    rest, both = faces.rest, np.concatenate([facets, others])
    low, high = (rest.boxes[both] + reach[both, None, None] * [[-1], [1]]).swapaxes(0, 1)
    pairs = np.sort(np.vstack([np.empty((0, 2), dtype=int), *overlapping_boxes(low, high)]), axis=1)
    own, other = both[pairs[(pairs[:, 0] < len(facets)) & (pairs[:, 1] >= len(facets))]].T
    return np.array([own, other])[:, np.vecdot(rest.normals[own], rest.normals[other]) < -0.5]


def _clipped(polygon: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """The parts of convex polygons where `beyond` is negative, with one more corner. The last may be repeated."""
    beyond = np.where(np.abs(beyond) < 1e-9, -1e-300, beyond)  # round-off must not cut an edge that both have
    following, after = np.roll(polygon, -1, axis=1), np.roll(beyond, -1, axis=1)
    crosses = (beyond < 0) != (after < 0)
    share = np.divide(beyond, beyond - after, out=np.zeros_like(beyond), where=crosses)
    count, size = beyond.shape
    points = np.stack([polygon, polygon + share[..., None] * (following - polygon)], axis=2)
    kept = np.stack([beyond < 0, crosses], axis=2).reshape(count, 2 * size)
    slots = np.minimum(np.arange(size + 1), (kept.sum(axis=1, keepdims=True) - 1).clip(min=0))
    chosen = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(points.reshape(count, 2 * size, 2), chosen[..., None], axis=1)


def _pulled_back(ring: np.ndarray, outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The reference coordinates of some points within each straight outline, by Newton's method."""
    linear = Cell("triangle" if len(ring) == 3 else "quadrilateral", 1)
    nodes = outline[:, linear.positions(ring)].repeat(points.shape[1], axis=0)
    xi = np.tile(ring.mean(axis=0), (len(nodes), 1))
    for _ in range(8):
        jets = shapes(linear, xi) @ nodes
        xi += np.linalg.solve(
            jets[:, 1:].mT + 1e-14 * np.eye(2), (points.reshape(-1, 2) - jets[:, 0])[..., None]
        )[..., 0]
    return xi.reshape(points.shape)


def _on_fans(faces: Faces, facets: np.ndarray, polygons: np.ndarray) -> Points:
    """The rule integrates the product of two shape functions exactly."""
    xi, weights = Cell("triangle", 1).quadrature(
        max(faces.facet.order * (2 if faces.facet.simplex else 4), 4)
    )
    spokes = polygons[:, 1:] - polygons[:, :1]
    sides = np.stack([spokes[:, :-1], spokes[:, 1:]], axis=2)
    areas = np.abs(np.linalg.det(sides))
    polygon, piece = np.nonzero(areas > 1e-11)
    points = polygons[polygon, :1] + xi @ sides[polygon, piece]
    sizes = np.outer(areas[polygon, piece], weights)
    return faces.points(facets[polygon].repeat(len(xi)), points.reshape(-1, 2), sizes.ravel())


def _on_stretches(faces: Faces, facets: np.ndarray, polygons: np.ndarray) -> Points:
    """The same on the edges of a flat mesh."""
    (xi, weights), lengths = Cell("interval", 1).quadrature(19), np.ptp(polygons[..., 0], axis=1)
    kept = lengths > 1e-11
    along = polygons[kept, :, 0].min(axis=1)[:, None] + np.outer(lengths[kept], xi)
    return faces.points(
        facets[kept].repeat(len(xi)), along.reshape(-1, 1), np.outer(lengths[kept], weights).ravel()
    )
