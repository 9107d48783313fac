"""The two ways in which a term keeps a surface from moving: by its weak form, or exactly at the nodes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..geometry.surfaces import On, Surface
from ..geometry.vectors import rotation_matrix
from .amplitudes import Amplitude
from .formula import Formula


@dataclass(frozen=True)
class Restraint:
    """Declares that a term's weak form resists the motion of a surface. Its force is then reported as a reaction.

    Args:
        on: The surface. Without one, the whole body is restrained, as by springs in its volume.
        directions: Vectors, or "normal". All directions unless given.
        elastic: Whether the surface can move, as on a spring. If it cannot, it counts as confining the body's volume.
    """

    on: On | None = None
    directions: Sequence[Sequence[float]] | str | None = None
    _: KW_ONLY
    elastic: bool = False


@dataclass(frozen=True, kw_only=True)
class RestraintAtPoints(Restraint):
    """One that resists rigid motions only at some `points` of this rank, each along its row of `along`.

    Attributes:
        remark: Why it holds less than a user may think, for the message about a missing support.
    """

    points: np.ndarray
    along: np.ndarray
    remark: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Joint(Restraint):
    """One that holds two `pieces` of the mesh to each other. In a model with any, each piece must be held.

    Attributes:
        wrenches: The forces that it can carry, as rows of a force and its moment about the origin.
        remark: As for a `RestraintAtPoints`.
    """

    pieces: tuple[int, int] = (0, 0)
    wrenches: np.ndarray = field(default_factory=lambda: np.empty((0, 6)))
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Turn:
    """A rotation by an `angle` in radians, times an amplitude, about a unit `axis` through an `origin`."""

    angle: float
    axis: np.ndarray
    origin: np.ndarray
    amplitude: Amplitude

    def __call__(self, x: np.ndarray, time: float) -> np.ndarray:
        """Where it takes some points."""
        return x + (x - self.origin) @ (self.matrix(time) - np.eye(3)).T

    def matrix(self, time: float) -> np.ndarray:
        return rotation_matrix(self.angle * self.amplitude(time), self.axis)


@dataclass(frozen=True, eq=False)
class DirichletConstraint:
    """See `Context.constrain`.

    Attributes:
        formula: Gives the displacement instead, in one of its columns.
    """

    surface: Surface
    direction: np.ndarray
    displacement: float | np.ndarray | None
    amplitude: Amplitude | None
    may_pin: bool = False
    turn: Turn | None = None
    formula: tuple[Formula, int] | None = None
