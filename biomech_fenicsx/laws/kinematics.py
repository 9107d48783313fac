"""The right Cauchy-Green tensor, with the invariants that laws are written in."""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import ufl
from ufl.algorithms.analysis import extract_type
from ufl.corealg.traversal import unique_post_traversal

from ..core.errors import InputError
from .functions import Expr, power_sum

# At rest a fibre's strain is round-off of either sign. Treating it as tension gives every point the same
# tangent, and the stiffer one, from which Newton's method does not overshoot.
_TAUT = -1e-14


def _invariant(formula: Callable[[Any], Expr]) -> Any:
    """A quantity that is worked out from the bare tensor and marked as a UFL variable, for `gradient`."""

    @functools.wraps(formula)
    def marked(self: Any) -> Expr:
        value = formula(self)
        return [ufl.variable(each) for each in value] if isinstance(value, list) else ufl.variable(value)

    return cached_property(marked)


def gradient(W: Expr, F: Expr) -> Expr:
    """∂W/∂F by the chain rule through the invariants. The kernel is far smaller than that of diff(W, F)."""
    variables = [node for node in unique_post_traversal(W) if isinstance(node, ufl.classes.Variable)]
    within = extract_type(F, ufl.classes.Variable)  # F, and any that it is made of
    invariants = [v for v in variables if extract_type(v.expression(), ufl.classes.Variable) == within]
    terms = [
        ufl.inner(ufl.diff(W, v), ufl.diff(v, F)[..., i, j])
        for i in range(3)
        for j in range(3)
        for v in invariants
    ]
    n = len(invariants)
    return ufl.as_matrix([[sum(terms[(3 * i + j) * n :][:n]) for j in range(3)] for i in range(3)])


class CauchyGreen:
    """The first argument of every law: C in the local frame, isochoric unless the material is not split.

    A quantity that belongs to a direction is a list, with an entry for each fibre family.
    """

    def __init__(
        self, tensor: Expr, fibres: Sequence[Expr] = (), tension_only: bool = True, i4_0: Expr = 1
    ) -> None:
        self._C, self._fibres, self._tension_only, self._i4_0 = tensor, list(fibres), tension_only, i4_0
        self._used: set[str] = set()  # those of the fibres and the two options that the law has asked for

    def _part(self, directions: int | None, **options: Any) -> "CauchyGreen":
        """The same tensor, as one law of a sum sees it: with the first directions only, and its own options."""
        inherited = {"tension_only": self._tension_only, "i4_0": self._i4_0}
        part = CauchyGreen(self._C, self._fibres[:directions], **inherited | options)
        part._used = self._used
        return part

    @property
    def i4_0(self) -> Expr:
        """The material's option: the I4 at which fibres begin to bear load"""
        self._used.add("i4_0")
        return self._i4_0

    @property
    def fibres(self) -> list[Expr]:
        """The unit directions f in the undeformed body"""
        if not self._fibres:
            raise InputError("the law uses fibres, but none is given. Set fibre_angles or directions.")
        self._used.add("fibres")
        return self._fibres

    @property
    def _pair(self) -> list[Expr]:
        if len(self.fibres) < 2:
            raise InputError("the law couples two directions, but one is given. Add the second.")
        return self.fibres[:2]

    def tension(self, strain: Expr) -> Expr:
        """The bracket <strain>: zero in compression, unless the material has tension_only = false"""
        self._used.add("tension_only")
        return ufl.conditional(ufl.gt(strain, _TAUT), strain, 0) if self._tension_only else strain

    @_invariant
    def tensor(self) -> Expr:
        """C itself"""
        return self._C

    @_invariant
    def I1(self) -> Expr:
        """tr C"""
        return ufl.tr(self._C)

    @_invariant
    def I2(self) -> Expr:
        """(I1² - tr C²)/2"""
        return (ufl.tr(self._C) ** 2 - ufl.inner(self._C, self._C)) / 2

    @_invariant
    def I3(self) -> Expr:
        """det C, which is 1 with the split"""
        return ufl.det(self._C)

    @_invariant
    def I4(self) -> list[Expr]:
        """f·C f, the square of the stretch; a list"""
        return [ufl.dot(f, self._C * f) for f in self.fibres]

    @_invariant
    def I5(self) -> list[Expr]:
        """f·C² f; a list"""
        return [ufl.dot(self._C * f, self._C * f) for f in self.fibres]

    @property
    def I6(self) -> Expr:
        """I4 of the second direction"""
        return self._pair and self.I4[1]

    @property
    def I7(self) -> Expr:
        """I5 of the second direction"""
        return self._pair and self.I5[1]

    @_invariant
    def I8(self) -> Expr:
        """f1·C f2"""
        return ufl.dot(self._pair[0], self._C * self._pair[1])

    @property
    def cos0(self) -> Expr:
        """f1·f2, which is I8 without deformation"""
        return ufl.dot(*self._pair)

    @property
    def I9(self) -> Expr:
        """(f1·f2)²"""
        return self.cos0**2

    @cached_property
    def K5(self) -> list[Expr]:
        """f·cof(C) f = I5 - I1 I4 + I2, the square of the stretch of the area normal to f; a list"""
        return [I5 - self.I1 * I4 + self.I2 for I4, I5 in zip(self.I4, self.I5, strict=True)]

    @cached_property
    def R(self) -> list[Expr]:
        """(I1 I4 - I5)/2, Zhao's share of I2 for a direction, as I4 is its share of I1; a list"""
        return [(self.I1 * I4 - I5) / 2 for I4, I5 in zip(self.I4, self.I5, strict=True)]

    @cached_property
    def e(self) -> list[Expr]:
        """<I4 - i4_0>; a list"""
        return [self.tension(I4 - self.i4_0) for I4 in self.I4]

    @cached_property
    def s(self) -> list[Expr]:
        """<√I4 - √i4_0>; a list"""
        return [self.tension(ufl.sqrt(I4) - ufl.sqrt(self.i4_0)) for I4 in self.I4]

    @cached_property
    def e5(self) -> list[Expr]:
        """<I5 - i4_0²>; a list"""
        return [self.tension(I5 - self.i4_0**2) for I5 in self.I5]

    @cached_property
    def E(self) -> Expr:
        """(C - I)/2, the Green strain"""
        return (self.tensor - ufl.Identity(3)) / 2

    @property
    def J1(self) -> Expr:
        """tr E"""
        return (self.I1 - 3) / 2

    @property
    def J2(self) -> Expr:
        """(J1² - tr E²)/2"""
        return (self.I2 - 2 * self.I1 + 3) / 4

    @property
    def E4(self) -> list[Expr]:
        """f·E f; a list"""
        return [(I4 - 1) / 2 for I4 in self.I4]

    @property
    def E5(self) -> list[Expr]:
        """f·E² f; a list"""
        return [(I5 - 2 * I4 + 1) / 4 for I4, I5 in zip(self.I4, self.I5, strict=True)]

    @_invariant
    def Ef(self) -> list[Expr]:
        """E11, E22, E33, E12, E13, E23 in the frame (f1, f2, f1 × f2) of two orthogonal directions"""
        f, E = [*self._pair, ufl.cross(*self._pair)], (self._C - ufl.Identity(3)) / 2
        return [ufl.dot(f[i], E * f[j]) for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))]

    @_invariant
    def _spectrum(self) -> list[Expr]:
        mean = ufl.tr(self._C) / 3
        D = self._C / mean - ufl.Identity(3)
        return [mean, ufl.inner(D, D) / 6, ufl.det(D) / 2]

    def stretch_sum(self, alpha: Expr) -> Expr:
        """Ls(alpha) = λ1^alpha + λ2^alpha + λ3^alpha - 3, exact also where stretches coincide"""
        mean, p, q = self._spectrum
        return mean ** (alpha / 2) * power_sum(p, q, alpha / 2) - 3


def invariants() -> dict[str, str]:
    """What a law's first argument offers."""
    members = vars(CauchyGreen).items()
    return {name: member.__doc__ or "" for name, member in members if not name.startswith("_")}
