"""Uniform states in which some components of F are prescribed, and the stress in the others.

Any number of states are solved at once. Each follows its own path from rest, so that where several
equilibria exist it finds the one that an experiment would.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..core.errors import ConvergenceError
from ..laws import Material
from .derivatives import Derivatives
from .material_point import MaterialPoint
from .stability import typical_modulus
from .tensors import UNITS, determinant

_I = np.eye(3)
_LONGEST_STEP = 0.12  # of the strain


class _Rows:
    """Arrays that have a row for each state."""

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})  # type: ignore[type-var, arg-type]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))  # type: ignore[arg-type]


@dataclass
class Loading(_Rows):
    """What is prescribed, in the frame of the test."""

    axes: np.ndarray  # the test's axes as columns, in the material's frame
    held: np.ndarray  # which components of F are prescribed
    F: np.ndarray  # their values
    stress: np.ndarray  # the stress in the other components
    cauchy: np.ndarray  # whether that is the Cauchy stress, or the nominal one


@dataclass
class PointState(_Rows):
    """Uniform states, with their derivatives by the unknowns y: F by rows, then the multipliers."""

    y: np.ndarray
    forces: np.ndarray  # ∂L/∂y: the nominal stress by rows, then the constraints
    stiffness: np.ndarray  # ∂forces/∂y
    by_numbers: np.ndarray  # ∂forces/∂(the material's numbers that were asked for)

    @property
    def F(self) -> np.ndarray:
        return self.y[:, :9].reshape(-1, 3, 3)

    @property
    def nominal(self) -> np.ndarray:
        return self.forces[:, :9].reshape(-1, 3, 3)

    @property
    def cauchy(self) -> np.ndarray:
        return self.nominal @ self.F.mT / determinant(self.F)[:, None, None]

    def changes(self, dy: np.ndarray, direct: Any = 0) -> dict[str, np.ndarray]:
        """The changes of F and the stresses, as (state, column, 3, 3), for columns of changes in y."""
        dF, dP = (x[:, :9].mT.reshape(len(dy), -1, 3, 3) for x in (dy, self.stiffness @ dy + direct))
        F, P, J = self.F[:, None], self.nominal[:, None], determinant(self.F)[:, None, None, None]
        cofactor = np.cross(np.roll(F, -1, axis=-2), np.roll(F, -2, axis=-2))
        dJ = (cofactor * dF).sum(axis=(-1, -2), keepdims=True)
        return {"F": dF, "nominal": dP, "cauchy": (dP @ F.mT + P @ dF.mT - self.cauchy[:, None] * dJ) / J}


class Homogeneous:
    """Solves one material. `numbers` may be changed between calls, as a fit does."""

    def __init__(self, material: Material, derivatives: Derivatives | None = None) -> None:
        self.derivatives = derivatives or Derivatives(material, constrained=True)
        self.numbers: Mapping[str, Any] = material.numbers
        # It does not change the solution, and lets Newton start for a law with no initial stiffness.
        self._trace_of_stiffness = 1e-12 * typical_modulus(MaterialPoint(material.elastic()))
        self._rest = np.concatenate([_I.ravel(), np.zeros(self.derivatives.size - 6)])

    def arguments(self, y: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the material takes: z, with a row for each component; and ∂z/∂y for each state."""
        n, size, F = len(y), self.derivatives.size, y[:, :9].reshape(-1, 3, 3)
        B = np.zeros((n, size, size + 3))
        B[:, :6, :9], B[:, 6:, 9:] = 2 * (F[:, None] @ _selectors(axes)).reshape(n, 6, 9), np.eye(size - 6)
        z = (B @ y[:, :, None])[:, :, 0].T
        z[:6] /= 2
        return z, B

    def state(self, y: np.ndarray, axes: np.ndarray, by: Sequence[str] = ()) -> PointState:
        n, size, F = len(y), self.derivatives.size, y[:, :9].reshape(-1, 3, 3)
        z, B = self.arguments(y, axes)
        rows = self.derivatives(list(z), self.numbers, 2, by).T
        rows[~np.isfinite(rows[:, 0]) | ~(determinant(F) > 0)] = np.nan
        gradient, hessian, slopes = np.split(rows[:, 1:], [size, size + size**2], axis=1)
        stiffness = B.mT @ hessian.reshape(n, size, size) @ B
        S = 2 * (gradient[:, None, :6] @ _selectors(axes).reshape(n, 6, 9)).reshape(n, 3, 3)
        for i in (0, 3, 6):
            stiffness[:, i : i + 3, i : i + 3] += S
        slopes = slopes.reshape(n, len(by), size + 1)[:, :, 1:]
        return PointState(y, (gradient[:, None] @ B)[:, 0], stiffness, (slopes @ B).mT)

    def _equations(self, state: PointState, loading: Loading) -> tuple[np.ndarray, np.ndarray]:
        """The quantities that are prescribed, and their derivatives by y."""
        values, matrix, size = state.forces.copy(), state.stiffness.copy(), state.y.shape[1]
        if (true := loading.cauchy).any():
            values[true, :9] = state[true].cauchy.reshape(-1, 9)
            unit = np.broadcast_to(np.eye(size), (true.sum(), size, size))
            matrix[true, :9] = state[true].changes(unit)["cauchy"].reshape(-1, size, 9).mT
        matrix[:, range(9), range(9)] += self._trace_of_stiffness
        held = self._held(loading)
        return np.where(held, state.y, values), np.where(held[:, :, None], np.eye(size), matrix)

    def _held(self, loading: Loading) -> np.ndarray:
        return self._padded(loading.held)

    def _padded(self, tensor: np.ndarray) -> np.ndarray:
        padding = np.zeros((len(tensor), len(self._rest) - 9), dtype=tensor.dtype)
        return np.hstack([tensor.reshape(-1, 9), padding])

    def _goal(self, loading: Loading) -> np.ndarray:
        return self._padded(np.where(loading.held, loading.F, loading.stress))

    def _newton(
        self, y: np.ndarray, loading: Loading, goal: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns at which the prescribed quantities equal `goal`, and whether each state converged."""
        y, done, active = y.copy(), np.zeros(len(y), dtype=bool), np.arange(len(y))
        for _ in range(most):
            values, matrix = self._equations(self.state(y[active], loading.axes[active]), loading[active])
            step = _solve(matrix, (goal[active] - values)[:, :, None])[:, :, 0]
            y[active] += step
            strain = np.abs(step[:, :9]).max(axis=1)
            # A multiplier is right after any step that leaves F as it is.
            balanced = np.abs((matrix @ step[:, :, None])[:, :, 0] + values - goal[active]).max(axis=1)
            done[active] = (strain < 1e-11) & (balanced <= 1e-9 * np.abs(matrix).max(axis=(1, 2)))
            if not len(active := active[~done[active] & (strain < 1)]):
                break
        return y, done

    def isochoric(self, loading: Loading) -> np.ndarray:
        """A guess at the unknowns, in which the free axes contract alike and keep the volume."""
        free = ~np.diagonal(loading.held, axis1=1, axis2=2)
        lateral = determinant(loading.F) ** (-1 / np.maximum(free.sum(axis=1), 1))
        return self._padded(loading.F * np.where(free, lateral[:, None], 1)[:, None])

    def solve(self, loading: Loading, near: np.ndarray | None = None, most_steps: int = 400) -> np.ndarray:
        """The unknowns of each state. `near` are those of a material that differs only a little."""
        with np.errstate(all="ignore"):
            y, done = np.tile(self._rest, (len(loading.F), 1)), np.zeros(len(loading.F), dtype=bool)
            if near is not None:
                y, done = self._newton(near, loading, self._goal(loading), 8)
                done &= strain_of(y - near, near) < 2 * _LONGEST_STEP
            if not done.all():
                y[~done] = self._follow(loading[~done], most_steps)
            return y

    def _follow(self, loading: Loading, most_steps: int) -> np.ndarray:
        n = len(loading.F)
        y = np.tile(self._rest, (n, 1))
        start, end = self._equations(self.state(y, loading.axes), loading)[0], self._goal(loading)
        t, dt, active = np.zeros(n), np.ones(n), np.arange(n)
        for _ in range(most_steps):
            here = loading[active]
            matrix = self._equations(self.state(y[active], here.axes), here)[1]
            tangent = _solve(matrix, (end - start)[active, :, None])[:, :, 0]
            step = np.fmin(np.minimum(dt, 1 - t)[active], _LONGEST_STEP / strain_of(tangent, y[active]))
            guess = y[active] + step[:, None] * tangent
            # Without stiffness, the tangent gives no useful prediction.
            step = np.maximum(step, np.minimum(dt[active], 1e-7))
            ahead = np.where(step >= 1 - t[active], 1, t[active] + step)
            found, good = self._newton(
                guess, here, start[active] + ahead[:, None] * (end - start)[active], 9 if t.all() else 60
            )
            # A jump would be to another branch, unless it is back towards the last state.
            good &= (
                np.minimum(strain_of(found - guess, guess), strain_of(found - y[active], guess))
                < _LONGEST_STEP / 2
            )
            y[active[good]], t[active[good]] = found[good], ahead[good]
            dt[active] = np.where(good, 3 * step, step / 4)
            runaway = np.abs(y[active, :9]).max(axis=1) > 1e3
            if (stuck := ~(dt[active] > 1e-9 * t[active] + 1e-20) & (t[active] < 1) | runaway).any():
                active = active[stuck]
                break
            if not len(active := active[t[active] < 1]):
                return y
        raise self._failure(y[active[0]], loading[active[:1]])

    def _failure(self, y: np.ndarray, loading: Loading) -> ConvergenceError:
        F, law = y[:9].reshape(3, 3), self.derivatives.material.law
        reached = ", ".join(f"{x:.4g}" for x in np.diag(F))
        shear = (
            f" and a shear of {amount:.4g}"
            if (amount := np.abs(F - np.diag(np.diag(F))).max()) > 1e-6
            else ""
        )
        size = np.abs(self.state(y[None], loading.axes).stiffness).max()
        if not size < 1e100:
            cause = f"{law.name} overflows there"
        elif law.domain:
            cause = f"the material cannot carry more load, or its domain ends, which needs {law.domain}"
        else:
            cause = "the material cannot carry more load, or is unstable"
        return ConvergenceError(
            f"the test finds no equilibrium beyond the stretches {reached}{shear}: {cause}. Choose a smaller load."
        )

    def along(self, state: PointState, loading: Loading, rate: np.ndarray) -> dict[str, np.ndarray]:
        """How F and the stresses change when what is prescribed changes at a rate, given as 3 x 3."""
        dy = _solve(self._equations(state, loading)[1], self._padded(rate)[:, :, None])
        return {name: change[:, 0] for name, change in state.changes(dy).items()}

    def sensitivities(self, state: PointState, loading: Loading) -> dict[str, np.ndarray]:
        """How F and the stresses change with the numbers that `state` was asked for."""
        direct = state.by_numbers.copy()
        if (true := loading.cauchy).any():
            at_fixed_F = state[true].changes(0 * direct[true], direct[true])["cauchy"]
            direct[true, :9] = at_fixed_F.reshape(true.sum(), -1, 9).mT
        dy = _solve(self._equations(state, loading)[1], np.where(self._held(loading)[:, :, None], 0, -direct))
        return state.changes(dy, state.by_numbers)

    def corrections(self, state: PointState, loading: Loading) -> np.ndarray:
        """Columns of changes in y, where no Cauchy stress is prescribed: Newton's step, then slopes by the numbers."""
        values, matrix = self._equations(state, loading)
        direct = np.where(self._held(loading)[:, :, None], 0, -state.by_numbers)
        return _solve(matrix, np.concatenate([(self._goal(loading) - values)[:, :, None], direct], axis=2))


def _selectors(axes: np.ndarray) -> np.ndarray:
    """G, such that component k of C in the material's frame is G[k] : FᵀF."""
    return axes.mT[:, None] @ UNITS @ axes[:, None]


def strain_of(change: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The largest change of a component of F, relative to the length of its column."""
    lengths = np.linalg.norm(y[:, :9].reshape(-1, 3, 3), axis=1, keepdims=True)
    return np.abs(change[:, :9].reshape(-1, 3, 3) / lengths).max(axis=(1, 2))


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Linear solves that survive NaN, and a law that has no stiffness in some direction."""
    finite = np.isfinite(matrix.sum(axis=(1, 2)) + right.sum(axis=(1, 2)))
    solution, matrix, right = np.full(right.shape, np.nan, matrix.dtype), matrix[finite], right[finite]
    sizes = np.abs(matrix).max(axis=2, keepdims=True)
    sizes[sizes == 0] = 1
    matrix, right = matrix / sizes, right / sizes
    try:
        solution[finite] = np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        solution[finite] = np.linalg.pinv(matrix, rcond=1e-14) @ right
    return solution
