"""What a fit has found: parameters, their uncertainty, the fitted curves, and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import ConvergenceError
from ..labdata import Experiment
from ..laws.parameters import flatten, substitute
from ..point import check
from ..point.soundness import Soundness
from .candidates import Candidate
from .search import Misfit
from .uncertainty import NOISE, Uncertainty

_MOST_ROWS = 3000  # of one experiment; more are averaged in runs of neighbours


class Estimate:
    """The numbers of a fit. `Fit` describes them, and adds the ways to show them."""

    def __init__(
        self, candidate: Candidate, experiments: list[Experiment], misfit: Misfit, values: np.ndarray
    ) -> None:
        self.law, self.experiments, self.stress_unit = candidate.name, experiments, experiments[0].unit
        self.material, self.parameters = candidate.material(values), candidate.parameters(values)
        self.values = {free.name: float(x) for free, x in zip(candidate.free, values, strict=True)}
        prediction, residuals = misfit.predict(values), misfit(values)
        if prediction is None or residuals is None:
            raise ConvergenceError(
                f"{self.law} has no equilibrium at some of the points. Check for outliers."
            )
        self.uncertainty = spread = Uncertainty.of(candidate.free, values, *residuals)
        errors = {
            name: float(x) if x < np.inf else None for name, x in zip(self.values, spread.errors, strict=True)
        }
        self.intervals = {
            name: None if (e := errors[name]) is None else [x - spread.student * e, x + spread.student * e]
            for name, x in self.values.items()
        }
        self.standard_errors = {
            name: substitute(name, x, dict.fromkeys(flatten(name, x)) | errors)
            for name, x in self.parameters.items()
            if set(flatten(name, x)) & set(errors)
        }
        self.curves = fitted_curves(
            experiments, [thinned(e) for e in experiments], prediction[0], spread.band(prediction[1])
        )
        self.r2_by_curve = {curve.name: _r2(curve.observed, curve.residuals) for curve in self.curves}
        self.r2 = _r2(
            *(np.concatenate([getattr(c, name) for c in self.curves]) for name in ("observed", "residuals"))
        )
        self.points = sum(experiment.stress.size for experiment in experiments)
        n, k = len(residuals[0]), len(values) + 1
        likelihood = n * np.log(max(residuals[0] @ residuals[0] / n, 1e-24))
        self.aicc = float(likelihood + 2 * k * n / (n - k - 1)) if n > k + 1 else np.inf
        self.bic = float(likelihood + k * np.log(n))

        one_pull = (
            len({(e.test, e.protocol.axes.tobytes()) for e in experiments}) == 1
            and experiments[0].test == "uniaxial"
        )
        self.undetermined = [
            f.name for f in candidate.free if f.name in spread.undetermined or (f.angle and one_pull)
        ]
        self.notes = [*dict.fromkeys(note for e in experiments for note in e.notes), *candidate.notes]
        self.notes += [
            f"{e.name}: the fit uses {_MOST_ROWS} means of neighbouring rows"
            for e in experiments
            if thinned(e) is not e
        ]
        self._warnings = list(dict.fromkeys(warning for e in experiments for warning in e.warnings))
        if self.undetermined:
            self._warnings.append(
                f"these tests leave {', '.join(map(repr, self.undetermined))} undetermined: other values fit as well, "
                f"within the scatter of the data or {NOISE:.1%} of the peak stress. "
                "Fix some, or add a test in another direction or mode."
            )
        reach = np.abs(residuals[1]).max(axis=0)
        for free, x, slope in zip(candidate.free, values, reach, strict=True):
            if (
                slope > 0
                and min(x - free.low, free.high - x) * slope < 1e-7
                and free.name not in self.undetermined
            ):
                self._warnings.append(
                    f"{free.name} lies at its bound, where its error and interval mean little."
                )
        if self.r2 < 0.9:
            self._warnings.append(
                f"the fit is poor, with R² = {self.r2:.3f}. Check how the data were read, or try --law all."
            )

    @cached_property
    def soundness(self) -> Soundness | None:
        """The check of the material, up to the largest stretch of the tests."""
        return None if self.material is None else check(self.material, largest_stretch(self.experiments))

    @property
    def warnings(self) -> list[str]:
        problems = [] if self.soundness is None else self.soundness.problems
        return self._warnings + [
            f"the material is not sound: {problem}. --stable seeks one that is." for problem in problems
        ]


@dataclass
class FittedCurve:
    """One column of stress. `observed` and `residuals` cover all its rows; the others, those that were fitted."""

    name: str
    experiment: Experiment
    observed: np.ndarray
    residuals: np.ndarray
    x: np.ndarray
    y: np.ndarray
    model: np.ndarray
    band: np.ndarray


def fitted_curves(
    whole: Sequence[Experiment], used: Sequence[Experiment], model: np.ndarray, band: np.ndarray
) -> list[FittedCurve]:
    curves, start = [], 0
    for experiment, fitted in zip(whole, used, strict=True):
        for k, name in enumerate(experiment.curves):
            rows = slice(start, start := start + len(fitted.stress))
            axis = min(k, experiment.deformation.shape[1] - 1)
            axis = axis if np.ptp(fitted.deformation[:, axis]) else 1 - axis
            x, y, everywhere = fitted.deformation[:, axis], experiment.stress[:, k], model[rows]
            if len(x) < len(y) and experiment.test == "biaxial":
                everywhere = np.interp(
                    np.arange(len(y)), (np.arange(len(x)) + 0.5) * len(y) / len(x) - 0.5, everywhere
                )
            elif len(x) < len(y):
                everywhere = np.interp(experiment.deformation[:, 0], x, everywhere)
            curves.append(
                FittedCurve(
                    name, experiment, y, y - everywhere, x, fitted.stress[:, k], model[rows], band[rows]
                )
            )
    return curves


def _r2(observed: np.ndarray, residuals: np.ndarray) -> float:
    spread = np.sum((observed - observed.mean()) ** 2)
    return float(1 - np.sum(residuals**2) / spread) if spread else 0.0


def thinned(experiment: Experiment) -> Experiment:
    return experiment.thinned(_MOST_ROWS)


def largest_stretch(experiments: Sequence[Experiment]) -> float:
    """That of any line of the specimen, or its inverse in compression."""
    stretches = np.concatenate([np.linalg.svd(thinned(e).states()[0].F)[1].ravel() for e in experiments])
    return float(np.clip(np.maximum(stretches, 1 / stretches).max(), 1.01, 20))
