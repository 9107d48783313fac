"""Running a graph on arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import OPERATIONS, Graph, Node

_CHUNK = 4096  # points at a time, so that the intermediate values stay in the processor's cache


class Program:
    """The operations that lead to some nodes of a graph, as NumPy calls."""

    def __init__(self, graph: Graph, outputs: Sequence[Node]) -> None:
        order = graph.needed(outputs)
        self._outputs = list(outputs)
        self._numbers = {node: np.float64(v) for node in order if (v := graph.value(node)) is not None}
        self._inputs = {node: graph.nodes[node][1] for node in order if graph.nodes[node][0] == "input"}
        last_use = {operand: node for node in order for operand in graph.operands(node)}
        for node in outputs:
            last_use.pop(node, None)
        self._steps = [
            (node, OPERATIONS[graph.nodes[node][0]], x, [a for a in set(x) if last_use.get(a) == node])
            for node in order
            if (x := graph.operands(node))
        ]

    def __call__(self, inputs: Sequence[Any], size: int) -> np.ndarray:
        """The outputs, one row each, from inputs that are numbers or arrays of `size` entries."""
        result = np.empty((len(self._outputs), size))
        with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
            for start in range(0, size, _CHUNK):
                chunk = slice(start, start + _CHUNK)
                values: dict[Node, Any] = dict(self._numbers)
                for node, i in self._inputs.items():
                    values[node] = inputs[i][chunk] if np.ndim(inputs[i]) else inputs[i]
                get = values.__getitem__
                for node, operation, operands, spent in self._steps:
                    values[node] = operation(*map(get, operands))
                    for operand in spent:
                        del values[operand]
                for row, node in zip(result, self._outputs, strict=True):
                    row[chunk] = values[node]
        return result
