"""A stress-free state that is not the body's own: pre-stretch, and prescribed growth."""

import math
from typing import Annotated, Any

import ufl

from .definition import law
from .functions import Expr
from .parameters import Length, Number, Positive
from .schedules import SCHEDULED, Pairs, Stage, share

Stretches = Annotated[list[Positive], Length(3)]


def _stretching(stretches: list[Expr], angle: Expr) -> Expr:
    """The tensor with these stretches along the local axes, once those are turned about the third."""
    c, s = ufl.cos(angle * math.pi / 180), ufl.sin(angle * math.pi / 180)
    axes = [ufl.as_vector(axis) for axis in ([c, s, 0], [-s, c, 0], [0, 0, 1])]
    first, second, third = (stretch * ufl.outer(n, n) for stretch, n in zip(stretches, axes, strict=True))
    return first + second + third


@law(
    directions=0,
    requires={"stretches whose product is 1": lambda stretch: abs(math.prod(stretch) - 1) < 0.01},
)
def prestretch(time: Expr, stretch: Stretches, angle: Number = 0.0) -> tuple[Expr, Expr]:
    """Return Fp, and the ratio of the stress-free volume to the body's. The law is evaluated at F Fp."""
    size = math.prod(stretch) ** (1 / 3)
    return _stretching([each / size for each in stretch], angle), 1


def _stays_positive(stretch: list[float], amplitude: Any) -> bool:
    return all(1 + row[-1] * (each - 1) > 0 for row in amplitude or [] for each in stretch)


@law(
    directions=0,
    requires={
        **SCHEDULED,
        "stretches that stay positive at every factor of its amplitude": _stays_positive,
    },
)
def growth(
    time: Expr,
    stretch: Stretches,
    angle: Number = 0.0,
    amplitude: Pairs | None = None,
    stage: Stage = 1,
) -> tuple[Expr, Expr]:
    """Return Fg⁻¹ and det Fg. The law is evaluated at F Fg⁻¹, and its energy is multiplied by det Fg.

    Source: @rodriguez1994.
    """
    grown = [1 + share(time, amplitude, stage) * (each - 1) for each in stretch]
    return _stretching([1 / each for each in grown], angle), math.prod(grown)
