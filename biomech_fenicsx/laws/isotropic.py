"""Laws without fibres."""

from .definition import law
from .kinematics import CauchyGreen, Expr
from .parameters import PositiveStress


@law(directions=0)
def neo_hookean(C: CauchyGreen, c10: PositiveStress) -> Expr:
    """W = c10 (I1 - 3)

    The shear modulus is 2 c10.
    """
    return c10 * (C.I1 - 3)
