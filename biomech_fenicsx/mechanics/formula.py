"""A prescribed value: UFL of the position and of constants, such as loads and the time."""

from typing import Any

import numpy as np
import ufl

from ..autodiff.graph import Graph, Node, Untraceable
from ..autodiff.program import Program
from ..core.errors import InputError
from ..core.validation import number_array
from ..laws.functions import Expr


def as_expression(name: str, value: Any) -> Expr:
    """From UFL, numbers, or nested lists of either."""
    if isinstance(value, ufl.classes.Expr):
        return value
    if isinstance(value, list | tuple) and value:
        parts = [as_expression(name, each) for each in value]
        if len({part.ufl_shape for part in parts}) > 1:
            raise InputError(f"the entries of {name} must have the same shape.")
        return ufl.as_tensor(parts)
    numbers = number_array(name, value)
    return ufl.as_tensor(numbers.tolist()) if numbers.ndim else ufl.as_ufl(numbers.item())


def flattened(expression: Expr) -> list[Expr]:
    """Its components in turn."""
    return [expression[i] if i else expression for i in np.ndindex(expression.ufl_shape)]


class Formula:
    """Call it with positions, for a row of components at each. It uses the present values of the constants."""

    def __init__(self, name: str, expression: Expr) -> None:
        graph, self._name = Graph(), name
        self._constants: list[tuple[Expr, tuple[int, ...]]] = []

        def leaf(symbol: Expr, component: tuple[int, ...]) -> Node:
            if isinstance(symbol, ufl.SpatialCoordinate):
                return graph.input(component[0])
            if not isinstance(symbol, ufl.Constant):
                raise Untraceable(type(symbol).__name__)
            self._constants.append((symbol, component))
            return graph.input(2 + len(self._constants))

        try:
            self._program = Program(graph, graph.add(flattened(expression), leaf))
        except Untraceable:
            raise InputError(
                f"{name} may use only numbers, loads, parameters, c.t and the position ufl.SpatialCoordinate. "
                "Write anything else into the weak form."
            ) from None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        constants = [constant.value[component] for constant, component in self._constants]
        return self._program([*x.T, *constants], len(x)).T
