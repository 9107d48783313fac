"""A formula in UFL that is run on arrays, with its derivatives."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...autodiff.graph import Graph, vectors
from ...autodiff.program import Program
from ...laws.functions import Expr
from ...laws.symbols import symbols
from ..formula import flattened


class Rule:
    """`formula` takes a vector of `size` unknowns, and further ones by name. A size of 0 stands for a number.

    It returns some numbers and vectors, which are joined. Arrays have a row for each point.
    """

    def __init__(self, formula: Callable[..., Sequence[Expr]], size: int, **given: int) -> None:
        self._graph, self._given = Graph(), given
        sizes = [size, *(max(each, 1) for each in given.values())]
        nodes = iter([self._graph.input(i) for i in range(sum(sizes))])
        inputs = {symbols(each): [next(nodes) for _ in range(each)] for each in sizes}
        z, *others = inputs
        named = {name: x if given[name] else x[0] for name, x in zip(given, others, strict=True)}
        outputs = [component for each in formula(z, **named) for component in flattened(each)]
        self._outputs, self._unknowns = self._graph.add(outputs, vectors(inputs)), inputs[z]
        self._values = Program(self._graph, self._outputs)

    @cached_property
    def _slopes(self) -> Program:
        rows = self._graph.jacobian(self._outputs, self._unknowns)
        return Program(self._graph, [node for row in rows for node in row])

    def _inputs(self, z: np.ndarray, given: Mapping[str, Any]) -> list[Any]:
        inputs = list(z.T.copy())
        for name, size in self._given.items():
            inputs += list(given[name].reshape(len(z), size).T.copy()) if size else [given[name]]
        return inputs

    def __call__(self, z: np.ndarray, given: Mapping[str, Any]) -> np.ndarray:
        return self._values(self._inputs(z, given), len(z)).T

    def slopes(self, z: np.ndarray, given: Mapping[str, Any]) -> np.ndarray:
        """By point, output and unknown."""
        table = self._slopes(self._inputs(z, given), len(z))
        return np.ascontiguousarray(table.T).reshape(len(z), len(self._outputs), z.shape[1])
