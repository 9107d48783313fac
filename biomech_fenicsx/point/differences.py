"""Stress and tangent by numerical differentiation (Wang and Gerling, with their eq 5, 7 and 9 corrected)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice, positive
from ..laws import Material
from . import tensors
from .material_point import STRESSES, TANGENTS, MaterialPoint, Point
from .tensors import FULL, UNITS, deformation_gradients, determinant, six

STRESS_STEP, TANGENT_STEP = 1e-6, 1e-4
_ADAPTIVE_STEPS = 0.04 / 2.0 ** np.arange(14)

type Function = Callable[[np.ndarray], Any]


class NumericalPoint(Point):
    """Computes the stress and the tangent from an energy by finite differences, after Wang and Gerling.

    Its methods are those of `MaterialPoint`.

    Args:
        energy: A material, or a plain function of one 3 x 3 matrix F.
        stress: An exact Cauchy stress, which makes the tangent semi-numerical: a function of F, or True for
            the material's own.
        stress_step, tangent_step: The perturbations of the strain.
        adaptive: Whether to choose the steps anew for each state, which keeps stiff laws accurate.
        central: False selects the one-sided differences of their paper, whose error is of first order in the step.
    """

    def __init__(
        self,
        energy: Material | Function,
        *,
        stress: Function | bool = False,
        stress_step: float = STRESS_STEP,
        tangent_step: float = TANGENT_STEP,
        adaptive: bool = False,
        central: bool = True,
    ) -> None:
        self._steps = positive("stress_step", stress_step), positive("tangent_step", tangent_step)
        self._adaptive, self._central = adaptive, central
        self._point = point = MaterialPoint(energy) if isinstance(energy, Material) else None
        self._energy = (lambda F: point.energy(F, strict=False)) if point else on_arrays(energy, ())  # type: ignore[arg-type]
        self._cauchy: Function | None = on_arrays(stress, (3, 3)) if callable(stress) else None
        if stress is True:
            if point is None:
                raise InputError("a plain energy has no exact stress. Give `stress` a function of F.")
            self._cauchy = lambda F: point.cauchy(F, strict=False)

    def energy(self, F: Any) -> np.ndarray:
        """W, with W(I) = 0."""
        F = deformation_gradients(F)
        return self._finite(F, self._energy(F) - self._energy(np.eye(3)))

    def _pk2(self, F: np.ndarray) -> np.ndarray:
        return self._finite(F, self._raw_pk2(F))

    def _raw_pk2(self, F: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(F)
        if self._cauchy:
            return inverse @ self._cauchy(F) @ inverse.mT * determinant(F)[..., None, None]
        # F⁻ᵀ sym(e_i ⊗ e_j) changes one component of the Green strain.
        slopes = self._slopes(self._energy, F, inverse.mT[..., None, :, :] @ UNITS, self._steps[0])
        return slopes[..., FULL]

    def tangent(self, F: Any, kind: str = "material") -> np.ndarray:
        """As `MaterialPoint.tangent`. The differences give the Jaumann one, and the others follow from it."""
        choice("kind of tangent", kind, TANGENTS)
        F = deformation_gradients(F)
        J = determinant(F)[..., None, None]

        def kirchhoff(F: np.ndarray) -> np.ndarray:
            return six(STRESSES["kirchhoff"](F, self._raw_pk2(F)))

        # sym(e_i ⊗ e_j) F stretches the body without spin.
        tangent = self._finite(
            F, self._slopes(kirchhoff, F, UNITS @ F[..., None, :, :], self._steps[1]).mT / J
        )
        if kind != "jaumann":
            tangent = tangent - tensors.spin_terms(self.cauchy(F))
        pull = tensors.push_forward(np.linalg.inv(F))
        return J * pull @ tangent @ pull.mT if kind == "material" else tangent

    def _slopes(self, function: Function, F: np.ndarray, directions: np.ndarray, step: float) -> np.ndarray:
        """The derivatives of a function of F along six directions, which index the axis after those of F."""
        F = F[..., None, :, :]

        def central(step: float) -> np.ndarray:
            return (function(F + step * directions) - function(F - step * directions)) / (2 * step)

        with np.errstate(all="ignore"):
            if self._adaptive:
                # No step may strain the body by more than its own size, however thin the body has become.
                sizes = np.abs(directions @ np.linalg.inv(F)).max(axis=(-1, -2), keepdims=True)
                directions = directions / sizes
                slopes = _extrapolated(np.array([central(h) for h in _ADAPTIVE_STEPS]), F.ndim - 3)
                return slopes * sizes.reshape(sizes.shape[:-2] + (1,) * (slopes.ndim - sizes.ndim + 2))
            return central(step) if self._central else (function(F + step * directions) - function(F)) / step

    def _finite(self, F: np.ndarray, values: np.ndarray) -> np.ndarray:
        bad = ~np.isfinite(values).reshape(*F.shape[:-2], -1).all(axis=-1)
        if bad.any():
            if self._point:
                self._point.energy(F)  # which names the cause, if the state itself is at fault
            raise InputError(
                f"the energy is not finite at or beside {tensors.which(bad)}: the state is outside its domain, or "
                "it overflows. Use a smaller deformation or smaller steps."
            )
        return values


def _extrapolated(estimates: np.ndarray, state_axes: int) -> np.ndarray:
    """Richardson's extrapolation of differences at halving steps, at the step where it has converged best.

    Long steps suffer from the curvature of a stiff law, from a kink or from the end of its domain, and short
    ones from round-off. Between them, neighbouring estimates agree.
    """
    for order in (2, 4, 6):
        estimates = estimates[1:] + np.diff(estimates, axis=0) / (2**order - 1)
    changes = np.abs(np.diff(estimates, axis=0)).max(
        axis=tuple(range(1 + state_axes, estimates.ndim)), keepdims=True
    )
    best = np.nan_to_num(np.maximum(changes[1:], changes[:-1]), nan=np.inf).argmin(axis=0, keepdims=True)
    return np.take_along_axis(estimates, best + 1, axis=0)[0]


def on_arrays(function: Function, *shapes: tuple[int, ...]) -> Function:
    """A user's function of one F, made to take an array of them. A failure of arithmetic gives NaN."""

    def one(F: np.ndarray) -> np.ndarray | None:
        try:
            value = np.asarray(function(F.copy()))
        except (ArithmeticError, ValueError) as error:
            if (
                not isinstance(error, ArithmeticError)
                and "math" not in str(error)
                and "expected a" not in str(error)
            ):
                raise
            return None
        if value.shape not in shapes:
            wanted = " or ".join(str(shape or "a number") for shape in shapes)
            raise InputError(
                f"{getattr(function, '__name__', 'the function')} returns the shape {value.shape}, not {wanted}."
            )
        return np.where(value.imag == 0, value.real, np.nan)

    def many(F: np.ndarray) -> np.ndarray:
        found = [one(each) for each in F.reshape(-1, 3, 3)]
        failed = np.full(next((x.shape for x in found if x is not None), shapes[0]), np.nan)
        values = np.array([failed if x is None else x for x in found])
        return values.reshape(F.shape[:-2] + values.shape[1:])

    return many
