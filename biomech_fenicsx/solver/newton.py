"""Equilibrium at one load, by PETSc's SNES.

Each Newton step solves the exact Jacobian, by GMRES. Its preconditioner M comes from an earlier
Jacobian, and is kept, across steps and loads, for as long as that is cheaper than a new one.
"""

import math
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from petsc4py import PETSc

from ..assembly.system import System
from ..core.errors import ConvergenceError, Stopped
from ..runtime.parallel import on_any_rank, signal_on_any_rank, stop_if_signalled
from .options import Options, rejected
from .preconditioner import Preconditioner
from .stopwatch import Stopwatch

DEFAULTS: dict[str, Any] = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",  # `Newton._damp` shortens the step
    "snes_max_it": 15,
    "snes_stol": 1e-9,  # of the estimated error to the solution, at a recorded level
    "snes_rtol": 0.0,  # tests on the residual are off: in a thin wall it says little about the error
    "snes_atol": 0.0,
    "ksp_type": "gmres",
    "ksp_gmres_restart": 200,
}
_FORCING = 0.1  # the linear tolerance of a step that is not expected to be the last
_POOR = 15  # iterations of GMRES, above which new factors are not those of the Jacobian

_DIVERGES = "Newton's method diverges"
_UNDEFINED = "a cell turns inside out, or the law overflows or leaves its domain"
_HOPELESS = 1e8  # a strain that a residual stands for, beyond which even a factorisation may take minutes
_FRACTIONS = (1, 1 / 2, 1 / 4, 1 / 8)  # of a step, which are tried in turn

Reason = PETSc.SNES.ConvergedReason


@dataclass
class Counts:
    steps: int = 0
    cutbacks: int = 0
    iterations: int = 0
    linear_iterations: int = 0
    factorisations: int = 0
    preconditioner: str = ""
    seconds: float = 0.0
    assembly_seconds: float = 0.0  # of residuals, tangents and matrices
    factorisation_seconds: float = 0.0


class Newton:
    """Solves a system at its model's present load. `snes` is the PETSc solver."""

    def __init__(self, system: System, petsc_options: Mapping[str, Any] | None = None) -> None:
        PETSc.garbage_cleanup(system.comm)  # on several ranks, dropped solvers wait for this
        self.system, self.counts, self.stopwatch = system, Counts(), Stopwatch()
        self.failure = ""  # why the last solve failed
        self.slowest = 0.0  # the largest contraction of its iterations
        layout = system.layout
        self.round_off = 1e-14 * system.model.body.size * math.sqrt(layout.size)
        self._x, self._r, self._b, self._y = (layout.vector() for _ in range(4))
        self._evaluated: _Evaluation | None = None
        self._error: float | None = None  # the estimate after the last step, if there is one to trust
        self._nonlinearity = 5.0  # a step's expected contraction, over its share of the solution
        self._stale, self._fresh, self._spent, self._solves = True, False, 0.0, 0
        self.linearised: tuple[float, np.ndarray] | None = None  # the time and the state of the Jacobian

        sizes = (layout.owned, layout.size)
        operator = PETSc.Mat().createPython((sizes, sizes), _Operator(system), comm=system.comm)

        self.snes = PETSc.SNES().create(system.comm)
        # PETSc must not keep this object alive, or its mesh and communicators would outlive their last use.
        weak = weakref.proxy(self)
        self.snes.setFunction(partial(Newton._function, weak), self._r)
        self.snes.setJacobian(partial(Newton._jacobian, weak), operator)
        self.snes.setConvergenceTest(partial(Newton._test, weak))
        self.snes.setLineSearchPreCheck(partial(Newton._damp, weak))
        self._ksp = self.snes.getKSP()
        self._ksp.setOperators(operator)
        self._operator = operator
        self._configure(Options(petsc_options))

    def _configure(self, options: Options) -> None:
        self.options, prefix = options, options.prefix
        self.preconditioner = Preconditioner(self.system, options, self.stopwatch)
        options.set(DEFAULTS | options.given)
        self.snes.setOptionsPrefix(prefix)
        shell = self._ksp.getPC()
        shell.setOptionsPrefix(f"{prefix}shell_")
        shell.setType("python")
        shell.setPythonContext(self.preconditioner)
        try:
            self.snes.setFromOptions()
        except PETSc.Error as error:
            self.close()
            raise rejected(error) from None

    def unused_options(self) -> list[str]:
        """The options that PETSc has not read. Defaults that the user's own made needless do not count."""
        unused = self.options.unused(self.options.given or DEFAULTS)
        return list(self.system.comm.bcast(unused))  # only the first rank may have factors

    def reset_counts(self) -> None:
        self.counts = Counts(preconditioner=self.counts.preconditioner)
        self.stopwatch.clear()
        self.linearised = None  # the parameters may have changed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.may_close(error):
            self.close()

    def may_close(self, error: BaseException | None) -> bool:
        """Freeing takes all the ranks, so one that may have failed alone must not wait for the others there."""
        return error is None or isinstance(error, ConvergenceError | Stopped) or self.system.comm.size == 1

    def close(self) -> None:
        """Free the factorisation, and take the options out of PETSc's database."""
        self.preconditioner.close()
        self.options.clear()
        for each in (self._ksp, self.snes, self._operator):
            each.destroy()

    def solve(self, x: np.ndarray, tolerance: float = 0.0, patient: bool = False) -> np.ndarray | None:
        """Equilibrium near x, or None. The error is at most `tolerance`, or `snes_stol` of the solution.

        A `patient` solve takes some steps that seem to lead away: when slack fibres come under tension, the
        residual may rise for one iteration.
        """
        self.listen()
        self._patience = 8 * patient
        self._hopeless_force = _HOPELESS * self.system.largest_stiffness * self.system.model.body.size
        if "snes_max_it" not in self.options.given:
            self.snes.max_it = DEFAULTS["snes_max_it"] + 3 * self._patience
        self._x.array[:] = self.system.on_supports(x)
        self._weights = self.system.layout.balance(x)
        self._tolerance, self._evaluated, self.slowest = tolerance, None, 0.0
        for _ in range(4):
            self.failure = ""
            self._fresh, self._error, self._contraction = False, None, 1.0
            self.snes.solve(None, self._x)
            self.counts.iterations += self.snes.getIterationNumber()
            if self.snes.reason > 0:
                return self._x.array.copy()
            self.listen()
            self._stale = True
            if self.snes.reason == Reason.DIVERGED_LINEAR_SOLVE:
                self.counts.linear_iterations += self._ksp.getIterationNumber()
                # Two levels also fail at a bad prediction, for which a shorter step is the cheaper remedy.
                to_blame = self._fresh and (patient or not self.preconditioner.method.coarse)
                if to_blame and self._ksp.reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
                    self._fresh = not self.preconditioner.give_way()
            elif self.snes.reason != Reason.DIVERGED_LINE_SEARCH:
                break
            if self._fresh:  # otherwise the kept factors may be to blame
                break
        names = {value: name for name, value in vars(Reason).items() if name.startswith("DIVERGED")}
        self.failure = self.failure or f"PETSc reports {names.get(self.snes.reason, self.snes.reason)}"
        return None

    def listen(self) -> None:
        """Raise `Stopped` if a signal has come."""
        stop_if_signalled(self.system.comm)

    def response(self, x: np.ndarray, time: float) -> np.ndarray | None:
        """The change of state that the tangent at x predicts for the loads of another time."""
        model, now = self.system.model, self.system.model.time
        self.linearise(x)
        model.set_time(time)
        imbalance = self.system.residual(x) + self.system.support_residual(x)
        model.set_time(now)
        return self.inverse(-imbalance, 1e-3)

    def inverse(self, b: np.ndarray, rtol: float) -> np.ndarray | None:
        """K⁻¹ b at the last state linearised, or None if K is singular."""
        self._b.array[:] = b
        self._linear_tolerance(rtol)
        self._ksp.solve(self._b, self._y)
        if self._ksp.reason < 0 and (not self._fresh or self.preconditioner.give_way()):
            self.renew()
            return self.inverse(b, rtol)
        self._account()
        return self._y.array.copy() if self._ksp.reason > 0 else None

    def _norm(self, x: np.ndarray) -> float:
        return self.system.layout.norm(self._weights * x)

    def _residual(self, x: np.ndarray) -> np.ndarray:
        """The residual. SNES asks again for that of the step which `_damp` has just tried."""
        if self._evaluated is None or on_any_rank(self.system.comm, not np.array_equal(x, self._evaluated.x)):
            with self.stopwatch("assembly_seconds"):
                self._evaluated = _Evaluation(x.copy(), self.system.residual(x))
        return self._evaluated.residual

    def _distance(self, x: np.ndarray) -> float:
        """|M⁻¹ r(x)|, a length that is in proportion to the distance from equilibrium."""
        r = self._residual(x)
        assert self._evaluated
        if self._evaluated.distance is None:
            self._evaluated.distance = math.inf
            if math.isfinite(self.system.layout.norm(r)):
                self._evaluated.distance = self._norm(self.preconditioner.solve(r, keep=True))
        return self._evaluated.distance

    def _function(self, snes: PETSc.SNES, x: PETSc.Vec, r: PETSc.Vec) -> None:
        r.array[:] = self._residual(x.array_r)

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, matrix: PETSc.Mat) -> None:
        self.linearise(x.array_r)
        self._before = self._distance(x.array_r)
        # Solve no more exactly than Newton's method can use, or than is needed to finish.
        enough = 0.1 * self._target(x.array_r) / max(self._error or self._before, self.round_off)
        loosest = _FORCING / 3 if self.preconditioner.method.iterative else _FORCING  # a rougher measure
        self._share = self._before / max(self._norm(x.array_r), self.round_off)
        expected = min(self._contraction**2, self._nonlinearity * self._share)
        # A wild guess may overflow the preconditioner.
        wanted = np.nanmax([enough, expected, 1e-5])
        self._linear_tolerance(min(wanted, loosest), is_near=self._contraction < 0.1 or self._share < 1e-3)

    def _linear_tolerance(self, rtol: float, is_near: bool = True) -> None:
        """`is_near` says whether the state is near equilibrium."""
        self._is_near = is_near
        if "ksp_rtol" not in self.options.given:
            self._ksp.setTolerances(rtol=rtol, atol=0)
        if "ksp_max_it" not in self.options.given:
            self._ksp.setTolerances(max_it=self.preconditioner.most_iterations(self._ksp.rtol, is_near))

    def linearise(self, x: np.ndarray, may_renew: bool = True) -> None:
        """Take the Jacobian at x, and new factors of it if those are due."""
        with self.stopwatch("assembly_seconds"):
            self.system.linearise(x)
        self.linearised, self._fresh = (self.system.model.time, x.copy()), False
        if may_renew and (self._stale or self._ksp.getType() == "preonly"):
            self.renew()

    def is_linearised_near(self, x: np.ndarray, share: float) -> bool:
        """Whether the last Jacobian is of the present time, and of a state that differs by less than a share of x."""
        last, norm = self.linearised, self.system.layout.norm
        return last is not None and last[0] == self.system.model.time and norm(last[1] - x) < share * norm(x)

    @property
    def is_fresh(self) -> bool:
        """Whether the preconditioner was made from the last state linearised."""
        return self._fresh

    def renew(self) -> None:
        """Make the preconditioner from the last state linearised, unless it is from there already."""
        if self._fresh and not self._stale and not self.preconditioner.distrusted:
            return
        self._fresh = True
        self.preconditioner.renew()
        self.counts.factorisations += 1
        self.counts.preconditioner = self.preconditioner.method.name
        self._stale, self._solves, self._spent = False, 0, self.preconditioner.cost
        if self._evaluated:
            self._evaluated.distance = None

    def _account(self) -> None:
        """Ask for new factors once a solve costs more than the mean since the last ones, theirs included."""
        iterations = self._ksp.getIterationNumber()
        self.counts.linear_iterations += iterations
        if self._fresh and iterations > _POOR and not self.preconditioner.method.iterative:
            self.preconditioner.give_way()
        iterations -= min(self._is_near * self.preconditioner.usual_iterations(self._ksp.rtol), iterations)
        self._spent, self._solves = self._spent + iterations, self._solves + 1
        self._stale = iterations > self._spent / self._solves or self.preconditioner.distrusted

    def _damp(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Shorten the step until it brings equilibrium nearer (Deuflhard's natural monotonicity test).

        The residual itself would be a poor judge: a good step that rotates a stiff wall makes it grow.
        """
        self._account()
        state, full = x.array_r, self.system.free_part(step.array_r)
        length = self._norm(full)
        fraction = self._longest_fraction(state, full)
        self._learn()
        self._error = self._estimated_error(state, length, fraction)
        if self._error is None and not self._may_go_on():
            self.failure = _DIVERGES if math.isfinite(self._contraction) else _UNDEFINED
            fraction = 0
        self._judge_preconditioner(state, length)
        step.array[:] = fraction * full
        return True

    def _learn(self) -> None:
        """From the last contraction. If the linear tolerance has set that, it only bounds the nonlinearity."""
        self.slowest = max(self.slowest, self._contraction)
        if 0 < self._share < math.inf and math.isfinite(self._contraction):
            measured, is_bound = self._contraction / self._share, self._contraction < 3 * self._ksp.rtol
            self._nonlinearity = max(min(self._nonlinearity, measured) if is_bound else measured, 1)

    def _longest_fraction(self, x: np.ndarray, step: np.ndarray) -> float:
        """The first that contracts the distance from equilibrium, or else the last that is tried."""
        for fraction in _FRACTIONS:
            self._contraction = self._distance(x - fraction * step) / (self._before or 1)
            if self._contraction < 1:
                break
        return fraction

    def _estimated_error(self, x: np.ndarray, length: float, fraction: float) -> float | None:
        """After a step of that length, if there is an estimate to trust."""
        # On the way down an exponential the contraction is 1/e, however far there is to go.
        if fraction == 1 and self._contraction < 0.25:
            # An M with which GMRES is slow has modes that it takes for too stiff, and so hides their error.
            return length * self._contraction * max(self._ksp.getIterationNumber() / 3, 1)
        only_round_off_is_left = max(length, self._before) < 30 * self._target(x, tolerance=0)
        return 0.0 if only_round_off_is_left else None

    def _may_go_on(self) -> bool:
        """A step that does not contract uses up some patience, and calls for new factors."""
        if self._contraction < 1:
            return True
        assert self._evaluated
        hopeless = not self.system.layout.norm(self._evaluated.residual) < self._hopeless_force
        if hopeless or not math.isfinite(self._contraction) or not self._patience:
            return False
        self._patience, self._stale = self._patience - 1, True
        return True

    def _judge_preconditioner(self, x: np.ndarray, length: float) -> None:
        """M is to be renewed if its distance is far from the length of the true step."""
        if not self._before or 1 / 5 < length / self._before < 5:
            return
        self._stale = True
        if self._fresh and length > self._target(x):
            self.preconditioner.distrust()

    def _target(self, x: np.ndarray, tolerance: float | None = None) -> float:
        tight = self.snes.stol * self._norm(x) + self.round_off
        return max(tight, self._tolerance if tolerance is None else tolerance)

    def _bears_out(self, x: np.ndarray, residual: float) -> bool:
        """Whether the residual allows the error to be as small as it is estimated to be, since |r| ≤ |K| |error|.

        A preconditioner that is nearly singular sees one mode only, and would hide the others.
        """
        error = max(self.snes.stol * self.system.layout.norm(x) + self.round_off, self._tolerance)
        return residual <= 1e3 * self.system.largest_stiffness * error

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        x, residual = self._x.array_r, norms[2]
        if self.failure:
            return Reason.DIVERGED_LINE_SEARCH
        if iteration == 0:
            self._first = residual
        if residual <= max(snes.atol, snes.rtol * self._first):
            return Reason.CONVERGED_FNORM_ABS
        # Factors that are due are better made here than at the next prediction, which may be unstable.
        due = self._tolerance and self._stale and not self._fresh
        if (
            self._error is not None
            and self._error <= self._target(x)
            and not due
            and self._bears_out(x, residual)
        ):
            return Reason.CONVERGED_SNORM_RELATIVE
        ends = iteration >= snes.max_it or signal_on_any_rank(self.system.comm)
        return Reason.DIVERGED_MAX_IT if ends else Reason.ITERATING


@dataclass
class _Evaluation:
    x: np.ndarray
    residual: np.ndarray
    distance: float | None = None


class _Operator:
    """The Jacobian, for PETSc."""

    def __init__(self, system: System) -> None:
        self._system = system

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._system.apply(x.array_r)
