"""A few eigenvalues of an operator on the system's vectors, by Arnoldi's method.

SLEPc fills a whole basis before it tests for convergence. The test of stability mostly ends after one to three
products, and took about twice as many with SLEPc's smallest basis. It also needs H, which slepc4py does not give.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..assembly.system import System
from ..runtime.parallel import Comm, global_sum

type Operator = Callable[[np.ndarray], np.ndarray]


@dataclass
class Krylov:
    """A V = V H + remainder e_mᵀ, for an orthonormal `basis` V of a Krylov space of A. Only the norm is kept."""

    basis: np.ndarray
    H: np.ndarray
    remainder: float

    def unexplained(self) -> float:
        """|p(A) v| for the first vector v, and the polynomial with p(0) = 1 whose roots are the Ritz values."""
        first = np.eye(len(self.H))[0]
        return float(self.remainder * abs(np.linalg.lstsq(self.H, first)[0][-1]))

    def pairs(self) -> Iterator[tuple[complex, np.ndarray, float]]:
        """Each Ritz value, its vector's coordinates in the basis, and its relative residual."""
        values, vectors = np.linalg.eig(self.H)
        for value, vector in zip(values, vectors.T, strict=True):
            yield value, vector, self.remainder * abs(vector[-1]) / max(abs(value), 1e-300)


def arnoldi(comm: Comm, A: Operator, start: np.ndarray, steps: int) -> Iterator[Krylov]:
    """The growing spaces. They end early if A gives a vector that is not finite."""
    V, H = np.empty((steps + 1, len(start))), np.zeros((steps + 1, steps))
    if not (size := np.sqrt(global_sum(comm, start @ start))):  # as when every node is held
        return
    V[0] = start / size
    for m in range(1, steps + 1):
        w = A(V[m - 1])
        with np.errstate(all="ignore"):
            for _ in range(2):  # once leaves too much round-off
                h = global_sum(comm, V[:m] @ w)
                w, H[:m, m - 1] = w - h @ V[:m], H[:m, m - 1] + h
            H[m, m - 1] = np.sqrt(global_sum(comm, w @ w))
        if not np.isfinite(H).all():
            return
        yield Krylov(V[:m], H[:m, :m], H[m, m - 1])
        if H[m, m - 1] < 1e-13 * np.abs(H).max():
            return
        V[m] = w / H[m, m - 1]


def noise(system: System, seed: int) -> np.ndarray:
    """A motion that the supports allow, and that has no pattern. It is the same on any number of ranks."""
    layout, body = system.layout, system.model.body
    x = np.zeros(layout.owned)
    nodes = layout.nodal(x)
    positions = layout.u.space.tabulate_dof_coordinates()[: len(nodes)]
    phases = (positions - body.bounds[0]) / body.size @ np.random.default_rng(seed).normal(size=(3, 3))
    nodes[:] = np.sin(1e4 * phases**2 + 1e5 * phases)
    return system.free_part(x)
