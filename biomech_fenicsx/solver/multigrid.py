"""A preconditioner whose memory and work grow in proportion to the unknowns.

The Jacobian [[A, Bᵀ], [B, C]] splits into the displacement and all other fields. M is [[A, Bᵀ], [0, S]], where
a scaled mass matrix stands for the Schur complement S = C - B A⁻¹ Bᵀ, and one multigrid cycle for A⁻¹. The coarse
level has linear elements on the same mesh, so any mesh will do.
"""

from collections.abc import Iterator
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from ..assembly.cellwise.evaluation import shape_functions
from ..assembly.interface import Blocks
from ..assembly.matrix import add_blocks
from ..assembly.system import System
from ..geometry.nodal import LinearInterpolation

OPTIONS: dict[str, Any] = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
    "fieldsplit_p_sub_pc_type": "ilu",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_mg_levels_ksp_type": "richardson",
    "fieldsplit_u_mg_levels_ksp_max_it": 1,
    "fieldsplit_u_mg_levels_pc_type": "sor",
}


def coarse_options(direct: bool) -> dict[str, Any]:
    """The coarse level is factorised if that fits, and otherwise coarsened further by smoothed aggregation."""
    options: dict[str, Any] = {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
    }
    # A alone does not resist a uniform dilatation, which sliding supports may allow. MUMPS is to pin such a mode.
    options |= {"mat_mumps_icntl_24": 1, "mat_mumps_cntl_3": 1e-11}
    options = options if direct else {"ksp_type": "preonly", "pc_type": "gamg"}
    return {f"fieldsplit_u_mg_coarse_{name}": value for name, value in options.items()}


def set_up(pc: PETSc.PC, matrix: PETSc.Mat, system: System) -> None:
    layout = system.layout
    own, moving = layout.numbers[: layout.owned], layout.blocks[layout.u]
    u, p = (PETSc.IS().createGeneral(part, system.comm) for part in (own[moving], np.delete(own, moving)))
    u.setBlockSize(3)
    pc.setFieldSplitIS(("u", u), ("p", p))
    pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, schur := _schur(matrix, u, p, system))
    pc.setUp()

    solver = pc.getFieldSplitSchurGetSubKSP()[0]
    A, cycle = solver.getOperators()[1], solver.getPC()
    interpolation, rigid = _linear_elements(system)
    coarse = A.ptap(interpolation)
    coarse.setNearNullSpace(rigid)
    cycle.setType("mg")
    cycle.setMGLevels(2)
    cycle.setMGInterpolation(1, interpolation)
    cycle.getMGCoarseSolve().setOperators(coarse)
    cycle.getMGSmoother(1).setOperators(A)
    cycle.setFromOptions()
    cycle.setUp()
    # In parallel, petsc4py would put off freeing these until the run ends.
    for each in (u, p, schur, solver, A, cycle, interpolation, rigid, coarse):
        each.destroy()


def _schur(matrix: PETSc.Mat, u: PETSc.IS, p: PETSc.IS, system: System) -> PETSc.Mat:
    """C less a mass matrix that has the diagonal of B diag(A)⁻¹ Bᵀ, and so follows the local stiffness."""
    layout = system.layout
    B, compliance = (
        matrix.createSubMatrix(p, u),
        1 / np.abs(matrix.getDiagonal().array[layout.blocks[layout.u]]),
    )
    starts, columns, values = B.getValuesCSR()
    B.setValuesCSR(starts, columns, values**2)
    B.assemble()
    weights, size = B.createVecs()
    weights.array[:] = compliance
    B.mult(weights, size)

    mass, schur = matrix.createSubMatrix(p, p), matrix.createSubMatrix(p, p)
    mass.zeroEntries()
    others = np.ones(layout.owned, dtype=bool)
    others[layout.blocks[layout.u]] = False
    numbers = layout.numbers_among(others)
    for blocks in _masses(system):
        add_blocks(mass, numbers, *blocks)
    mass.assemble()
    diagonal = mass.getDiagonal()
    diagonal.array[diagonal.array == 0] = 1  # such as a multiplier's
    mass.setDiagonal(diagonal)
    size.array[:] = np.sqrt(size.array / diagonal.array)
    mass.diagonalScale(size, size)
    schur.axpy(-1, mass)
    B.destroy(), mass.destroy()
    return schur


def _masses(system: System) -> Iterator[Blocks]:
    """The mass matrix of the reference cell, in each cell of each scalar field."""
    model = system.model
    for unknown in model.unknowns:
        if not (unknown.function.ufl_shape or unknown.uniform or unknown.on_facets):
            element = unknown.space.ufl_element()
            rule = model.body.cell.quadrature(model.options.quadrature_degree)
            points, weights = element.custom_quadrature() if unknown.pointwise else rule
            values = shape_functions(element, points, [0])[:, 0]
            mass, dofs = values.T @ (weights[:, None] * values), system.layout.dofs(unknown, unknown.entities)
            yield dofs, dofs, np.broadcast_to(mass, (len(dofs), *mass.shape))


def _linear_elements(system: System) -> tuple[PETSc.Mat, PETSc.NullSpace]:
    """The interpolation from linear elements to the displacement's, and their rigid motions."""
    import scipy.sparse

    fine = system.model.displacement.function_space
    coarse = dolfinx.fem.functionspace(fine.mesh, ("Lagrange", 1))
    linear, rows, columns = (
        LinearInterpolation(fine),
        fine.dofmap.index_map.size_local,
        coarse.dofmap.index_map,
    )
    corners, weights = (
        columns.local_to_global(linear.corners_in(coarse)[:rows].ravel()),
        linear.weights[:rows],
    )
    starts = weights.shape[1] * np.arange(rows + 1)
    scalar = scipy.sparse.csr_array((weights.ravel(), corners, starts), (rows, columns.size_global))
    csr = scipy.sparse.kron(scalar, scipy.sparse.eye_array(3), "csr")
    csr.eliminate_zeros()
    arrays = (csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType), csr.data)
    sizes = ((3 * rows, None), (3 * columns.size_local, None))
    interpolation = PETSc.Mat().createAIJ(sizes, bsize=3, csr=arrays, comm=system.comm)
    x = interpolation.createVecRight()
    place = coarse.tabulate_dof_coordinates()  # of the deformed body, which is the one that turns freely
    vertices = fine.dofmap.list[:, : weights.shape[1]]
    place[coarse.dofmap.list] += system.model.displacement.x.array.reshape(-1, 3)[vertices]
    x.array[:] = place[: columns.size_local].ravel()
    return interpolation, PETSc.NullSpace().createRigidBody(x)
