"""Completing a direction to an orthonormal basis."""

import numpy as np


def across(n: np.ndarray) -> np.ndarray:
    """Two orthonormal columns that are normal to each vector."""
    first = np.cross(n, np.eye(3)[np.abs(n).argmin(axis=-1)])
    columns = np.stack([first, np.cross(n, first)], axis=-1)
    return columns / np.linalg.norm(columns, axis=-2, keepdims=True)
