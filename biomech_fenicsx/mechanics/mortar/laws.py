"""The equations of contact: at a point, and at a site. `algebra` says what their unknowns are.

The first multiplier is the pressure p. With friction, three more are the shear traction on the partner. Both are
for each undeformed area. The normal is that of the point's own facet, so no force jumps as its partner crosses an edge.
"""

import functools

import ufl

from ...laws.functions import Expr
from .algebra import JETS, normalised, split
from .rules import Rule

_COMPLIANCE = 1e-6  # in cells: how far the surfaces give way under a pressure of one shear modulus
_SHEAR_COMPLIANCE = 1e-3  # the same under shear, while they stick
# Both sides' constraints say nearly the same, which leaves their shares of the load all but arbitrary. So they give
# way this much to a difference of their tractions, which the true solution does not have.
_SHARING = 0.2
_CELL = 3.0  # the stiffness of a cell, in shear moduli over its size


def _smooth_step(x: Expr, zero: float, one: float) -> Expr:
    t = ufl.min_value(ufl.max_value((x - zero) / (one - zero), 0), 1)
    return t * t * (3 - 2 * t)


def _at_a_point(
    z: Expr, senses: Expr, area: Expr, fading: Expr, reach: Expr, h: Expr, modulus: Expr, **old: Expr
) -> list[Expr]:
    """The fluxes; and the integrands of the area that has a partner, of the gap, of its give, and of the slip."""
    x, a1, a2, y, b1, b2 = split(z)
    n, m = senses[0] * normalised(ufl.cross(a1, a2)), ufl.cross(b1, b2)
    # The ray x + g n meets y + ξ b1 + η b2. The shift (ξ, η) is zero, and its derivative is not.
    g, across = ufl.dot(y - x, m) / ufl.dot(n, m), ufl.cross(y - x, n) / ufl.dot(n, m)
    ξ, η = ufl.dot(across, b2), -ufl.dot(across, b1)
    facing = -senses[1] * ufl.dot(n, normalised(m))
    w = area * (fading[0] + ξ * fading[1] + η * fading[2])
    w *= _smooth_step(facing, 0.2, 0.5) * _smooth_step(g / reach, 1, 0.6)

    own, theirs = _multipliers([z[i] for i in range(JETS, len(z))], ξ, η)
    give = _SHARING * h / (modulus + ufl.max_value(own[0] + theirs[0], 0))
    traction, integrands = own[0] * n, [w, w * g, w * give * (own[0] - theirs[0])]
    if old:
        was, theirs_was = _multipliers(list(old["multipliers"]), ξ, η)
        τ = ufl.as_vector(own[1:])
        unshared = τ + ufl.as_vector(theirs[1:]) - ufl.as_vector(was[1:]) - ufl.as_vector(theirs_was[1:])
        slip = _slip(split(old["jets"]), ξ, η, a1, a2) - give * (unshared - ufl.dot(unshared, n) * n)
        traction += τ - ufl.dot(τ, n) * n
        integrands.append(w * (slip - ufl.dot(τ, n) * n * h / (_CELL * modulus)))
    f = w * traction
    return [f, 0 * f, 0 * f, -f, -ξ * f, -η * f, *integrands]


def _multipliers(values: list[Expr], ξ: Expr, η: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those of a point, and of its partner."""
    k = len(values) // 4
    return values[:k], [values[k + i] + ξ * values[2 * k + i] + η * values[3 * k + i] for i in range(k)]


def _slip(old: list[Expr], ξ: Expr, η: Expr, a1: Expr, a2: Expr) -> Expr:
    """In this step: where the partner was at its start, as the facet saw it. So a rigid rotation gives none."""
    x, A1, A2, y, B1, B2 = old
    way, N = y + ξ * B1 + η * B2 - x, ufl.cross(A1, A2)
    return (ufl.dot(way, ufl.cross(A2, N)) * a1 + ufl.dot(way, ufl.cross(N, A1)) * a2) / ufl.dot(N, N)


def _at_a_site(
    z: Expr, closed: Expr, area: Expr, offset: Expr, modulus: Expr, h: Expr, **friction: Expr
) -> list[Expr]:
    """z has the multipliers, and then the sums. The equations are in volumes, so that the Jacobian is symmetric."""
    k = 4 if friction else 1
    p, covered, gap = z[0], z[k], z[k + 1] + z[k + 2]
    give = _COMPLIANCE * h * p / modulus
    to_volume = area * h / (_CELL * modulus)
    normal = ufl.conditional(closed > 0, offset * covered - gap - area * give, -to_volume * p)
    if not friction:
        return [normal]
    τ, slip = _shear(z, area, modulus, h, friction["old"])
    trial = τ + friction["r"] * slip
    coulomb = closed * friction["coefficient"] * p * trial / ufl.sqrt(ufl.dot(trial, trial) + 1e-200)
    return [normal, ufl.conditional(friction["sticks"] > 0, area * slip, to_volume * (coulomb - τ))]


def _shear(z: Expr, area: Expr, modulus: Expr, h: Expr, old: Expr) -> list[Expr]:
    """The traction, and the slip less its elastic part."""
    τ, slip = (ufl.as_vector([z[first + i] for i in range(3)]) for first in (1, 7))
    return [τ, slip / area - _SHEAR_COMPLIANCE * h / (modulus + ufl.max_value(z[0], 0)) * (τ - old)]


@functools.cache
def rules(with_friction: bool) -> tuple[Rule, Rule, Rule]:
    """That at a point, that at a site, and that of the shear there."""
    k, sums = (4, 6) if with_friction else (1, 3)
    of_points = {"senses": 2, "area": 0, "fading": 3, "reach": 0, "h": 0, "modulus": 0}
    of_sites = dict.fromkeys(("closed", "area", "offset", "modulus", "h"), 0)
    if with_friction:
        of_points |= {"jets": JETS, "multipliers": 4 * k}
        of_sites |= {"sticks": 0, "coefficient": 0, "r": 0, "old": 3}
    return (
        Rule(_at_a_point, JETS + 4 * k, **of_points),
        Rule(_at_a_site, k + sums, **of_sites),
        Rule(_shear, 10, area=0, modulus=0, h=0, old=3),
    )
