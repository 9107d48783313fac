"""Which state of a simulation belongs to each row of some data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..core.errors import InputError
from ..labdata.signals import noise_of
from ..mechanics.timeline import Timeline

SLACK = 0.01  # the fraction of the driver's range by which noisy data may exceed the case's load


def beyond(driver: str, x: np.ndarray, low: float, high: float) -> str | None:
    """The message, if some data lie outside what a case covers."""
    slack = SLACK * (high - low)
    if low - slack <= x.min() and x.max() <= high + slack:
        return None
    remedy = "Raise the case's load to cover them, or check their unit and sign, or leave those rows out."
    if low - slack <= -x.max() and -x.min() <= high + slack:
        remedy = (
            "Signs follow the case's axes, whatever the header says. If the file counts the other way, reverse it "
            'with flip = "x", "y" or "both". If not, raise the case\'s load.'
        )
    return (
        f"the data have {driver} from {x.min():.5g} to {x.max():.5g}, and the case goes from {low:.5g} to {high:.5g}. "
        + remedy
    )


def mismatch(driver: str, measured: np.ndarray, simulated: np.ndarray, clocks: Any) -> tuple[float, str]:
    """How much a driver differs between the data and the case at the same times, and that in words.

    It is the root mean square of the differences, less the noise, as a share of the driver's range.
    """
    errors = measured - simulated
    size = max(np.ptp(measured), np.ptp(simulated)) if len(errors) > 1 else 0
    size = max(size, 0.1 * np.abs(simulated).max()) or 1
    worst = np.abs(errors).argmax()
    # Where the case itself jumps from row to row, as between peaks and valleys, a true error looks like noise.
    noise = noise_of(errors) if noise_of(simulated) < 0.02 * size else 0.0
    share = np.sqrt(max(np.mean(errors**2) - 2 * noise**2, 0)) / size
    return float(share), (
        f"at {clocks[worst]:.5g} s the data have {driver} = {measured[worst]:.5g}, but the case has "
        f"{simulated[worst]:.5g}."
    )


def is_steady(values: np.ndarray) -> bool:
    """Whether they always rise, or always fall."""
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def times_of_clocks(timeline: Timeline, clocks: np.ndarray) -> np.ndarray:
    """The solver's times, for those of the user."""
    if problem := beyond("the time", clocks, 0, timeline.end):
        raise InputError(problem)
    return np.array([timeline.pseudo_time(clock) for clock in clocks.clip(0, timeline.end)])


def times_of_values(
    driver: str, x: np.ndarray, corners: np.ndarray, start: int, in_order: bool
) -> np.ndarray:
    """The solver's times at which a prescribed driver first has some values. It has `corners` at the whole times."""
    if problem := beyond(driver, x, corners.min(), corners.max()):
        raise InputError(problem)
    changes = np.diff(corners)
    if in_order and not is_steady(corners[start:]):
        raise InputError(
            f"{driver} has some values more than once, and the material is inelastic. Give the data's `time` too, "
            'or set driver = "time".'
        )
    times, inside = np.full(len(x), np.nan), x.clip(corners.min(), corners.max())
    for k in np.flatnonzero(changes)[::-1]:
        share = (inside - corners[k]) / changes[k]
        times = np.where((share >= -1e-12) & (share <= 1 + 1e-12), k + (x - corners[k]) / changes[k], times)
    whole = np.round(times)
    return np.where(np.abs(times - whole) < 1e-9, whole, times)


def passages(x: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The solver's times at which a driver has some values: a row for each interval that moves it, or NaN there."""
    k = np.flatnonzero(np.diff(corners))[:, None]
    share = (x - corners[k]) / np.diff(corners)[k]
    return np.where((share >= -1e-12) & (share <= 1 + 1e-12), k + share, np.nan)


def spline(nodes: np.ndarray, x: np.ndarray, degree: int, derivative: int = 0) -> np.ndarray:
    """The matrix from the values at some rising nodes to those at x."""
    if len(nodes) == 1:
        return np.full((len(x), 1), float(not derivative))
    degree = min(degree, len(nodes) - 1)
    return make_interp_spline(nodes, np.eye(len(nodes)), degree)(x, derivative)


class AtTimes:
    """Rows whose times are known. They are solved for, or else interpolated between two corners of the loads.

    Args:
        y: The data, by which the levels crowd where they change fast.
        limits: Of the times that can be solved for.
    """

    def __init__(self, times: np.ndarray, y: np.ndarray, limits: tuple[float, float], levels: int) -> None:
        self._times, self._within = times, times.clip(*limits)
        self._intervals = np.maximum(np.ceil(self._within), 1)
        self._nodes = {k: self._chosen(self._intervals == k, y, levels) for k in np.unique(self._intervals)}
        self.levels = sorted({time for nodes in self._nodes.values() for time in nodes.tolist()})
        self.is_exact = len(self.levels) == len(np.unique(self._within.round(9)))

    def _chosen(self, rows: np.ndarray, y: np.ndarray, levels: int) -> np.ndarray:
        _, first = np.unique(self._within[rows].round(9), return_index=True)
        times = self._within[rows][first]
        if len(times) <= 1.5 * levels:
            return times
        rise = np.abs(np.diff(np.maximum.accumulate(np.abs(y[rows][first] - y[rows][first[0]]))))
        length = np.cumsum([0, *np.diff(times) / np.ptp(times) + 0.5 * rise / (rise.sum() or 1)])
        return times[
            np.unique(
                np.interp(np.linspace(0, length[-1], levels + 1), length, np.arange(len(times)))
                .round()
                .astype(int)
            )
        ]

    def __call__(self, at: Callable[[float], tuple[np.ndarray, np.ndarray]], degree: int = 5) -> np.ndarray:
        """`at` gives the driver and the responses at a level, each with its derivatives on the last axis."""
        found = np.empty((len(self._times), *at(self.levels[0])[1].shape))
        for k, nodes in self._nodes.items():
            rows = self._intervals == k
            found[rows] = np.tensordot(
                spline(nodes, self._times[rows], degree), [at(time)[1] for time in nodes], 1
            )
        return found

    def anchored(self, predicted: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Predictions whose residuals are those at the levels, interpolated. Few levels then have no bias."""
        rows = {time: np.abs(self._within - time).argmin() for time in self.levels}
        predicted[..., 0] += y - self(lambda time: (y[rows[time]],) * 2)
        return predicted


class AtValues:
    """Rows that are known by a driver which is itself a result. `reached` is its range in the last trial."""

    is_exact = False

    def __init__(self, driver: str, x: np.ndarray, timeline: Timeline, levels: int) -> None:
        self._driver, self._x = driver, x
        self.levels = [
            timeline.pseudo_time(0),
            *(t for t in timeline.recorded({"levels": levels}) if t > timeline.pseudo_time(0)),
        ]
        self.reached = (-np.inf, np.inf)

    def __call__(self, at: Callable[[float], tuple[np.ndarray, np.ndarray]], degree: int = 5) -> np.ndarray:
        x, y = (np.array(each) for each in zip(*map(at, self.levels), strict=True))
        moving = np.abs(np.diff(x[:, 0], append=np.inf)) > 1e-9 * np.ptp(
            x[:, 0]
        )  # the last of a stage that holds it
        x, y = x[moving], y[moving]
        if len(set(np.sign(np.diff(x[:, 0])))) != 1:
            raise InputError(
                f"{self._driver} does not rise or fall steadily in the simulation, so it does not identify the "
                'states uniquely. Choose a driver that the case prescribes, or "time".'
            )
        order = np.argsort(x[:, 0])
        x, y, self.reached = x[order], y[order], (x[:, 0].min(), x[:, 0].max())
        # A parameter also changes the driver at each level. Correct for that with the slope of the curve.
        slopes = np.tensordot(spline(x[:, 0], x[:, 0], degree, 1), y[..., 0], 1)
        y[..., 1:] -= slopes[..., None] * x[:, None, 1:]
        inside = self._x.clip(*self.reached)
        weights = spline(x[:, 0], inside, degree) + (self._x - inside)[:, None] * spline(
            x[:, 0], inside, degree, 1
        )
        return np.tensordot(weights, y, 1)
