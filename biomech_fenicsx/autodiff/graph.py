"""A UFL expression as a graph of scalar operations, which can be differentiated and run on arrays.

UFL differentiates tensors symbolically, which takes seconds for a tangent and leaves a compiler to remove
the repetition. On scalars that are stored once each, the same rules take milliseconds and need no compiler.
"""

import functools
import heapq
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl.classes as U
from ufl import as_vector
from ufl.algorithms import expand_derivatives

from ..core.errors import InputError
from .operations import OPERATIONS, Formula

type Node = int  # a position in the graph; operands come before the nodes that use them
type Leaf = Callable[
    [Expr, tuple[int, ...]], Node
]  # gives the node for a component of a symbol, or of its gradient

_BINARY = {
    U.Sum: "+", U.Product: "*", U.Division: "/", U.Power: "**", U.LT: "<", U.LE: "<=", U.EQ: "==",
    U.AndCondition: "and", U.OrCondition: "or",
}  # fmt: skip


type Expr = Any  # of UFL


class Untraceable(InputError):
    """An expression has a part that a graph cannot hold."""

    def __init__(self, part: str) -> None:
        super().__init__(f"the law uses UFL's {part}. Write it with elementary functions.")


class Graph:
    """Scalar operations, each stored once. A node is ("number", value), ("input", label) or (name, *operands)."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._index: dict[tuple[Any, ...], Node] = {}
        self._slopes: dict[Node, dict[Node, Node]] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def _store(self, *node: Any) -> Node:
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def number(self, value: float) -> Node:
        return self._store("number", float(value))

    def input(self, label: Hashable) -> Node:
        return self._store("input", label)

    def value(self, node: Node) -> float | None:
        """The node's value, if it is a number."""
        return self.nodes[node][1] if self.nodes[node][0] == "number" else None

    def operands(self, node: Node) -> tuple[Node, ...]:
        return self.nodes[node][1:] if self.nodes[node][0] in OPERATIONS else ()

    def __call__(self, name: str, *operands: Node) -> Node:
        """The node for an operation, simplified where an operand is zero, one or a number."""
        values = [self.value(x) for x in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[name].on_arrays(*values))
        if name in ("+", "*"):
            operands = tuple(sorted(operands))  # which also puts zero and one first
        node: tuple[Any, ...] = (name, *operands)
        match node:
            case ("+", self.zero, x) | ("*", self.one, x) | ("/" | "**", x, self.one):
                return x
            case "*" | "/", self.zero, _:
                return self.zero
            case "**", _, self.zero:
                return self.one
            case "**", x, _ if values[1] in range(2, 9):  # products are far quicker than powers
                return self("*", x, self("**", x, self.number(int(values[1] or 0) - 1)))
            case "if", _, x, y if x == y or values[0] is not None:
                return x if values[0] else y
        return self._store(*node)

    def product(self, *factors: Node) -> Node:
        return functools.reduce(functools.partial(self, "*"), factors)

    def needed(self, outputs: Sequence[Node], ends: Container[Node] = ()) -> list[Node]:
        """The nodes that the outputs depend on, as far back as `ends`, in an order fit for evaluation."""
        seen, stack = set(outputs), list(outputs)
        while stack:
            fresh = set() if (node := stack.pop()) in ends else set(self.operands(node)) - seen
            seen |= fresh
            stack += fresh
        return sorted(seen)

    def gradient(self, output: Node, inputs: Sequence[Node]) -> list[Node]:
        """Differentiate one node with respect to many inputs, in reverse mode."""
        weights = {output: self.one}
        for node, partials in reversed(self._linearised([output], inputs).items()):
            for x, partial in partials.items():
                weights[x] = self(
                    "+", weights.get(x, self.zero), self("*", weights.get(node, self.zero), partial)
                )
        return [weights.get(node, self.zero) for node in inputs]

    def jacobian(self, outputs: Sequence[Node], inputs: Sequence[Node]) -> list[list[Node]]:
        """Differentiate many nodes with respect to many inputs, by eliminating the nodes between them.

        The node that takes the fewest products goes first (Markowitz's rule). For a tangent, that needs far fewer
        operations than forward mode does.
        """
        sources = self._linearised(outputs, inputs)
        between = list(sources)
        sources |= {-1 - row: {node: self.one} for row, node in enumerate(outputs)}
        users: dict[Node, set[Node]] = defaultdict(set)
        for node, partials in sources.items():
            for x in partials:
                users[x].add(node)

        def cost(node: Node) -> int:
            return (len(sources[node]) - 1) * (len(users[node]) - 1)

        queue, remaining = sorted((cost(node), node) for node in between), set(between)
        while queue:
            known_cost, node = heapq.heappop(queue)
            if node not in remaining or known_cost != cost(node):
                continue
            remaining.remove(node)
            for user in sorted(users[node]):
                outer = sources[user].pop(node)
                for x, inner in sources[node].items():
                    sources[user][x] = self("+", sources[user].get(x, self.zero), self("*", outer, inner))
            for x in sources[node]:
                users[x] = users[x] - {node} | users[node]
            for neighbour in remaining & {*sources[node], *users[node]}:
                heapq.heappush(queue, (cost(neighbour), neighbour))
        return [[sources[-1 - row].get(x, self.zero) for x in inputs] for row in range(len(outputs))]

    def _linearised(self, outputs: Sequence[Node], inputs: Sequence[Node]) -> dict[Node, dict[Node, Node]]:
        """For the nodes between the inputs and the outputs, in order: their derivatives by earlier ones.

        An inactive branch may be NaN, and must not be multiplied by zero. So each conditional is differentiated
        in forward mode, with respect to the safe nodes that it depends on.
        """
        order = self.needed(outputs)
        choices = {node for node in order if self.nodes[node][0] == "if"}
        safe, varying = set(self.needed(outputs, choices)), set(inputs)
        for node in order:
            if self.nodes[node][0] in ("number", "input", "+", "*") and safe.issuperset(self.operands(node)):
                safe.add(node)
            if not varying.isdisjoint(self.operands(node)):
                varying.add(node)
        found: dict[Node, dict[Node, Node]] = {}
        for node in sorted(safe & varying - set(inputs)):
            partials = [
                (x, self._partial(node, i)) for i, x in enumerate(self.operands(node)) if x in varying
            ]
            if node in choices:
                behind = [x for x in self.needed(self.operands(node)[1:], safe) if x in safe]
                ends = dict.fromkeys([*behind, self.operands(node)[0]], self.zero)
                partials = [
                    (x, self._forwards([node], ends | {x: self.one})[0]) for x in behind if x in varying
                ]
            found[node] = {}
            for x, partial in partials:
                if partial != self.zero:
                    found[node][x] = self("+", found[node].get(x, self.zero), partial)
        return found

    def derivatives(self, outputs: Sequence[Node], by: Node) -> list[Node]:
        """Differentiate with respect to one input, in forward mode. As in UFL, an inactive branch has no effect."""
        return self._forwards(outputs, self._slopes.setdefault(by, {by: self.one}))

    def _forwards(self, outputs: Sequence[Node], d: dict[Node, Node]) -> list[Node]:
        """Extend the known derivatives d to the outputs."""
        for node in self.needed(outputs, d):
            if node in d:
                continue
            name, x = self.nodes[node][0], self.operands(node)
            if name == "if":
                d[node] = self("if", x[0], d[x[1]], d[x[2]])
                continue
            d[node] = self.zero
            for i, operand in enumerate(x):
                if d[operand] != self.zero:
                    d[node] = self("+", d[node], self("*", self._partial(node, i), d[operand]))
        return [d[node] for node in outputs]

    def _partial(self, node: Node, i: int) -> Node:
        """The derivative of a node by its operand i."""
        partials = OPERATIONS[self.nodes[node][0]].partials
        known = dict(zip("fxyz", (node, *self.operands(node)), strict=False))
        return self._formula(partials[i], known) if partials else self.zero

    def _formula(self, formula: Formula, known: Mapping[str, Node]) -> Node:
        if isinstance(formula, tuple):
            return self(formula[0], *(self._formula(operand, known) for operand in formula[1:]))
        return known[formula] if isinstance(formula, str) else self.number(formula)

    def add(self, expressions: Sequence[Expr], leaf: Leaf) -> list[Node]:
        """Add scalar UFL expressions."""
        known: dict[tuple[Any, ...], Node] = {}

        def scalar(e: Expr, component: tuple[int, ...], indices: Mapping[int, int]) -> Node:
            key = (id(e), component, *(indices[i] for i in e.ufl_free_indices))
            if key not in known:
                known[key] = expand(e, component, indices)
            return known[key]

        def expand(e: Expr, component: tuple[int, ...], indices: Mapping[int, int]) -> Node:
            x = e.ufl_operands
            match e:
                case U.Zero():
                    return self.zero
                case U.RealValue():
                    return self.number(e.value())
                case U.Identity():
                    return self.number(component[0] == component[1])
                case U.Terminal() | U.Grad():
                    return leaf(e, component)
                case U.Variable():
                    return scalar(x[0], component, indices)
                case U.ListTensor():
                    return scalar(x[component[0]], component[1:], indices)
                case U.Indexed():
                    which = (int(i) if isinstance(i, U.FixedIndex) else indices[i.count()] for i in x[1])
                    return scalar(x[0], tuple(which), indices)
                case U.ComponentTensor():
                    bound = {i.count(): k for i, k in zip(x[1], component, strict=True)}
                    return scalar(x[0], (), {**indices, **bound})
                case U.IndexSum():
                    i = e.index().count()
                    terms = [scalar(x[0], component, {**indices, i: k}) for k in range(e.dimension())]
                    return functools.reduce(functools.partial(self, "+"), terms)
                case U.Restricted() | U.CellAvg() | U.FacetAvg() | U.ReferenceValue() | U.Derivative():
                    raise Untraceable(type(e).__name__)
            a = [scalar(operand, component if operand.ufl_shape else (), indices) for operand in x]
            match e:
                case U.Conj() | U.Real():
                    return a[0]
                case U.Conditional():
                    return self("if", *a)
                case U.GT() | U.GE():
                    return self("<" if isinstance(e, U.GT) else "<=", a[1], a[0])
                case U.NE():
                    return self("not", self("==", *a))
                case U.NotCondition():
                    return self("not", *a)
                case U.MaxValue():
                    return self("if", self("<", a[1], a[0]), *a)
                case U.MinValue():
                    return self("if", self("<", *a), *a)
            name = _BINARY.get(type(e), type(e).__name__.lower())
            if name not in OPERATIONS:
                raise Untraceable(type(e).__name__)
            return self(name, *a)

        together = expand_derivatives(as_vector(list(expressions)))
        return [scalar(together, (i,), {}) for i in range(len(expressions))]


def vectors(inputs: Mapping[Expr, Sequence[Node]]) -> Leaf:
    """For expressions in some vectors of symbols, given the nodes that stand for each."""

    def leaf(symbol: Expr, component: tuple[int, ...]) -> Node:
        if symbol not in inputs:
            raise Untraceable(type(symbol).__name__)
        return inputs[symbol][component[0]]

    return leaf
