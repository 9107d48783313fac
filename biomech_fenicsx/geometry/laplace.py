"""Harmonic functions that run from one surface of a body to another."""

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ..core.errors import InputError
from ..runtime.kernels import Kernel, compile_all
from ..runtime.parallel import global_max
from ..runtime.petsc_options import PetscOptions
from .domain import Domain
from .nodal import nodal_means
from .surfaces import On

_MULTIGRID_FROM = 60_000  # nodes
_INCOMPLETE = {"pc_type": "bjacobi", "sub_pc_type": "icc"}
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,  # the cells of a wall are flat, and their weak links must not count
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


class Potentials:
    """Call it for a function that is 0 on `start` and 1 on `end`, and for its gradient, by cell and node.

    Without a start, a uniform sink makes it fall away from the end.
    """

    def __init__(self, body: Domain) -> None:
        from dolfinx.fem import petsc  # it is slow to import

        self._body, self._space = body, dolfinx.fem.functionspace(body.mesh, ("Lagrange", 2))
        trial, test = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        measure = ufl.dx(body.mesh, degree=4)
        a = Kernel(body.weight * ufl.dot(ufl.grad(trial), ufl.grad(test)) * measure)
        L = Kernel(-body.weight * test * measure)
        compile_all(body.comm, [a, L])
        self._A, self._sink = petsc.assemble_matrix(a.compiled), petsc.assemble_vector(L.compiled)
        self._A.assemble()
        self._sink.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def close(self) -> None:
        self._A.destroy()
        self._sink.destroy()

    def __call__(self, start: On | None, end: On) -> tuple[np.ndarray, np.ndarray]:
        body, phi = self._body, dolfinx.fem.Function(self._space)
        at_end, at_start = (self._nodes_on(on) for on in (end, start))
        if global_max(body.comm, len(np.intersect1d(at_end, at_start))):
            raise InputError(f"the surfaces {start} and {end} touch. Choose two that lie apart.")
        phi.x.array[at_end] = 1
        A, b = self._A.copy(), self._sink.copy()
        b.scale((start is None) / body.size**2)
        held = (A.owner_range[0] + np.union1d(at_end, at_start)).astype(PETSc.IntType)
        A.zeroRowsColumns(held, A.getDiagonal().max()[1], phi.x.petsc_vec, b)

        options = PetscOptions(None)
        options.set(_MULTIGRID if A.getSize()[0] > _MULTIGRID_FROM else _INCOMPLETE)
        solver = PETSc.KSP().create(body.comm)
        solver.setOptionsPrefix(options.prefix)
        solver.setOperators(A)
        solver.setType("cg")
        solver.setTolerances(rtol=1e-13, max_it=20_000)
        solver.setFromOptions()
        solver.solve(b, phi.x.petsc_vec)
        converged = solver.getConvergedReason() > 0
        for each in (solver, A, b):
            each.destroy()
        if not converged:
            raise InputError(
                f"a part of the body is not joined to {end}. Leave it out, or give it a frame in another way."
            )
        phi.x.scatter_forward()
        # The gradient jumps between cells; its mean at their common nodes is far nearer the true one.
        dofmap = dolfinx.fem.functionspace(body.mesh, body.cell.element).dofmap
        values = nodal_means(dofmap, _with_its_gradient(body, phi))[dofmap.list[body.cells()]]
        return values[..., 0], values[..., 1:]

    def _nodes_on(self, on: On | None) -> np.ndarray:
        """Those that this rank owns."""
        body = self._body
        count = body.facet_count(self._space, body.boundary[:0] if on is None else body.facets(on))
        return np.flatnonzero(count.array[: self._space.dofmap.index_map.size_local])


def _with_its_gradient(body: Domain, phi: dolfinx.fem.Function) -> np.ndarray:
    """At the nodes of each cell."""
    space, cells, nodes = phi.function_space, body.cells(), body.cell.nodes
    basis = space.ufl_element().tabulate(1, nodes)
    reference = np.einsum("dmn,cn->cmd", basis, phi.x.array[space.dofmap.list[cells]], optimize=True)
    J = np.einsum("dmn,cni->cmid", body.cell.basis(nodes)[1:], body.cell_points(cells), optimize=True)
    gradient = J @ np.linalg.solve(J.mT @ J, reference[..., 1:, None])
    return np.concatenate([reference[..., :1], gradient[..., 0]], axis=2)
