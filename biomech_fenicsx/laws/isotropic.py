"""Laws without fibres. mu0 is the shear modulus at rest."""

from typing import Annotated

from ufl import exp, ln, sqrt

from .definition import law
from .functions import Expr, exponential, power, series
from .kinematics import CauchyGreen
from .parameters import Number, Positive, PositiveStress, Powers, Range, Stiffness, Stress, Terms
from .rules import powers_of


@law(directions=0)
def neo_hookean(C: CauchyGreen, c10: PositiveStress) -> Expr:
    """W = c10 (I1 - 3)

    mu0 = 2 c10.
    Source: @treloar1943.
    """
    return c10 * (C.I1 - 3)


@law(directions=0)
def mooney_rivlin(C: CauchyGreen, c10: Stress, c01: Stress) -> Expr:
    """W = c10 (I1 - 3) + c01 (I2 - 3)

    mu0 = 2 (c10 + c01).
    Source: @mooney1940; @rivlin1948.
    """
    return c10 * (C.I1 - 3) + c01 * (C.I2 - 3)


@law(directions=0)
def yeoh(C: CauchyGreen, c: Terms[Stress]) -> Expr:
    """W = c[0] (I1 - 3) + c[1] (I1 - 3)² + ...

    mu0 = 2 c[0].
    Source: @yeoh1990.
    """
    return sum(c_n * power(C.I1 - 3, n) for n, c_n in enumerate(c, 1))


@law(directions=0, requires=powers_of(2))
def polynomial(C: CauchyGreen, c: Terms[Stress], powers: Powers) -> Expr:
    """W = Σ c (I1 - 3)^p1 (I2 - 3)^p2

    Its shear modulus is twice the sum of the coefficients of [1, 0] and [0, 1].
    Source: @rivlin1951.
    """
    return series(c, powers, C.I1 - 3, C.I2 - 3)


@law(directions=0, requires={"every alpha other than 0": lambda alpha: all(alpha)})
def ogden(C: CauchyGreen, mu: Terms[Stress], alpha: Terms[Number]) -> Expr:
    """W = Σ mu/alpha Ls(alpha)

    This is Ogden's own scaling; Abaqus's mu equals mu alpha/2. mu0 = Σ mu alpha/2.
    Source: @ogden1972.
    """
    return sum(m / a * C.stretch_sum(a) for m, a in zip(mu, alpha, strict=True))


@law(directions=0, domain="c2 Ls(alpha) < 1")
def ogden_logarithmic(C: CauchyGreen, c1: Stiffness, c2: Positive, alpha: Number) -> Expr:
    """W = -c1 ln(1 - c2 Ls(alpha))

    mu0 = c1 c2 alpha²/2.
    Source: @chagnon2017, Table 3, corrected. That review names no earlier source.
    """
    return -c1 * ln(1 - c2 * C.stretch_sum(alpha))


@law(directions=0)
def ogden_exponential(C: CauchyGreen, c1: Stiffness, c2: Positive, alpha: Number) -> Expr:
    """W = c1 (exp(c2 Ls(alpha)) - 1)

    mu0 = c1 c2 alpha²/2.
    Source: @chagnon2017, Table 3, corrected. That review names no earlier source.
    """
    return c1 * (exp(c2 * C.stretch_sum(alpha)) - 1)


@law(directions=0)
def demiray(C: CauchyGreen, c1: Stiffness, c2: Positive) -> Expr:
    """W = X(c1, c2, I1 - 3)

    mu0 = c1.
    Source: @demiray1972.
    """
    return exponential(c1, c2, C.I1 - 3)


@law(directions=0)
def demiray_1988(C: CauchyGreen, c1: Stiffness, c2: Positive) -> Expr:
    """W = c1/c2 (exp(c2/2 (I1 - 3)²) - 1)

    Without initial stiffness, it suits homogeneous tests and fitting only. mu0 = 0.
    Source: @demiray1988. Form: @chagnon2017, eq 7.
    """
    return exponential(c1, c2 / 2, (C.I1 - 3) ** 2)


@law(directions=0)
def veronda_westmann(C: CauchyGreen, c1: Stiffness, c2: Stress, c3: Positive) -> Expr:
    """W = c1 (exp(c3 (I1 - 3)) - 1) + c2 (I2 - 3)

    Skin. The two-parameter form has c2 = -c1 c3/2. mu0 = 2 (c1 c3 + c2).
    Source: @veronda1970.
    """
    return c1 * (exp(c3 * (C.I1 - 3)) - 1) + c2 * (C.I2 - 3)


@law(directions=0)
def wilhelms_tricarico(
    C: CauchyGreen, c0: Stiffness, c1: Number, c2: Annotated[Expr, Range(below=0)]
) -> Expr:
    """W = c0 (exp(c1 (I1 - 3)² + c2 (I2 - 2 I1 + 3)) - 1)

    mu0 = -2 c0 c2.
    Source: @wilhelms1995. Form: @chagnon2017, Table 3.
    """
    return c0 * (exp(c1 * (C.I1 - 3) ** 2 + 4 * c2 * C.J2) - 1)


@law(directions=0)
def gambarotta(C: CauchyGreen, a1: Stress, a2: Stress, a3: Stress, a4: Number, a5: Number) -> Expr:
    """W = a1 J1² + a2 J2 + a3 (exp(a4 J1² + a5 J2) - 1)

    mu0 = -(a2 + a3 a5)/2.
    Source: @gambarotta2005. Form: @chagnon2017, Table 3.
    """
    return a1 * C.J1**2 + a2 * C.J2 + a3 * (exp(a4 * C.J1**2 + a5 * C.J2) - 1)


@law(directions=0)
def cse_isotropic(C: CauchyGreen, c1: Stress, c2: Stress, c3: Stress) -> Expr:
    """W = c1 I1 + c2 √I2 + c3 I1⁴/I3

    mu0 = 2 c1 + c2/√3 + 216 c3.
    Source: @zhao2016. Form: @zhao2018, eq 83.
    """
    return c1 * C.I1 + c2 * sqrt(C.I2) + c3 * C.I1**4 / C.I3
