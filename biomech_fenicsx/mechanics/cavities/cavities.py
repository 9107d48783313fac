"""A model's cavities, which are found by the facets that its pressures act on.

Terms declare them in any order. They are completed at the end, since the supports decide how a cavity is closed.
"""

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, at
from ...core.warning import Caution
from ...geometry import Body
from ...geometry.surfaces import Surface
from ...laws.functions import Expr
from ..amplitudes import Amplitude
from ..unknowns import Unknown
from .cap import Cap
from .closure import Plane
from .lumen import Lumen
from .pressures import FluidPressure


class Cavities:
    """Attributes:
    recorded: Each cavity, with the pressures in it, by every name that a term gives its wall.
    """

    def __init__(self, body: Body, displacement: Unknown) -> None:
        self._body, self._displacement = body, displacement
        self._lumens: list[Lumen] = []
        self._required: list[tuple[Surface, str]] = []  # each wall, with the term that needs a cavity there
        self._caps: dict[Cap, tuple[Surface, str]] = {}
        self._pressures: dict[tuple[str, Expr], FluidPressure] = {}
        self.recorded: dict[str, tuple[Lumen, list[FluidPressure]]] = {}

    def add(self, pressure: FluidPressure, symbol: Expr) -> None:
        """A pressure counts once, however often its symbol is declared on the surface."""
        self._pressures[pressure.surface.label, symbol] = pressure

    @property
    def pressures(self) -> list[FluidPressure]:
        """All that act on the body."""
        return list(self._pressures.values())

    def _lumen(self, wall: Surface) -> Lumen | None:
        if self._displacement.space.ufl_element().degree > 2:
            return None
        lumen = next((known for known in self._lumens if known.wall.is_same(wall)), None)
        if lumen is None:
            self._lumens.append(lumen := Lumen(self._body, self._displacement, wall))
        return lumen

    def required(self, wall: Surface, term: str) -> Lumen:
        if (lumen := self._lumen(wall)) is None:
            raise _no_cavity(wall)
        self._required.append((wall, term))
        return lumen

    def cap(self, wall: Surface, face: Surface, stage: Amplitude, term: str) -> tuple[Cap, np.ndarray]:
        """The cap on an end face, and those facets of the face that it did not have yet.

        An opening has one cap, however often it is named, and however many faces make up its end.
        """
        if (lumen := self._lumen(wall)) is None:
            raise _no_cavity(wall)
        new = Cap(self._body, lumen, face)
        cap = next((known for known in self._caps if known.rim.is_same(new.rim)), new)
        self._caps.setdefault(cap, (wall, term))
        return cap, cap.extend(face, stage)

    def complete(self, planes: Sequence[Plane]) -> None:
        """`planes` are those that supports hold, which close the cuts of a symmetric model."""
        pressures = self.pressures
        walls = [wall for pressure in pressures for wall in pressure.walls] + [
            wall for wall, _ in self._required
        ]
        lumens = {wall: self._lumen(wall) for wall in walls}
        for each in self._lumens:
            each.close(planes)
        for wall, term in [*self._required, *self._caps.values()]:
            if not ((lumen := self._lumen(wall)) and lumen.encloses_a_volume):
                with at(term):
                    raise _no_cavity(wall)
        for wall, lumen in lumens.items():
            if lumen and lumen.encloses_a_volume:
                inside = [pressure for pressure in pressures if pressure.surface.covers(wall)]
                self.recorded.setdefault(wall.label, (lumen, inside))
        for cap, (wall, term) in self._caps.items():
            with at(term):
                cap.complete(pressures)
                if not (cap.inside or cap.outside):
                    raise _no_cavity(wall)

    def warnings(self) -> list[Caution]:
        return [warning for cap in self._caps for warning in cap.warnings(self.pressures)]


def _no_cavity(wall: Surface) -> InputError:
    return InputError(
        f"{wall.label} is not a cavity under pressure, of degree 1 or 2. Name a surface that encloses one."
    )
