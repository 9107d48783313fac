"""Adding up what the supports on one surface prescribe in different stages, or with different amplitudes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ...core.warning import Caution
from ...geometry.surfaces import Surface
from ...runtime.parallel import global_max
from ..amplitudes import Amplitude
from ..formula import Formula
from ..restraints import DirichletConstraint, Turn


@dataclass(eq=False)
class PrescribedMotion:
    """A direction that is held on a surface, and the displacement along it.

    Attributes:
        rises: For each amplitude, the displacement at a factor of 1: one number, or one for each node.
        turns: The rotations of the surface, in their order. The rises add to them.
        formula: Gives the displacement instead, in one of its columns. The rises then only name its amplitudes.
    """

    surface: Surface
    direction: np.ndarray
    rises: dict[Amplitude, np.ndarray] = field(default_factory=dict)
    turns: Sequence[Turn] = ()
    formula: tuple[Formula, int] | None = None

    def at(self, time: float, X: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """At some nodes, of all that have the positions X."""
        x = X[nodes]
        if self.formula:
            formula, column = self.formula
            return formula(x)[:, column]
        for turn in self.turns:
            x = turn(x, time)
        rises = (
            amplitude(time) * np.broadcast_to(rise, len(X))[nodes] for amplitude, rise in self.rises.items()
        )
        return sum(rises, (x - X[nodes]) @ self.direction)

    @property
    def amplitudes(self) -> list[Amplitude]:
        return [*self.rises, *(turn.amplitude for turn in self.turns)]

    def repeats(self, other: "PrescribedMotion") -> bool:
        sense = np.sign(self.direction @ other.direction)
        same = np.allclose(self.direction, sense * other.direction, rtol=0, atol=1e-12) and all(
            np.allclose(self.rises.get(key, 0), sense * other.rises.get(key, 0), rtol=1e-12, atol=0)
            for key in self.rises | other.rises
        )
        return not global_max(self.surface.comm, not same)


def motions(constraints: Sequence[DirichletConstraint]) -> list[PrescribedMotion]:
    """One for each direction on each surface, however the surface is named. Any that disagree each keep theirs."""
    found = [
        PrescribedMotion(
            each.surface,
            each.direction,
            {each.amplitude: np.zeros(1)} if each.amplitude else {},
            (),
            each.formula,
        )
        for each in constraints
        if each.formula
    ]
    for group in _by_surface([each for each in constraints if not each.formula]):
        amplitudes = dict.fromkeys(constraint.amplitude for constraint in group if constraint.amplitude)
        rises = {amplitude: _rises(group, amplitude) for amplitude in amplitudes}
        turns = sorted(
            dict.fromkeys(constraint.turn for constraint in group if constraint.turn),
            key=lambda x: x.amplitude.start,
        )
        distinct: list[PrescribedMotion] = []
        for i, constraint in enumerate(group):
            own = {key: x[i] for key, x in rises.items() if global_max(constraint.surface.comm, np.abs(x[i]))}
            motion = PrescribedMotion(constraint.surface, constraint.direction, own, turns)
            if not any(motion.repeats(other) for other in distinct):
                distinct.append(motion)
        found += distinct
    return found


def repeated(constraints: Sequence[DirichletConstraint]) -> Iterator[Caution]:
    """Motions with one amplitude are conditions, which must agree. A user may expect them to add up, as loads do."""
    given = [each for each in constraints if each.displacement is not None and not each.formula]
    moving = [
        each
        for each in given
        if global_max(each.surface.comm, np.abs(np.ravel(np.asarray(each.displacement))))
    ]
    for group in _by_surface(moving):
        pairs = combinations(group, 2)
        if any(a.amplitude == b.amplitude and np.allclose(a.direction, b.direction) for a, b in pairs):
            yield Caution(
                "unused_option",
                f"a motion of {group[0].surface.label} is given twice for the same time, and counts once. To add "
                "them, give their sum.",
            )


def _by_surface(constraints: Sequence[DirichletConstraint]) -> list[list[DirichletConstraint]]:
    groups: list[list[DirichletConstraint]] = []
    for constraint in constraints:
        group = next((group for group in groups if group[0].surface.is_same(constraint.surface)), None)
        if group is None:
            groups.append(group := [])
        group.append(constraint)
    return groups


def _rises(constraints: list[DirichletConstraint], amplitude: Amplitude) -> np.ndarray:
    """How far a surface moves along each of its constraints with one amplitude, in a row for each.

    The constraints of that amplitude say so themselves. The others move as little as they can, which is not at all
    unless they share a direction with those.
    """
    directions = np.array([constraint.direction for constraint in constraints])
    acting = np.array([constraint.amplitude == amplitude for constraint in constraints])
    values = [
        np.atleast_1d(0.0 if constraint.displacement is None else constraint.displacement)
        for constraint in constraints
    ]
    prescribed = np.array(np.broadcast_arrays(*values)) * acting[:, None]
    if acting.all() or not prescribed.any():
        return prescribed
    step = np.linalg.pinv(directions[acting], rcond=1e-8) @ prescribed[acting]
    _, strengths, axes = np.linalg.svd(directions[acting])
    open_directions = axes[np.sum(strengths > 1e-8 * strengths.max(initial=0)) :].T
    others = _distinct(directions[~acting])
    # The acting directions are accurate to round-off, which must not count as room to move.
    room = np.round(others @ open_directions, 13)
    step -= open_directions @ np.linalg.pinv(room, rcond=1e-8) @ others @ step
    carried = directions @ step
    carried[np.abs(carried) < 1e-11 * np.abs(prescribed).max()] = 0
    return np.where(acting[:, None], prescribed, carried)


def _distinct(directions: np.ndarray) -> np.ndarray:
    """Without those that repeat an earlier one."""
    repeated = np.tril(np.abs(directions @ directions.T) > 1 - 1e-12, -1).any(axis=1)
    return directions[~repeated]
