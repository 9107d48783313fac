"""A flat cap on an opening of a cavity."""

from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ...core.warning import Caution
from ...geometry import Body
from ...geometry.surfaces import Surface, among
from ...runtime.parallel import global_max
from ..amplitudes import Amplitude
from ..unknowns import Solution
from .lumen import Lumen
from .pressures import FluidPressure


class Cap:
    """A cap transmits a force to the end face: the pressure difference across it, times the area of the opening.

    Attributes:
        rim: The facets of the cavity's wall along the opening.
        inside, outside: The pressures on the rim, and on the face.
    """

    def __init__(self, body: Body, lumen: Lumen, face: Surface) -> None:
        self._body, self._lumen = body, lumen
        point, self._normal = body.plane(face.facets)
        self._edges = lumen.edges_of_opening((point, self._normal), face)
        self.rim = lumen.facets_along(self._edges)
        self._face = Surface(face.label, face.facets[:0], body.comm)
        self._stages: list[Amplitude] = []

    def extend(self, face: Surface, stage: Amplitude) -> np.ndarray:
        """Let it act on a further face, or from an earlier stage, and return the facets that are new."""
        new_facets = face.facets[~among(face.facets, self._face.facets)]
        self._face = Surface(self._face.label, np.vstack([self._face.facets, new_facets]), face.comm)
        self._stages.append(stage)
        return new_facets

    def complete(self, pressures: list[FluidPressure]) -> None:
        """Take all the pressures on the body, once the cavity is closed."""
        body = self._body
        self._fans = [] if body.reduction else self._lumen.caps(self._edges)
        if body.reduction == "plane-strain" or not self._opening(None).real @ self._normal > 0:
            raise InputError(f"{self._lumen.wall.label} has no opening there. Name an end of the vessel.")
        self._area = body.area(self._face.facets)
        self.inside = [pressure for pressure in pressures if pressure.surface.covers(self.rim)]
        self.outside = [pressure for pressure in pressures if pressure.surface.covers(self._face)]
        if not all(pressure.uniform for pressure in self.inside + self.outside):
            raise InputError("a cap takes a uniform pressure. Apply the force on this end as a traction.")

    def _opening(self, solution: Solution | None) -> np.ndarray:
        area = self._lumen.opening(solution, self._edges, self._fans, self._normal)
        return area @ self._normal * self._normal if self._body.as_released else area

    def traction(self, solution: Solution) -> np.ndarray:
        """Return the force per unit undeformed area of the face. It rotates with the opening."""
        stage = min(self._stages, key=lambda each: each.start)
        inside = sum(pressure.at(solution, stage) for pressure in self.inside)
        outside = sum(pressure.at(solution, stage) for pressure in self.outside)
        return (inside - outside) * self._opening(solution) / self._area

    def warnings(self, pressures: list[FluidPressure]) -> Iterator[Caution]:
        """Of pressures that reach the cap's face, and yet do not count as acting on the cap."""
        space = self._lumen.space
        on_face = self._body.facet_count(space, self._face.facets).array.copy()
        for pressure in pressures:
            # Where the face is under a pressure of its own, the user has said what is outside the cap.
            if pressure in self.inside + self.outside or (
                self.outside and not pressure.surface.overlaps(self._face)
            ):
                continue
            under_pressure = self._body.facet_count(space, pressure.surface.facets).array.copy()
            if global_max(self._body.comm, on_face * under_pressure):
                yield Caution(
                    "pressure_misses_cap",
                    f"the pressure on {pressure.surface.label} does not act on the cap of {self._face.label}. "
                    f"If it should push the cap in, apply it to all of {self._face.label} as well.",
                )
