"""Laws of a matrix with fibre families that act independently."""

from typing import Annotated

from .definition import law
from .kinematics import CauchyGreen, Expr, exponential
from .parameters import Positive, Range, Stiffness

Dispersion = Annotated[Expr, Range(at_least=0, at_most=1 / 3)]


@law
def hgo(C: CauchyGreen, c10: Stiffness, k1: Stiffness, k2: Positive, kappa: Dispersion = 0) -> Expr:
    """W = c10 (I1 - 3) + Σ k1/(2 k2) (exp(k2 <kappa (I1 - 3) + (1 - 3 kappa)(I4 - i4_0)>²) - 1)

    Arterial wall. The matrix has the shear modulus 2 c10, which the original papers call c.
    """
    strains = [C.tension(kappa * (C.I1 - 3) + (1 - 3 * kappa) * (I4 - C.i4_0)) for I4 in C.I4]
    return c10 * (C.I1 - 3) + sum(exponential(k1, k2, E**2) for E in strains)
