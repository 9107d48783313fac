"""The ways of treating (near) incompressibility. Each gives the terms of the weak form

∫ P : ∇v + constraint dV = work of the loads,

where P is the first Piola-Kirchhoff stress and v a virtual displacement.
"""

from collections.abc import Callable

from ufl import cofac

from .solid import Solid, Term


def taylor_hood(solid: Solid) -> list[Term]:
    """A continuous pressure, one degree below the displacement, with p = -U'(J) in the weak sense."""
    p, q = solid.unknown("pressure", "Lagrange", solid.degree - 1)
    P = solid.P - p * cofac(solid.F)
    if solid.incompressible:
        return [Term(P, -(solid.J - 1) * q)]
    return [Term(P, -(solid.dU(solid.J) + p) / solid.K * q)]


FORMULATIONS: dict[str, Callable[[Solid], list[Term]]] = {"taylor-hood": taylor_hood}
