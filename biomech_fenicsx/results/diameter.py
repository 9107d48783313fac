"""The greatest outer diameter of a vessel, without a centreline."""

import numpy as np

_AIM, _FACING = np.cos(np.radians(12)), np.cos(np.radians(20))
_MOST_STARTS = 3000


def diameters(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The pairs of points of an outer surface whose chord crosses the vessel, normal to the surface at both ends."""
    pairs = [np.empty((0, 2), dtype=int)]
    starts = np.arange(0, len(points), len(points) // _MOST_STARTS + 1)
    centred = points - points.mean(axis=0)
    squares = np.sum(centred**2, axis=1)
    for rows in np.array_split(starts, len(starts) * len(points) // 1_000_000 + 1):
        x, n = centred[rows], normals[rows]
        lengths = np.sqrt(
            np.maximum(squares[rows, None] - 2 * x @ centred.T + squares, 1e-12 * squares.max())
        )
        aim = (np.sum(n * x, axis=1)[:, None] - n @ centred.T) / lengths
        facing = (np.sum(normals * centred, axis=1) - x @ normals.T) / lengths
        hits = (aim > _AIM) & (facing > 0)
        # A chord ends where it first leaves the vessel, and not at a further limb of an arch.
        first = np.where(hits, lengths, np.inf).min(axis=1, keepdims=True)
        ends = np.where(hits & (lengths < 1.3 * first), aim, -1).argmax(axis=1)
        found = (hits & (facing > _FACING))[np.arange(len(rows)), ends]
        pairs.append(np.column_stack([rows, ends])[found])
    return np.vstack(pairs)
