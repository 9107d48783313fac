"""Setting up a PETSc preconditioner, and asking MUMPS about its factors."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from ..runtime.parallel import on_root
from ..runtime.petsc_options import PetscOptions, rejected
from .tuning import TUNING

_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)  # MUMPS's INFOG(1)
_OUT_OF_MEMORY = (-5, -7, -13, -19)


def by_mumps(pc: PETSc.PC) -> bool:
    """Whether it is MUMPS itself, on the ranks that `pc` has."""
    return pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"


def factorise(pc: PETSc.PC, matrix: PETSc.Mat, options: PetscOptions) -> None:
    """Set up a preconditioner, which may not exist yet. MUMPS gets more workspace until it has enough."""
    if (
        matrix.comm.size > 1
        and matrix.size[0] < TUNING.one_rank_system
        and options.get("pc_type") in ("lu", "cholesky")
    ):
        if not pc:
            pc.createPython(_OnOneRank(matrix), matrix.comm).setOperators(matrix)
        pc.setFailedReason(pc.getPythonContext().renew(matrix, options))
        return
    for _ in range(8):
        if not pc or pc.getFailedReason():  # MUMPS does nothing more once it has failed
            pc.destroy()
            pc.create(matrix.comm).setOptionsPrefix(options.prefix)
            pc.setOperators(matrix)
        try:
            pc.setFromOptions()
            pc.setUp()
        except PETSc.Error as error:
            raise rejected(error) from None
        if not by_mumps(pc) or pc.getFactorMatrix().getMumpsInfog(1) not in _OUT_OF_WORKSPACE:
            return
        options.set({"mat_mumps_icntl_14": 2 * max(pc.getFactorMatrix().getMumpsIcntl(14), 20)})


def negative_pivots(pc: PETSc.PC) -> int | None:
    """Of LDLᵀ factors by MUMPS; None of any other preconditioner."""
    if pc and pc.getType() == "python":
        return pc.getPythonContext().negative_pivots()
    if not pc or pc.getFailedReason() or pc.getType() != "cholesky" or not by_mumps(pc):
        return None
    return int(pc.getFactorMatrix().getMumpsInfog(12))


def lacked_memory(pc: PETSc.PC) -> bool:
    return by_mumps(pc) and pc.getFactorMatrix().getMumpsInfog(1) in _OUT_OF_MEMORY


class _OnOneRank:
    """The context of a preconditioner whose factors the first rank makes and applies alone."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._comm = matrix.comm.tompi4py()
        self._counts = np.diff(matrix.getOwnershipRanges())
        size = matrix.size[0] * (self._comm.rank == 0)
        self._all = PETSc.IS().createStride(size, comm=PETSc.COMM_SELF)
        self._all.setBlockSize(matrix.getBlockSize())
        self._b, self._y = (PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF) for _ in range(2))
        self._pc, self._negative = PETSc.PC(), None
        self._whole: list[PETSc.Mat] | None = None  # kept, so that MUMPS keeps its analysis

    def renew(self, matrix: PETSc.Mat, options: PetscOptions) -> int:
        """Returns PETSc's reason for a failure, or 0."""
        self._whole = matrix.createSubMatrices(self._all, submats=self._whole)
        (whole,) = self._whole
        whole.setOptionsPrefix(options.prefix)
        whole.setOption(PETSc.Mat.Option.SYMMETRIC, all(matrix.isSymmetricKnown()))

        def work() -> tuple[int, int | None]:
            factorise(self._pc, whole, options)
            return self._pc.getFailedReason(), negative_pivots(self._pc)

        reason, self._negative = self._comm.bcast(on_root(self._comm, work))
        return reason

    def negative_pivots(self) -> int | None:
        return self._negative

    def apply(self, _: PETSc.PC, b: PETSc.Vec, y: PETSc.Vec) -> None:
        self._solve(self._pc.apply, b, y)

    def applyTranspose(self, _: PETSc.PC, b: PETSc.Vec, y: PETSc.Vec) -> None:
        self._solve(self._pc.applyTranspose, b, y)

    def _solve(self, solve: Callable[[PETSc.Vec, PETSc.Vec], None], b: PETSc.Vec, y: PETSc.Vec) -> None:
        self._comm.Gatherv(b.array_r, (self._b.array, self._counts))
        if self._comm.rank == 0:
            solve(self._b, self._y)
        self._comm.Scatterv((self._y.array_r, self._counts), y.array)
