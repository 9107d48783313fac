"""Laws that resist a change of volume by themselves. They see the full C, and need no bulk modulus."""

from typing import Annotated

from ufl import exp, ln

from .definition import Rules, law
from .functions import Expr
from .kinematics import CauchyGreen
from .parameters import Positive, PositiveStress, Range, Stress

PoissonsRatio = Annotated[Expr, Range(above=-1, below=0.5)]

_CONSTANTS = [("mu", "lam"), ("E", "nu")]
_STABLE: Rules = {"lam above -2/3 mu": lambda mu, lam: mu is None or lam is None or 3 * lam + 2 * mu > 0}


def _lame(mu: Expr | None, lam: Expr | None, E: Expr, nu: Expr) -> tuple[Expr, Expr]:
    return (E / (2 * (1 + nu)), E * nu / ((1 + nu) * (1 - 2 * nu))) if mu is None else (mu, lam)


@law(directions=0, compressible=True, alternatives=_CONSTANTS, requires=_STABLE)
def neo_hookean_compressible(
    C: CauchyGreen,
    mu: PositiveStress | None = None,
    lam: Stress | None = None,
    E: PositiveStress | None = None,
    nu: PoissonsRatio | None = None,
) -> Expr:
    """W = mu/2 (I1 - 3) - mu ln J + lam/2 ln² J

    Its aggregate modulus is lam + 2 mu. mu0 = mu.
    Source: @bonet1997.
    """
    mu, lam = _lame(mu, lam, E, nu)
    ln_J = ln(C.I3) / 2
    return mu / 2 * (C.I1 - 3) - mu * ln_J + lam / 2 * ln_J**2


@law(directions=0, compressible=True, alternatives=_CONSTANTS, requires=_STABLE)
def holmes_mow(
    C: CauchyGreen,
    beta: Positive,
    mu: PositiveStress | None = None,
    lam: Stress | None = None,
    E: PositiveStress | None = None,
    nu: PoissonsRatio | None = None,
) -> Expr:
    """W = H/(4 beta) (exp Q - 1), Q = beta/H ((2 mu - lam) (I1 - 3) + lam (I2 - 3)) - 2 beta ln J

    The drained solid of cartilage. H = lam + 2 mu is its aggregate modulus. mu0 = mu.
    Source: @holmes1990.
    """
    mu, lam = _lame(mu, lam, E, nu)
    H = lam + 2 * mu
    Q = beta / H * ((2 * mu - lam) * (C.I1 - 3) + lam * (C.I2 - 3)) - beta * ln(C.I3)
    return H / (4 * beta) * (exp(Q) - 1)
