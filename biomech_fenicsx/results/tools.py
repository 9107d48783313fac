"""A tool as triangles, from its signed distance, by marching tetrahedra."""

import itertools
from typing import Any

import numpy as np

# A cube is six tetrahedra, each a way along the three axes from one corner to the opposite one.
_WAYS = np.array(
    [np.cumsum([[0, 0, 0], *order], axis=0) for order in itertools.permutations(np.eye(3, dtype=int))]
)
# The edges that the surface cuts, by how many corners are inside, with those corners first.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def triangles_of(outline: Any) -> np.ndarray:
    """The corners of each, for the part of an `Outline` within its box."""
    low, high = outline.box
    for cells in (40, 24):  # the first pass finds where the tool is
        spacing = (high - low) / cells
        lines = [np.linspace(a, b, cells + 1 if b > a else 2) for a, b in zip(low, high, strict=True)]
        x = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        gap = outline.distance(x - outline.offset)[0]
        if not len(inside := x[gap < 0]):
            return np.empty((0, 3, 3))
        low, high = (
            np.maximum(inside.min(axis=0) - spacing, low),
            np.minimum(inside.max(axis=0) + spacing, high),
        )
    # A layer outside the tool, on the faces of the box, closes the cut.
    x, gap = np.pad(x, [(1, 1)] * 3 + [(0, 0)], "edge"), np.pad(gap, 1, constant_values=1)
    corners = np.argwhere(np.ones(np.subtract(gap.shape, 1)))[:, None, None] + _WAYS
    corners = tuple(np.moveaxis(corners.reshape(-1, 4, 3), 2, 0))
    order = np.argsort(gap[corners], axis=1)
    x, gap = np.take_along_axis(x[corners], order[..., None], 1), np.take_along_axis(gap[corners], order, 1)
    found = []
    for count, cuts in _CUTS.items():
        chosen, (inner, outer) = np.sum(gap < 0, axis=1) == count, np.moveaxis(np.array(cuts), 2, 0)
        g, y = gap[chosen][..., None], x[chosen]
        found.append(y[:, inner] + g[:, inner] / (g[:, inner] - g[:, outer]) * (y[:, outer] - y[:, inner]))
    triangles = np.concatenate([each.reshape(-1, 3, 3) for each in found])
    return triangles[
        np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]).any(axis=1)
    ]
