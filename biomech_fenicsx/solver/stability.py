"""Whether a state is stable, and the mode in which it is not.

A stable state has one negative pivot for each multiplier, and no other. Factors M of a stable state serve for later
ones too: stiffness has been lost since if, and only if, M⁻¹K has a negative eigenvalue. Multigrid is
always made as if for a stable state, so with it the test needs no factors at all.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.parallel import global_max, global_sum
from .linear import LinearSolver
from .negative_pivots import SymmetricFactors
from .preconditioner import LDLT, has_package
from .spectrum import Krylov, Operator, arnoldi, noise
from .tuning import TUNING

REDUNDANT = "the constraints leave a part of the pressure undetermined"
_UNSYMMETRIC = (
    "the loads are not conservative, and some motion does negative work. No buckling mode was found, but a "
    "static test cannot rule out flutter"
)


@dataclass(frozen=True)
class Verdict:
    """`stable` is None where the test cannot tell, for the `reason` given."""

    stable: bool | None
    reason: str = ""


class StabilityTest:
    """Tests states of a solver's system. It keeps factors of its own where the solver's do not show their pivots."""

    def __init__(self, linear: LinearSolver) -> None:
        self._linear, self._system, self._layout = linear, linear.system, linear.system.layout
        self._own: SymmetricFactors | None = None
        self._noise = [noise(self._system, seed) for seed in range(2)]
        self._smooth: dict[int, np.ndarray] = {}  # M⁻¹ of the second noise, for the solver's present M
        self._multipliers: int | None = None

    def close(self) -> None:
        if self._own:
            self._own.close()
        self._own = None

    def judge(self, pseudo_time: float, x: np.ndarray, thorough: bool = True) -> Verdict:
        """Unless it is `thorough`, it may overlook a mode that is confined to a few cells."""
        if not has_package("mumps"):
            return Verdict(None, "this PETSc has no MUMPS, which the test needs")
        linear, tolerance = (
            self._linear,
            0.1 / math.sqrt(self._layout.size) if thorough else TUNING.quick_stability_tolerance,
        )
        if linear.preconditioner.method.iterative:
            self._linearise(pseudo_time, x)
            if verdict := self._by_multigrid(tolerance):
                return verdict
        if self._multipliers is None:
            self._multipliers = self._count_multipliers()
        self._linearise(pseudo_time, x)
        method = linear.preconditioner.method
        if linear.preconditioner.pc and method.symmetric and not method.iterative:
            if self._solver_agrees(tolerance):
                return Verdict(True)
            linear.renew()
            if self._solver_agrees(tolerance):
                return Verdict(True)
        elif self._own_factors_agree(tolerance):
            return Verdict(True)
        return self._by_new_factors(tolerance)

    def _by_multigrid(self, tolerance: float) -> Verdict | None:
        """None if neither an old one nor a new one can tell."""
        linear, M = self._linear, self._linear.preconditioner
        for is_new in (False, True):
            if is_new or not M.pc:
                linear.renew()
            space = self._spectrum(M.solve, tolerance, TUNING.multilevel_stability_iterations)
            if space is None:
                continue
            value, coordinates, _ = min(space.pairs(), key=lambda pair: pair[0].real)
            if value.real > 0 and M.has_stable_signs:
                return Verdict(True)
            if value.real <= 0 and self._does_negative_work(coordinates.real @ space.basis):
                return Verdict(False)
        return None

    def _does_negative_work(self, suspect: np.ndarray) -> bool:
        """Whether some load like that motion does, in the response to itself. That proves a state unstable."""
        u = self._layout.blocks[self._layout.u]
        spaces = arnoldi(
            self._system.comm, lambda load: self._response(load)[u], suspect[u], TUNING.proof_solves
        )
        return any(value.real < -1e3 * abs(value.imag) for space in spaces for value, *_ in space.pairs())

    def _count_multipliers(self) -> int:
        """The sign that a user's own unknown takes in the pivots is read at rest, which is taken to be stable."""
        unknowns = self._layout.unknowns
        if any(unknown.is_multiplier is None for unknown in unknowns):
            self._system.model.set_time(0.0)
            self._linearise(0.0, self._system.constraints.initial_values())
            if (factors := self._factorise()) and factors.negative is not None:
                return factors.negative
        is_free = self._system.free_part(np.ones(self._layout.owned)) != 0
        blocks = [block for unknown, block in self._layout.blocks.items() if unknown.is_multiplier]
        return int(global_sum(self._system.comm, sum(is_free[block].sum() for block in blocks)))

    def _linearise(self, pseudo_time: float, x: np.ndarray) -> None:
        """The Jacobian of Newton's last iteration serves, if that changed little."""
        self._system.model.set_time(pseudo_time)
        if not self._linear.is_linearised_near(x, 1e-5):
            self._system.renew_iterates(x)
            self._linear.linearise(x, may_renew=False)

    def _factorise(self) -> SymmetricFactors | None:
        self.close()
        if self._linear.preconditioner.leaves_room_for(LDLT):
            with self._linear.work.timed("factorisation_seconds"):
                self._own = SymmetricFactors(self._system)
        return self._own

    def _solver_agrees(self, tolerance: float) -> bool:
        M = self._linear.preconditioner
        if M.negative_pivots() != self._multipliers:
            return False
        if M.renewals not in self._smooth:
            self._smooth = {M.renewals: M.solve(self._noise[1])}
        return self._keeps_its_signs(M.solve, tolerance, self._smooth[M.renewals])

    def _own_factors_agree(self, tolerance: float) -> bool:
        M = self._own
        return M is not None and M.negative == self._multipliers and self._keeps_its_signs(M.solve, tolerance)

    def _keeps_its_signs(self, inverse: Operator, tolerance: float, smooth: np.ndarray | None = None) -> bool:
        """Whether M⁻¹K is shown to have no negative eigenvalue."""
        space = self._spectrum(inverse, tolerance, TUNING.stability_iterations, smooth)
        return space is not None and bool(np.linalg.eigvals(space.H).real.min() > 0)

    def _spectrum(
        self, inverse: Operator, tolerance: float, steps: int, smooth: np.ndarray | None = None
    ) -> Krylov | None:
        """A Krylov space of M⁻¹K that has a negative Ritz value if there is a negative eigenvalue; or None.

        A polynomial with p(0) = 1 and all its roots on the right has |p| ≥ 1 on the negative axis. If it shrinks
        a vector to the tolerance, the vector had no more than that of any unstable mode.
        """
        system, layout = self._system, self._layout
        rough, load = self._noise
        # The response to a load has mostly the softest modes, which are the first to buckle.
        smooth = inverse(load) if smooth is None else smooth
        if not math.isfinite(size := layout.norm(layout.nodal(smooth).ravel())) or not size:
            return None
        start = rough / layout.norm(rough) + smooth / size
        weights = layout.balance(start)

        def preconditioned(v: np.ndarray) -> np.ndarray:
            return weights * inverse(system.apply(v / weights))

        for space in arnoldi(system.comm, preconditioned, weights * start, steps):
            if space.unexplained() < tolerance:
                return space
        return None

    def _by_new_factors(self, tolerance: float) -> Verdict:
        if (factors := self._factorise()) is None or factors.negative is None:
            lack = "its factors do not fit in memory" if factors is None else "the Jacobian is singular"
            return Verdict(None, lack)
        assert self._multipliers is not None
        extra = factors.negative - self._multipliers
        if extra >= 0 and self._keeps_its_signs(factors.solve, tolerance):
            return Verdict(extra == 0)
        # The factors are not those of K, for round-off or because K is not symmetric. K itself must tell.
        if self._lowest_mode(negative=True) is not None:
            return Verdict(False)
        if extra < 0:
            return Verdict(None, REDUNDANT)
        # The part of K that the factors lack may be the one that gives the loads a potential.
        if extra == 0 or not self._system.matrix_is_complete or self._is_symmetric():
            return Verdict(True)
        return Verdict(None, _UNSYMMETRIC)

    def _is_symmetric(self) -> bool:
        system, (v, w) = self._system, self._noise
        Kv, Kw = system.stiffness(v), system.stiffness(w)
        difference, size = global_sum(system.comm, [w @ Kv - v @ Kw, np.abs(w * Kv).sum()])
        return bool(abs(difference) < 1e-12 * size)

    def modes(self, pseudo_time: float, x: np.ndarray, negative: bool) -> list[np.ndarray]:
        """The motion whose stiffness is nearest to zero, of those with a `negative` one or of all. Its peak is 1.

        A round tube or a square column has a pair of such modes, and any blend of them is one too. Branches start
        only along the two blends that keep a symmetry, which are then returned.
        """
        self._linearise(pseudo_time, x)
        if (first := self._lowest_mode(negative)) is None:
            return []
        second = self._lowest_mode(negative, seed=1)
        modes = [first] if second is None else self._symmetric_blends(x, first, second)
        return [self._normalised(mode) for mode in modes]

    def _normalised(self, mode: np.ndarray) -> np.ndarray:
        comm = self._system.comm
        sense = np.copysign(1, global_sum(comm, mode @ self._noise[0]))
        return sense * mode / global_max(comm, np.linalg.norm(self._layout.nodal(mode), axis=1))

    def _symmetric_blends(self, x: np.ndarray, v: np.ndarray, w: np.ndarray) -> list[np.ndarray]:
        """Those v cos θ + w sin θ at which the sum of |strain|⁴ is greatest and least, if v and w differ."""
        comm, u, norm = self._system.comm, self._layout.blocks[self._layout.u], self._layout.norm
        v, w = v / norm(v[u]), w / norm(w[u])
        w = w - global_sum(comm, v[u] @ w[u]) * v
        if norm(w[u]) < 0.01:
            return [v]
        w = w / norm(w[u])
        a, b = (gradient + gradient.mT for gradient in (self._system.gradient(x, each) for each in (v, w)))
        harmonic = np.sum(np.sum((a + 1j * b) ** 2, axis=(2, 3)) ** 2)
        angle = np.arctan2(*global_sum(comm, [harmonic.imag, harmonic.real])) / 4
        return [v * np.cos(theta) + w * np.sin(theta) for theta in (angle, angle + np.pi / 4)]

    def _lowest_mode(self, negative: bool, seed: int = 0) -> np.ndarray | None:
        """Of K v = λ v, with the right side on the displacement alone, by inverse iteration in a Krylov space."""
        u, response = self._layout.blocks[self._layout.u], self._response
        self._linear.renew()
        for space in arnoldi(self._system.comm, lambda load: response(load)[u], self._noise[seed][u], 30):
            real = [pair for pair in space.pairs() if abs(pair[0].imag) < 1e-3 * abs(pair[0])]
            wanted = [pair for pair in real if pair[0].real < 0 or not negative]
            if wanted:
                _, coordinates, residual = max(wanted, key=lambda pair: abs(pair[0]))
                if residual < 1e-4:
                    return response(coordinates.real @ space.basis)
        return None

    def _response(self, load: np.ndarray) -> np.ndarray:
        """K⁻¹ of forces on the displacement, at the last state linearised."""
        b = np.zeros(self._layout.owned)
        b[self._layout.blocks[self._layout.u]] = load
        y = self._linear.solve(self._system.free_part(b), 1e-6)
        return np.full_like(b, np.nan) if y is None else y
