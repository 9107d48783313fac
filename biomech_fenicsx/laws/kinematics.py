"""The right Cauchy-Green tensor, with the invariants that laws are written in."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import ufl

from ..errors import InputError

type Expr = Any  # a UFL expression or a number; UFL attaches its operators at run time

# At rest a fibre's strain is round-off of either sign. Counting it as taut gives every point the same
# tangent, and the stiffer one, from which Newton's method does not overshoot.
_TAUT = -1e-14


class CauchyGreen:
    """The first argument of every law: C, isochoric unless the material says `split=False`.

    Invariants of a direction are lists, with an entry for each fibre family.
    """

    def __init__(
        self, tensor: Expr, fibres: Sequence[Expr] = (), tension_only: bool = True, i4_0: Expr = 1
    ) -> None:
        self.tensor = tensor
        self.i4_0 = i4_0
        self._fibres = list(fibres)
        self._tension_only = tension_only

    @property
    def fibres(self) -> list[Expr]:
        """The unit fibre directions in the reference body."""
        if not self._fibres:
            raise InputError("the law uses fibres, but none is given. Set fibre_angles or directions.")
        return self._fibres

    def tension(self, strain: Expr) -> Expr:
        """The bracket <strain>: zero in compression, unless the material says `tension_only=False`."""
        return ufl.conditional(ufl.gt(strain, _TAUT), strain, 0) if self._tension_only else strain

    @cached_property
    def I1(self) -> Expr:
        """tr C"""
        return ufl.tr(self.tensor)

    @cached_property
    def I2(self) -> Expr:
        """(I1² - tr C²)/2"""
        return (self.I1**2 - ufl.inner(self.tensor, self.tensor)) / 2

    @cached_property
    def I3(self) -> Expr:
        """det C, which is 1 with the split"""
        return ufl.det(self.tensor)

    @cached_property
    def I4(self) -> list[Expr]:
        """f·C f, the square of each fibre's stretch"""
        return [ufl.dot(f, self.tensor * f) for f in self.fibres]

    @cached_property
    def I5(self) -> list[Expr]:
        """f·C² f for each fibre"""
        return [ufl.dot(self.tensor * f, self.tensor * f) for f in self.fibres]

    @cached_property
    def e(self) -> list[Expr]:
        """<I4 - i4_0> for each fibre"""
        return [self.tension(I4 - self.i4_0) for I4 in self.I4]

    @cached_property
    def E(self) -> Expr:
        """(C - I)/2, the Green strain"""
        return (self.tensor - ufl.Identity(3)) / 2


def exponential(a: Expr, b: Expr, x: Expr) -> Expr:
    """a/(2b) (exp(b x) - 1): the stiffening term of most tissue laws, which starts as a x/2."""
    return a / (2 * b) * (ufl.exp(b * x) - 1)
