"""Energy, stress and tangent of a material at given deformations."""

from functools import cached_property

import numpy as np
import ufl

from ..laws import Material
from ..laws.symbols import symbols, symmetric
from .graph import Graph, Node
from .program import Program

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_FULL = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


class Derivatives:
    """A material's energy and its derivatives by C, as nodes of one graph.

    The inputs are the six components of C, then the material's numbers.
    """

    def __init__(self, material: Material) -> None:
        c, vector = symbols(6), symbols(len(material.numbers))
        C, numbers = symmetric(c), material.bind(vector)
        J = ufl.sqrt(ufl.det(C))
        W = material.energy(C, J, numbers) + material.volumetric_energy(J, numbers)
        self.graph = g = Graph()
        self.C = [g.input(i) for i in range(6)]
        self.numbers = [g.input(6 + i) for i in range(len(numbers))]
        self.energy = g.add(W, {c: self.C, vector: self.numbers})

    def _twice_by_C(self, nodes: list[Node], k: int) -> list[Node]:
        """2 ∂/∂C. A shear component stands for two entries of C, so its factor is one."""
        g = self.graph
        return [g("*", g.number(2 if k < 3 else 1), d) for d in g.derivatives(nodes, self.C[k])]

    @cached_property
    def stress(self) -> list[Node]:
        return [self._twice_by_C([self.energy], k)[0] for k in range(6)]

    @cached_property
    def tangent(self) -> list[Node]:
        """The 36 components by rows. It is symmetric, so only the upper triangle is worked out."""
        columns = [self._twice_by_C(self.stress[: k + 1], k) for k in range(6)]
        return [columns[max(i, k)][min(i, k)] for i in range(6) for k in range(6)]


class Response:
    """Evaluates one material on arrays of deformation gradients, of shape (n, 3, 3)."""

    def __init__(self, material: Material) -> None:
        self._derivatives = Derivatives(material)
        self._numbers = list(material.numbers.values())
        self._programs: dict[str, Program] = {}

    def _run(self, name: str, F: np.ndarray) -> np.ndarray:
        if name not in self._programs:
            self._programs[name] = Program(self._derivatives.graph, getattr(self._derivatives, name))
        C = [np.einsum("nk,nk->n", F[:, :, i], F[:, :, j]) for i, j in PAIRS]
        return self._programs[name]([*C, *self._numbers], len(F)).T

    def cauchy(self, F: np.ndarray) -> np.ndarray:
        return F @ self._run("stress", F)[:, _FULL] @ F.mT / np.linalg.det(F)[:, None, None]

    def tangent(self, F: np.ndarray) -> np.ndarray:
        return self._run("tangent", F).reshape(-1, 6, 6)
