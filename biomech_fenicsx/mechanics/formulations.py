"""The ways of treating (near) incompressibility. Each gives the terms of the weak form

∫ P : ∇v + constraint dV = work of the loads,

where P is the first Piola-Kirchhoff stress and v a virtual displacement.
"""

from collections.abc import Callable

from ufl import cofac, ln

from .solid import Solid, Term


def taylor_hood(solid: Solid) -> list[Term]:
    """A continuous pressure, one degree below the displacement, with p = -U'(J) in the weak sense."""
    p, q = solid.unknown("pressure", "Lagrange", solid.degree - 1)
    F, J = solid.F, solid.J
    # An unsplit law has a large pressure at rest, and its work on J - 1 would make the cells unstable.
    change, slope = (J - 1, 1) if solid.material.split else (ln(J), 1 / J)
    if not solid.incompressible:
        change = (solid.dU(J) / slope + p) / solid.K
    return [Term(solid.P - p * slope * cofac(F), -change * q)]


FORMULATIONS: dict[str, Callable[[Solid], list[Term]]] = {"taylor-hood": taylor_hood}
