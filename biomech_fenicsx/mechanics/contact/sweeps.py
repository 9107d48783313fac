"""What a tool meets within one step, if each point of the body goes straight past it."""

from typing import NamedTuple

import numpy as np

from .shapes import Distance


class Passage(NamedTuple):
    """For each point: whether it goes in on one side of the tool and out on the other, and whether it only dips in."""

    through: np.ndarray
    grazing: np.ndarray


def passage(distance: Distance, start: np.ndarray, end: np.ndarray, cell_size: float) -> Passage:
    """The positions count from the tool's centre."""
    entry, first = _first_touch(distance, start, end, cell_size)
    leaving, last = _first_touch(distance, end, start, cell_size)
    dips = (first > 0) & (last > 0)  # it touches at neither end
    middle = start[dips] + ((first + 1 - last)[dips, None] / 2) * (end - start)[dips]
    if dips.any():
        dips[dips] = distance(middle)[0] < -0.01 * cell_size
    return Passage(np.sum(entry * leaving, axis=1) < -0.1, dips)


def _first_touch(
    distance: Distance, start: np.ndarray, end: np.ndarray, cell_size: float
) -> tuple[np.ndarray, np.ndarray]:
    """The tool's normal where each way meets it, and the share of the way; or zeros.

    A point can always go as far as its gap.
    """
    length = np.linalg.norm(end - start, axis=1)
    gone, normals, going = np.zeros(len(start)), np.zeros_like(start), np.flatnonzero(length)
    for _ in range(50):
        if not len(going):
            break
        gap, normal = distance(start[going] + gone[going, None] * (end - start)[going])
        meets = gap < 1e-3 * np.minimum(length[going], cell_size)
        normals[going[meets]] = normal[meets]
        going, gap = going[~meets], gap[~meets]
        gone[going] += gap / length[going]
        going = going[gone[going] < 1.001]
    return normals, gone * normals.any(axis=1)
