"""From a candidate and some tests to the best values."""

import numpy as np

from ..core.errors import InputError
from ..labdata.experiment import Experiment
from ..labdata.record import Record
from ..labdata.structure import Structure
from ..point import check
from .candidates import Candidate, LawCandidate
from .descent import descend, first_guess
from .estimate import largest_stretch, thinned
from .search import Misfit, minima
from .simulated import Simulated
from .steadying import stabilised
from .terms import Optimum
from .uncertainty import Uncertainty

_STALLED = (
    "the search ended before it reached a minimum, because further simulations fail or improve the fit too "
    "little. Bound the parameters, or give these values as a start."
)


def _sketch(test: Experiment, count: int) -> Experiment:
    """Reduce the data to a few rows, for comparing starting points. A record keeps some rows on each branch."""
    if not isinstance(test, Record):
        return test.thinned(10 if test.tube and not test.keeps_its_order else 40)
    x = test.deformation[:, np.ptp(test.deformation, axis=0).argmax()]
    turns = len(Structure.of(x, test.stress[:, 0], test.rest[0]).branches)
    return test.thinned(min(max(120 // count, 24, 10 * turns), 1000))


def optimise(
    candidate: Candidate, tests: list[Experiment], relative: bool, stable: bool, starts: int, seed: int
) -> Optimum:
    if not candidate.free:
        raise InputError("every parameter is fixed, so there is nothing to fit. Free one.")
    if (points := sum(test.stress.size for test in tests)) < len(candidate.free):
        raise InputError(
            f"{points} points cannot determine {len(candidate.free)} parameters. Add data, or fix some."
        )
    if isinstance(tests[-1], Simulated):
        return _through_simulations(candidate, tests, relative, starts, seed)
    rough = Misfit(candidate, [_sketch(test, len(tests)) for test in tests], relative)
    found = minima(rough, starts, seed)
    misfit = Misfit(candidate, list(map(thinned, tests)), relative)
    values = min((rough.settle(x, 1e-7, 60) for x in found[:2]), key=rough.cost)
    values, step_error = misfit.descend(values, 1e-10, 60, logarithmic=True), 0.0
    if isinstance(tests[0], Record):
        values, step_error = _with_fine_steps(misfit, values)
    values = misfit.descend(values, 1e-13, 40, logarithmic=False)
    if stable and isinstance(candidate, LawCandidate):
        stretch = largest_stretch(tests)
        steady = [stabilised(candidate, misfit, x, stretch) for x in [values, *found[1:3]]]
        values = min(steady, key=lambda x: (not check(candidate.material(x), stretch), misfit.cost(x)))
    return Optimum(candidate, misfit, candidate.in_order(values), step_error)


def _with_fine_steps(misfit: Misfit, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Refine the time steps and fit again, until their error is small compared with the residuals. Return it too."""
    while (prediction := misfit.predict(values)) is not None:
        scatter = np.sqrt(np.mean((prediction[0] - misfit.observed) ** 2))
        refined, error = misfit.predict.refine(values, max(0.05 * scatter, 1e-6 * misfit.peak))
        if not refined:
            return values, error
        values = misfit.descend(values, 1e-10, 30, logarithmic=True)
    return values, np.inf


def _through_simulations(
    candidate: Candidate, tests: list[Experiment], relative: bool, starts: int, seed: int
) -> Optimum:
    """Fit through simulations. Any homogeneous tests are fitted first, as a cheap way to get starting values."""
    misfit = Misfit(candidate, list(map(thinned, tests)), relative)
    simulations, homogeneous = misfit.predict.simulations, [e for e in tests if not isinstance(e, Simulated)]
    values, step_error = misfit.inside(misfit.typical), 0.0
    if sum(test.stress.size for test in homogeneous) >= len(values):
        own = optimise(candidate, homogeneous, relative, False, starts, seed)
        known = np.isfinite(Uncertainty.of(own.misfit.free, own.values, *own.misfit(own.values) or ()).errors)
        values = np.where(known, own.values, values)
        if homogeneous[0].has_history:
            step_error = misfit.predict.homogeneous.refine(
                own.values, max(own.step_error, 1e-4 * misfit.peak)
            )[1]
    solved, values, converged = descend(misfit, first_guess(misfit, values))
    while simulations.refine(solved):
        solved, values, converged = descend(misfit, values if misfit.cost(values) < np.inf else solved)
    simulations.finish(solved)
    warnings = [] if converged else [_STALLED]
    return Optimum(candidate, misfit, values, step_error, warnings=warnings + _free_scale(misfit, values))


def _free_scale(misfit: Misfit, values: np.ndarray) -> list[str]:
    moduli, (model, slopes) = np.array([free.linear for free in misfit.free]), misfit.predict(values)
    change = misfit.weights * (slopes[:, moduli] @ values[moduli])
    if not moduli.any() or np.linalg.norm(change) > 1e-3 * np.linalg.norm(misfit.weights * model):
        return []
    return [
        "no force is measured or prescribed, so the scale of the stiffness is free. Only the ratios of the moduli are "
        "determined. Add the measured force, or fix one modulus."
    ]
