"""A quadratic polynomial of independent variables, through a few solves (polynomial chaos)."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

CHECKS = 6  # the solves at random inputs, against which the polynomial is tested
_SAMPLES = 2**15


@dataclass
class Design:
    """Each variable has the mean 0 and the variance 1.

    Attributes:
        uniform: Whether it is uniform, or else normal.
        owners: The number of the input that it belongs to.
    """

    uniform: np.ndarray
    owners: np.ndarray

    @property
    def pairs(self) -> np.ndarray:
        return np.array(list(itertools.combinations(range(len(self.uniform)), 2)), dtype=int).reshape(-1, 2)

    @property
    def points(self) -> np.ndarray:
        """The mean, Gauss's two other points on each axis, and one for each pair. Then come the checks."""
        axes = np.diag(np.where(self.uniform, np.sqrt(9 / 5), np.sqrt(3)))
        checks = qmc.LatinHypercube(len(axes), scramble=False, rng=0).random(CHECKS)
        return np.vstack([0 * axes[0], axes, -axes, axes[self.pairs].sum(axis=1), self._t(checks)])

    def _t(self, quantiles: np.ndarray) -> np.ndarray:
        return np.where(self.uniform, np.sqrt(12) * (quantiles - 0.5), ndtri(quantiles))

    @property
    def samples(self) -> list[np.ndarray]:
        """Two independent sets, and for each input the first set with that input from the second."""
        quantiles = qmc.Sobol(2 * len(self.uniform), rng=0).random(_SAMPLES)
        a, b = map(self._t, np.hsplit(quantiles, 2))
        return [a, b, *(np.where(self.owners == i, b, a) for i in np.unique(self.owners))]

    def basis(self, t: np.ndarray) -> np.ndarray:
        """Orthonormal: 1, each t, each t², and each product of two."""
        squares = (t**2 - 1) / np.sqrt(np.where(self.uniform, 0.8, 2))
        return np.column_stack([np.ones(len(t)), t, squares, t[:, self.pairs].prod(axis=2)])


class Surrogate:
    """Of some of a design's solves. If all have succeeded, the checks take no part in the polynomial.

    Attributes:
        is_determined: Whether there are enough.
    """

    def __init__(self, design: Design, succeeded: np.ndarray) -> None:
        basis = design.basis(design.points)
        is_a_check = np.arange(len(succeeded)) >= len(succeeded) - CHECKS
        fitted = succeeded & ~is_a_check
        for i in np.flatnonzero(succeeded & is_a_check):  # it stands in for a solve that has failed
            fitted[i] = np.linalg.matrix_rank(basis[fitted]) < basis.shape[1]
        self._fitted, self._checks = fitted[succeeded], (succeeded & ~fitted)[succeeded]
        self.is_determined = (
            np.linalg.matrix_rank(basis[fitted]) == basis.shape[1] and self._checks.sum() >= 2
        )
        self._basis, self._at_samples = basis[succeeded], np.array([design.basis(t) for t in design.samples])
        self._inverse = np.linalg.pinv(basis[fitted])

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """`values` has a row for each solve that has succeeded."""
        return self._inverse @ values[self._fitted]

    def of(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Samples of one output, its first-order Sobol indices, and the root mean square of the error at the checks.

        A stress is often a product of powers, so its logarithm is tried too.
        """
        sign, found = np.sign(values[0]), []
        forms = [(values, lambda y: y)]
        if (sign * values > 0).all():
            forms.append((np.log(sign * values), lambda y: sign * np.exp(y)))
        for y, back in forms:
            c = self.coefficients(y)
            error = np.sqrt(np.mean((back(self._basis @ c) - values)[self._checks] ** 2))
            found.append((float(error), c, back))
        error, c, back = min(found, key=lambda each: each[0])
        a, b, *mixed = back(self._at_samples @ c)
        shares = np.mean((b - b.mean()) * (mixed - a), axis=1) / (a.var() or 1)  # Saltelli's estimate
        return a, shares.clip(0, 1), error
