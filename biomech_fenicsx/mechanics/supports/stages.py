"""Adding up what the supports on one surface prescribe in different stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...geometry.surfaces import Surface
from ..restraints import Hold


@dataclass(eq=False)
class Motion:
    """A direction that is held on a surface, and the `rise` of the displacement along it in each stage."""

    surface: Surface
    direction: np.ndarray
    rise: np.ndarray

    def repeats(self, other: "Motion") -> bool:
        sense = np.sign(self.direction @ other.direction)
        parallel = np.allclose(self.direction, sense * other.direction, rtol=0, atol=1e-12)
        return parallel and np.allclose(self.rise, sense * other.rise, rtol=1e-12, atol=0)


def motions(holds: Sequence[Hold], stages: int) -> list[Motion]:
    """One for each direction on each surface, however the surface is named. Holds that disagree each keep theirs."""
    found: list[Motion] = []
    for group in _by_surface(holds):
        rises = np.column_stack([_rises(group, stage) for stage in range(1, stages + 1)])
        distinct: list[Motion] = []
        for hold, rise in zip(group, rises, strict=True):
            motion = Motion(hold.surface, hold.direction, rise)
            if not any(motion.repeats(other) for other in distinct):
                distinct.append(motion)
        found += distinct
    return found


def _by_surface(holds: Sequence[Hold]) -> list[list[Hold]]:
    groups: list[list[Hold]] = []
    for hold in holds:
        group = next((group for group in groups if group[0].surface.is_same(hold.surface)), None)
        if group is None:
            groups.append(group := [])
        group.append(hold)
    return groups


def _rises(holds: list[Hold], stage: int) -> np.ndarray:
    """How far a surface moves along each of its holds in one stage.

    The holds of that stage say so themselves. The others move as little as they can, which is not at all unless
    they share a direction with those.
    """
    directions = np.array([hold.direction for hold in holds])
    acting = np.array([hold.stage == stage for hold in holds])
    prescribed = np.array([hold.displacement or 0.0 for hold in holds]) * acting
    if acting.all() or not prescribed.any():
        return prescribed
    step = np.linalg.pinv(directions[acting], rcond=1e-8) @ prescribed[acting]
    open_directions = null_space(directions[acting], rcond=1e-8)
    others = _distinct(directions[~acting])
    # A stage's own directions are accurate to round-off, which must not count as room to move.
    room = np.round(others @ open_directions, 13)
    step -= open_directions @ np.linalg.pinv(room, rcond=1e-8) @ others @ step
    carried = directions @ step
    carried[np.abs(carried) < 1e-11 * np.abs(prescribed).max()] = 0
    return np.where(acting, prescribed, carried)


def _distinct(directions: np.ndarray) -> np.ndarray:
    """Without those that repeat an earlier one."""
    repeated = np.tril(np.abs(directions @ directions.T) > 1 - 1e-12, -1).any(axis=1)
    return directions[~repeated]
