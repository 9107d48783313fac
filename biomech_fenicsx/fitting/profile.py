"""Profile-likelihood intervals, for parameters whose linearised intervals are invalid."""

import numpy as np

from .candidates import Free
from .search import MARGIN, Misfit


def at_its_bound(free: Free, x: float, slope: float) -> bool:
    """Whether a parameter is at a bound. `slope` is the largest derivative of the residuals by it.

    An exponent is judged by its distance alone, because near zero its derivative is only round-off.
    """
    room = min(x - free.low, free.high - x)
    at_the_margin = room <= 3 * MARGIN * min(free.high - free.low, abs(x))
    if free.linear:
        return slope > 1e-14 and (at_the_margin or room * slope < 1e-7)
    return not free.angle and (at_the_margin or room < 1e-6 * abs(free.typical))


def on_an_axis(free: Free, x: float, half_width: float) -> bool:
    """Whether an angle's interval includes the x or y axis, where the derivative of the stress is zero by symmetry."""
    return free.angle and abs((x + 45) % 90 - 45) < min(max(half_width, 0.1), 10)


def profile(misfit: Misfit, values: np.ndarray, i: int, step: float, rises: list[float]) -> np.ndarray:
    """For each given rise of the cost, find the range of one parameter, with the others refitted.

    If the cost never rises that much on one side, the range ends at the parameter's bound.
    """
    least, ends = misfit.cost(values), np.empty((len(rises), 2))
    for side, bound in enumerate([misfit.low[i], misfit.high[i]]):
        x, room = values.copy(), abs(bound - values[i])
        distances, costs = [0.0], [0.0]
        while costs[-1] < max(rises) and distances[-1] < room > 1e-3 * step and len(costs) < 20:
            distances.append(min(2 * distances[-1] or step, room))
            x[i] = values[i] + np.copysign(distances[-1], side - 0.5)
            x, cost = _fitted_again(misfit, misfit.inside(x), i)
            costs.append(max(min(cost - least, 1e300), costs[-1]))
        reach = np.interp(np.sqrt(rises), np.sqrt(costs), distances, right=room)
        ends[:, side] = values[i] + np.copysign(reach, side - 0.5)
    return ends


def _fitted_again(misfit: Misfit, x: np.ndarray, fixed: int) -> tuple[np.ndarray, float]:
    """Refit the other parameters by a few Gauss-Newton steps, each of which must lower the cost."""
    others, result = np.arange(len(x)) != fixed, misfit(x)
    for _ in range(4):
        if result is None or not others.any():
            break
        sizes = np.linalg.norm(result[1][:, others], axis=0) + 1e-300
        step = np.linalg.lstsq(result[1][:, others] / sizes, result[0], rcond=1e-8)[0] / sizes
        for fraction in (1, 0.3):
            trial = x.copy()
            trial[others] -= fraction * step
            if (better := misfit(trial := misfit.inside(trial))) and better[0] @ better[0] < result[
                0
            ] @ result[0]:
                break
        else:
            break
        x, result, gain = trial, better, 1 - better[0] @ better[0] / (result[0] @ result[0])
        if gain < 1e-4:
            break
    return x, np.inf if result is None else float(result[0] @ result[0])
