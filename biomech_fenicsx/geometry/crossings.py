"""Where a surface of triangles passes through itself."""

from collections.abc import Iterator

import numpy as np

_AT_ONCE = 100_000  # pairs
_MARGIN = 1e-6  # of a triangle's size: those that only touch do not cross


def crossings(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of triangles that cross, and a point of each crossing. Neighbours are not tested."""
    corners = points[triangles]
    found, where = [np.empty((0, 2), dtype=int)], [np.empty((0, 3))]
    for pairs in overlapping_boxes(corners.min(axis=1), corners.max(axis=1)):
        first, second = triangles[pairs.T]
        pairs = pairs[~(first[:, :, None] == second[:, None, :]).any(axis=(1, 2))]
        for one, other in (pairs.T, pairs.T[::-1]):
            which, x = piercing(corners[one], corners[other])
            found.append(pairs[which])
            where.append(x)
    return np.vstack(found), np.vstack(where)


def piercing(corners: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which a side of the one triangle passes through the other, and the points at which it does."""
    normals = np.cross(targets[:, 1] - targets[:, 0], targets[:, 2] - targets[:, 0])
    twice_area = np.linalg.norm(normals, axis=1)
    heights = np.einsum("pki,pi->pk", corners - targets[:, :1], normals)
    heights[np.abs(heights) <= _MARGIN * twice_area[:, None] ** 1.5] = 0
    following = np.roll(heights, -1, axis=1)
    row, k = np.nonzero((heights * following <= 0) & (heights != following))

    start, end = corners[row, k], corners[row, (k + 1) % 3]
    share = heights[row, k] / (heights[row, k] - following[row, k])
    x = start + share[:, None] * (end - start)
    spokes = targets[row] - x[:, None]
    barycentric = np.einsum("pki,pi->pk", np.cross(spokes, np.roll(spokes, -1, axis=1)), normals[row])
    inside = barycentric.min(axis=1) > -_MARGIN * twice_area[row] ** 2
    return row[inside], x[inside]


def overlapping_boxes(low: np.ndarray, high: np.ndarray) -> Iterator[np.ndarray]:
    """Pairs of boxes, some at a time, from a binary tree of bounding boxes."""
    order = near_together(low + high)
    padding = [(0, 2 ** (len(order) - 1).bit_length() - len(order)), (0, 0)]
    lows = [np.pad(low[order], padding, constant_values=np.inf)]
    highs = [np.pad(high[order], padding, constant_values=-np.inf)]
    while len(lows[-1]) > 1:
        lows.append(np.minimum(lows[-1][0::2], lows[-1][1::2]))
        highs.append(np.maximum(highs[-1][0::2], highs[-1][1::2]))

    children = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    waiting = [(len(lows) - 1, np.zeros((1, 2), dtype=int))]
    while waiting:
        level, pairs = waiting.pop()
        a, b = pairs.T
        meet = a <= b
        for least, most in zip(lows[level].T, highs[level].T, strict=True):
            meet &= (least[a] <= most[b]) & (least[b] <= most[a])
        pairs = pairs[meet]
        if level == 0:
            yield order[pairs]
            continue
        pairs = (2 * pairs[:, None] + children).reshape(-1, 2)
        waiting += [(level - 1, pairs[i : i + _AT_ONCE]) for i in range(0, len(pairs), _AT_ONCE)]


def near_together(x: np.ndarray) -> np.ndarray:
    """An order of points in which each half of each run is a compact group, as in a k-d tree."""
    order, size = np.arange(len(x)), 2 ** (len(x) - 1).bit_length()
    while size > 2:
        starts, run = np.arange(0, len(x), size), np.arange(len(x)) // size
        widths = np.maximum.reduceat(x[order], starts) - np.minimum.reduceat(x[order], starts)
        order, size = order[np.lexsort([x[order, widths.argmax(axis=1)[run]], run])], size // 2
    return order
