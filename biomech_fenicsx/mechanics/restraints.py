"""The two ways in which a term keeps a surface from moving: by its weak form, or exactly at the nodes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..geometry.surfaces import On, Surface


@dataclass(frozen=True)
class Restraint:
    """Says that a term's weak form resists the motion of a surface. Its force then counts as a reaction there.

    Args:
        on: The surface. Without one it is the whole body that is held, as by springs in its volume.
        directions: Vectors, or "normal". All directions unless given.
        elastic: Whether the surface can give way, as on a spring. If it cannot, it confines the volume.
    """

    on: On | None = None
    directions: Sequence[Sequence[float]] | str | None = None
    _: KW_ONLY
    elastic: bool = False


@dataclass(frozen=True, eq=False)
class Hold:
    """A direction along which a surface is moved by so much in a stage, or, if that is None, moves as one.

    Attributes:
        may_pin: Whether the surface may be anchored in its plane, if nothing else keeps the body from drifting.
    """

    surface: Surface
    direction: np.ndarray
    displacement: float | None
    stage: int
    may_pin: bool = False
