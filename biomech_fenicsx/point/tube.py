"""Inflation and extension of a thick-walled incompressible tube, by quadrature through the wall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import ConvergenceError, InputError
from ..core.units import Quantity, Units, convert
from ..core.validation import entries, one_or_more, positive
from ..laws import Material
from .material_point import MaterialPoint
from .opening import OpenRings

# Gauss points on 16 panels a layer, since the stress has a kink where fibres become taut.
_X, _W = np.polynomial.legendre.leggauss(6)
_POINTS = ((np.arange(16)[:, None] + (_X + 1) / 2) / 16).ravel()
_WEIGHTS = np.tile(_W / 32, 16)


@dataclass(frozen=True)
class TubeState:
    """A tube in equilibrium.

    Attributes:
        axial_force: The wall's axial force less the pressure on the lumen: what a test rig measures.
        radius: Deformed radii from the inner surface to the outer, at which the stresses are given.
    """

    pressure: float
    inner_radius: float
    outer_radius: float
    axial_force: float
    radius: np.ndarray
    hoop_stress: np.ndarray
    axial_stress: np.ndarray
    radial_stress: np.ndarray


class Tube:
    """The semi-analytic solution for a long, thick-walled tube of incompressible layers, without torsion.

    Its local frame is (hoop, axial, radial). Any growth of its materials is taken as complete.

    Args:
        inner_radius: The inner radius without stress, or that of each layer.
        layers: The thickness and material of each layer, from the inside.
        opening_angle: The gap of the cut, stress-free ring in degrees, for all layers or for each.
        units: The units of the results, and of input numbers without a unit.

    Examples:
        >>> artery = bf.Tube(0.3, [(0.1, bf.Material.preset("rat-carotid"))])
        >>> f"{artery.inflate('25 kPa').outer_radius:.3f} mm"
        '0.678 mm'
    """

    def __init__(
        self,
        inner_radius: float | Sequence[float],
        layers: Sequence[tuple[float, Material]],
        *,
        opening_angle: float | Sequence[float] = 0,
        units: Units | None = None,
    ) -> None:
        self.units = units or Units()
        pairs = [entries("a layer (thickness, material)", layer, 2) for layer in entries("layers", layers)]
        if not pairs or any(material.compressible or material.constraints for _, material in pairs):
            raise InputError(
                "a tube needs one or more incompressible layers, without bulk_modulus or constraints, and without a "
                "compressible law."
            )
        for _, material in pairs:
            material.require_elastic("a Tube")
            if material.variation:
                raise InputError(
                    "a tube cannot take a material that varies in space. Divide the wall into layers, or use a "
                    "finite element run."
                )
        self._grown = np.array([float(material.grown_volume(material.numbers)) for _, material in pairs])
        thicknesses = [positive("a layer's thickness", thickness) for thickness, _ in pairs]
        angles = entries("opening_angle", one_or_more(opening_angle, len(pairs)), len(pairs))
        self._rings = OpenRings.of(inner_radius, thicknesses, angles)
        self._responses = [MaterialPoint(material.in_unit(self.units.stress)) for _, material in pairs]
        self._pressures: dict[tuple[float, float], float] = {}  # by inner radius and axial stretch

    def inflate(self, pressure: Quantity, axial_stretch: float = 1.0) -> TubeState:
        """Stretch the tube axially, and then raise the pressure from zero.

        Returns:
            The equilibrium, with its `inner_radius`, `outer_radius` and `axial_force`, and the `hoop_stress`,
            `axial_stress` and `radial_stress` at each deformed `radius`.
        """
        from scipy.integrate import cumulative_simpson

        pressure = convert("pressure", pressure, self.units.stress)
        stretch = positive("axial_stretch", axial_stretch)
        inner = self._inner_radius(pressure, stretch)
        r, hoop, axial, width = self._wall(inner, stretch, _POINTS)
        force = np.pi * np.sum((2 * axial - hoop) * r * width * _WEIGHTS)
        r, hoop, axial, _ = self._wall(inner, stretch, np.linspace(0, 1, 101))
        rise = cumulative_simpson(hoop / r, x=r, initial=0)
        radial = rise + (np.cumsum(rise[:, -1]) - rise[:, -1])[:, None] - pressure
        profiles = (r, hoop + radial, axial + radial, radial)
        return TubeState(pressure, inner, float(r[-1, -1]), float(force), *(x.ravel() for x in profiles))

    def pressure(self, inner_radius: float, axial_stretch: float = 1.0) -> float:
        """Find the pressure that holds the tube at an inner radius. At its own, that is a mixture's resting pressure.

        Returns:
            The pressure, in the tube's unit.
        """
        return self._pressure(
            positive("inner_radius", inner_radius), positive("axial_stretch", axial_stretch)
        )

    def means(self, inner: float, stretch: float) -> dict[str, float]:
        """Over the wall's volume. A stiffness is d(σ - σr)/d ln λ, while the other stretch in the plane is held."""
        r, width, F = self._deformation(inner, stretch, _POINTS)
        layers = list(zip(self._responses, F, strict=True))
        c = np.array([layer.tangent(f, "jaumann") for layer, f in layers])
        in_plane = c[..., :2, :2] - c[..., :2, 2:3] - c[..., 2:3, :2] + c[..., 2:3, 2:3]
        values = {
            "hoop_stretch": F[..., 0, 0],
            "stored_energy": np.array([layer.energy(f) for layer, f in layers]) / self._grown[:, None],
            "hoop_stiffness": in_plane[..., 0, 0],
            "axial_stiffness": in_plane[..., 1, 1],
            "coupling_stiffness": in_plane[..., 0, 1],
        }
        return {name: float(np.average(x, weights=r * width * _WEIGHTS)) for name, x in values.items()}

    def _deformation(self, inner: float, stretch: float, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The radius and F at points of [0, 1] across each layer, with the layers' widths between them."""
        faces, k = self._rings.faces(inner, stretch / self._grown), self._rings.closing[:, None]
        width = np.diff(faces)[:, None]
        r = faces[:-1, None] + width * points
        J = self._grown[:, None]
        hoop = (
            k
            * r
            / np.sqrt(self._rings.inner[:, None] ** 2 + k * stretch / J * (r**2 - faces[:-1, None] ** 2))
        )
        F = np.stack([hoop, np.full_like(r, stretch), J / (hoop * stretch)], axis=-1)[..., None] * np.eye(3)
        return r, width, F

    def _wall(self, inner: float, stretch: float, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Radius, σθ - σr and σz - σr at points of [0, 1] across each layer, and the layers' widths."""
        r, width, F = self._deformation(inner, stretch, points)
        with np.errstate(all="ignore"):
            stress = np.array(
                [layer.cauchy(f, strict=False) for layer, f in zip(self._responses, F, strict=True)]
            )
            if np.abs(stress[..., 2, :2]).max() > 1e-9 * np.abs(stress).max():
                raise InputError(
                    "fibres with a radial component would shear the tube. Use a finite element run."
                )
            return r, stress[..., 0, 0] - stress[..., 2, 2], stress[..., 1, 1] - stress[..., 2, 2], width

    def _pressure(self, inner: float, stretch: float) -> float:
        """Each is kept, since the search for every pressure passes the same radii."""
        if (inner, stretch) not in self._pressures:
            r, hoop, _, width = self._wall(inner, stretch, _POINTS)
            with np.errstate(all="ignore"):
                self._pressures[inner, stretch] = float(np.sum(hoop / r * width * _WEIGHTS))
        return self._pressures[inner, stretch]

    def _inner_radius(self, pressure: float, stretch: float) -> float:
        """Walk along the pressure-radius curve in small steps, so as to meet its first crossing."""
        from scipy.optimize import brentq

        def excess(inner: float) -> float:
            return self._pressure(inner, stretch) - pressure

        here = self._rings.closed_radius / math.sqrt(stretch)
        gap = excess(here)
        step = math.copysign(0.03, -gap)
        for _ in range(200):
            there = here * math.exp(step)
            ahead = excess(there)
            if not math.isfinite(ahead):  # past the law's domain
                step /= 2
            elif ahead * gap <= 0:
                return float(brentq(excess, here, there, xtol=1e-15 * here))
            else:
                here, gap = there, ahead
        raise ConvergenceError(
            f"the tube has no equilibrium at {pressure:g} {self.units.stress} and an axial stretch of "
            f"{stretch:g}. Lower the load, or use a law that stiffens."
        )
