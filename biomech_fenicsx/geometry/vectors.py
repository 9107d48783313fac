"""Points and directions: checking those of users, and normalising."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import entries, number


def vector(name: str, value: Any, length_unit: str) -> np.ndarray:
    return np.array([convert(name, x, length_unit) for x in entries(name, value, 3)])


def direction(name: str, value: Any) -> np.ndarray:
    """Check a direction, and return it as a unit vector."""
    given = np.array([number(name, x) for x in entries(name, value, 3)])
    if np.abs(given).max() < 1e-100:
        raise InputError(f"{name} is zero. Give a direction.")
    length = np.hypot.reduce(given)
    return given if abs(length - 1) < 1e-14 else given / length  # a recorded one stays as it is


def unit(vectors: np.ndarray) -> np.ndarray:
    """Normalise along the last axis. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def rotation_matrix(angle: float, axis: np.ndarray) -> np.ndarray:
    """By an angle in radians about a unit axis, from Rodrigues's formula."""
    across = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * across + (1 - np.cos(angle)) * across @ across
