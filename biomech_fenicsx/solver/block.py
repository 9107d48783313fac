"""K⁻¹ B for several right sides at once, by block GCR.

The factors are then read once in an iteration, and not once for each side. And what the Krylov space of one side has
learnt about K serves all the others.
"""

import numpy as np

from ..core.errors import ConvergenceError
from ..runtime.parallel import Comm, global_sum
from .linear import LinearSolver
from .tuning import TUNING


def solve_block(linear: LinearSolver, B: np.ndarray, rtol: float) -> np.ndarray:
    """A row for each row of B, with the Jacobian that was last linearised. Neither moves a support."""
    X, R, M = np.zeros_like(B), B.copy(), linear.preconditioner
    if not linear.system.layout.norm(B.ravel()):
        return X
    for _ in range(TUNING.attempts):
        most = TUNING.block_iterations_new if linear.renewal.is_fresh else TUNING.block_iterations_old
        if _iterate(linear, X, R, rtol, TUNING.block_iterations_multilevel if M.method.iterative else most):
            return X
        if linear.renewal.is_fresh:
            linear.renewal.is_due = M.fall_back()
        linear.renew()
    raise ConvergenceError("the stiffness matrix is singular, so there are no derivatives")


def _iterate(linear: LinearSolver, X: np.ndarray, R: np.ndarray, rtol: float, most: int) -> bool:
    """Improve X and its residuals R, and say whether the error M⁻¹ R has become small beside X."""
    system, comm = linear.system, linear.system.comm
    space: list[tuple[np.ndarray, np.ndarray]] = []  # directions V, and W = K V with orthonormal rows
    unsolved = np.flatnonzero(_norms(comm, R))
    while True:
        V = np.array([system.free_part(v) for v in linear.preconditioner.solve_all(R[unsolved])])
        if not np.isfinite(errors := _norms(comm, V.reshape(len(unsolved), R.shape[1]))).all():
            return False
        going_on = errors > rtol * _norms(comm, X[unsolved])
        if not going_on.any() or len(space) == most:
            return not going_on.any()
        V, unsolved = V[going_on], unsolved[going_on]
        W = np.array([system.free_part(system.stiffness(v)) for v in V])
        linear.work.counts.linear_iterations += 1
        for earlier_V, earlier_W in space:
            overlap = global_sum(comm, W @ earlier_W.T)
            V, W = V - overlap @ earlier_V, W - overlap @ earlier_W
        T = _orthonormalising(comm, W)
        space.append((V := T @ V, W := T @ W))
        weights = global_sum(comm, R[unsolved] @ W.T)
        X[unsolved] += weights @ V
        R[unsolved] -= weights @ W


def _norms(comm: Comm, rows: np.ndarray) -> np.ndarray:
    return np.sqrt(global_sum(comm, np.einsum("ij,ij->i", rows, rows)))


def _orthonormalising(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """The matrix that combines some rows into orthonormal ones. Those that depend on the others drop out."""
    gram = comm.bcast(global_sum(comm, rows @ rows.T))
    sizes = np.sqrt(np.diag(gram)).clip(min=1e-300)
    squares, axes = np.linalg.eigh(gram / sizes / sizes[:, None])
    kept = squares > 1e-8
    return (axes[:, kept] / np.sqrt(squares[kept])).T / sizes
