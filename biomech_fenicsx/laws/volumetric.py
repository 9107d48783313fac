"""Volumetric energies U(J), for a bulk modulus of one."""

from collections.abc import Callable

from ufl import ln

from .functions import Expr

VOLUMETRIC: dict[str, Callable[[Expr], Expr]] = {
    "quadratic": lambda J: (J - 1) ** 2 / 2,
    "quadratic-log": lambda J: ((J - 1) ** 2 + ln(J) ** 2) / 2,  # starts twice as stiff as the others
    "simo-taylor": lambda J: ((J**2 - 1) / 2 - ln(J)) / 2,
    "log": lambda J: ln(J) ** 2 / 2,
}
