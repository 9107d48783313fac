"""The rules by which a solve at the imaged load improves the pre-stretch Fp. Tensors are in the local frame.

Each takes Fe = F Fp, by cell and quadrature point, and gives the next Fp, which keeps the volume.
"""

import numpy as np

from ..geometry.across import MeanAcross
from ..results.principal import logarithm, of_eigenvalues
from ..runtime.parallel import Comm, global_sum

# Of the logarithmic strain in one update. In a crease, more would multiply the stress.
_LARGEST_CHANGE = 0.04


def uniform(hoop: float, axial: float) -> np.ndarray:
    return np.diag([hoop, axial, 1 / (hoop * axial)])


def generalised(Fe: np.ndarray, Fp: np.ndarray) -> np.ndarray:
    """The whole distortion is kept (Weisbecker et al. 2014)."""
    return Fe / np.cbrt(np.linalg.det(Fe))[..., None, None]


class Membrane:
    """Only the strain in the wall's plane is kept, as its mean across the wall. So the wall may bend and turn."""

    def __init__(
        self, comm: Comm, mean: MeanAcross, frame: np.ndarray, volumes: np.ndarray, thickness: float
    ) -> None:
        self._comm, self._mean, self._volumes, self._thickness = comm, mean, volumes, thickness
        self._plane, self._normal = frame[..., :2], frame[..., 2]
        self._factor, self._last = 0.5, None

    def __call__(self, Fe: np.ndarray, Fp: np.ndarray) -> np.ndarray:
        T, H = self._plane, np.zeros_like(Fp)
        in_plane = logarithm(Fe.mT @ Fe)[..., :2, :2] / 2
        # The axes within the plane may jump from cell to cell, so the global components are averaged.
        H[..., :2, :2] = T.mT @ self._mean(T @ in_plane @ T.mT, self._normal, self._thickness) @ T
        H[..., 2, 2] = -H[..., 0, 0] - H[..., 1, 1]
        before = logarithm(Fp)
        change = H - before
        change /= np.hypot(1, np.linalg.norm(change, axis=(2, 3), keepdims=True) / _LARGEST_CHANGE)
        return of_eigenvalues(np.exp, before + self._relaxed(change))

    def _relaxed(self, change: np.ndarray) -> np.ndarray:
        """By Aitken's rule. The plain update diverges for a wall that hardly stiffens."""
        if self._last is not None:
            growth = change - self._last
            sums = [np.einsum("cq,cqij,cqij", self._volumes, growth, each) for each in (self._last, growth)]
            along, square = global_sum(self._comm, sums)
            self._factor = float(np.clip(-self._factor * along / square, 0.02, 1.5)) if square else 1.0
        self._last = change  # type: ignore[assignment]
        return self._factor * change
