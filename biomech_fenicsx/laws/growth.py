"""Growth that the stretch or the stress drives. A rule returns the rate of the growth stretch θ."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated

import ufl

from .definition import law
from .functions import Expr
from .parameters import Duration, Positive, PositiveStress, Range, Stress

Limit = Annotated[Expr, Range(above=1)]
Exponent = Annotated[Expr, Range(at_least=0)]
DIRECTIONS = ("fibre", "normal", "all")


def inverse_growth(theta: Expr, direction: Expr | None) -> tuple[Expr, Expr]:
    """Fg⁻¹ and det Fg, for growth along a unit vector, or else in all directions."""
    if direction is None:
        return ufl.Identity(3) / theta, theta**3
    return ufl.Identity(3) + (1 / theta - 1) * ufl.outer(direction, direction), theta


class Growth:
    """The first argument of a rule of growth. Tensors are in the local frame, which turns with the body.

    Attributes:
        theta: The growth stretch, which starts at 1.
        F, Fe: The deformation gradient, and its elastic part F Fg⁻¹, with any pre-stretch.
        fibre: The unit direction of the growing family in the undeformed body; without fibres, the first local axis.
        cauchy: The whole Cauchy stress, with the pressure.
        mandel: The Mandel stress Ce Se of the grown material.
    """

    def __init__(self, C: Expr, S: Callable[[], Expr], theta: Expr, to_elastic: Expr, fibre: Expr) -> None:
        self.theta, self.fibre, self.F, self._S = theta, fibre, _triangular(C), S
        self.Fe = self.F * to_elastic

    @cached_property
    def cauchy(self) -> Expr:
        return self.F * self._S() * self.F.T / ufl.det(self.F)

    @cached_property
    def mandel(self) -> Expr:
        return ufl.det(self.Fe) * self.Fe.T * self.cauchy * ufl.inv(self.Fe).T


def _triangular(C: Expr) -> Expr:
    """The F with FᵀF = C that keeps the first axis, and the plane of the first two. It is Cholesky's factor."""
    f11 = ufl.sqrt(C[0, 0])
    f12, f13 = C[0, 1] / f11, C[0, 2] / f11
    f22 = ufl.sqrt(C[1, 1] - f12**2)
    f23 = (C[1, 2] - f12 * f13) / f22
    return ufl.as_matrix([[f11, f12, f13], [0, f22, f23], [0, 0, ufl.sqrt(C[2, 2] - f13**2 - f23**2)]])


def _bounded(theta: Expr, drive: Expr, limit: Expr, exponent: Expr, tau: Expr, tau_back: Expr) -> Expr:
    """A positive drive takes θ towards its limit, and a negative one back towards 1."""

    def room(length: Expr) -> Expr:
        return ufl.conditional(length > 0, (ufl.max_value(length, 1e-12) / (limit - 1)) ** exponent, 0)

    back = 0 if tau_back is None else room(theta - 1) * drive / tau_back
    return ufl.conditional(drive > 0, room(limit - theta) * drive / tau, back)


@law(directions=0)
def fibre_stretch(
    growth: Growth,
    target: Positive,
    limit: Limit,
    tau: Duration,
    exponent: Exponent = 2.0,
    tau_back: Duration | None = None,
) -> Expr:
    """θ' = ((limit - θ)/(limit - 1))^exponent (|Fe f| - target)/tau

    Source: @goktepe2010.
    """
    fibre = growth.Fe * growth.fibre
    return _bounded(growth.theta, ufl.sqrt(ufl.dot(fibre, fibre)) - target, limit, exponent, tau, tau_back)


@law(directions=0)
def stress(
    growth: Growth,
    target: Stress,
    limit: Limit,
    tau: Duration,
    exponent: Exponent = 2.0,
    tau_back: Duration | None = None,
    scale: PositiveStress = "1 kPa",
) -> Expr:
    """θ' = ((limit - θ)/(limit - 1))^exponent (tr M - target)/(scale tau)

    Source: @himpel2005.
    """
    return _bounded(growth.theta, (ufl.tr(growth.mandel) - target) / scale, limit, exponent, tau, tau_back)


RULES = {rule.name: rule for rule in (fibre_stretch, stress)}
