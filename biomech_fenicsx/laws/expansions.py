"""Laws that are series in the invariants. Term n has the coefficient c[n] and the exponents powers[n]."""

import math

from .definition import law
from .functions import Expr, power, series
from .kinematics import CauchyGreen
from .parameters import Powers, Stress, Terms
from .rules import powers_of


@law(tension_only=False)
def kaliske(C: CauchyGreen, a: list[Stress], c: list[Stress]) -> Expr:
    """W = a[0] (I1 - 3) + a[1] (I1 - 3)² + ... + Σ c[0] e² + c[1] e³ + ...

    With one entry in each list it is the standard reinforcing model. mu0 = 2 a[0].
    Source: @kaliske2000. Form: @chagnon2017, Table 1.
    """
    matrix = sum(a_n * power(C.I1 - 3, n) for n, a_n in enumerate(a, 1))
    return matrix + sum(c_n * e**n for e in C.e for n, c_n in enumerate(c, 2))


@law(directions=1, tension_only=False, requires=powers_of(4))
def ruter_stein_series(C: CauchyGreen, c: Terms[Stress], powers: Powers) -> Expr:
    """W = Σ c (I1 - 3)^p1 (I2 - 3)^p2 e^p3 e5^p4

    The terms [0, 0, 1, 0] and [0, 0, 0, 1] leave an initial stress.
    Source: @ruter2000. Form: @chagnon2017, Table 1.
    """
    return series(c, powers, C.I1 - 3, C.I2 - 3, C.e[0], C.e5[0])


@law(directions=1, tension_only=False, requires=powers_of(4))
def horgan_saccomandi_series(C: CauchyGreen, c: Terms[Stress], powers: Powers) -> Expr:
    """W = Σ c (I1 - 3)^p1 (I2 - 3 I1 + 6)^p2 e^p3 (I5 - 2 I4 + 1)^p4

    The term [0, 0, 1, 0] leaves an initial stress.
    Source: @horgan2005. Form: @chagnon2017, Table 1.
    """
    return series(c, powers, C.I1 - 3, C.I2 - 3 * C.I1 + 6, C.e[0], 4 * C.E5[0])


@law(directions=1, tension_only=False, requires=powers_of(2))
def humphrey_1990(C: CauchyGreen, c: Terms[Stress], powers: Powers) -> Expr:
    """W = Σ c (I1 - 3)^p1 s^p2

    Myocardium. The term [0, 1] leaves an initial stress.
    Source: @humphrey1990. Form: @chagnon2017, Table 1.
    """
    return series(c, powers, C.I1 - 3, C.s[0])


@law(directions=1, tension_only=None, requires=powers_of(4, real=True))
def jemiolo_telega(C: CauchyGreen, c: Terms[Stress], powers: Powers) -> Expr:
    """W = Σ c (I1^p1 - 3^p1)(I2^p2 - 3^p2)(I4^p3 - 1)(I5^p4 - 1)

    An exponent of 0 leaves its factor out. A term in I4 alone or I5 alone leaves an initial stress.
    Source: @jemiolo2001. Form: @chagnon2017, Table 1, second form, corrected.
    """
    invariants = [(C.I1, 3), (C.I2, 3), (C.I4[0], 1), (C.I5[0], 1)]
    return sum(
        c_n * math.prod(I**p - rest**p for (I, rest), p in zip(invariants, exponents, strict=True) if p)
        for c_n, exponents in zip(c, powers, strict=True)
    )
