"""A map of a parameter from tracked points, by Gauss-Newton steps with total variation as regularisation."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ..core import progress as reporting
from ..core.errors import ConvergenceError
from ..core.units import Quantity, convert
from ..core.validation import positive
from ..labdata.tracks import Tracks
from ..mechanics import Model
from .field_misfit import FieldMisfit
from .field_result import FieldFit
from .noise import estimate_noise

_SMOOTH = 0.03  # a change of ln(factor) over the whole body, below which the total variation is rounded off
_EDGE = 1.0  # a change of ln(factor) within a cell, above which it costs less and less
_MOST_ITERATIONS = 60
_LARGEST_STEP = 0.7  # of ln(factor)


def fit_field(
    model: Model,
    parameter: str,
    tracks: Tracks,
    *,
    times: Sequence[float] | None = None,
    noise: Quantity | None = None,
    progress: bool = True,
) -> FieldFit:
    """Identify how one parameter varies over a body, from measured displacements. All MPI ranks must call it.

    The result is the simplest field that fits the data to within their noise (Morozov's discrepancy principle).

    Args:
        model: A model with the measured loads, and a typical value of the parameter.
        parameter: The parameter's name, as in `Simulation.set_parameters`.
        times: The model's time at each frame of the tracks. One frame is at the end of the loads unless this is given.
        noise: The standard deviation of a component of a displacement. It is estimated from the data unless given.

    Returns:
        The parameter, and the factor on its typical value, at the vertices of the mesh.
    """
    misfit = FieldMisfit(model, parameter, tracks, times)
    with closing(misfit), reporting.progress("map", progress and model.body.comm.rank == 0) as report:
        if noise is None:
            sigma = estimate_noise(misfit.tracked.points, misfit.tracked.measured)
        else:
            sigma = positive("noise", convert("noise", noise, model.units.length))
        search = _Search(misfit, sigma)
        search.run(report)
        warnings = tracks.warnings + misfit.doubts() + search.warnings()
        warnings += misfit.trials.checked([misfit.last_time])
    return FieldFit(
        model,
        parameter,
        misfit.direction,
        misfit.field,
        np.exp(search.m),
        sigma,
        sigma * search.ratio,
        search.weight,
        warnings,
    )


class _Search:
    """Minimises |r|²/2 + weight ∫ φ(|∇m|), and lowers the weight until the residuals r are those of the noise.

    φ is the total variation for gentle slopes, and grows like a logarithm for steep ones. Total variation alone
    would keep an edge sharp, but would shrink its height.
    """

    def __init__(self, misfit: FieldMisfit, sigma: float) -> None:
        self._misfit, self._sigma = misfit, sigma
        self._gradient = gradient = misfit.field.gradient(misfit.factor.cells)
        length = gradient.volumes.sum() ** (1 / gradient.dim)
        self._smooth, self._edge = _SMOOTH / length, _EDGE / misfit.trials.model.body.cell_size
        self._length, self._volume = length, gradient.volumes.sum()
        self.m = np.zeros(len(gradient.shares))
        self._r = misfit.residuals(self.m) / sigma
        misfit.linearise()
        # If all stresses scale with the parameter and only motions are prescribed, its scale has no effect.
        uniform = misfit.apply(np.ones(len(self.m)))
        self.scale_is_free = np.linalg.norm(uniform) < 1e-3 * np.linalg.norm(misfit.measured)
        self.weight = float(self._r @ self._r) * length / self._volume

    @property
    def ratio(self) -> float:
        """Of the residuals to the noise."""
        return float(np.sqrt(np.mean(self._r**2)))

    def _penalty(self, m: np.ndarray) -> float:
        slopes = np.hypot(self._gradient.sizes(m), self._smooth)
        return float(self._gradient.volumes @ (self._edge * np.log1p(slopes / self._edge)))

    def _cost(self, m: np.ndarray, r: np.ndarray) -> float:
        return float(r @ r) / 2 + self.weight * self._penalty(m)

    def run(self, report: reporting.Report) -> None:
        # Noise alone gives a ratio of 1, give or take 1/√(2n).
        first, target, ratios = self.ratio, 1 + 1 / math.sqrt(2 * len(self._r)), [self.ratio]
        for iteration in range(_MOST_ITERATIONS):
            change = self._step()
            ratios.append(self.ratio)
            done = math.log(max(first / self.ratio, 1)) / math.log(max(first, 1.01))
            report(min(done, 1), f"iteration {iteration + 1}, residuals of {self.ratio:.3f} times the noise")
            stalled = iteration > 12 and ratios[-6] - ratios[-1] < 0.02 * (ratios[-1] - 1)
            if stalled or (self.ratio <= target and change < 0.02):
                break
            if self.ratio > target and (change < 0.3 or self.ratio > 2):
                self.weight *= 0.4 if self.ratio > 1.1 else 0.7
            self._misfit.linearise()
        if self.scale_is_free:
            order = np.argsort(self.m)
            middle = np.searchsorted(np.cumsum(self._gradient.shares[order]), self._volume / 2)
            self.m = self.m - self.m[order[middle]]
        self.m = np.where(self._gradient.shares > 0, self.m, 0)
        self._misfit.factor.set(np.exp(self.m))

    def _step(self) -> float:
        """Take one Gauss-Newton step, with the diffusivity of the penalty lagged. Return the largest change of m."""
        misfit, gradient, sigma = self._misfit, self._gradient, self._sigma
        slopes = np.hypot(gradient.sizes(self.m), self._smooth)
        penalty = self.weight * gradient.diffusion(1 / (slopes * (1 + slopes / self._edge)))
        descent = -misfit.transposed(self._r) / sigma - penalty @ self.m
        # The penalty does not see a constant, or the corners of other materials.
        shares = np.where(gradient.shares > 0, gradient.shares, self._volume)
        damped = penalty + scipy.sparse.diags_array(self.weight * shares / self._length)
        shape: Any = damped.shape
        hessian = scipy.sparse.linalg.LinearOperator(
            shape, lambda v: misfit.transposed(misfit.apply(v)) / sigma**2 + damped @ v, dtype=float
        )
        inverse = scipy.sparse.linalg.LinearOperator(
            shape, scipy.sparse.linalg.splu(damped.tocsc()).solve, dtype=float
        )
        step = scipy.sparse.linalg.cg(hessian, descent, rtol=0.02, maxiter=40, M=inverse)[0]
        step *= min(1, _LARGEST_STEP / max(np.abs(step).max(), 1e-300))
        for fraction in (1, 1 / 2, 1 / 4, 1 / 8):
            try:
                r = misfit.residuals(m := self.m + fraction * step) / sigma
            except ConvergenceError:
                continue
            if self._cost(m, r) < self._cost(self.m, self._r):
                self.m, self._r = m, r
                return fraction * float(np.abs(step).max())
        misfit.residuals(self.m)
        return 0.0

    def warnings(self) -> list[str]:
        found = []
        if self.scale_is_free:
            found.append(
                "the displacements do not depend on the scale of this parameter, since no force is prescribed. The map "
                "shows ratios only, and its median is set to the material's value."
            )
        if self.ratio > 1.1:
            found.append(
                f"the residuals stay {self.ratio:.2f} times the noise, so the map may show errors of the model. Check "
                "the noise, the loads and the boundary conditions, or refine the mesh."
            )
        return found
