"""Some nodes of a graph, as instructions on numbered registers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...autodiff.graph import Graph, Node
from ...autodiff.operations import OPERATIONS, written

# loops.c has the first two itself, and gets the others from `C_CASES`.
_NAMES = ("*+", "output", *OPERATIONS)
C_CASES = " ".join(
    f"case {_NAMES.index(name)}: BY_NUMBER({written(operation.c, *'xyz')});"
    for name, operation in OPERATIONS.items()
)

type _Step = tuple[str, tuple[Node, ...]]  # an operation, and its operands


def translate(
    graph: Graph, outputs: Sequence[Node], varying: Sequence[Node], uniform: Sequence[Node]
) -> dict[str, Any]:
    """The code that gives the outputs, in a form that JSON can hold.

    The registers begin with the inputs that are `varying` from point to point, those that are `uniform`, and the
    `numbers`. An instruction is five integers: the operation, its result and three operands. The first
    `setup_length` of them are the same at all points.
    """
    order = graph.needed(outputs)
    numbers = sorted({graph.zero, graph.one, *(node for node in order if graph.value(node) is not None)})
    register = {node: i for i, node in enumerate([*varying, *uniform, *numbers])}
    steps = _fused(graph, order, outputs)

    lasting = {*uniform, *numbers}
    setup = []
    for node, (_, operands) in steps.items():
        if lasting.issuperset(operands):
            lasting.add(node)
            setup.append(node)
    loop = [node for node in steps if node not in lasting]
    lasting.update(varying)
    last_use = {operand: node for node in loop for operand in steps[node][1]}

    code: list[int] = []
    free: list[int] = []
    count = len(register)
    rows: dict[Node, list[int]] = {}
    for row, node in enumerate(outputs):
        rows.setdefault(node, []).append(row)

    def emit(name: str, result: int, *operands: Node) -> None:
        code.extend([_NAMES.index(name), result, *(register[x] for x in operands), 0, 0][:5])

    for node in setup + loop:
        name, operands = steps[node]
        register[node], count = (free.pop(), count) if free else (count, count + 1)
        emit(name, register[node], *operands)
        for row in () if node in lasting else rows.pop(node, ()):
            emit("output", row, node)
        # Registers are used again as soon as possible, which keeps them in the processor's cache.
        free += [register[x] for x in {node, *operands} - lasting if last_use.get(x, node) == node]
    for node, unwritten in rows.items():
        for row in unwritten:
            emit("output", row, node)
    return {
        "instructions": code,
        "setup_length": len(setup),
        "registers": count,
        "outputs": len(outputs),
        "numbers": [graph.value(node) for node in numbers],
    }


def _fused(graph: Graph, order: Sequence[Node], outputs: Sequence[Node]) -> dict[Node, _Step]:
    """The operations. A product that only one sum uses becomes a part of that sum.

    Every sum and product is written as a b + c, so that the processor can predict nearly every instruction.
    """
    steps = {node: (graph.nodes[node][0], x) for node in order if (x := graph.operands(node))}
    steps |= _divided_powers(graph, steps)
    uses = Counter([*outputs, *(x for _, operands in steps.values() for x in operands)])
    for node, (name, operands) in list(steps.items()):
        for product, other in (operands[::-1], operands) if name == "+" else ():
            if uses[product] == 1 and graph.nodes[product][0] == "*":
                steps[node] = ("*+", (*steps.pop(product)[1], other))
                break
    for node, (name, operands) in steps.items():
        if name in ("+", "*"):
            steps[node] = ("*+", (graph.one, *operands) if name == "+" else (*operands, graph.zero))
    return steps


def _divided_powers(graph: Graph, steps: Mapping[Node, _Step]) -> dict[Node, _Step]:
    """A negative power as the one above it over its base, as in the derivatives of J^(-2/3). A power is slow."""
    known: dict[tuple[Node, float], Node] = {}
    quotients: dict[Node, _Step] = {}
    for node, (name, operands) in steps.items():
        if name == "**" and (exponent := graph.value(operands[1]) or 0) < 0:
            known[operands[0], round(exponent, 14)] = node
            if above := known.get((operands[0], round(exponent + 1, 14))):
                quotients[node] = ("/", (above, operands[0]))
    return quotients
