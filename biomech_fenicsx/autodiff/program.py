"""Running a graph on arrays."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .graph import Graph, Node
from .operations import OPERATIONS

_CHUNK = 8192  # points at a time, so that the intermediate values stay in the processor's cache


_FEW = 300


class Program:
    """The operations that lead to some nodes of a graph, as NumPy calls."""

    def __init__(self, graph: Graph, outputs: Sequence[Node]) -> None:
        order = graph.needed(outputs)
        self._graph, self._outputs = graph, list(outputs)
        self._numbers = {node: np.float64(v) for node in order if (v := graph.value(node)) is not None}
        self._inputs = {node: graph.nodes[node][1] for node in order if graph.nodes[node][0] == "input"}
        last_use = {operand: node for node in order for operand in graph.operands(node)}
        for node in outputs:
            last_use.pop(node, None)
        self._steps = [
            (
                node,
                OPERATIONS[graph.nodes[node][0]].on_arrays,
                x,
                [a for a in set(x) if last_use.get(a) == node],
            )
            for node in order
            if (x := graph.operands(node))
        ]

    def __call__(self, inputs: Sequence[Any], size: int) -> np.ndarray:
        """The outputs, one row each, from inputs that are numbers or arrays of `size` entries."""
        if size <= _FEW:
            return self._by_levels(inputs, size)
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

    @cached_property
    def _levels(self) -> tuple[dict[Node, int], list[tuple[Any, slice, np.ndarray]]]:
        """A row for each node, and the batches of like operations that do not depend on one another."""
        depth, batches = dict.fromkeys([*self._numbers, *self._inputs], 0), defaultdict(list)
        row = {node: i for i, node in enumerate(depth)}
        for node, operation, operands, _ in self._steps:
            depth[node] = 1 + max(depth[operand] for operand in operands)
            batches[depth[node], operation].append((node, operands))
        levels = []
        for (_, operation), members in sorted(batches.items(), key=lambda batch: batch[0][0]):
            rows = slice(len(row), len(row) + len(members))
            row |= {node: rows.start + i for i, (node, _) in enumerate(members)}
            levels.append(
                (operation, rows, np.array([[row[x] for x in operands] for _, operands in members]).T.copy())
            )
        return row, levels

    def _by_levels(self, inputs: Sequence[Any], size: int) -> np.ndarray:
        """On few points a call costs more than its arithmetic, so each call does a batch of operations."""
        row, levels = self._levels
        values = np.empty((len(row), size))
        values[: len(self._numbers)] = np.array(list(self._numbers.values()))[:, None]
        for node, i in self._inputs.items():
            values[row[node]] = inputs[i]
        with np.errstate(all="ignore"):
            for operation, rows, operands in levels:
                values[rows] = operation(*values.take(operands, axis=0))
        return values[[row[node] for node in self._outputs]]

    def first_fault(self, inputs: Sequence[float]) -> tuple[str, list[float]]:
        """The operation, with its operands, that makes an output infinite or NaN at one point."""
        values: dict[Node, Any] = self._numbers | {node: inputs[i] for node, i in self._inputs.items()}
        with np.errstate(all="ignore"):
            for node, operation, operands, _ in self._steps:
                values[node] = operation(*(values[operand] for operand in operands))
        faulty = [node for node in self._outputs if not np.isfinite(values[node])]
        while faulty:
            name, operands = self._graph.nodes[faulty[0]][0], self._graph.operands(faulty[0])
            taken = [operands[1 if values[operands[0]] else 2]] if name == "if" else operands
            faulty = [operand for operand in taken if not np.isfinite(values[operand])]
            if not faulty:
                return name, [float(values[operand]) for operand in operands]
        return "", []
