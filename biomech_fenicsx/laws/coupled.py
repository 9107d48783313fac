"""Laws that couple directions, or fibres and matrix."""

from ufl import exp, sqrt

from .definition import law
from .functions import Expr, exponential, power, toe
from .kinematics import CauchyGreen
from .parameters import Exponent, Fraction, Number, Pair, PerFibre, Positive, Stiffness, Stress, Terms


@law(directions=2, tension_only=False)
def reese(
    C: CauchyGreen,
    c10: Stiffness,
    c1: Pair[Stiffness],
    c2: Pair[Stiffness],
    cc: Pair[Stiffness],
    c12: Stiffness,
    beta: Pair[Exponent],
    gamma: Pair[Exponent],
    delta: Pair[Exponent],
    eta: Exponent,
) -> Expr:
    """W = c10 (I1 - 3) + Σ c1 e^m + c2 e5^n + cc ((I1 - 3) e)^delta, + c12 (e1 e2)^eta

    (m, n) is beta for the first direction and gamma for the second; below 2 they leave an initial stress.
    mu0 = 2 c10.
    Source: @reese2001. Form: @chagnon2017, eq 14.
    """
    fibres = sum(
        c1[i] * power(C.e[i], m) + c2[i] * power(C.e5[i], n) + cc[i] * power((C.I1 - 3) * C.e[i], delta[i])
        for i, (m, n) in enumerate([beta, gamma])
    )
    return c10 * (C.I1 - 3) + fibres + c12 * power(C.e[0] * C.e[1], eta)


@law(directions=2, tension_only=False)
def hollingsworth_wagner(C: CauchyGreen, c10: Stiffness, c1: Stiffness, c2: Positive) -> Expr:
    """W = c10 (I1 - 3) + c1/c2 T(c2 <I4 + I6 - 2 i4_0>)

    Annulus fibrosus. mu0 = 2 c10.
    Source: @hollingsworth2011. Form: @chagnon2017, eq 16.
    """
    return c10 * (C.I1 - 3) + c1 / c2 * toe(c2 * C.tension(sum(C.I4) - 2 * C.i4_0))


@law(tension_only=None, requires={"gamma to sum to 1 or less": lambda gamma: sum(gamma) <= 1 + 1e-12})
def ehret_itskov(
    C: CauchyGreen,
    mu: Terms[Stiffness],
    alpha: Terms[Positive],
    beta: Terms[Positive],
    gamma: PerFibre[Fraction],
) -> Expr:
    """W = Σ mu/2 (X(1, alpha, w I1 + Σ gamma I4 - 1) + X(1, beta, w I2 + Σ gamma K5 - 1)), w = (1 - Σ gamma)/3

    The isotropic weight w keeps it free of stress; the source has w = 0.
    Source: @itskov2006; @ehret2007. Form: @chagnon2017, eq 17, corrected.
    """
    w = (1 - sum(gamma)) / 3
    x = w * C.I1 + sum(g * I4 for g, I4 in zip(gamma, C.I4, strict=True)) - 1
    y = w * C.I2 + sum(g * K5 for g, K5 in zip(gamma, C.K5, strict=True)) - 1
    terms = zip(mu, alpha, beta, strict=True)
    return sum(m / 2 * (exponential(1, a, x) + exponential(1, b, y)) for m, a, b in terms)


@law(directions=2)
def natali(
    C: CauchyGreen,
    c1: Stiffness,
    c2: Stiffness,
    c3: Positive,
    c4: Stiffness,
    c5: Positive,
    c6: Stiffness,
    c7: Positive,
    c8: Positive,
    c9: Stiffness,
) -> Expr:
    """W = X(2 c1, c3, I1 - 3) + X(2 c2, c5, I2 - 3) + c4/c7² T(c7 e1) + c6/c8² T(c8 e2) + c9 cos0² (I8 - cos0)²

    Here c4 stands for the printed c4 c7. mu0 = 2 (c1 + c2).
    Source: @natali2009. Form: @chagnon2017, eq 18, corrected.
    """
    matrix = exponential(2 * c1, c3, C.I1 - 3) + exponential(2 * c2, c5, C.I2 - 3)
    fibres = c4 / c7**2 * toe(c7 * C.e[0]) + c6 / c8**2 * toe(c8 * C.e[1])
    return matrix + fibres + c9 * C.I9 * (C.I8 - C.cos0) ** 2


@law(directions=2, tension_only=None)
def nerurkar(C: CauchyGreen, c10: Stiffness, c1: Stiffness, c2: Positive) -> Expr:
    """W = c10 (I1 - 3) + X(c1, c2, (I8/√(I4 I6) - cos0)²)

    It resists a change of the angle between the fibres. mu0 = 2 c10.
    Source: @nerurkar2011. Form: @chagnon2017, eq 19, corrected.
    """
    return c10 * (C.I1 - 3) + exponential(c1, c2, (C.I8 / sqrt(C.I4[0] * C.I6) - C.cos0) ** 2)


@law(directions=1)
def guo(C: CauchyGreen, c1: Stiffness, k: Number = 0, m1: Number = 0, m2: Number = 0) -> Expr:
    """W = c1 exp(k e²) ((I1 - 3)/2 + m1 (I5 - I4²)/I4 + m2 (I1 - (I5 + 2 √I4)/I4))

    The source leaves its functions open; here they are exponentials. mu0 = c1 (1 + 2 m2).
    Source: @guo2007. Form: @chagnon2017, eq 21.
    """
    (I4,), (I5,) = C.I4, C.I5
    along, across = (I5 - I4**2) / I4, C.I1 - (I5 + 2 * sqrt(I4)) / I4
    return c1 * exp(k * C.e[0] ** 2) * ((C.I1 - 3) / 2 + m1 * along + m2 * across)


@law
def peng(
    C: CauchyGreen,
    c10: Stiffness,
    c2: Stiffness,
    c3: Stiffness,
    gamma: Stiffness,
    beta: Number,
    lambda0: Positive,
) -> Expr:
    """W = c10 (I1 - 3) + Σ c2 e² + c3 e⁴ + gamma/(1 + exp(-beta (√I4 - lambda0))) (I4 K5/I3 - 1)²

    Annulus fibrosus. The source leaves one function open; here it is a sigmoid. mu0 = 2 c10.
    Source: @peng2006. Form: @chagnon2017, eq 22.
    """

    def fibre(I4: Expr, K5: Expr, e: Expr) -> Expr:
        return (
            c2 * e**2
            + c3 * e**4
            + gamma / (1 + exp(-beta * (sqrt(I4) - lambda0))) * (I4 * K5 / C.I3 - 1) ** 2
        )

    return c10 * (C.I1 - 3) + sum(map(fibre, C.I4, C.K5, C.e))


@law(
    tension_only=None,
    requires={
        "one value per direction in each list (with transverse = true: one direction, and two values)": (
            lambda c2, transverse, fibres: (
                (len(fibres), len(c2)) == ((1, 2) if transverse else (len(c2),) * 2)
            )
        )
    },
)
def cse(
    C: CauchyGreen,
    c2: Terms[Stress],
    c3: Terms[Stiffness],
    c4: Terms[Positive],
    c1: Terms[Stress] | None = None,
    c10: Stiffness = 0,
    transverse: bool = False,
) -> Expr:
    """W = c10 (I1 - 3) + Σ c1 I4 + c2 √R + c3 I4^(c4 + 1)/I3^(c4/3)

    If transverse, a second term has (I1 - I4)/2 and (I2 - R)/2 in place of I4 and R. Unless given,
    c1 = -c2/4 - c3 (c4 + 1), which leaves no initial stress. Zhao's own constants are unstable in 3D. Orthogonal
    directions with c2 = 0 and c10 > c3 (c4 + 1) are stable at any strain.
    Source: @zhao2018, eq 36, with c10 added.
    """
    P, R = C.I4, C.R
    if transverse:
        P, R = [P[0], (C.I1 - P[0]) / 2], [R[0], (C.I2 - R[0]) / 2]
    c1 = c1 or [-c2[n] / 4 - c3[n] * (c4[n] + 1) for n in range(len(P))]
    terms = (
        c1[n] * P[n] + c2[n] * sqrt(R[n]) + c3[n] * P[n] ** (c4[n] + 1) / C.I3 ** (c4[n] / 3)
        for n in range(len(P))
    )
    return c10 * (C.I1 - 3) + sum(terms)
