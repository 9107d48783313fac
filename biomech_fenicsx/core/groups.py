"""Groups of nodes or cells, as arrays of their numbers."""

import numpy as np


def first_of_group(members: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` nodes, return the lowest node connected to it. Each row of `members` connects its nodes.

    SciPy's connected components would take a tenth of a second to import.
    """
    label = np.arange(count)
    while len(members := (labels := label[members])[np.ptp(labels, axis=1) > 0]):
        np.minimum.at(label, members, members.min(axis=1, keepdims=True))
        while (label != (further := label[label])).any():
            label = further
    return label


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Whole numbers in one row."""
    return np.concatenate([np.arange(0), *(np.asarray(x, dtype=np.int64).ravel() for x in arrays)])
