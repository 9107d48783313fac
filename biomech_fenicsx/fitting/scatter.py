"""Confidence intervals that allow for correlated errors along a curve, and for scatter between curves.

The error model is noise of size σ that is correlated along each curve, plus a factor 1 ± τ on each whole curve.
A few curves do not determine σ, τ or the correlation well. So each combination on a grid is weighted by its
restricted likelihood, and the interval is that of the resulting mixture of normal distributions.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

_POINTS = 20  # to which each curve is reduced, by means of neighbours
_LENGTHS = (0.005, 0.05, 0.15, 0.5, 1.5, 5)  # of the correlation, as fractions of a curve
_WHITE = (1e-3, 0.05)  # the share of the variance that is not correlated
_SCATTERS = np.array([0, 0.01, 0.025, 0.05, 0.1, 0.2])
_SIZES = np.logspace(-2.5, 1.3, 20)  # of σ, over the root mean square of the residuals


def robust_spread(
    residual: np.ndarray, slopes: np.ndarray, model: np.ndarray, runs: Sequence[Sequence[np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """The half-width of each parameter's 95% interval, and their covariance. A run lists the rows of its curves."""
    lengths = np.linalg.norm(slopes, axis=0)
    U, strengths, modes = np.linalg.svd(slopes / np.where(lengths > 0, lengths, 1), full_matrices=False)
    kept = strengths > 1e-8 * strengths.max(initial=1)
    to_parameters = modes[kept] / strengths[kept, None] / np.where(lengths > 0, lengths, 1)
    size = np.sqrt(np.mean(residual**2))
    if not size or not kept.any():
        return np.zeros(slopes.shape[1]), np.zeros((slopes.shape[1],) * 2)
    reduced = [_Run(np.column_stack([U[:, kept], residual / size]), model / size, curves) for curves in runs]
    scatters = (
        _SCATTERS if len(runs) > 1 else _SCATTERS[:1]
    )  # one specimen gives no information on the scatter
    sigma, tau = (x.ravel() for x in np.meshgrid(_SIZES, scatters))
    shared = (False, True) if any(len(curves) > 1 for curves in runs) else (False,)

    likelihoods, variances = [], []
    for kind in itertools.product(_LENGTHS, _WHITE, (False, True), shared):
        parts = [run.parts(sigma, tau, *kind) for run in reduced]
        Q, log_det, noise, scatter = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        values = np.linalg.eigvalsh(Q[:, :-1, :-1]).clip(min=1e-300)
        misfit = np.exp(np.linalg.slogdet(Q)[1] - np.log(values).sum(axis=1))
        likelihoods.append(-(log_det + np.log(values).sum(axis=1) + misfit) / 2)
        of_noise, of_scatter = (to_parameters.T @ x @ to_parameters for x in (noise, scatter))
        variances.append(
            size**2 * (np.multiply.outer(sigma**2, of_noise) + np.multiply.outer(tau**2, of_scatter))
        )
    weights = softmax(np.nan_to_num(np.concatenate(likelihoods), nan=-np.inf))
    covariances = np.concatenate(variances)
    widths = [_half_width(weights, np.sqrt(np.abs(x))) for x in np.diagonal(covariances, axis1=1, axis2=2).T]
    return np.array(widths), np.tensordot(weights, covariances, 1)


def _half_width(weights: np.ndarray, deviations: np.ndarray) -> float:
    if not (largest := deviations.max()):
        return 0.0
    deviations = deviations.clip(min=1e-12 * largest)
    return float(
        brentq(lambda h: 2 * weights @ ndtr(-h / deviations) - 0.05, 0, 2 * largest, xtol=1e-14 * largest)
    )


class _Run:
    """The curves of one run, reduced to means Z of the Jacobian, residuals and predictions over neighbouring rows."""

    def __init__(self, Z: np.ndarray, model: np.ndarray, curves: Sequence[np.ndarray]) -> None:
        # A point at rest that was set to zero measures nothing.
        curves = [rows[np.abs(Z[rows]).max(axis=1) > 1e-12] for rows in curves]
        groups = [np.array_split(rows, min(len(rows), _POINTS)) for rows in curves if len(rows)]
        self._curve = np.array([i for i, own in enumerate(groups) for _ in own], dtype=int)
        self._along = np.array([k / len(own) for own in groups for k in range(len(own))])
        flat = [rows for own in groups for rows in own]
        self._counts = np.array([len(rows) for rows in flat])
        self._Z = np.array([Z[rows].mean(axis=0) for rows in flat]).reshape(-1, Z.shape[1])
        self._model = np.array([model[rows].mean() for rows in flat])
        self._relative = (np.abs(self._model) / np.abs(model).max() + 0.02) * 2

    def parts(
        self, sigma: np.ndarray, tau: np.ndarray, length: float, white: float, relative: bool, shared: bool
    ) -> tuple[np.ndarray, ...]:
        """Zᵀ Σ⁻¹ Z and ln det Σ for each Σ = σ² K + τ² M Mᵀ, and what K and M Mᵀ pass on to the estimate."""
        same = self._curve[:, None] == self._curve
        K = (1 - white) * same * np.exp(
            -np.abs(self._along[:, None] - self._along) / length
        ) + white * np.eye(len(same))
        K = K * np.outer(self._relative, self._relative) if relative else K
        M = self._model[:, None] * (True if shared else self._curve[:, None] == np.unique(self._curve))
        L = np.linalg.cholesky(K)
        Z, (directions, strengths, _) = (
            np.linalg.solve(L, self._Z),
            np.linalg.svd(np.linalg.solve(L, M), full_matrices=False),
        )
        along = directions.T @ Z
        across, spreads = Z - directions @ along, 1 + np.outer(tau / sigma, strengths) ** 2
        Q = (across.T @ across + np.einsum("ki,gk,kj->gij", along, 1 / spreads, along)) / sigma[
            :, None, None
        ] ** 2
        log_det = 2 * len(K) * np.log(sigma) + 2 * np.log(np.diag(L)).sum() + np.log(spreads).sum(axis=1)
        influence = self._counts * self._Z[:, :-1].T
        return Q, log_det, influence @ K @ influence.T, influence @ M @ M.T @ influence.T
