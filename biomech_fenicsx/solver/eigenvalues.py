"""The lowest eigenvalues of K x = λ M x, by SLEPc's Krylov-Schur method with shift and invert.

M is zero in the rows of the multipliers, which makes some λ infinite. They are left out by working on the displacement
alone, with the operator that takes a motion v to the displacement of K⁻¹ M v. Its eigenvalues are 1/λ.
"""

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from ..core.errors import ConvergenceError
from ..runtime.parallel import global_sum
from .linear import LinearSolver
from .spectrum import Operator, noise
from .tuning import TUNING


class _Inverse:
    """The context of that operator. It takes the factors for K⁻¹, if they are good. The last step corrects that."""

    def __init__(self, linear: LinearSolver, mass: Operator) -> None:
        self._linear, self._mass, self._layout = linear, mass, linear.system.layout
        self._u, self._has_good_factors = self._layout.blocks[self._layout.u], False
        if linear.system.matrix_is_complete and not linear.preconditioner.method.iterative:
            v = self(noise(linear.system, 0)[self._u])  # a smooth motion, for which they are least exact
            exact, rough = self(v), linear.preconditioner.solve(self.mass(v))[self._u]
            self._has_good_factors = self._layout.norm(
                rough - exact
            ) < TUNING.factor_error * self._layout.norm(exact)

    def mass(self, v: np.ndarray) -> np.ndarray:
        x = np.zeros(self._layout.owned)
        x[self._u] = v
        return self._linear.system.free_part(self._mass(x))

    def response(self, v: np.ndarray) -> np.ndarray:
        """Of all the unknowns."""
        x = self._linear.solve(self.mass(v), TUNING.eigen_solve_tolerance)
        if x is None:
            raise ConvergenceError("the stiffness matrix is singular")
        return self._linear.system.free_part(x)

    def __call__(self, v: np.ndarray) -> np.ndarray:
        if self._has_good_factors:
            return self._linear.system.free_part(self._linear.preconditioner.solve(self.mass(v)))[self._u]
        return self.response(v)[self._u]

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self(x.array_r)


def lowest_eigenvalues(linear: LinearSolver, mass: Operator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those nearest to zero, for the last Jacobian as K, in rising order. With each comes a row of unknowns.

    A Krylov space has only one mode of a repeated eigenvalue. So the search goes on from new vectors, beside the modes
    that are known, until it finds no lower one.
    """
    system, inverse = linear.system, _Inverse(linear, mass)
    u = system.layout.blocks[system.layout.u]
    basis, found = list[np.ndarray](), np.empty(0)
    for seed in range(count + 1):
        start = inverse(noise(system, seed)[u])
        if len(found) >= count:
            least, lacking = np.sort(found)[-count], 0
            if (
                _largest(system, inverse, start, basis, 1, TUNING.rough_eigen_tolerance)[0].max()
                < 0.9 * least
            ):
                break
        else:
            least, lacking = 0, count - len(found)
        sizes, vectors = _largest(system, inverse, start, basis, lacking or 1, TUNING.eigen_tolerance)
        if sizes.max() <= least * (1 + TUNING.same_eigenvalue):
            break
        basis, found = [*basis, *vectors], np.append(found, sizes)

    # Rayleigh and Ritz's method, in the inner product of M, squares the error of a symmetric problem.
    responses, weighted = (np.array([f(v) for v in basis]) for f in (inverse.response, inverse.mass))
    A, B = (global_sum(system.comm, weighted[:, u] @ x.T) for x in (responses[:, u], np.array(basis)))
    inverses, coordinates = system.comm.bcast(np.linalg.eig(np.linalg.solve(B, A)))
    chosen = np.argsort(-abs(inverses), kind="stable")[:count]
    chosen = chosen[np.argsort((1 / inverses[chosen]).real, kind="stable")]
    # Round-off may turn a repeated eigenvalue into a complex pair, whose two parts are then its modes.
    parts = np.where(inverses.imag < 0, coordinates.imag, coordinates.real)
    return 1 / inverses[chosen], _orthogonal(parts[:, chosen].T, inverses[chosen], B) @ responses


def _orthogonal(rows: np.ndarray, values: np.ndarray, M: np.ndarray) -> np.ndarray:
    """Any mixture of the modes of a repeated eigenvalue is a mode too. Gram and Schmidt's method parts them."""
    rows = rows.copy()
    for i, j in zip(*np.tril_indices(len(rows), -1), strict=True):
        if abs(values[i] - values[j]) < TUNING.same_eigenvalue * abs(values[i]):
            rows[i] -= (rows[i] @ M @ rows[j]) / (rows[j] @ M @ rows[j]) * rows[j]
    return rows


def _largest(
    system: System,
    inverse: _Inverse,
    start: np.ndarray,
    known: list[np.ndarray],
    count: int,
    tolerance: float,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The sizes of at least so many eigenvalues, and an orthonormal basis of their space, beside the known one."""
    from slepc4py import SLEPc

    comm, size = system.comm, (len(start), system.comm.allreduce(len(start)))
    operator = PETSc.Mat().createPython((size, size), inverse, comm=comm)
    first, *others = (PETSc.Vec().createWithArray(v.copy(), size, comm=comm) for v in (start, *known))
    solver = SLEPc.EPS().create(comm)
    solver.setOperators(operator)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setDimensions(count, min(2 * count + TUNING.spare_eigenvectors, size[1] - len(known)))
    solver.setTolerances(tolerance, 100)
    solver.setInitialSpace(first)
    if others:
        solver.setDeflationSpace(others)
    solver.solve()
    converged = solver.getConverged()
    space = solver.getInvariantSubspace() if converged else []
    sizes = np.array([abs(solver.getEigenvalue(i)) for i in range(converged)])
    vectors = [each.array.copy() for each in space]
    for each in (solver, operator, first, *others, *space):
        each.destroy()
    if converged < count:
        raise ConvergenceError("the search for them does not converge")
    is_finite = sizes > 1e-9 * sizes.max()
    return sizes[is_finite], vectors[: is_finite.sum()]
