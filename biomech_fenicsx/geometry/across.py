"""The mean of a field across the thickness of a wall, on any mesh."""

import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ..runtime.kernels import Kernel, compile_all
from .cells import Cell
from .domain import Domain

_REACH = 3  # in thicknesses. The mean then keeps about 1% of a field's variation across the wall.


class MeanAcross:
    """The f̄ for which ∫ (f̄ - f) w + ℓ² (n·∇f̄)(n·∇w) dV = 0, with linear w. It diffuses along the normal n alone.

    All values are given by cell and quadrature point.
    """

    def __init__(self, body: Domain, degree: int) -> None:
        self._body, self._cells = body, body.cells()
        self._space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1))
        self._basis = Cell(body.cell.name, 1).basis(body.cell.quadrature(degree)[0])[0]

        def at_points(*shape: int) -> dolfinx.fem.Function:
            element = basix.ufl.quadrature_element(body.mesh.basix_cell(), shape, degree=degree)
            return dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, element))

        self._reach, self._weight, self._f = at_points(3), at_points(), at_points()
        mean, w = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        slopes = [ufl.dot(self._reach, ufl.grad(each)) for each in (mean, w)]
        dx = ufl.dx(body.mesh, degree=degree)
        self._a = Kernel((mean * w + slopes[0] * slopes[1]) * self._weight * dx)
        self._L = Kernel(self._f * w * self._weight * dx)
        self.kernels = [self._a, self._L]

    def _put(self, function: dolfinx.fem.Function, values: np.ndarray) -> None:
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list[self._cells]] = np.atleast_3d(values)

    def __call__(
        self, values: np.ndarray, normals: np.ndarray, thickness: float, weights: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Cells that have tiny `weights` do not count."""
        from dolfinx.fem import petsc  # it is slow to import

        compile_all(self._body.comm, self.kernels)
        self._put(self._reach, _REACH * thickness * normals)
        self._put(self._weight, np.broadcast_to(weights, values.shape[:2]))
        A = petsc.assemble_matrix(self._a.compiled)
        A.assemble()
        solver = PETSc.KSP().create(self._body.comm)
        solver.setOperators(A)
        solver.setType("cg")
        solver.getPC().setType("jacobi")
        solver.setTolerances(rtol=1e-13, max_it=100_000)

        mean, means = dolfinx.fem.Function(self._space), np.empty_like(values)
        for index in np.ndindex(values.shape[2:]):
            self._put(self._f, values[:, :, *index])
            b = petsc.assemble_vector(self._L.compiled)
            b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            solver.solve(b, mean.x.petsc_vec)
            b.destroy()
            mean.x.scatter_forward()
            means[:, :, *index] = mean.x.array[self._space.dofmap.list[self._cells]] @ self._basis.T
        solver.destroy()
        A.destroy()
        return means
