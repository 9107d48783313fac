"""What drives a tool, and where it is."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import ufl

from ...core.errors import InputError
from ...laws.functions import Expr
from ...runtime.parallel import global_max
from ..amplitudes import Amplitude
from ..collocation import Collocation
from ..context import Context
from ..restraints import Turn
from ..unknowns import Solution
from .shapes import Distance, Pose

TOUCHING = 1e-6  # a gap, as a fraction of the body's size
_MOST_ANGLE = np.radians(10)  # in a step, within which the nodes are taken to go straight


@dataclass(frozen=True)
class Drive:
    """The travels, the forces and the expansions, each with its amplitude. Those of a kind add up.

    Attributes:
        turns: They follow each other in their order, and the travel adds to them.
    """

    travels: list[tuple[np.ndarray, Amplitude]]
    forces: list[tuple[np.ndarray, Amplitude]]
    expansions: list[tuple[float, Amplitude]]
    turns: list[Turn]

    def __post_init__(self) -> None:
        if not self.forces:
            return
        d = self.direction
        if not self.forces[0][0].any():
            raise InputError("the force is zero, and so has no direction. Give a travel in its place.")
        askew = [np.cross(force, d) / np.linalg.norm(self.forces[0][0]) for force, _ in self.forces]
        askew += [travel @ d / (np.linalg.norm(travel) or 1) * d for travel, _ in self.travels]
        if np.abs(askew).max() > 1e-6:
            raise InputError("all forces on a tool must lie along one line, and any travel across that line.")

    @property
    def direction(self) -> np.ndarray:
        """That of the first force, or else of the first travel. It is zero for a tool that stands still."""
        vectors = [value for value, _ in self.forces + self.travels if value.any()]
        return vectors[0] / np.linalg.norm(vectors[0]) if vectors else np.zeros(3)

    @property
    def amplitudes(self) -> list[Amplitude]:
        return [*self.prescribed, *(amplitude for _, amplitude in self.forces)]

    @property
    def prescribed(self) -> list[Amplitude]:
        """Those that drive a motion."""
        return [*(x for _, x in (*self.travels, *self.expansions)), *(turn.amplitude for turn in self.turns)]

    def pose(self, start: np.ndarray, time: float) -> Pose:
        """Of a tool whose centre is at `start` at first, but for what a force adds."""
        centre, matrix = start, np.eye(3)
        for turn in self.turns:
            centre, matrix = turn(centre, time), turn.matrix(time) @ matrix
        return Pose(
            centre + self.travel(time), matrix, sum(x * amplitude(time) for x, amplitude in self.expansions)
        )

    def travel(self, time: float) -> np.ndarray:
        return sum((value * amplitude(time) for value, amplitude in self.travels), np.zeros(3))

    def degrees(self, time: float) -> float:
        """The sum of the turns. One about the opposite of the first axis counts backwards."""
        senses = (-1 if turn.axis @ self.turns[0].axis < 0 else 1 for turn in self.turns)
        return float(
            np.degrees(sum(s * x.angle * x.amplitude(time) for s, x in zip(senses, self.turns, strict=True)))
        )

    def force(self, time: float) -> float:
        return sum(value @ self.direction * amplitude(time) for value, amplitude in self.forces)


class ToolMotion:
    """Where a tool is. Under a force, how far it has gone along that is an unknown.

    Attributes:
        centre, step, virtual: Its centre, the change of that in this step, and its virtual displacement.
        turn, expansion: Those of its `Pose`.
        form: The balance of the force, less the contact's share.
        begins, start: The time at rest, and its centre then.
    """

    def __init__(
        self,
        c: Context,
        nodes: Collocation,
        drive: Drive,
        distance: Distance,
        centre: np.ndarray,
        slips: bool,
    ) -> None:
        self._c, self._drive, self._given = c, drive, centre
        self._approach, self._unknown = np.zeros(3), None
        self.begins = min(0, *(own.amplitude.times[0] for _, own in c.all_terms))
        for amplitude in drive.prescribed:
            c.hint(amplitude, prescribes=True)
        for turn in (turn for turn in drive.turns if turn.angle):
            c.hint(turn.amplitude, largest_change=_MOST_ANGLE / abs(turn.angle))
        pose = partial(drive.pose, centre)
        self.step = c.of_time(lambda now, before: pose(now).centre - pose(before).centre, *drive.amplitudes)
        self.turn = c.of_time(lambda now, before: pose(now).turn) if drive.turns else ufl.Identity(3)
        self.expansion = c.of_time(lambda now, before: pose(now).expansion) if drive.expansions else 0
        self.virtual, self.form, along = ufl.zero(3), ufl.Form([]), ufl.zero(3)
        if drive.forces:
            self._approach = _first_touch(c, distance, nodes.X.reshape(-1, 3) - centre, drive.direction)
            s, test = c.unknown("travel", size=c.body.cell_size, multiplier=False)
            self._unknown, d = s, c.constant(drive.direction)
            along, self.virtual = s * d, test * d
            self.step = self.step + (s - c.old(s, controlled=False)) * d if slips else self.step
            area = c.body.area(nodes.surface.facets)
            force = c.of_time(lambda now, before: drive.force(now) / area)
            for axis, share in zip("xyz", drive.direction, strict=True):
                c.target(c.name, f"force_{axis}", partial(_along, drive, share))
            # This spring carries no force. It keeps the Jacobian non-singular while there is no contact.
            spring = c.constant(1e-6 / c.body.size) * c.modulus * (s - c.coupled(lambda x: x.number(s).real))
            self.form = (spring - force) * test * c.ds(nodes.surface.facets)
        self.start = centre + self._approach
        self._prescribed = c.of_time(lambda now, before: pose(now).centre + self._approach)
        self.centre = self._prescribed + along

    def step_at(self, x: Expr) -> Expr:
        """How far the point of the tool that is now at x has moved in this step."""
        if not self._drive.turns:
            return self.step
        pose = partial(self._drive.pose, self._given)
        back = self._c.of_time(lambda now, before: pose(before).turn @ pose(now).turn.T)
        return self.step + (ufl.Identity(3) - back) * (x - self.centre)

    def pose(self, solution: Solution) -> Pose:
        pose = self._drive.pose(self._given, solution.time)
        return replace(pose, centre=pose.centre - self._drive.travel(solution.time) + self.travel(solution))

    def present(self) -> Pose:
        """The one that the forms have, without its expansion."""
        along = 0 if self._unknown is None else self._unknown.x.array[0] * self._drive.direction
        return Pose(self._prescribed.value + along, self.turn.value if self._drive.turns else np.eye(3), 0)

    def travel(self, solution: Solution) -> np.ndarray:
        travel = self._approach + self._drive.travel(solution.time)
        if self._unknown is None:
            return travel
        return travel + solution.number(self._unknown).real * self._drive.direction


def _along(drive: Drive, share: float, time: float) -> float:
    return share * drive.force(time)


def _first_touch(c: Context, distance: Distance, X: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The travel along its force at which a tool meets some nodes. It can always go as far as the least gap."""
    travel = np.zeros(3)
    for _ in range(2000):
        gaps, normals = distance(X - travel)
        gap = -global_max(c.body.comm, -gaps, -np.inf)
        if abs(gap) < 1e-12 * c.body.size:
            if global_max(c.body.comm, normals[gaps < TOUCHING * c.body.size] @ direction, -1) > 1e-3:
                return travel
            break
        if gap > 1e4 * c.body.size:
            break
        travel = travel + gap * direction
    raise InputError(
        "the tool never touches the surface, if it moves along its force. Check its centre and the sign."
    )
