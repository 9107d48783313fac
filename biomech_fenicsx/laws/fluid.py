"""The fluid in the pores of a solid: how easily it flows, and the osmotic pressure of its ions."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
import ufl

from .definition import law
from .functions import Expr
from .kinematics import CauchyGreen
from .parameters import Number, Positive, Range
from .schedules import SCHEDULED, Pairs, Stage, rises, share

GAS_CONSTANT = 8.314462618  # J/(mol K), which is Pa for each mM and K
NEARLY_CLOSED = 0.01  # the share of the pores' first volume at which they count as closed

_OTHER_PERMEABILITIES = (
    "A hydraulic permeability is written like '1e-15 m^4/(N s)'. Divide an intrinsic one, in m^2, by the fluid's "
    "viscosity. Divide a conductivity, in m/s, by the fluid's weight, 9810 N/m^3."
)
Permeability = Annotated[Expr, Range(above=0, unit="{length}^2/{stress}/s", remedy=_OTHER_PERMEABILITIES)]
SolidFraction = Annotated[Expr, Range(at_least=0, below=1)]


@law(
    directions=0,
    requires={"one permeability, or three": lambda permeability: np.shape(permeability) in ((), (3,))},
)
def darcy(
    C: CauchyGreen,
    permeability: Permeability,
    solid_fraction: SolidFraction,
    alpha: Annotated[Expr, Range(at_least=0)] = 0.0,
    M: Number = 0.0,
) -> Expr:
    """Return the permeability: one number, or one along each local axis.

    Source: @mow1980; @holmes1990.
    """
    J = ufl.sqrt(C.I3)
    pores = ufl.max_value((J - solid_fraction) / (1 - solid_fraction), NEARLY_CLOSED / 2)
    k0 = ufl.as_vector(permeability) if isinstance(permeability, list) else permeability
    return k0 * ufl.exp(alpha * ufl.ln(pores) + M * (C.I3 - 1) / 2)


darcy.parameters["permeability"] = replace(darcy.parameters["permeability"], depth=None)  # a number or a list


class Gel(NamedTuple):
    """What Donnan's model sees. `R` is the gas constant in the material's unit of stress."""

    time: Expr
    J: Expr
    R: Expr
    solid_fraction: Expr


@law(
    directions=0,
    requires={
        **SCHEDULED,
        "an amplitude that is never negative": lambda amplitude: all(row[-1] >= 0 for row in amplitude or []),
        "a bath_amplitude in rows of [time, factor], whose times rise and whose factors are above 0": (
            lambda bath_amplitude: (
                rises(bath_amplitude, None) and all(row[1] > 0 for row in bath_amplitude or [])
            )
        ),
    },
)
def donnan(
    gel: Gel,
    fixed_charge: Annotated[Expr, Range(at_least=0, unit="mM", remedy="Give its size, like '200 mM'.")],
    bath: Annotated[Expr, Range(above=0, unit="mM", remedy="150 mM of NaCl is '300 mM'.")],
    temperature: Annotated[Expr, Range(at_least=250, at_most=400, unit="K")],
    coefficient: Positive = 1.0,
    solid_fraction: SolidFraction | None = None,
    amplitude: Pairs | None = None,
    stage: Stage | None = None,
    bath_amplitude: Pairs | None = None,
) -> tuple[Expr, Expr]:
    """Return the energy, whose slope by J is -π; and π = Φ R T (√(c² + b²) - b), for the charge c in the pores.

    Source: @lai1991; @ateshian2009.
    """
    c0 = fixed_charge * share(gel.time, amplitude, stage) if amplitude or stage else fixed_charge
    b = bath * share(gel.time, bath_amplitude, None) if bath_amplitude else bath
    charge, RT = c0 * (1 - gel.solid_fraction), coefficient * gel.R * temperature

    def energy(pores: Expr) -> Expr:
        ions = ufl.sqrt(charge**2 + (b * pores) ** 2)
        excess = charge**2 / (ions + b * pores)  # ions - b pores, without the loss of digits
        return RT * (charge * ufl.ln((charge + ions) / (b * pores)) - excess)

    pores = gel.J - gel.solid_fraction
    c = charge / pores
    return energy(pores) - energy(1 - gel.solid_fraction), RT * c**2 / (ufl.sqrt(c**2 + b**2) + b)
