"""Running a graph whose outputs are some of its own inputs in the next step."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import Graph, Node
from .operations import OPERATIONS, written
from .program import Program

_ON_FLOATS: dict[str, Any] = vars(math)
_ON_ARRAYS = {
    each.python.partition("(")[0]: each.on_arrays for each in OPERATIONS.values() if "(" in each.python
}


class Recurrence:
    """What does not depend on the old values is worked out for all steps at once, on arrays.

    The little that is left must go step by step. It becomes a Python loop on floats, which is some thirty times
    quicker than NumPy on arrays of one entry.
    """

    def __init__(self, graph: Graph, old: Sequence[Node], new: Sequence[Node]) -> None:
        dependent, lines = set(old), []
        for node in graph.needed(new):
            if dependent.intersection(operands := graph.operands(node)):
                dependent.add(node)
                name = graph.nodes[node][0]
                lines.append(f"v{node} = " + written(OPERATIONS[name].python, *_names(operands)))
        known = sorted({*new, *(x for node in dependent for x in graph.operands(node))} - dependent)
        self._known = Program(graph, known)
        before, after, given = (f"[{', '.join(_names(nodes))}]" for nodes in (old, new, known))
        body = [f"if first: {before} = initial", f"yield {before}", *lines, f"{before} = {after}"]
        loop = f"def run(firsts, rows, initial):\n for first, {given} in zip(firsts, rows):\n  "
        code = compile(loop + "\n  ".join(body), "<recurrence>", "exec")
        self._quick, self._safe = dict(_ON_FLOATS), dict(_ON_ARRAYS)
        for functions in (self._quick, self._safe):
            exec(code, functions)

    def __call__(self, inputs: Sequence[Any], firsts: np.ndarray, initial: Sequence[float]) -> np.ndarray:
        """The old values of each step, a row for each. They are `initial` in the steps marked as `firsts`."""
        rows = self._known(inputs, len(firsts)).T
        try:
            return np.array(list(self._quick["run"](firsts.tolist(), rows.tolist(), initial)))
        except (ArithmeticError, ValueError):  # perhaps in a branch that is not taken, which NumPy survives
            with np.errstate(all="ignore"):
                return np.array(list(self._safe["run"](firsts, rows, np.array(initial))), dtype=float)


def _names(nodes: Sequence[Node]) -> list[str]:
    return [f"v{node}" for node in nodes]
