"""Finding nodes of a graph that are equal whatever its inputs are, by trying random numbers."""

from collections.abc import Sequence

import numpy as np

from .graph import Graph, Node
from .operations import OPERATIONS

_SAMPLES = 256
_EXACT = ("+", "*", "/", "if")
_CONDITIONS = ("<", "<=", "==", "and", "or", "not")


def symmetrised(graph: Graph, matrix: Sequence[Sequence[Node]]) -> list[list[Node]]:
    """A square matrix in which two mirrored entries that are equal have one node."""
    values = _sampled(graph, [entry for row in matrix for entry in row])

    def one_of(a: Node, b: Node) -> Node:
        equal = np.abs(values[a] - values[b]) <= 1e-8 * np.abs(values[a] + values[b])
        return min(a, b) if np.all(equal) else a

    return [[one_of(entry, matrix[j][i]) for j, entry in enumerate(row)] for i, row in enumerate(matrix)]


def _sampled(graph: Graph, outputs: Sequence[Node]) -> dict[Node, np.ndarray]:
    """Conditions and functions such as exp get random values, as the inputs do.

    What holds for any values of them holds for their true ones. So every branch is tried, and no domain is left.
    """
    random, values = np.random.default_rng(0), {}
    with np.errstate(all="ignore"):
        for node in graph.needed(outputs):
            name = graph.nodes[node][0]
            if name == "number":
                values[node] = np.full(_SAMPLES, graph.value(node))
            elif name in _EXACT:
                values[node] = OPERATIONS[name].on_arrays(*(values[x] for x in graph.operands(node)))
            elif name in _CONDITIONS:
                values[node] = random.random(_SAMPLES) < 0.5
            else:
                values[node] = random.uniform(-1, 1, _SAMPLES)
    return values
