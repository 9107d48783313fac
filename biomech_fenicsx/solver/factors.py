"""Setting up a PETSc preconditioner, and asking MUMPS about its factors."""

from collections.abc import Callable

from petsc4py import PETSc

from .options import Options, rejected

_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)  # MUMPS's INFOG(1)
_OUT_OF_MEMORY = (-5, -7, -13, -19)


def by_mumps(pc: PETSc.PC) -> bool:
    return pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"


def factorise(
    pc: PETSc.PC,
    matrix: PETSc.Mat,
    options: Options,
    prepare: Callable[[PETSc.PC, PETSc.Mat], None] | None = None,
) -> None:
    """Set up a preconditioner, which may not exist yet. MUMPS gets more workspace until it has enough."""
    for _ in range(8):
        if not pc or pc.getFailedReason():  # MUMPS does nothing more once it has failed
            pc.destroy()
            pc.create(matrix.comm).setOptionsPrefix(options.prefix)
            pc.setOperators(matrix)
        try:
            pc.setFromOptions()
            if prepare:
                prepare(pc, matrix)
            pc.setUp()
        except PETSc.Error as error:
            raise rejected(error) from None
        if not by_mumps(pc) or pc.getFactorMatrix().getMumpsInfog(1) not in _OUT_OF_WORKSPACE:
            return
        options.set({"mat_mumps_icntl_14": 2 * max(pc.getFactorMatrix().getMumpsIcntl(14), 20)})


def negative_pivots(pc: PETSc.PC) -> int | None:
    """Of LDLᵀ factors by MUMPS; None of any other preconditioner."""
    if not pc or pc.getFailedReason() or pc.getType() != "cholesky" or not by_mumps(pc):
        return None
    return int(pc.getFactorMatrix().getMumpsInfog(12))


def lacked_memory(pc: PETSc.PC) -> bool:
    return by_mumps(pc) and pc.getFactorMatrix().getMumpsInfog(1) in _OUT_OF_MEMORY
