"""Principal values of many symmetric tensors, and the von Mises stress."""

import numpy as np

from ..assembly.cellwise import LOOPS


def principal_values(tensors: np.ndarray) -> np.ndarray:
    """The largest first. NumPy's `eigvalsh` takes many times as long."""
    tensors = np.ascontiguousarray(tensors, dtype=float)
    values, vectors = np.empty(tensors.shape[:-1]), np.empty(tensors.shape)
    LOOPS.compiled.diagonalise(
        tensors.size // 9, tensors.ctypes.data, values.ctypes.data, vectors.ctypes.data
    )
    a, b, c = np.moveaxis(values, -1, 0)
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.stack([np.maximum(high, c), c.clip(low, high), np.minimum(low, c)], axis=-1)


def logarithm(tensors: np.ndarray) -> np.ndarray:
    """Of positive definite ones."""
    tensors = np.ascontiguousarray(tensors, dtype=float)
    result = np.empty(tensors.shape)
    LOOPS.compiled.logarithms(tensors.size // 9, tensors.ctypes.data, result.ctypes.data)
    return result


def von_mises(stress: np.ndarray) -> np.ndarray:
    def at(i: int, j: int) -> np.ndarray:
        return stress[..., i, j]

    return np.sqrt(
        sum((at(i, i) - at(j, j)) ** 2 / 2 + 3 * at(i, j) ** 2 for i, j in ((0, 1), (1, 2), (2, 0)))
    )


def of_eigenvalues(function: np.ufunc, symmetric: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * function(values)[..., None, :] @ vectors.mT


def right_stretch(F: np.ndarray) -> np.ndarray:
    """U, where F = R U."""
    return of_eigenvalues(np.sqrt, F.mT @ F)
