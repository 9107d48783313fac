"""UFL on a mesh, as a graph of scalar operations on what is known at a point.

That is the constants, the reference normal of a facet, and the fields: their values, and their gradients on the
reference cell. The coordinates are a field like any other.
"""

import math
import sys
from collections.abc import Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
from ufl.domain import extract_unique_domain

from ...autodiff import graph, operations
from ...autodiff.graph import Graph, Node, Untraceable
from ...laws.functions import Expr
from ...runtime.cache import source_checksum
from . import instructions

COORDINATES, NORMAL = -1, -2  # beside the numbers of the symbols

# UFL writes these in terms of the Jacobian and the reference normal.
_DERIVED_GEOMETRY = (classes.JacobianInverse, classes.JacobianDeterminant, classes.FacetNormal)

type Uses = list[
    tuple[int, list[int]]
]  # some fields, each with its derivatives: 0 for the value, 1 on for the gradient


def version() -> str:
    """For the key of anything that is traced and remembered."""
    files = (
        __file__,
        graph.__file__,
        operations.__file__,
        instructions.__file__,
        str(Path(__file__).with_name("loops.c")),
    )
    return f"{[source_checksum(file) for file in files]} {ufl.__version__}"


class Tracer:
    """The inputs of its `graph` are labelled (symbol, derivative, component). A symbol goes by its place in a list."""

    def __init__(self, mesh: Any, symbols: Sequence[Expr]) -> None:
        self.graph, self._mesh, self._symbols = Graph(), mesh, list(symbols)
        self._number = {symbol: i for i, symbol in enumerate(symbols)}
        self._geometry: dict[type, np.ndarray] = {}

    def add(self, expression: Expr) -> np.ndarray:
        """A node for each component.

        Raises:
            Untraceable: If it needs more than is known at a point, or a function that the graph lacks.
        """
        expression, limit = ufl.as_ufl(expression), sys.getrecursionlimit()
        components = [expression[i] if i else expression for i in np.ndindex(expression.ufl_shape)]
        sys.setrecursionlimit(max(limit, 20_000))  # the stress of a long law is a deep expression
        try:
            return np.reshape(self.graph.add(components, self._leaf), expression.ufl_shape)
        finally:
            sys.setrecursionlimit(limit)

    def _leaf(self, e: Expr, component: tuple[int, ...]) -> Node:
        g = self.graph
        match e:
            case classes.Constant():
                return g.input((self._number[e], 0, _flat(component, e.ufl_shape)))
            case classes.FormArgument():
                return g.input((self._field(e), 0, _flat(component, e.ufl_shape)))
            case classes.Grad() if isinstance(f := e.ufl_operands[0], classes.FormArgument):
                field, own = self._field(f), _flat(component[:-1], f.ufl_shape)
                K = self._derived(classes.JacobianInverse)[:, component[-1]].tolist()
                terms = [g("*", g.input((field, 1 + d, own)), K_d) for d, K_d in enumerate(K)]
                return reduce(partial(g, "+"), terms)
            case classes.SpatialCoordinate():
                return g.input((COORDINATES, 0, component[0]))
            case classes.Jacobian():
                return g.input((COORDINATES, 1 + component[1], component[0]))
            case classes.ReferenceNormal():
                return g.input((NORMAL, 0, component[0]))
            case classes.CellOrientation():
                return g.one
        if isinstance(e, _DERIVED_GEOMETRY):
            return int(self._derived(type(e))[component])
        raise Untraceable(type(e).__name__)

    def _derived(self, kind: type) -> np.ndarray:
        if kind not in self._geometry:
            self._geometry[kind] = self.add(apply_geometry_lowering(kind(self._mesh), (classes.Jacobian,)))
        return self._geometry[kind]

    def _field(self, function: Expr) -> int:
        """Its number, if it lives on cells like the mesh's, and all its components have the same shape functions."""
        element, cell = function.ufl_element(), extract_unique_domain(function).ufl_cell()
        plain = not element.is_mixed and element.block_size == math.prod(function.ufl_shape)
        if plain and not (element.is_quadrature or element.is_real):
            plain = element.basix_element.dof_transformations_are_permutations
        if not plain or cell != self._mesh.ufl_cell() or function not in self._number:
            raise Untraceable(str(element))
        return self._number[function]

    def _inputs(self, outputs: Sequence[Node]) -> list[tuple[int, int, int]]:
        nodes = (self.graph.nodes[node] for node in self.graph.needed(outputs))
        return sorted(node[1] for node in nodes if node[0] == "input")

    def _is_uniform(self, symbol: int) -> bool:
        return symbol == NORMAL or (symbol >= 0 and isinstance(self._symbols[symbol], classes.Constant))

    def uses(self, outputs: Sequence[Node]) -> Uses:
        """The fields on which some nodes depend."""
        found: dict[int, set[int]] = {}
        for symbol, derivative, _ in self._inputs(outputs):
            if not self._is_uniform(symbol):
                found.setdefault(symbol, set()).add(derivative)
        return [(symbol, sorted(derivatives)) for symbol, derivatives in found.items()]

    def rows(self, uses: Uses) -> list[Node]:
        """Their inputs, by field, derivative and component."""
        return [
            self.graph.input((symbol, derivative, component))
            for symbol, derivatives in uses
            for derivative in derivatives
            for component in range(self._components(symbol))
        ]

    def _components(self, symbol: int) -> int:
        function = ufl.SpatialCoordinate(self._mesh) if symbol == COORDINATES else self._symbols[symbol]
        return math.prod(function.ufl_shape)

    def code(self, outputs: Sequence[Node]) -> dict[str, Any]:
        """The instructions for some nodes, with the `fields` and the components of `constants` that they read."""
        fields = self.uses(outputs)
        uniform = [label for label in self._inputs(outputs) if self._is_uniform(label[0])]
        code = instructions.translate(
            self.graph, outputs, self.rows(fields), list(map(self.graph.input, uniform))
        )
        return code | {
            "fields": fields,
            "constants": [(symbol, component) for symbol, _, component in uniform],
        }


def _flat(component: tuple[int, ...], shape: tuple[int, ...]) -> int:
    return int(np.ravel_multi_index(component, shape)) if shape else 0
