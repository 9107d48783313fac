"""The ways of treating (near) incompressibility. Each gives the terms of the weak form

    ∫ P : ∇v + constraint dV = work of the loads,

where P is the first Piola-Kirchhoff stress and v a virtual displacement. `solid.P` is ∂W/∂F, `solid.dU` the
derivative of the volumetric energy, and cof F = ∂J/∂F. In a growing material, det Fg takes the place of 1 in J = 1.

A pressure field enforces the volume only weakly, so under high stress cells can become unstable through local
volume changes. The mixed forms then add γ/2 times the square of the constraint, which is zero for the exact
solution.
"""

from collections.abc import Callable

from ufl import cofac, inner, ln, sqrt, variable

from ..laws import Material
from ..laws.functions import Expr
from .solid import Solid, StressTerm

# An energy W = μ/2b (exp(b (I1 - 3)) - 1) has the shear modulus μ + 2b W, and b = 5 is typical of soft tissue.
_STIFFENING = 10.0
_SHARE = 0.5  # of that modulus. With all of it the pressure is noisy on an irregular mesh, and the cells are stiffer.


def penalty(solid: Solid) -> list[StressTerm]:
    """W + U(J), so that p = -U'(J) at every quadrature point. Selective integration takes U at fewer points."""
    reduced = solid.options.integration == "reduced"
    p, definition = solid.pointwise(-solid.dU(solid.J), reduced)
    if reduced:
        return [StressTerm(solid.P), StressTerm(-p * cofac(solid.F), definition, reduced)]
    return [StressTerm(solid.P - p * cofac(solid.F), definition)]


def taylor_hood(solid: Solid) -> list[StressTerm]:
    """A continuous pressure, one degree below the displacement: J = 1, or p = -U'(J), in the weak sense."""
    p, q = solid.unknown("pressure", "Lagrange", max(solid.degree - 1, 1))
    return [_mixed(solid, p, q)]


def stabilised(solid: Solid) -> list[StressTerm]:
    """A linear displacement and a linear pressure, by the pressure projection of Dohrmann and Bochev (2004).

    The energy gains -(p - p̄)²/2μ, where p̄ is the mean of p in a cell. This term is small for a smooth pressure,
    and large for a checkerboard. With a constant μ, stiffened tissue would lose volume, so μ grows with the strain
    energy.
    """
    p, q = solid.unknown("pressure", "Lagrange", 1)
    term = _mixed(solid, p, q)
    W = solid.stored_energy
    mu = _SHARE * sqrt(solid.shear_modulus**2 + (_STIFFENING * W) ** 2)
    # μ is varied too, which keeps the Jacobian symmetric.
    dmu = (_SHARE * _STIFFENING) ** 2 * W / mu * solid.elastic_P
    variance = solid.covariance(p, p)
    P = term.P + variance / (2 * mu**2) * dmu
    constraint = term.constraint - solid.covariance(p, q) / mu
    return [StressTerm(P, constraint, slack=sqrt(variance) / mu, excess=term.excess)]


def three_field(solid: Solid) -> list[StressTerm]:
    """W + U(θ) - p (J - θ), with the pressure p and the dilatation θ discontinuous between cells."""
    p, q = solid.unknown("pressure", *solid.discontinuous)
    if solid.incompressible:  # θ = 1
        return [_mixed(solid, p, q)]
    dilatation, psi = solid.unknown("dilatation", *solid.discontinuous, size=1)  # θ - 1
    J, theta = solid.J, 1 + dilatation
    p = p - solid.gamma * (J - theta)
    constraint = -(J - theta) * q + (solid.dU(theta) + p) * psi
    return [StressTerm(solid.P - p * cofac(solid.F), constraint, excess=J / theta - 1)]


def f_bar(solid: Solid) -> list[StressTerm]:
    """W(F̄) + U(θ) - p (J - θ), where F̄ has the shape change of F and the volume change θ.

    For a split law this is `three_field`. An unsplit law may resist a change of volume by itself, and here
    that part of it cannot lock either.
    """
    p, q = solid.unknown("pressure", *solid.discontinuous)
    F, J, theta = solid.F, solid.J, solid.grown
    if not solid.incompressible:
        dilatation, psi = solid.unknown("dilatation", *solid.discontinuous, size=1)
        theta = 1 + dilatation
    scale = (theta / J) ** (1 / 3)
    P_bar = solid.apply_law(variable(scale * F))
    mean = inner(P_bar, scale * F) / 3  # the law's mean Kirchhoff stress, which is θ ∂W/∂θ
    p = p - solid.gamma * (J - theta)
    P = scale * P_bar - (mean / J + p) * cofac(F) + solid.added_P
    constraint = -(J - theta) * q
    if not solid.incompressible:
        constraint += (mean / theta + solid.dU(theta) + p) * psi
    return [StressTerm(P, constraint, excess=J / theta - 1)]


def augmented_lagrangian(solid: Solid) -> list[StressTerm]:
    """p = λ - κ (J - 1) in each cell, with a moderate penalty κ. Setting λ to p and solving again makes J = 1."""
    p, q = solid.unknown("pressure", *solid.discontinuous)
    term, penalty = _mixed(solid, p, q), solid.penalty * solid.stiffening
    return [StressTerm(term.P, term.constraint - (p - solid.previous(p)) / penalty * q, excess=term.excess)]


def displacement(solid: Solid) -> list[StressTerm]:
    """W alone. A compressible law has no volumetric term, and so no pressure to solve for."""
    return [StressTerm(solid.P)]


def _mixed(solid: Solid, p: Expr, q: Expr) -> StressTerm:
    """P = ∂W/∂F - p cof F, and ∫ (J - 1) q = 0 or ∫ (U'(J) + p)/K q = 0."""
    F, J = solid.F, solid.J
    # An unsplit law has a large pressure at rest, and its work on J - 1 would make the cells unstable.
    change, slope = (J - solid.grown, 1) if solid.material.split else (ln(J / solid.grown), 1 / J)
    if not solid.incompressible:
        change = (solid.dU(J) / slope + p) / (solid.K + solid.gamma)
    excess = J / solid.grown - 1 if solid.incompressible else change
    return StressTerm(solid.P - (p - solid.gamma * change) * slope * cofac(F), -change * q, excess=excess)


FORMULATIONS: dict[str, Callable[[Solid], list[StressTerm]]] = {
    "taylor-hood": taylor_hood,
    "stabilised": stabilised,
    "three-field": three_field,
    "f-bar": f_bar,
    "penalty": penalty,
    "augmented-lagrangian": augmented_lagrangian,
}


def formulation_for(material: Material, name: str) -> Callable[[Solid], list[StressTerm]]:
    """Only F-bar changes how a law itself sees the volume."""
    has_no_term = material.compressible and material.bulk_modulus is None
    return displacement if has_no_term and name != "f-bar" else FORMULATIONS[name]
