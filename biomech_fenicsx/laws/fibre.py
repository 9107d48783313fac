"""Laws of a matrix with fibre families that act independently."""

from typing import Annotated

from ufl import conditional, cosh, exp, ln, sqrt, tanh

from .definition import law
from .functions import Expr, acosh_squared, exponential, power, toe
from .kinematics import CauchyGreen
from .parameters import Exponent, Fraction, Number, PerFibre, Positive, Range, Stiffness, Stress

Dispersion = Annotated[Expr, Range(at_least=0, at_most=1 / 3)]


def _dispersed(C: CauchyGreen, I4: Expr, k1: Expr, k2: Expr, kappa: Expr) -> Expr:
    return exponential(k1, k2, C.tension(kappa * (C.I1 - 3) + (1 - 3 * kappa) * (I4 - C.i4_0)) ** 2)


@law
def hgo(C: CauchyGreen, c10: Stiffness, k1: Stiffness, k2: Positive, kappa: Dispersion = 0) -> Expr:
    """W = c10 (I1 - 3) + Σ X(k1, k2, <kappa (I1 - 3) + (1 - 3 kappa)(I4 - i4_0)>²)

    Arterial wall. The original papers' c is 2 c10. The bracket switches on the whole strain, not on I4.
    mu0 = 2 c10.
    Source: @holzapfel2000; with dispersion, @gasser2006. Form: @vanhulle2025, eq 3; @wang-gerling, eq 17;
    @chagnon2017, eq 10.
    """
    return c10 * (C.I1 - 3) + sum(_dispersed(C, I4, k1, k2, kappa) for I4 in C.I4)


@law
def holzapfel_gasser(
    C: CauchyGreen,
    c10: Stiffness,
    k1: PerFibre[Stiffness],
    k2: PerFibre[Positive],
    kappa: PerFibre[Dispersion] | None = None,
) -> Expr:
    """W is that of `hgo`, with k1, k2 and kappa for each family

    kappa is 0 unless given. mu0 = 2 c10.
    Source: @holzapfel2001; with dispersion, @gasser2006. Form: @chagnon2017, Table 3, corrected.
    """
    families = zip(C.I4, k1, k2, kappa or [0] * len(k1), strict=True)
    return c10 * (C.I1 - 3) + sum(_dispersed(C, *family) for family in families)


@law(tension_only=False)
def exponential_fibre(C: CauchyGreen, k1: Stiffness, k2: Positive) -> Expr:
    """W = Σ X(k1, k2, e²)

    Fibres without a matrix, for a sum or a mixture. Alone they do not resist every strain.
    Source: @holzapfel2000.
    """
    return sum(exponential(k1, k2, e**2) for e in C.e)


@law(directions=2, tension_only=False)
def four_fibre(
    C: CauchyGreen,
    c: Stiffness,
    c1_hoop: Stiffness,
    c2_hoop: Positive,
    c1_axial: Stiffness,
    c2_axial: Positive,
    c1_diagonal: Stiffness,
    c2_diagonal: Positive,
) -> Expr:
    """W = c/2 (I1 - 3) + Σ c1/(4 c2) (exp(c2 e²) - 1)

    Arterial wall. The sum is over four families. The hoop and the axial one lie along the first two local axes, and the
    directions are those of the diagonal ones. The papers' angle is measured from the axis, so it is 90° less that of
    fibre_angles. mu0 = c.
    Source: @baek2007.
    """
    hoop, axial = (C.tension(C.tensor[i, i] - C.i4_0) for i in range(2))
    families = [
        (c1_hoop, c2_hoop, hoop),
        (c1_axial, c2_axial, axial),
        *((c1_diagonal, c2_diagonal, e) for e in C.e),
    ]
    return c / 2 * (C.I1 - 3) + sum(exponential(c1 / 2, c2, e**2) for c1, c2, e in families)


@law
def holzapfel_2005(C: CauchyGreen, mu: Stiffness, k1: Stiffness, k2: Positive, rho: Fraction) -> Expr:
    """W = mu (I1 - 3) + Σ X(k1, k2, (1 - rho)(I1 - 3)² + rho e²)

    Arterial wall. The I1 part never switches off. mu0 = 2 mu.
    Source: @holzapfel2005. Form: @chagnon2017, eq 11, corrected.
    """
    return mu * (C.I1 - 3) + sum(exponential(k1, k2, (1 - rho) * (C.I1 - 3) ** 2 + rho * e**2) for e in C.e)


@law(directions=2)
def holzapfel_ogden(
    C: CauchyGreen,
    a: Stiffness,
    b: Positive,
    a_f: Stiffness,
    b_f: Positive,
    a_s: Stiffness,
    b_s: Positive,
    a_fs: Stiffness,
    b_fs: Positive,
) -> Expr:
    """W = X(a, b, I1 - 3) + X(a_f, b_f, e1²) + X(a_s, b_s, e2²) + X(a_fs, b_fs, (I8 - cos0)²)

    Myocardium; the directions are fibre and sheet. To leave a term out, set its a to 0 and its b to 1.
    mu0 = a.
    Source: @holzapfel2009. Form: @chagnon2017, Table 3.
    """
    fibres = exponential(a_f, b_f, C.e[0] ** 2) + exponential(a_s, b_s, C.e[1] ** 2)
    return exponential(a, b, C.I1 - 3) + fibres + exponential(a_fs, b_fs, (C.I8 - C.cos0) ** 2)


@law
def humphrey_yin(C: CauchyGreen, c10: Stiffness, c1: Stiffness, c2: Positive) -> Expr:
    """W = c10 (I1 - 3) + Σ c1 (exp(c2 s²) - 1)

    mu0 = 2 c10.
    Source: @humphrey1987. Form: @chagnon2017, eq 9.
    """
    return c10 * (C.I1 - 3) + sum(c1 * (exp(c2 * s**2) - 1) for s in C.s)


@law
def pena(
    C: CauchyGreen,
    gamma: Stiffness,
    eta: Positive,
    c: PerFibre[Stiffness],
    d: PerFibre[Positive],
    a: Exponent = 1,
    b: Exponent = 2,
) -> Expr:
    """W = gamma/(a eta) (exp(eta (I1 - 3)^a) - 1) + Σ c/(b d) (exp(d e^b) - g)

    g is 1 + d e if b = 1, and 1 otherwise. The shear modulus is 2 gamma if a = 1, and 0 otherwise.
    Source: @pena2011. Form: @chagnon2017, eq 12.
    """
    fibres = sum(
        c_i / (b * d_i) * (toe(d_i * e) if b == 1 else exp(d_i * e**b) - 1)
        for c_i, d_i, e in zip(c, d, C.e, strict=True)
    )
    return gamma / (a * eta) * (exp(eta * power(C.I1 - 3, a)) - 1) + fibres


@law
def masson(
    C: CauchyGreen, a: Stiffness, b: Stiffness, c1: Stiffness, c2: Positive, c3: Stiffness, c4: Positive
) -> Expr:
    """W = a (I1 - 3) + b (I2 - 3) + Σ X(c1, c2, e²) + X(c3, c4, e5²)

    The two brackets switch separately. mu0 = 2 (a + b).
    Source: @masson2010. Form: @chagnon2017, eq 13.
    """
    fibres = sum(exponential(c1, c2, e**2) for e in C.e) + sum(exponential(c3, c4, e5**2) for e5 in C.e5)
    return a * (C.I1 - 3) + b * (C.I2 - 3) + fibres


@law
def riveros(C: CauchyGreen, c0: Stiffness, c1: Positive, c2: Stiffness, c3: Positive) -> Expr:
    """W = c0 (exp(c1 (I1 - 3)) - 1) + Σ c2 (exp(c3 e²) - 1)

    mu0 = 2 c0 c1.
    Source: @riveros2013. Form: @chagnon2017, Table 3, corrected.
    """
    return c0 * (exp(c1 * (C.I1 - 3)) - 1) + sum(c2 * (exp(c3 * e**2) - 1) for e in C.e)


@law(requires={"i4_ref above i4_0": lambda i4_ref, i4_0: i4_ref > i4_0})
def calvo(
    C: CauchyGreen,
    c1: Stiffness,
    c3: Stiffness,
    c4: Positive,
    c5: Stiffness,
    i4_ref: Annotated[Expr, Range(above=1)],
) -> Expr:
    """W = c1 (I1 - 3) + Σ c3/c4 T(c4 e) below I4 = i4_ref, and c5 √I4 + c6/2 ln I4 + c7 above

    Ligament. c6 and c7 are derived, so that energy and stress are continuous. mu0 = 2 c1.
    Source: @calvo2009. Form: @chagnon2017, Table 3, corrected.
    """
    r = c4 * (i4_ref - C.i4_0)
    c6 = 2 * i4_ref * c3 * (exp(r) - 1) - c5 * sqrt(i4_ref)

    def fibre(I4: Expr, e: Expr) -> Expr:
        straight = c3 / c4 * toe(r) + c5 * (sqrt(I4) - sqrt(i4_ref)) + c6 / 2 * ln(I4 / i4_ref)
        return conditional(i4_ref > I4, c3 / c4 * toe(c4 * e), straight)

    return c1 * (C.I1 - 3) + sum(map(fibre, C.I4, C.e))


@law
def dorfmann(
    C: CauchyGreen,
    c10: Stiffness,
    c2: Stiffness,
    c3: Annotated[Expr, Range(at_least=0, below=1)],
    c4: Positive,
    c5: Positive,
) -> Expr:
    """W = c10 (I1 - 3) + Σ c2 (1 - c3 tanh(e/c4)) (exp(c5 e²) - 1)

    mu0 = 2 c10.
    Source: @dorfmann2008. Form: @chagnon2017, Table 2.
    """
    return c10 * (C.I1 - 3) + sum(c2 * (1 - c3 * tanh(e / c4)) * (exp(c5 * e**2) - 1) for e in C.e)


@law
def markert(C: CauchyGreen, c10: Stiffness, c1: Stiffness, c2: Positive) -> Expr:
    """W = c10 (I1 - 3) + Σ c1/c2 ((1 + e)^(c2/2) - 1) - c1/2 ln(1 + e)

    mu0 = 2 c10.
    Source: @markert2005. Form: @chagnon2017, Table 2.
    """
    return c10 * (C.I1 - 3) + sum(c1 / c2 * ((1 + e) ** (c2 / 2) - 1) - c1 / 2 * ln(1 + e) for e in C.e)


@law(directions=1, tension_only=False)
def blemker(C: CauchyGreen, g1: Stiffness, g2: Stiffness, k1: Stiffness = 0, k2: Positive = 1) -> Expr:
    """W = g1 (I5/I4² - 1) + g2 acosh((I1 I4 - I5)/(2 √I4))² + X(k1, k2, e²)

    Muscle. The k1 term is not in the source: without it, or with tension_only, the fibre shortens at no cost.
    mu0 = 2 g2.
    Source: @blemker2005. Form: @chagnon2017, Table 3, corrected.
    """
    (I4,), (I5,), (e,) = C.I4, C.I5, C.e
    return g1 * (I5 / I4**2 - 1) + g2 * acosh_squared(C.R[0] / sqrt(I4)) + exponential(k1, k2, e**2)


@law(tension_only=False)
def ruter_stein(C: CauchyGreen, c10: Stiffness, c2: Stiffness) -> Expr:
    """W = c10 (I1 - 3) + Σ c2 (cosh(e) - 1)

    mu0 = 2 c10.
    Source: @ruter2000. Form: @chagnon2017, Table 2.
    """
    return c10 * (C.I1 - 3) + sum(c2 * (cosh(e) - 1) for e in C.e)


@law(tension_only=None)
def demirkoparan(C: CauchyGreen, c10: Stiffness, k: Stiffness, c1: Positive = 1) -> Expr:
    """W = c10 (I1 - 3) + Σ k (I4/c1² + 2 c1/√I4 - 3)

    c1 is the natural stretch of the fibre; only 1 is free of stress. mu0 = 2 c10.
    Source: @demirkoparan2007. Form: @chagnon2017, Table 2, with a modulus added.
    """
    return c10 * (C.I1 - 3) + sum(k * (I4 / c1**2 + 2 * c1 / sqrt(I4) - 3) for I4 in C.I4)


@law(directions=1, tension_only=False, requires={"c1 above both c3 and 0": lambda c1, c3: c1 > max(c3, 0)})
def lurding(C: CauchyGreen, c1: Stress, c2: Stress, c3: Stress, c4: Stress, c5: Stress = 0) -> Expr:
    """W = c1 (I1 - 3) + c2 (I1 - 3) e + c3 (I4² - I5) + c4 s² + c5 ln I4

    It is free of stress only if c5 = 0. mu0 = 2 c1.
    Source: @lurding2001. Form: @chagnon2017, Table 2.
    """
    (I4,), (I5,) = C.I4, C.I5
    return (c1 + c2 * C.e[0]) * (C.I1 - 3) + c3 * (I4**2 - I5) + c4 * C.s[0] ** 2 + c5 * ln(I4)


@law(directions=1, tension_only=False, domain="c2 x² + c3 e² + c4 x e < 1, with x = I1 - 3")
def chui(
    C: CauchyGreen,
    c1: Stress,
    c2: Number,
    c3: Number,
    c4: Number,
    c5: Stress,
    c6: Stress,
    c7: Stress,
    c10: Stress = 0,
) -> Expr:
    """W = c10 x + c1 ln(1 - c2 x² - c3 e² - c4 x e) + c5 x² + c6 e² + c7 x e, x = I1 - 3

    Liver. A negative c1 stiffens. mu0 = 2 c10.
    Source: @chui2007. Form: @chagnon2017, Table 2.
    """
    x, e = C.I1 - 3, C.e[0]
    return c10 * x + c1 * ln(1 - c2 * x**2 - c3 * e**2 - c4 * x * e) + c5 * x**2 + c6 * e**2 + c7 * x * e
