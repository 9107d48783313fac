"""Predictions of a material for each kind of experiment, with their Jacobian with respect to its numbers."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

import numpy as np

from ..core.errors import ConvergenceError
from ..labdata.experiment import Experiment
from ..laws.step import FOREVER
from ..point.equilibrium import Homogeneous, Loading, PointState
from ..point.paths import Paths, Steps

type Prediction = (
    tuple[np.ndarray, np.ndarray] | None
)  # values and their Jacobian; None where the material fails

_MOST_STEPS = 12_000  # of all the records of a fit, beyond which none is refined


class Predictor:
    """Its rows are those of each experiment in turn, and within one, of each column of stress in turn."""

    def __call__(self, numbers: Mapping[str, float]) -> Prediction:
        """For all the material's `numbers`. The Jacobian has a column for each of those that it was made for."""
        raise NotImplementedError

    def refine(self, numbers: Mapping[str, float], tolerance: float) -> tuple[bool, float]:
        """Refine the discretisation if its error exceeds a given stress. Return whether it did, and the remaining
        error.
        """
        return False, 0.0


class ElasticTests(Predictor):
    """Homogeneous tests and tubes, in which each row is reached from rest."""

    def __init__(self, solver: Homogeneous, by: Sequence[str], experiments: Sequence[Experiment]) -> None:
        self._solver, self._by, self._experiments = copy.copy(solver), by, experiments
        loadings, self._weights = zip(*(experiment.states() for experiment in experiments), strict=True)
        self._loading = Loading.joined(loadings)
        self._near = solver.isochoric(self._loading)  # the last states, from which the next are found

    def __call__(self, numbers: Mapping[str, float]) -> Prediction:
        self._solver.numbers = numbers
        try:
            y = self._solver.solve(self._loading, self._near, 40)
        except ConvergenceError:
            return None
        with np.errstate(all="ignore"):
            state = self._solver.state(y, self._loading.axes, self._by)
            slopes = self._solver.sensitivities(state, self._loading)
        if prediction := _measured(self._experiments, self._weights, state, slopes):
            self._near = y
        return prediction


class SecondPiolaRatioTest(ElasticTests):
    """A biaxial test whose other axis carries a known S22. The solver takes P22 = F22 S22, and F22 is unknown."""

    def __init__(self, solver: Homogeneous, by: Sequence[str], experiment: Experiment) -> None:
        super().__init__(solver, by, [experiment])
        self._S22 = self._loading.stress[:, 1, 1].copy()

    def __call__(self, numbers: Mapping[str, float]) -> Prediction:
        solver, loading, S22, y = self._solver, self._loading, self._S22, self._near
        solver.numbers, P22 = numbers, loading.stress[:, 1, 1]
        P22[:] = y[:, 4] * S22
        unit_load = np.broadcast_to(np.diag([0.0, 1, 0]), loading.F.shape)
        with np.errstate(all="ignore"):
            for _ in range(20):  # Newton's method for P22 - F22(P22) S22 = 0
                try:
                    y = solver.solve(loading, y, 40)
                except ConvergenceError:
                    return None
                state = solver.state(y, loading.axes, self._by)
                by_load = solver.along(state, loading, unit_load)
                residual, slope = P22 - state.F[:, 1, 1] * S22, 1 - by_load["F"][:, 1, 1] * S22
                if np.abs(residual).max() <= 1e-10 * np.abs(S22).max():
                    break
                P22 -= residual / np.maximum(slope, 0.1)
            else:
                return None
            slopes = solver.sensitivities(state, loading)
            load_slopes = slopes["F"][:, :, 1, 1] * (S22 / slope)[:, None]
            nominal = slopes["nominal"] + load_slopes[:, :, None, None] * by_load["nominal"][:, None]
        if prediction := _measured(self._experiments, self._weights, state, {"nominal": nominal}):
            self._near = y
        return prediction


def elastic_predictors(
    solver: Homogeneous, by: Sequence[str], experiments: Sequence[Experiment]
) -> list[Predictor]:
    """For the experiments in turn. Neighbours are solved together where they can be."""
    found: list[Predictor] = []
    for is_apart, group in groupby(experiments, lambda e: e.stress_ratio is not None and e.measure == "pk2"):
        if is_apart:
            found += [SecondPiolaRatioTest(solver, by, each) for each in group]
        else:
            found.append(ElasticTests(solver, by, list(group)))
    return found


class HistoryTests(Predictor):
    """Homogeneous tests that are followed from row to row. `elastic` solves the long-term, undamaged material."""

    def __init__(
        self, paths: Paths, elastic: Homogeneous, records: Sequence[Experiment], division: int = 1
    ) -> None:
        self._paths, self._elastic, self._records = paths, copy.copy(elastic), records
        self._weights = [record.states()[1] for record in records]
        self._divide(division)

    def _divide(self, division: int) -> None:
        runs = [_steps(record, run, division) for record in self._records for run in record.runs]
        loadings, durations, measured = zip(*runs, strict=True)
        first = np.concatenate([np.arange(len(dt)) == 0 for dt in durations])
        self._steps = Steps(Loading.joined(loadings), np.concatenate(durations), first)
        self._division, self._rows = division, np.concatenate(measured)
        self._near = self._elastic.isochoric(self._steps.loading)

    def __call__(self, numbers: Mapping[str, float]) -> Prediction:
        solution = self._paths.solve(self._steps, numbers, self._near, 7)
        if solution is None:  # begin again, from the states that the elastic law reaches from rest
            self._elastic.numbers, loading = numbers, self._steps.loading
            try:
                near = self._elastic.solve(loading, self._elastic.isochoric(loading), 40)
            except ConvergenceError:
                return None
            if (solution := self._paths.solve(self._steps, numbers, near, 20)) is None:
                return None
        state, slopes = solution[0][self._rows], {name: x[self._rows] for name, x in solution[1].items()}
        if prediction := _measured(self._records, self._weights, state, slopes):
            self._near = solution[0].y
        return prediction

    def refine(self, numbers: Mapping[str, float], tolerance: float) -> tuple[bool, float]:
        """The steps are of second order, so halving them takes away three quarters of their error."""
        halved = HistoryTests(self._paths, self._elastic, self._records, 2 * self._division)
        coarse, fine = self(numbers), halved(numbers)
        if coarse is None or fine is None:
            return False, np.inf
        error = 4 / 3 * float(np.abs(fine[0] - coarse[0]).max())
        factor = min(int(np.ceil(np.sqrt(2 * error / tolerance))), _MOST_STEPS // len(self._rows))
        if error <= tolerance or factor < 2:
            return False, error
        self._divide(factor * self._division)
        return True, error / factor**2


def _steps(record: Experiment, run: slice, division: int) -> tuple[Loading, np.ndarray, np.ndarray]:
    """The loading and the duration of each step of a run, and which of them end at a row.

    The first step brings the specimen to rest. Between two rows the deformation is linear in time.
    """
    x = np.vstack([record.rest, record.deformation[run]])
    times = np.zeros(len(x)) if record.times is None else np.r_[0, record.times[run]]
    first = 1  # of the corners of the path that are rows
    if record.starts_with_a_jump and times[1] > 0:
        x, times, first = np.insert(x, 1, x[1], axis=0), np.r_[0, times], 2
    change = np.abs(np.diff(x, axis=0)).max(axis=1) / (np.ptp(x, axis=0).max() or 1)
    counts = division * np.ceil(4 * change).clip(min=1).astype(int)
    ends = np.r_[0, np.cumsum(counts)]
    steps = np.arange(ends[-1] + 1)
    deformation = np.column_stack([np.interp(steps, ends, column) for column in x.T])
    dt = np.r_[FOREVER, np.repeat(np.diff(times) / counts, counts)]
    return record.with_rows(deformation, record.stress).states()[0], dt, np.isin(steps, ends[first:])


def _measured(
    experiments: Sequence[Experiment],
    weights: Sequence[np.ndarray],
    state: PointState,
    slopes: dict[str, np.ndarray],
) -> Prediction:
    """The stresses that the experiments measure, from their states and the weights of `Experiment.states`."""
    start, rows = 0, []
    with np.errstate(all="ignore"):
        for experiment, own in zip(experiments, weights, strict=True):
            here = slice(start, start := start + own[0, ..., 0, 0].size)
            measure = experiment.measure.replace("pk2", "nominal")
            both = np.concatenate([getattr(state[here], measure)[:, None], slopes[measure][here]], axis=1)
            both = both.reshape(*own.shape[1:3], -1, 9)
            rows += [np.einsum("rsc,rskc->rk", column.reshape(*column.shape[:2], 9), both) for column in own]
    table = np.vstack(rows)
    return (table[:, 0], table[:, 1:]) if np.abs(table).max() < 1e100 else None


def stacked(predictions: Iterable[Prediction]) -> Prediction:
    """One below the other. A generator is not run beyond the first that fails."""
    parts = []
    for part in predictions:
        if part is None:
            return None
        parts.append(part)
    return np.concatenate([x for x, _ in parts]), np.vstack([slopes for _, slopes in parts])
