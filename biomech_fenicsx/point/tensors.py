"""Symmetric tensors as six components, in the order 11, 22, 33, 12, 13, 23, without shear factors."""

from typing import Any

import numpy as np

from ..core.errors import InputError

ROWS, COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
NAMES = ("11", "22", "33", "12", "13", "23")
FULL = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # the component at each entry
COUNT = np.array([1.0, 1, 1, 2, 2, 2])  # the entries that each component stands for
UNITS = (np.arange(6)[:, None, None] == FULL) / COUNT[:, None, None]  # sym(e_i ⊗ e_j)


def six(tensor: np.ndarray) -> np.ndarray:
    return tensor[..., ROWS, COLUMNS]


def fourth_order(matrix: np.ndarray) -> np.ndarray:
    return matrix[..., FULL[:, :, None, None], FULL]


def determinant(F: np.ndarray) -> np.ndarray:
    """Several times quicker than NumPy's for 3 x 3 matrices."""
    return sum(
        F[..., 0, i] * (F[..., 1, j] * F[..., 2, k] - F[..., 1, k] * F[..., 2, j])
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    )  # type: ignore[return-value]


def push_forward(F: np.ndarray) -> np.ndarray:
    """The 6 x 6 matrix that takes the components of S to those of F S Fᵀ."""
    i, j = F[..., ROWS, :], F[..., COLUMNS, :]
    return (i[..., ROWS] * j[..., COLUMNS] + i[..., COLUMNS] * j[..., ROWS]) * (COUNT / 2)


def spin_terms(stress: np.ndarray) -> np.ndarray:
    """(δik σjl + δil σjk + σik δjl + σil δjk)/2: the Jaumann tangent less the Oldroyd one."""
    products = UNITS @ stress[..., None, :, :]
    return six(products + products.mT)


def deformation_gradients(F: Any) -> np.ndarray:
    """An array of shape (..., 3, 3), each finite and with a positive determinant."""
    try:
        F = np.asarray(F, dtype=float)
    except (TypeError, ValueError):
        raise InputError("F must hold numbers only.") from None
    if F.shape[-2:] != (3, 3):
        raise InputError(f"F must be a 3 x 3 matrix or an array of them, and has the shape {F.shape}.")
    with np.errstate(all="ignore"):
        J = determinant(F)
    if not np.isfinite(J).all():
        raise InputError(f"{which(~np.isfinite(J))} is not finite, or is far too large. Check its entries.")
    if (J <= 0).any():
        raise InputError(
            f"det {which(J <= 0)} is {J[J <= 0].flat[0]:.4g}, and must be positive: no body can be flattened or "
            "turned inside out. Check its entries."
        )
    return F


def which(bad: np.ndarray) -> str:
    """The name of the first bad one in an array of deformation gradients."""
    return f"F[{', '.join(map(str, np.argwhere(bad)[0]))}]" if bad.ndim else "F"
