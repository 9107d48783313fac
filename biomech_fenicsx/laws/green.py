"""Laws in the Green strain."""

import ufl

from .definition import law
from .kinematics import CauchyGreen, Expr
from .parameters import Positive, PositiveStress


@law(directions=1, tension_only=None)
def guccione(C: CauchyGreen, c: PositiveStress, bf: Positive, bt: Positive, bfs: Positive) -> Expr:
    """W = c/2 (exp(Q) - 1), Q = bf Eff² + bt (Ess² + Enn² + 2 Esn²) + 2 bfs (Efs² + Efn²)

    Myocardium. The shear modulus is c bfs/2 in planes that hold the fibre, and c bt/2 across it.
    """
    Ef = C.E * C.fibres[0]
    Eff = ufl.dot(C.fibres[0], Ef)
    Q = bt * ufl.inner(C.E, C.E) + (bf + bt - 2 * bfs) * Eff**2 + 2 * (bfs - bt) * ufl.dot(Ef, Ef)
    return c / 2 * (ufl.exp(Q) - 1)
