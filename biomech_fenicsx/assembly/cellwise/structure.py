"""A key for some UFL expressions that takes one pass over them, and no differentiation."""

import hashlib
from collections.abc import Sequence
from typing import Any

import ufl
from ufl import classes

from ...laws.functions import Expr


class FormSignature:
    """Expressions have the same `key` if they differ only in which functions and constants they have.

    Attributes:
        symbols: Those functions and constants, in an order that is the same wherever the key is.
    """

    def __init__(self, expressions: Sequence[Expr]) -> None:
        self.symbols: list[Expr] = []
        self._numbers: dict[Any, int] = {}  # of symbols, meshes, indices and labels, as they first appear
        lines: dict[Any, int] = {}  # each distinct node, with the lines of its operands
        line_of: dict[int, int] = {}
        stack = list(expressions)[::-1]
        while stack:
            node = stack[-1]
            if waiting := [each for each in node.ufl_operands if id(each) not in line_of]:
                stack += waiting[::-1]
            elif id(stack.pop()) not in line_of:
                operands = [line_of[id(each)] for each in node.ufl_operands]
                line = (type(node).__name__, *operands) if operands else self._terminal(node)
                line_of[id(node)] = lines.setdefault(line, len(lines))
        text = repr([list(lines), [line_of[id(each)] for each in expressions]])
        self.key = hashlib.sha256(text.encode()).hexdigest()

    def _number(self, thing: Any) -> int:
        return self._numbers.setdefault(thing, len(self._numbers))

    def _mesh(self, mesh: ufl.Mesh) -> tuple[Any, ...]:
        return self._number(("mesh", mesh.ufl_id())), repr(mesh.ufl_coordinate_element())

    def _terminal(self, node: Expr) -> tuple[Any, ...]:
        if isinstance(node, classes.MultiIndex):
            return tuple(
                int(i) if isinstance(i, classes.FixedIndex) else f"i{self._number(('index', i.count()))}"
                for i in node
            )
        if isinstance(node, classes.Label):
            return "label", self._number(("label", node.count()))
        if isinstance(node, classes.Zero):
            free = [self._number(("index", i)) for i in node.ufl_free_indices]
            return "zero", node.ufl_shape, *free, node.ufl_index_dimensions
        if isinstance(node, classes.GeometricQuantity):
            return type(node).__name__, self._mesh(ufl.domain.extract_unique_domain(node))
        if isinstance(node, classes.Argument):
            space = node.ufl_function_space()
            return (
                "argument",
                node.number(),
                node.part(),
                repr(space.ufl_element()),
                self._mesh(space.ufl_domain()),
            )
        if not isinstance(node, classes.Coefficient | classes.Constant):
            return (repr(node),)
        if (name := (isinstance(node, classes.Constant), node.count())) not in self._numbers:
            self.symbols.append(node)
        if isinstance(node, classes.Constant):
            return "constant", self._number(name), node.ufl_shape, self._mesh(node.ufl_domain())
        space = node.ufl_function_space()
        return "function", self._number(name), repr(space.ufl_element()), self._mesh(space.ufl_domain())
