"""The rigid motions that supports leave free."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import place
from ..geometry import Body
from ..runtime.parallel import global_sum

type Held = Sequence[tuple[np.ndarray, np.ndarray]]  # this rank's points, and the direction at all or at each


def free_motions(body: Body, held: Held, tied: Held = ()) -> np.ndarray:
    """Rows of (translation, rotation) that move no held point along its direction, and all tied ones alike."""
    centre, gram = body.bounds.mean(axis=0), np.zeros((6, 6))
    if body.reduction == "axisymmetric":  # only motions along and about the axis keep the symmetry
        centre[:2], gram = 0, np.diag([1.0, 1, 0, 1, 1, 0])
    for i, (points, direction) in enumerate([*held, *tied]):
        arms = np.cross((points - centre) / body.size, direction)
        resisted = np.hstack([np.broadcast_to(direction, arms.shape), arms])
        if i >= len(held):
            resisted -= global_sum(body.comm, resisted.sum(axis=0)) / global_sum(body.comm, len(points))
        gram += resisted.T @ resisted
    strength, motions = np.linalg.eigh(global_sum(body.comm, gram))
    return motions.T[strength <= 1e-13 * strength.max()]


def name_motions(free: np.ndarray) -> str:
    _, sizes, turns = np.linalg.svd(free[:, 3:])
    turns = turns[: np.sum(sizes > 1e-6)]
    shifts = np.linalg.svd(free[:, 3:].T)[2][len(turns) :] @ free[:, :3]
    return " and to ".join(
        f"{verb} {_axes(a)}" for verb, a in [("move along", shifts), ("turn about", turns)] if len(a)
    )


def _axes(span: np.ndarray) -> str:
    """Names for the directions that some vectors span: coordinate axes where they serve."""
    projector = np.linalg.pinv(span) @ span
    whole = np.diag(projector) > 1 - 1e-6
    sizes, others = np.linalg.eigh(projector - np.diag(whole))
    return ", ".join([*np.array(list("xyz"))[whole], *map(place, others.T[sizes > 0.5])])
