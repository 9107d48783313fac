"""What papers on the biaxial tests of vessels tabulate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import ConvergenceError, InputError
from ..core.units import Quantity, convert, factor
from ..core.validation import entries, positive
from .tube import Tube

_OVER = ("60 mmHg", "140 mmHg")
_BLOOD = "1050 kg/m^3"


def stretch_in_vivo(tube: Tube, over: Sequence[Quantity] = _OVER) -> float:
    """The axial stretch at which the force at the transducer is the same at two pressures."""
    from scipy.optimize import brentq

    low, high = sorted(convert("a pressure", x, tube.units.stress) for x in entries("over", over, 2))
    positive("the difference between the pressures of `over`", high - low)

    def rise(stretch: float) -> float:
        return tube.inflate(high, stretch).axial_force - tube.inflate(low, stretch).axial_force

    falls_at = None
    for stretch in np.geomspace(1, 3, 24):
        try:
            if rise(stretch) < 0:
                falls_at = stretch
            elif falls_at:
                return float(brentq(rise, falls_at, stretch, xtol=1e-10))
        except ConvergenceError:
            falls_at = None
    raise InputError(
        f"at no axial stretch from 1 to 3 is the force the same at {low:.4g} and {high:.4g} {tube.units.stress}, so "
        "that in vivo is not known. Give the axial_stretch, or other pressures as `over`."
    )


def in_vivo(
    tube: Tube,
    pressure: Quantity,
    axial_stretch: float | None = None,
    *,
    over: Sequence[Quantity] = _OVER,
    density: Quantity = _BLOOD,
) -> dict[str, Any]:
    """Tabulate a vessel at one pressure.

    Args:
        axial_stretch: By default that in vivo, at which the axial force is the same at both pressures of `over`.
        density: That of the blood, in kg/m³ unless it has a unit.

    Returns:
        The sizes, stretches and force; the means through the wall of the stresses, the stored energy and the
        linearised stiffnesses; the distensibility dA/(A dp); and the pulse wave velocity, in m/s. All others are in the
        tube's units.

    Examples:
        >>> artery = bf.Tube(0.3, [(0.1, bf.Material.preset("rat-carotid"))])
        >>> f"{bf.in_vivo(artery, '100 mmHg', 1.5)['hoop_stress']:.0f} kPa"
        '173 kPa'
    """
    stretch = (
        stretch_in_vivo(tube, over) if axial_stretch is None else positive("axial_stretch", axial_stretch)
    )
    state = tube.inflate(pressure, stretch)
    a, b, p, step = state.inner_radius, state.outer_radius, state.pressure, 1e-5
    rise = tube.pressure(a * (1 + step), stretch) - tube.pressure(a * (1 - step), stretch)
    distensibility = 4 * step / rise
    compliance_in_si = distensibility / factor(tube.units.stress, "Pa")
    inertia = positive("density", convert("density", density, "kg/m^3")) * compliance_in_si
    means = tube.means(a, stretch)
    return {
        "pressure": p,
        "axial_stretch": stretch,
        "hoop_stretch": means.pop("hoop_stretch"),
        "inner_radius": a,
        "outer_diameter": 2 * b,
        "thickness": b - a,
        "axial_force": state.axial_force,
        "hoop_stress": p * a / (b - a),
        "axial_stress": (state.axial_force + np.pi * a**2 * p) / (np.pi * (b**2 - a**2)),
        **means,
        "distensibility": distensibility,
        "pulse_wave_velocity": float(inertia**-0.5),
    }
