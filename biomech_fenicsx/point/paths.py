"""Homogeneous tests of a material with a history, in given time steps, with derivatives by its numbers.

A fit runs the same steps hundreds of times. So Newton's method works on all the steps at once, on arrays, and only
the update of the variables and its linearisation go from one step to the next.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..autodiff.program import Program
from ..autodiff.recurrence import Recurrence
from ..laws import Material
from .equilibrium import Homogeneous, Loading, PointState, strain_of
from .stepping import STEP, StepDerivatives
from .tensors import determinant

_LONGEST_CORRECTION = 0.2  # of a component of F, as a share of the length of its column


@dataclass
class Steps:
    """The steps of some tests, one test after another. The `first` of each starts from the variables at rest."""

    loading: Loading
    dt: np.ndarray
    first: np.ndarray


class Paths:
    """For the materials of one formula, whose stress is to be differentiated `by` some of their numbers."""

    def __init__(self, material: Material, by: Sequence[str]) -> None:
        self.law = law = StepDerivatives(material, constrained=True)
        self._solver, self._by = Homogeneous(material, law), [*by, *law.state_names]
        self._at_rest = [law.at_rest[name] for name in law.state_names]
        self._incompressible = not material.compressible
        self._variables = Recurrence(law.graph, [law.numbers[name] for name in law.state_names], law.state)
        inputs = [*law.z, *(law.numbers[name] for name in self._by)]
        slopes = [node for each in inputs for node in law.graph.derivatives(law.state, each)]
        self._update_slopes = Program(law.graph, slopes)

    def solve(
        self, steps: Steps, numbers: Mapping[str, float], near: np.ndarray, iterations: int
    ) -> tuple[PointState, dict[str, np.ndarray]] | None:
        """The state after each step, and how F and the stresses change with the numbers. None if it fails."""
        y, count = near.copy(), len(self._by) - len(self._at_rest)
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                state, update = self._linearised(y, steps, numbers)
                dy, dq = self._corrections(state, update, steps, count)
                strain = strain_of(dy[..., 0], state.y)
                if not np.isfinite(dy).all():
                    return None
                if strain.max() < 1e-10:
                    direct = state.by_numbers[..., :count] + state.by_numbers[..., count:] @ dq[..., 1:]
                    return state, state.changes(dy[..., 1:], direct)
                y = y + dy[..., 0] * np.minimum(_LONGEST_CORRECTION / strain, 1)[:, None]
        return None

    def _linearised(
        self, y: np.ndarray, steps: Steps, numbers: Mapping[str, float]
    ) -> tuple[PointState, np.ndarray]:
        """The states with the variables that the path y leads to; and the new variables' slopes by y and `_by`."""
        law, solver, n = self.law, self._solver, len(y)
        z, B = solver.arguments(y, steps.loading.axes)
        values = {**law.at_rest, **numbers, STEP: steps.dt}
        old = self._variables([*z, *(values[name] for name in law.names)], steps.first, self._at_rest)
        solver.numbers = values = values | dict(zip(law.state_names, old.T.copy(), strict=True))
        if self._incompressible:
            # The pressure that frees the third face. With it, a test whose F is known needs no second iteration.
            P33 = np.einsum("kn,nk->n", law(list(z), values, 1)[1:], B[:, :, 8])
            J = determinant(y[:, :9].reshape(-1, 3, 3))
            y[:, 9] += np.where(steps.loading.held[:, 2, 2], 0, P33 * y[:, 8] / J)
        slopes = self._update_slopes([*z, *(values[name] for name in law.names)], n)
        slopes = np.ascontiguousarray(slopes.reshape(-1, len(self._at_rest), n).T)
        update = np.concatenate([slopes[..., : law.size] @ B, slopes[..., law.size :]], axis=2)
        return solver.state(y, steps.loading.axes, self._by), update

    def _corrections(
        self, state: PointState, update: np.ndarray, steps: Steps, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of y and of the old variables q. The first column is Newton's, and the others are slopes by the numbers."""
        size = state.y.shape[1]
        dy = self._solver.corrections(state, steps.loading)  # at fixed q, and then by q
        new = update[..., :size] @ dy
        new[..., 1:] += update[..., size:]
        new[np.roll(steps.first, -1)] = 0  # nothing passes from one test to the next
        added, carried = new[..., : 1 + count], np.ascontiguousarray(new[..., 1 + count :])
        dq = np.roll(added, 1, axis=0)
        for A, before, after in zip(carried, dq, dq[1:], strict=False):
            after += A.dot(before)
        return dy[..., : 1 + count] + dy[..., 1 + count :] @ dq, dq
