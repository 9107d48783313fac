"""Harmonic functions that run from one surface of a body to another."""

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ..core.errors import InputError
from ..runtime.kernels import Kernel, compile_all
from ..runtime.parallel import global_max
from .domain import Domain
from .nodal import nodal_means
from .surfaces import On


def potential(body: Domain, start: On | None, end: On) -> tuple[np.ndarray, np.ndarray]:
    """A function that is 0 on `start` and 1 on `end`, and its gradient, by cell and node.

    Without a start, a uniform sink makes it fall away from the end.
    """
    from dolfinx.fem import petsc  # it is slow to import

    space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 2))
    phi, trial, test = dolfinx.fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
    held = [
        np.flatnonzero(body.facet_count(space, body.facets(on)).array)
        for on in (end, start)
        if on is not None
    ]
    if start is not None and global_max(body.comm, len(np.intersect1d(held[0], held[1]))):
        raise InputError(f"the surfaces {start} and {end} touch. Choose two that lie apart.")
    conditions = [
        dolfinx.fem.dirichletbc(x, nodes.astype(np.int32), space)
        for x, nodes in zip((1.0, 0.0), held, strict=False)
    ]
    sink = dolfinx.fem.Constant(body.mesh, (start is None) / body.size**2)
    measure = ufl.dx(body.mesh, degree=4)
    a = Kernel(body.weight * ufl.dot(ufl.grad(trial), ufl.grad(test)) * measure)
    L = Kernel(-sink * body.weight * test * measure)
    compile_all(body.comm, [a, L])

    A = petsc.assemble_matrix(a.compiled, conditions)
    b = petsc.assemble_vector(L.compiled)
    A.assemble()
    petsc.apply_lifting(b, [a.compiled], [conditions])
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, conditions)
    solver = PETSc.KSP().create(body.comm)
    solver.setOperators(A)
    solver.setType("cg")
    solver.getPC().setType("gamg" if A.getSize()[0] > 20_000 else "jacobi")
    solver.setTolerances(rtol=1e-13, max_it=20_000)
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


def _with_its_gradient(body: Domain, phi: dolfinx.fem.Function) -> np.ndarray:
    """At the nodes of each cell."""
    space, cells, nodes = phi.function_space, body.cells(), body.cell.nodes
    basis = space.ufl_element().tabulate(1, nodes)
    reference = np.einsum("dmn,cn->cmd", basis, phi.x.array[space.dofmap.list[cells]])
    J = np.einsum("dmn,cni->cmid", body.cell.basis(nodes)[1:], body.cell_points(cells))
    gradient = J @ np.linalg.solve(J.mT @ J, reference[..., 1:, None])
    return np.concatenate([reference[..., :1], gradient[..., 0]], axis=2)
