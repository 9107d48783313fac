"""The active stress of smooth muscle. It depends on the stretch alone, so it has an energy."""

from typing import Any, NamedTuple

import ufl

from .definition import law
from .functions import Expr
from .parameters import Number, Positive, Stiffness
from .schedules import SCHEDULED, Pairs, Stage, share


class Muscle(NamedTuple):
    time: Expr
    stretch: Expr


def _is_longer(optimal_stretch: float, least_stretch: float) -> bool:
    return optimal_stretch > least_stretch


def _only_pulls(amplitude: Any) -> bool:
    return all(row[-1] >= 0 for row in amplitude or [])


@law(
    directions=0,
    requires={
        **SCHEDULED,
        "an optimal_stretch above its least_stretch": _is_longer,
        "an amplitude that is never negative": _only_pulls,
        "either an angle or a family": lambda angle, family: not (angle and family),
    },
)
def tone(
    muscle: Muscle,
    stress: Stiffness,
    optimal_stretch: Positive,
    least_stretch: Positive,
    angle: Number = 0.0,
    family: Stage | None = None,
    amplitude: Pairs | None = None,
    stage: Stage | None = None,
) -> tuple[Expr, Expr]:
    """Return the energy, and the Cauchy stress T λ (1 - x²), where x = (λM - λ)/(λM - λ0) lies between -1 and 1.

    Source: @rachev1999.
    """
    T = stress * share(muscle.time, amplitude, stage) if amplitude or stage else stress
    width = optimal_stretch - least_stretch

    def distance(stretch: Expr) -> Expr:
        return ufl.max_value(ufl.min_value((optimal_stretch - stretch) / width, 1), -1)

    x, x0 = distance(muscle.stretch), distance(1)
    return T * width * ((x**3 - x0**3) / 3 - (x - x0)), T * muscle.stretch * (1 - x**2)
