"""A material's energy and its derivatives, as programs that run on arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import ufl

from ..autodiff.graph import Graph, Node, vectors
from ..autodiff.program import Program
from ..laws import Material
from ..laws.functions import Expr
from ..laws.symbols import symbols, symmetric


class Derivatives:
    """The energy L as a function of z, with the material's numbers left as inputs.

    z holds the six components of C. If `constrained`, the multipliers follow: the pressure of an incompressible
    material, and one for each constraint. A shear component of z stands for two entries of C.
    """

    def __init__(self, material: Material, constrained: bool = False) -> None:
        material.require_elastic("a deformation without a path")
        self._start(material, constrained, list(material.numbers))
        self.energy = self._add(
            [material.energy(self._C, self._J, self._symbols) + self._volume_and_constraints]
        )

    def _start(self, material: Material, constrained: bool, names: list[str]) -> None:
        """Make the symbols, and a graph that has them as its inputs."""
        self.material, self.names = material, names
        own, incompressible = len(material.constraints), not material.compressible
        self.size = 6 + constrained * (incompressible + own)
        z, vector = symbols(self.size), symbols(len(names))
        self._symbols = numbers = self._as_the_law_sees({name: vector[i] for i, name in enumerate(names)})
        self._pressure = z[6] if constrained and incompressible else 0
        self._C = symmetric(z)
        self._J = J = ufl.sqrt(ufl.det(self._C))
        L = material.volumetric_energy(J, numbers)
        if constrained:
            L += material.constraint_energy(
                self._C, J, numbers, [z[self.size - own + i] for i in range(own)], 1
            )
            L -= self._pressure * (J - material.grown_volume(numbers))
        self._volume_and_constraints = L
        self.graph = g = Graph()
        self.z = [g.input(i) for i in range(self.size)]
        self.numbers = {name: g.input(self.size + i) for i, name in enumerate(names)}
        self._add = partial(g.add, leaf=vectors({z: self.z, vector: list(self.numbers.values())}))
        self._programs: dict[Any, Program] = {}

    def _as_the_law_sees(self, numbers: dict[str, Expr]) -> dict[str, Expr]:
        return numbers

    @cached_property
    def gradient(self) -> list[Node]:
        return self.graph.gradient(self.energy[0], self.z)

    @cached_property
    def hessian(self) -> list[Node]:
        """By rows. It is symmetric, so only the upper triangle is used."""
        rows = self.graph.jacobian(self.gradient, self.z)
        return [rows[min(i, k)][max(i, k)] for i in range(self.size) for k in range(self.size)]

    def _program(self, order: int, by: tuple[str, ...]) -> Program:
        if (order, by) not in self._programs:
            nodes = self.energy + (self.gradient if order else []) + (self.hessian if order == 2 else [])
            slopes = [self.graph.derivatives(nodes[: 1 + self.size], self.numbers[name]) for name in by]
            self._programs[order, by] = Program(
                self.graph, nodes + [node for each in slopes for node in each]
            )
        return self._programs[order, by]

    def __call__(
        self, z: Sequence[np.ndarray], numbers: Mapping[str, Any], order: int, by: Sequence[str] = ()
    ) -> np.ndarray:
        """Rows of L, its gradient and Hessian up to `order`, then the derivatives of L and its gradient by some
        numbers.
        """
        return self._program(order, tuple(by))([*z, *(numbers[name] for name in self.names)], len(z[0]))

    def is_linear_in(self, name: str) -> bool:
        by = self.numbers[name]
        return self.graph.derivatives(self.graph.derivatives(self.energy, by), by) == [self.graph.zero]

    def fault(
        self, z: Sequence[float], numbers: Mapping[str, float], order: int, by: Sequence[str] = ()
    ) -> str:
        """Why the values at one state are not finite."""
        law = self.material.law
        operation, operands = self._program(order, tuple(by)).first_fault(
            [*z, *(numbers[n] for n in self.names)]
        )
        if (
            list(z[:6]) == [1, 1, 1, 0, 0, 0]
            and operation in ("ln", "sqrt", "**")
            and abs(operands[0]) < 1e-12
        ):
            return (
                f"{law.name} has no finite stress or tangent in the reference configuration, where "
                f"it takes {operation} of 0. Add a small "
                "number: for example, write ufl.sqrt(x + 1e-12) in place of ufl.sqrt(x)."
            )
        if (
            operation in ("ln", "sqrt", "**", "acos", "asin")
            and not operands[0] > (operation[0] == "a") * 1e300
        ):
            where = (
                f", which needs {law.domain}"
                if law.domain
                else f": it takes {operation} of {operands[0]:.3g}"
            )
            return f"the state is outside the domain of {law.name}{where}. Use a smaller deformation."
        if operation == "/" and operands[1] == 0:
            return f"{law.name} or its derivative divides by zero in this state. Check its parameters."
        return f"{law.name} overflows in this state. Use a smaller deformation, or check its exponents."
