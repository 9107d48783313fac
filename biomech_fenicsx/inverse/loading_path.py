"""Whether rows that are paired by the driver's value followed the same loading path as their case."""

import numpy as np

from ..core.errors import InputError
from ..labdata.structure import Structure, curves_in, turns_of
from ..laws.wrappers import Wrapper
from ..mechanics import Model
from .pairing import passages

_FOLLOW = "Let the case's amplitude follow the whole test, and give the data's `time`"


def has_a_history(model: Model) -> bool:
    return any(variable.controlled for variable in model.state_variables)


def depends_on_rate(model: Model) -> bool:
    """A term with a state of its own is assumed to."""
    of_materials = [
        bool(solid.material.rate_dependence) for solid in model.solids if solid.material.has_history
    ]
    has_rates = any(each.controlled and each.is_a_copy for each in model.state_variables)
    return any(of_materials) or has_rates or (has_a_history(model) and not of_materials)


def _remembering(model: Model) -> list[Wrapper]:
    return [each for solid in model.solids for each in solid.material.wrappers if each.remembers]


def doubts_of_one_loading(model: Model, x: np.ndarray, path: np.ndarray, direction: float) -> list[str]:
    """For a model with a history whose case only loads. Data that surely did something else are refused.

    Args:
        x, path: The driver in the rows that are fitted; and in all rows of the record, up to the last of those.
        direction: The sign of the change of x in the case, or 0 if it is not known.
    """
    problem = "the model is inelastic, and its case only loads, but"
    curves = [Structure.of(x[rows], 0 * x[rows], x[0]) for rows in curves_in(x)]
    if any(each.reversals for each in curves):
        raise InputError(f"{problem} the data also unload. {_FOLLOW}. Or keep only the first loading.")
    earlier = Structure.of(path, 0 * path, path[0]).reversals if len(path) > len(x) else 0
    recovers = all(each.depends_on_rate for each in _remembering(model))
    if earlier and len(curves) == 1 and (earlier % 2 or not recovers):
        raise InputError(
            f"{problem} the record reverses before the rows that are used. {_FOLLOW}. Or use the first loading."
        )
    is_held = depends_on_rate(model) and any(each.holds for each in curves)
    runs_back = direction * (x[-1] - x[0]) < -0.5 * np.ptp(x)
    if earlier or is_held or runs_back or turns_of(x, 0.05 * np.ptp(x)):
        return [
            f"{problem} the rows are not one loading from the unloaded state. All are fitted as the "
            "first loading of a fresh "
            f"specimen. If they are not that, the fit is wrong. {_FOLLOW}."
        ]
    return []


def doubts_of_the_passage(model: Model, driver: str, x: np.ndarray, corners: np.ndarray) -> list[str]:
    """Without a history, two passages of a driver through a value are one state only if all loads agree."""
    timeline = model.timeline
    amplitudes = {
        *model.supports.amplitudes,
        *(applied.context.amplitude for applied in model.terms if applied.term.amplitude is not None),
        *(hint.amplitude for hint in timeline.hints if hint.amplitude),
    }
    times = passages(x.clip(corners.min(), corners.max()), corners)
    for amplitude in amplitudes:
        at_corners = [amplitude(time) for time in timeline.corners]
        factors = np.interp(times, np.arange(len(corners)), at_corners)
        spread = np.fmax.reduce(factors) - np.fmin.reduce(factors)
        if (spread > 1e-6 * np.ptp(at_corners)).any():
            return [
                f"the case passes through {driver} = {x[np.nanargmax(spread)]:.5g} more than once, under different "
                "loads, and the first passage is used. If the data are of another, the fit is wrong. Give the "
                "data's `time`, to say which."
            ]
    return []
