"""The rigid motions that supports leave free, and the anchors that remove them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.directions import across
from ...core.errors import place
from ...geometry import Body
from ...geometry.vectors import unit
from ...runtime.parallel import global_sum
from ..restraints import Joint

type Anchor = tuple[np.ndarray, np.ndarray]  # a node's position, and a direction in which it may be pinned


class Held(NamedTuple):
    """Some of this rank's points, with a direction and a piece of the mesh: for all of them, or for each."""

    points: np.ndarray
    along: np.ndarray
    pieces: np.ndarray | int = 0


def free_motions(
    body: Body, held: Sequence[Held], tied: Sequence[Held] = (), joints: Sequence[Joint] = (), count: int = 1
) -> np.ndarray:
    """The motions that move no held point along its direction, all tied ones alike, and strain no joint.

    Each is a row with a translation and a rotation for each of `count` pieces. If that is 1, they move as one.
    """
    centre, gram = _centre(body), np.zeros((6 * count, 6 * count))
    if body.reduction == "axisymmetric":  # only motions along and about the axis keep the symmetry
        gram = np.diag([1.0, 1, 0, 1, 1, 0] * count)
    for i, (points, direction, pieces) in enumerate([*held, *tied]):
        arms, resisted = np.cross((points - centre) / body.size, direction), np.zeros((len(points), count, 6))
        resisted[np.arange(len(points)), pieces % count] = np.hstack(
            [np.broadcast_to(direction, arms.shape), arms]
        )
        rows = resisted.reshape(len(points), 6 * count)
        if i >= len(held):
            rows -= global_sum(body.comm, rows.sum(axis=0)) / global_sum(body.comm, len(points))
        gram += rows.T @ rows
    gram = global_sum(body.comm, gram)
    for joint in joints if count > 1 else ():
        force, moment = np.split(joint.wrenches, 2, axis=1)
        wrenches = unit(np.hstack([force, (moment - np.cross(centre, force)) / body.size]))
        rows = np.kron(np.subtract(*np.eye(count)[list(joint.pieces)]), wrenches)
        gram += rows.T @ rows
    strength, motions = np.linalg.eigh(gram)
    return motions.T[strength <= 1e-13 * strength.max()]


def _centre(body: Body) -> np.ndarray:
    """The point about which rotations are taken."""
    return body.bounds.mean(axis=0) * ([0, 0, 1] if body.reduction == "axisymmetric" else 1)


def name_motions(free: np.ndarray) -> str:
    _, sizes, axes = np.linalg.svd(free, full_matrices=False)
    free = axes[sizes > 1e-6]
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


def pins_on_a_face(body: Body, nodes: np.ndarray, normal: np.ndarray) -> list[Anchor]:
    """Anchors on a sliding face, given this rank's nodes: one node in its plane, and the farthest against turning."""

    def in_order(x: np.ndarray) -> np.ndarray:
        return x[np.lexsort(np.round(x / body.size, 9).T)]

    def ends(x: np.ndarray) -> np.ndarray:
        """The first and the last of each rank, in order."""
        return in_order(np.vstack(body.comm.allgather(np.delete(in_order(x), np.s_[1:-1], axis=0))))

    corner, last = ends(nodes)[[0, -1]]
    # Along an edge of a box, where the face's contraction does not turn it.
    edge = ends(nodes[np.isclose(nodes, corner, atol=1e-9 * body.size, rtol=0).sum(axis=1) >= 2])
    far = edge[-1] if len(edge) > 1 else last
    sideways = np.cross(normal, far - corner) / np.linalg.norm(far - corner)
    return [*((corner, tangent) for tangent in across(normal).T), (far, sideways)]


def pins_far_apart(body: Body, nodes: np.ndarray) -> list[Anchor]:
    """Anchors at the outermost nodes. The oblique directions leave no ties between nodes."""
    anchors = []
    oblique = np.eye(3) + 0.0137 * np.array([[0, 1, 2.1], [3.3, 0, 1.7], [0.9, 2.9, 0]])
    mirrored = [
        oblique * signs for signs in 1 - 2 * np.eye(3)
    ]  # the first six may find only two corners of a box
    for towards in np.vstack([oblique, -oblique, *mirrored]):
        mine = nodes[np.argsort(nodes @ towards)[-1:]]
        x = np.vstack(body.comm.allgather(mine))
        anchors += [(x[(x @ towards).argmax()], direction) for direction in np.eye(3)]
    return anchors


def without_drift(body: Body, X: np.ndarray, u: np.ndarray, free: np.ndarray, may_turn: bool) -> np.ndarray:
    """Remove the free rigid-body motions from a displacement of the nodes X: its mean translation and rotation."""
    comm, count = body.comm, global_sum(body.comm, len(u))
    turns = np.linalg.matrix_rank(free[:, 3:], 1e-6)
    shifts = np.linalg.svd(free[:, 3:].T)[2][turns:] @ free[:, :3]
    u = u - np.linalg.pinv(shifts) @ shifts @ global_sum(comm, u.sum(axis=0)) / count
    if not may_turn:
        return u
    centre = global_sum(comm, X.sum(axis=0)) / count
    if len(free) == 6:
        X = X - centre
        left, _, right = np.linalg.svd(global_sum(comm, (X + u).T @ X))
        return (X + u) @ left @ right - X
    if turns == 1:
        return _without_spin(body, X, u, centre, free, shifts)
    return u


def _without_spin(
    body: Body, X: np.ndarray, u: np.ndarray, centre: np.ndarray, free: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Turn back about the one free axis, by the angle that leaves the nodes nearest to where they were."""
    shift, turn = np.split(np.linalg.svd(free[:, 3:])[0][:, 0] @ free, 2)
    axis = turn / np.linalg.norm(turn)
    if np.linalg.matrix_rank(np.cross(shifts, axis), 1e-6) < 2:  # the supports say where the axis lies
        centre = _centre(body) + body.size * np.cross(turn, shift) / (turn @ turn)
    before, after = X - centre, X + u - centre
    sine = np.sum(np.cross(before, after) @ axis)
    cosine = np.sum(np.cross(before, axis) * np.cross(after, axis))
    angle = np.arctan2(*global_sum(body.comm, [sine, cosine]))
    sideways = np.cross(axis, after)
    return u - np.sin(angle) * sideways + (1 - np.cos(angle)) * np.cross(axis, sideways)


def balancing_motion(
    body: Body, x: np.ndarray, loads: np.ndarray, dead: np.ndarray, free: np.ndarray, modulus: float
) -> np.ndarray:
    """The free rigid motion of the nodes x after which the `loads` have no moment, by one step of Newton's method.

    The `dead` part of them keeps its direction, so its moment changes as the body turns.
    """
    arms = (x - _centre(body)) / body.size
    motions = free[:, None, :3] + np.cross(free[:, None, 3:], arms)
    work = global_sum(body.comm, np.einsum("kni,ni->k", motions, loads))
    slopes = global_sum(body.comm, np.einsum("kni,lni->kl", np.cross(dead, free[:, None, 3:]), motions))
    size = global_sum(body.comm, np.abs(dead).sum())
    left, stiffness, right = np.linalg.svd(slopes)
    resists = stiffness > 1e-4 * size
    angles = -right[resists].T @ (left[:, resists].T @ work / stiffness[resists])
    if not 1e-12 < np.linalg.norm(angles) < 0.3:  # such loads balance already, or never did
        return 0 * x
    # Loads that push make every turn grow, and anchors at single nodes hold only small ones against that.
    if np.linalg.eigvals(slopes).real.max() > 0.01 * modulus * body.size * body.cell_size ** (
        body.cell.dim - 2
    ):
        return 0 * x
    return body.size * np.einsum("k,kni->ni", angles, motions)


class AnchorOffsets:
    """The displacement that each anchor prescribes, as the fixed point of `here + move`.

    An anchor dents the body more than it turns it, so the last few tries are combined (Anderson's method).
    """

    def __init__(self, count: int, size: float) -> None:
        self.values, self._size = np.zeros(count), size
        self._tries: list[np.ndarray] = []

    def advance(self, here: np.ndarray, move: np.ndarray) -> None:
        """`here` is what a solution has at the anchors, or else a prediction, which begins anew."""
        if np.abs(here - self.values).max(initial=0) > 1e-12 * self._size or not move.any():
            self._tries, self.values = [], here + move
            return
        self._tries = [*self._tries[-3:], np.array([here, move])]
        of_here, of_move = (np.array(self._tries) - self._tries[-1]).transpose(1, 2, 0)
        self.values = here + move - (of_here + of_move) @ np.linalg.lstsq(of_move, move, rcond=1e-6)[0]
