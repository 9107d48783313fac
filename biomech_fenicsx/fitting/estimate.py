"""What a fit has found: parameters, their uncertainty, the fitted curves, and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import ConvergenceError, InputError
from ..labdata import Experiment
from ..labdata.record import Record
from ..laws.parameters import flatten, substitute
from ..point import check
from ..point.soundness import Soundness
from .profile import at_its_bound, on_an_axis, profile
from .scatter import robust_spread
from .simulated import Simulated
from .terms import Optimum, most_terms
from .uncertainty import NOISE, Uncertainty
from .wrapped import resolved_times


class Estimate:
    """The numbers of a fit. `Fit` describes them, and adds the ways to show them."""

    def __init__(self, optimum: Optimum, experiments: list[Experiment]) -> None:
        candidate, misfit, values = optimum.candidate, optimum.misfit, optimum.values
        self.term_trials, self.step_error = optimum.trials, optimum.step_error
        self.law, self.experiments, self.stress_unit = candidate.name, experiments, experiments[0].unit
        self.material, self.parameters = candidate.material(values), candidate.parameters(values)
        self.materials = candidate.materials(values)
        self.values = {free.name: float(x) for free, x in zip(candidate.free, values, strict=True)}
        self._term_units = {free.name: free.unit for free in candidate.free if free.unit}
        prediction, residuals = misfit.predict(values), misfit(values)
        if prediction is None or residuals is None:
            raise ConvergenceError(
                f"{self.law} has no equilibrium at some of the points. Check for outliers."
            )
        if np.abs(prediction[0]).max() < 1e-6 * min(misfit.sizes.values()):
            doubts = " ".join(dict.fromkeys(text for e in experiments for text in e.warnings))
            raise InputError(
                "the best fit has no stiffness at all. "
                + (doubts or "Check the signs of the load and of the deformation: compression is negative.")
            )
        self._misfit, self._x, self._residuals, self._model = misfit, values, residuals, prediction[0]
        self._profiled = self._misleading()
        # The errors of the other parameters are computed with those fixed, which would only inflate them.
        self._slopes = residuals[1] * [i not in self._profiled for i in range(len(values))]
        self.uncertainty = spread = Uncertainty.of(candidate.free, values, residuals[0], self._slopes)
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
        self.r2 = _pooled_r2(self.curves, misfit.sizes)
        self.points = sum(experiment.stress.size for experiment in experiments)
        n, k = len(residuals[0]), len(values) + 1
        likelihood = n * np.log(max(residuals[0] @ residuals[0] / n, 1e-24))
        self.aicc = float(likelihood + 2 * k * n / (n - k - 1)) if n > k + 1 else np.inf
        self.bic = float(likelihood + k * np.log(n))

        one_pull = (
            len({(e.test, e.protocol.axes.tobytes()) for e in experiments}) == 1
            and experiments[0].test == "uniaxial"
        )
        loose, placed = set(spread.undetermined), self._profiles()
        loose -= set(placed)
        self.undetermined = [f.name for f in candidate.free if f.name in loose or (f.angle and one_pull)]
        self.notes = [*dict.fromkeys(note for e in experiments for note in e.notes), *candidate.notes]
        self.notes += [
            f"{e.name}: the fit uses {e.most_rows} "
            + (
                "rows, with the breakpoints among them"
                if isinstance(e, Record)
                else "means of neighbouring rows"
            )
            for e in experiments
            if thinned(e) is not e
        ]
        self.notes += [f"{name} is in {unit}" for name, unit in self._term_units.items() if unit != "-"]
        self._warnings = list(dict.fromkeys(warning for e in experiments for warning in e.warnings))
        self._warnings += optimum.warnings
        if self.undetermined:
            self._warnings.append(
                f"these tests leave {', '.join(map(repr, self.undetermined))} undetermined: other values fit as well, "
                f"within the scatter of the data or {NOISE:.1%} of the peak stress. "
                "Fix some, or add a test in another direction or mode."
            )
        if not np.isfinite(spread.noise):
            self.notes.append(
                "there are no more points than parameters, so no confidence interval can be computed"
            )
        self._warnings += [text for name, text in placed.items() if name not in self.undetermined]
        self._judge_the_times(optimum)
        if self.r2 < 0.9:
            self._warnings.append(
                f"the fit is poor, with R² = {self.r2:.3f}. Check how the data were read, or try --law all."
            )
        elif poor := self._poor_curves():
            self._warnings.append(
                f"the pooled R² of {self.r2:.3f} hides a poor fit of {', '.join(poor[:6])}"
                f"{' and more' if poor[6:] else ''}. "
                "Check how those were read. If their stresses are small, --error relative gives them more weight."
            )

    @property
    def units_in_words(self) -> str:
        """The parameters of terms and loads are in their case's units, and not in the fit's."""
        of_terms = [
            f", and {name} in {'the units of its case' if unit == '-' else unit}"
            for name, unit in self._term_units.items()
        ]
        return self.stress_unit + "".join(of_terms)

    def _judge_the_times(self, optimum: Optimum) -> None:
        self.resolved_times = times = resolved_times(self.experiments)
        if times and any(free.time for free in optimum.candidate.free):
            span = f"{times[0]:.3g} to {times[1]:.3g} s"
            self.notes.append(
                f"the records resolve time constants from {span}: {most_terms(times)} term(s) at most"
            )
            for name, x in optimum.unresolved(self.experiments).items():
                why = (
                    "Such a term relaxes between two rows. Use fewer terms, or record more often."
                    if x < times[0]
                    else "Such a term hardly relaxes, so the long-term stiffness is uncertain. Use fewer terms, or a "
                    "longer test."
                )
                self._warnings.append(
                    f"{name} is {x:.3g} s, outside the {span} that the records resolve. {why}"
                )
        scatter = np.sqrt(np.mean(np.concatenate([curve.residuals for curve in self.curves]) ** 2))
        if self.step_error > max(1e-4 * self._misfit.peak, 0.2 * scatter):
            self._warnings.append(
                f"the time steps leave an error of up to {self.step_error:.2g} {self.stress_unit}, which may bias "
                "the parameters. Fit fewer or shorter records, and compare the result with `curve`."
            )

    def _misleading(self) -> list[int]:
        """Find the parameters whose linearised errors are invalid: those at a bound, and angles on a symmetry axis."""
        free, (residual, slopes) = self._misfit.free, self._residuals
        plain, reach = Uncertainty.of(free, self._x, residual, slopes), np.abs(slopes).max(axis=0)
        return [
            i
            for i, (each, x) in enumerate(zip(free, self._x, strict=True))
            if at_its_bound(each, x, reach[i]) or on_an_axis(each, x, plain.student * plain.errors[i])
        ]

    def _profile(self, i: int, deviations: list[float]) -> np.ndarray:
        free, slope = self._misfit.free[i], np.linalg.norm(self._residuals[1][:, i])
        step = (
            0.25
            if free.angle
            else max(min(deviations), 1e-6) / slope
            if free.linear
            else 1e-3 * abs(free.typical)
        )
        return profile(
            self._misfit, self._x, i, step, [(self.uncertainty.student * x) ** 2 for x in deviations]
        )

    def _profiles(self) -> dict[str, str]:
        """Compute profile-likelihood intervals for those parameters, and say why each one needs it."""
        placed, noise = {}, self.uncertainty.noise
        for i in self._profiled if np.isfinite(noise) else []:
            free, x = self._misfit.free[i], self._x[i]
            (low, high), widest = self._profile(i, [noise, max(noise, NOISE)])
            if np.isfinite(high - low):
                self.intervals[free.name] = [float(low), float(high)]
            if free.angle and np.ptp(widest) < 25:
                placed[free.name] = (
                    f"{free.name} lies on or near an axis of the test, where the derivative of the stress by this "
                    "angle is zero. Its interval is a profile-likelihood interval."
                )
            elif not free.angle and np.ptp(widest) < min(
                0.9 * (free.high - free.low), np.inf if free.linear else 30 * abs(free.typical)
            ):
                placed[free.name] = (
                    f"{free.name} lies at its bound of "
                    f"{min(free.low, free.high, key=lambda end: abs(end - x)):g}, so the fit cannot move it "
                    "further. Its interval is a profile-likelihood interval."
                )
        return placed

    def _poor_curves(self) -> list[str]:
        poor = []
        for curve in self.curves:
            runs = curve.experiment.runs
            for n, run in enumerate(runs, 1):
                if (
                    np.ptp(y := curve.observed[run]) > curve.experiment.least_range * np.ptp(curve.observed)
                    and len(y) > 2
                    and (r2 := _r2(y, curve.residuals[run])) < 0.8
                ):
                    poor.append(f"{curve.name}{f', curve {n}' if len(runs) > 1 else ''} (R² = {r2:.2f})")
        return poor

    @cached_property
    def _robust_spread(self) -> tuple[np.ndarray, np.ndarray]:
        runs, start = list[list[np.ndarray]](), 0
        for experiment in map(thinned, self.experiments):
            rows = start + np.arange(experiment.stress.size).reshape(experiment.stress.shape[::-1])
            runs, start = runs + [list(rows[:, run]) for run in experiment.runs], start + rows.size
        return robust_spread(self._residuals[0], self._slopes, self._misfit.weights * self._model, runs)

    @property
    def robust_correlations(self) -> np.ndarray:
        """NaN for a parameter without any spread."""
        errors = np.sqrt(np.abs(np.diag(covariance := self._robust_spread[1])))
        return covariance / np.outer(*2 * [np.where(errors > 0, errors, np.nan)])

    @cached_property
    def robust_intervals(self) -> dict[str, list[float] | None]:
        """See `scatter`. They are never narrower than the plain ones, nor wider than the bounds."""
        spread, widths = self.uncertainty, self._robust_spread[0]
        plain = spread.student * spread.errors
        known = np.isfinite(plain) & (plain > 0)
        inflation = max(np.median(widths[known] / plain[known]), 1) if known.any() else 1
        found: dict[str, list[float] | None] = {}
        for i, (free, x, width) in enumerate(
            zip(self._misfit.free, self._x, np.maximum(widths, plain), strict=True)
        ):
            if self.intervals[free.name] is None:
                ends = np.full(2, np.inf)
            elif i in self._profiled:
                (ends,) = self._profile(i, [inflation * spread.noise])
            else:  # the interval of a positive parameter is wider upwards
                up = x * np.expm1(min(width / x, 3)) if free.low == 0 < x and free.high == np.inf else 0
                ends = np.clip([x - width, x + max(width, up)], free.low, free.high)
            found[free.name] = ends.tolist() if np.isfinite(ends).all() else None
        return found

    @cached_property
    def soundness(self) -> Soundness | None:
        """The check of the material, or of the first that fails it, up to the largest stretch of the tests."""
        # The fibres of a mixture are never near their stress-free state, about which the check is made.
        plain = [each for each in self.materials.values() if not each.starts_in_homeostasis]
        checks = [check(each.elastic(), largest_stretch(self.experiments)) for each in plain]
        return min(checks, key=bool, default=None)

    @property
    def warnings(self) -> list[str]:
        problems = [] if self.soundness is None else self.soundness.problems
        remedy = "Use --stable to search for an admissible material."
        if any(e.has_history or isinstance(e, Simulated) for e in self.experiments):
            remedy = "Bound its parameters, or choose another law."
        return self._warnings + [
            f"the material is not admissible: {problem}. {remedy}" for problem in problems
        ]


@dataclass
class FittedCurve:
    """One column of stress. `observed` and `residuals` cover all its rows; the others, those that were fitted."""

    name: str
    experiment: Experiment
    unit: str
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
            if experiment.test == "biaxial" and experiment.stress_ratio is None:
                axis = axis if np.ptp(fitted.deformation[:, axis]) else 1 - axis
            x, y, everywhere = fitted.deformation[:, axis], experiment.stress[:, k], model[rows]
            x = model[rows] if isinstance(experiment, Simulated) and experiment.is_scattered else x
            if len(x) < len(y):
                everywhere = experiment.at_all_rows(fitted, everywhere)
            curves.append(
                FittedCurve(
                    name,
                    experiment,
                    experiment.units[k],
                    y,
                    y - everywhere,
                    x,
                    fitted.stress[:, k],
                    model[rows],
                    band[rows],
                )
            )
    return curves


def _r2(observed: np.ndarray, residuals: np.ndarray) -> float:
    spread = np.sum((observed - observed.mean()) ** 2)
    return float(1 - np.sum(residuals**2) / spread) if spread else 0.0


def _pooled_r2(curves: Sequence[FittedCurve], sizes: dict[str, float]) -> float:
    """Curves of one unit are taken about their common mean, and relative to their largest."""
    observed, residuals = [], []
    for unit, size in sizes.items():
        own = np.concatenate([curve.observed for curve in curves if curve.unit == unit])
        observed.append((own - own.mean()) / size)
        residuals += [curve.residuals / size for curve in curves if curve.unit == unit]
    return _r2(np.concatenate(observed), np.concatenate(residuals))


def thinned(experiment: Experiment) -> Experiment:
    return experiment.thinned(experiment.most_rows)


def largest_stretch(experiments: Sequence[Experiment]) -> float:
    return float(np.clip(max(e.largest_stretch for e in experiments), 1.01, 20))
