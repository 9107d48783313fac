"""Keeping a fitted material strongly elliptic, by a penalty on each state in which it was found not to be."""

import numpy as np

from ..core.directions import across
from ..point import MaterialPoint
from ..point.derivatives import Derivatives
from ..point.stability import deformations, least_wave_stiffness, typical_modulus
from ..point.tensors import six
from .candidates import LawCandidate
from .search import Misfit

_STEP = 1e-3


def stabilised(candidate: LawCandidate, misfit: Misfit, values: np.ndarray, stretch: float) -> np.ndarray:
    """Ellipticity is convexity along every simple shear, so a second difference of the energy measures it."""
    energy, lines, weight = Derivatives(candidate.material(values)), np.empty((0, 3, 3, 3)), 0.3

    def curvatures(values: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        numbers, chain = candidate.numbers(values)
        rows = energy(list(six(lines.mT @ lines).reshape(-1, 6).T), numbers, 0, candidate.by)
        second = np.nan_to_num(rows.reshape(len(rows), -1, 3) @ [1, -2, 1]) / _STEP**2
        return second[0], second[1:].T @ chain

    for _ in range(10):
        material = candidate.material(values)
        point = MaterialPoint(material)
        F = np.array([np.eye(3), *(F for _, F in deformations(material.directions, stretch))])
        stiffness, normals, largest = least_wave_stiffness(point, F)
        margin = 0.02 * typical_modulus(point)
        if not (weak := stiffness < np.minimum(margin / 10, margin / 10 - 1e-9 * largest)).any():
            break
        F, n, turns = F[weak], normals[weak], np.linspace(0, np.pi, 12, endpoint=False)
        shears = (across(n) @ [np.cos(turns), np.sin(turns)]).mT[..., None] * n[:, None, None]
        tried = (
            F[:, None, None]
            + (shears @ F[:, None])[:, :, None] * (_STEP * np.array([-1, 0, 1]))[:, None, None]
        )
        softest = curvatures(values, tried.reshape(-1, 3, 3, 3))[0].reshape(len(F), -1).argmin(axis=1)
        lines, weight = np.concatenate([lines, tried[np.arange(len(F)), softest]]), 3 * weight

        def penalty(
            values: np.ndarray,
            lines: np.ndarray = lines,
            scale: float = weight / misfit.peak,
            margin: float = margin,
        ) -> tuple[np.ndarray, np.ndarray]:
            curvature, slopes = curvatures(values, lines)
            return scale * np.minimum(curvature - margin, 0), scale * slopes * (curvature < margin)[:, None]

        misfit.penalty = penalty
        values = misfit.descend(values, 1e-8, 80, logarithmic=False)
    misfit.penalty = None
    return values
