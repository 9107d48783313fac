"""Solving with the exact Jacobian, by GMRES. Its preconditioner M may come from an earlier Jacobian."""

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from .options import PetscOptions
from .preconditioner import Preconditioner
from .renewal import RenewalPolicy
from .tuning import TUNING
from .work import Work


class LinearSolver:
    """`ksp` is PETSc's solver, and `operator` the Jacobian as PETSc sees it."""

    def __init__(self, system: System, ksp: PETSc.KSP, options: PetscOptions, work: Work) -> None:
        self.system, self.ksp, self.work, self._options = system, ksp, work, options
        self.preconditioner, self.renewal = Preconditioner(system, options, work), RenewalPolicy()
        self._b, self._y = system.layout.vector(), system.layout.vector()
        self._linearised: tuple[float, np.ndarray] | None = (
            None  # the pseudo-time and the unknowns of the Jacobian
        )
        self._is_near = True
        sizes = (system.layout.owned, system.layout.size)
        self.operator = PETSc.Mat().createPython((sizes, sizes), _Operator(system), comm=system.comm)
        ksp.setOperators(self.operator)

    def install_preconditioner(self) -> None:
        """The options of the user are for the one inside it."""
        shell = self.ksp.getPC()
        shell.setOptionsPrefix(f"{self._options.prefix}shell_")
        shell.setType("python")
        shell.setPythonContext(self.preconditioner)

    def close(self) -> None:
        self.preconditioner.close()
        self.ksp.destroy()
        self.operator.destroy()

    def forget(self) -> None:
        """The equations have changed since the last Jacobian."""
        self._linearised = None

    def linearise(self, x: np.ndarray, may_renew: bool = True) -> None:
        """Take the Jacobian at x, and a new preconditioner if that is due."""
        system, sizes = self.system, np.empty(0)
        with self.work.timed("assembly_seconds"):
            system.linearise(x)
            if system.scales.vary:
                sizes = np.append(system.scales.measure(system.stiffness), [1] * system.constraints.count)
        self._linearised, self._sizes = (system.model.pseudo_time, x.copy()), sizes
        self.renewal.new_jacobian(sizes)
        if may_renew and (self.renewal.is_due or self.ksp.getType() == "preonly"):
            self.renew()

    def is_linearised_near(self, x: np.ndarray, share: float) -> bool:
        """Whether the last Jacobian is of the present time, and of unknowns that differ by less than a share of x."""
        last, norm = self._linearised, self.system.layout.norm
        return (
            last is not None
            and last[0] == self.system.model.pseudo_time
            and norm(last[1] - x) < share * norm(x)
        )

    def renew(self) -> None:
        """Make the preconditioner from the last Jacobian, unless it is from there already."""
        renewal, M, counts = self.renewal, self.preconditioner, self.work.counts
        if renewal.is_fresh and not renewal.is_due and not M.is_inaccurate:
            return
        if self.system.scales.vary:
            self.system.scales.take(self._sizes[: len(self.system.layout.unknowns)])
        M.renew()
        renewal.renewed(M.cost)
        counts.factorisations += 1
        counts.preconditioner = M.method.name

    def set_tolerance(self, rtol: float, is_near: bool = True) -> None:
        """`is_near` says whether the unknowns are near equilibrium."""
        self._is_near = is_near
        if "ksp_rtol" not in self._options.given:
            self.ksp.setTolerances(rtol=rtol, atol=0)
        if "ksp_max_it" not in self._options.given:
            self.ksp.setTolerances(max_it=self.preconditioner.most_iterations(self.ksp.rtol, is_near))

    def solve(self, b: np.ndarray, rtol: float) -> np.ndarray | None:
        """K⁻¹ b with the last Jacobian, or None if that is singular."""
        self._b.array[:] = b
        self.set_tolerance(rtol)
        self.ksp.solve(self._b, self._y)
        if self.ksp.reason < 0 and (not self.renewal.is_fresh or self.preconditioner.fall_back()):
            self.renew()
            return self.solve(b, rtol)
        self.count_iterations()
        return self._y.array.copy() if self.ksp.reason > 0 else None

    def count_iterations(self) -> None:
        """Those of the last solve, from which it follows whether a new preconditioner is due."""
        M, iterations = self.preconditioner, self.ksp.getIterationNumber()
        self.work.counts.linear_iterations += iterations
        if self.renewal.is_fresh and iterations > TUNING.poor_iterations and not M.method.iterative:
            M.fall_back()
        unavoidable = M.usual_iterations(self.ksp.rtol) if self._is_near else 0
        self.renewal.solved(max(iterations - unavoidable, 0))
        self.renewal.is_due |= M.is_inaccurate

    def response(self, x: np.ndarray, pseudo_time: float, rtol: float | None = None) -> np.ndarray | None:
        """The change of the unknowns that the tangent at x predicts for the loads of another time."""
        system, now = self.system, self.system.model.pseudo_time
        self.linearise(x)
        system.model.set_time(pseudo_time)
        imbalance = system.residual(x) + system.support_residual(x)
        system.model.set_time(now)
        return self.solve(-imbalance, rtol or TUNING.tangent_tolerance)


class _Operator:
    """The Jacobian, for PETSc."""

    def __init__(self, system: System) -> None:
        self._system = system

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._system.apply(x.array_r)
