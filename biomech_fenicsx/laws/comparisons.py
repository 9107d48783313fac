"""Comparisons in a user's law, which Python and UFL do not always take as they are meant."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import ufl
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from ..autodiff.graph import Graph
from ..core.errors import InputError
from .functions import Expr
from .symbols import symbols

type Formula = Callable[[Expr, Mapping[str, Expr]], Sequence[Expr]]

_STATES = ([1.31, 0.93, 0.83, 0.11, 0.05, 0.07], [0.87, 1.13, 1.03, -0.09, 0.03, 0.02])  # of C


def with_masks_as_numbers(expression: Expr) -> Expr:
    """As in NumPy, a comparison that is used as a number is 1 or 0."""
    return map_expr_dag(_Masks(), expression)


class _Masks(MultiFunction):
    condition = conditional = MultiFunction.reuse_if_untouched

    def variable(self, invariant: Expr) -> Expr:
        return invariant

    def expr(self, node: Expr, *operands: Expr) -> Expr:
        numbers = (ufl.conditional(x, 1, 0) if isinstance(x, ufl.classes.Condition) else x for x in operands)
        return self.reuse_if_untouched(node, *numbers)


def require_no_branch(name: str, formula: Formula, values: Mapping[str, float]) -> None:
    """Refuse a law that gives other numbers for the values of its parameters than for their symbols.

    To Python a symbol is always true, and equal to no number. So `if k == 0` takes the wrong branch in silence.
    `formula` takes the six components of C, and the parameters.
    """
    c, vector = symbols(6), symbols(len(values) + 1)
    by_symbols = {key: vector[i] for i, key in enumerate(values)}

    def numbers(parameters: Mapping[str, Expr]) -> np.ndarray:
        expressions, graph = formula(c, parameters), Graph()

        def at(state: list[float]) -> list[float | None]:
            known = {c: state, vector: list(values.values())}
            nodes = graph.add(
                expressions, lambda symbol, component: graph.number(known[symbol][component[0]])
            )
            return [graph.value(node) for node in nodes]

        return np.array([at(state) for state in _STATES], dtype=float)

    def differs(parameters: Mapping[str, Expr]) -> bool:
        try:
            used, meant = numbers(by_symbols), numbers(parameters)
        except (InputError, ArithmeticError, ValueError):  # such as a division by 0 in an idle branch
            return False
        return used.shape != meant.shape or bool(
            np.any(abs(used - meant) > 1e-9 * (abs(used) + abs(meant)) + 1e-300)
        )

    for convert in (float, ufl.as_ufl):  # each fails in some laws
        if not differs({key: convert(x) for key, x in values.items()}):
            continue
        keys = [key for key, x in values.items() if differs(by_symbols | {key: convert(x)})]
        raise InputError(
            f"law {name!r} tests {keys[0] if keys else 'a parameter'} with Python's `if`, `==` or `not`, "
            "which do not see its value. Write ufl.conditional(ufl.eq(k, 0), a, b) instead."
        )
