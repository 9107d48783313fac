"""Powers of a strain in a user's law, made safe where the strain is zero."""

import ufl
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from .functions import Expr

_NEAR_ZERO = 1e-12  # well above the round-off of an invariant


def with_safe_powers(W: Expr) -> Expr:
    """Regularise powers at zero. (I1 - 3)^1.5 has a finite tangent at rest, but the chain rule gives ∞ × 0 there."""
    return map_expr_dag(_SafePowers(), W)


class _SafePowers(MultiFunction):
    expr = MultiFunction.reuse_if_untouched

    def variable(self, invariant: Expr) -> Expr:
        return invariant

    def power(self, power: Expr, x: Expr, n: Expr) -> Expr:
        """Near zero it continues as its Taylor polynomial, which is exact for n = 1 and n = 2."""
        if isinstance(n, ufl.classes.RealValue) and (n.value() < 1 or n.value() % 1 == 0):
            return self.reuse_if_untouched(power, x, n)
        is_near = ufl.And(x > -_NEAR_ZERO, x < _NEAR_ZERO)  # UFL's abs(abs(x)) is a cycle
        base = ufl.conditional(is_near, _NEAR_ZERO, x)
        offset = ufl.conditional(is_near, x / _NEAR_ZERO - 1, 0)
        return base**n * (1 + n * offset + n * (n - 1) / 2 * offset**2)
