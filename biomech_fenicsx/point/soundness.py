"""The check of a material: its state at rest, its initial moduli, and its stability."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import ConvergenceError, InputError, place
from ..core.validation import number
from ..laws import Material
from . import stability
from .equilibrium import Homogeneous, Loading
from .material_point import MaterialPoint
from .protocols import Protocol


@dataclass(frozen=True)
class Soundness:
    """It is true if the material is free of stress and stiff at rest, and strongly elliptic throughout.

    Attributes:
        problems: What is wrong, in words.
        stress_at_rest: Without the pressure that an incompressible material absorbs.
        youngs_moduli, poissons_ratios, shear_moduli: At rest, in tension. "xy" is the contraction along y under
            a load along x, or the shear of the face x along y. They are None where the test has no equilibrium.
        compression_moduli: Young's moduli in compression, which differ where fibres go slack.
        ellipticity: The `stretch` and the number of `states` tried, how many the law `cannot_reach`, the least
            stiffness of a wave `at_rest` and anywhere, and the `first_failure`.
    """

    problems: list[str]
    stress_unit: str
    stress_at_rest: np.ndarray
    youngs_moduli: dict[str, float | None]
    compression_moduli: dict[str, float | None]
    poissons_ratios: dict[str, float | None]
    shear_moduli: dict[str, float | None]
    ellipticity: dict[str, Any]

    def __bool__(self) -> bool:
        return not self.problems

    def as_dict(self) -> dict[str, Any]:
        return {"sound": bool(self), **dataclasses.asdict(self)}

    def __str__(self) -> str:
        unit, waves = self.stress_unit, self.ellipticity

        def row(values: dict[str, float | None]) -> str:
            return "   ".join(f"{name} {'none' if x is None else f'{x:.6g}'}" for name, x in values.items())

        lines = {
            f"Initial stress [{unit}]": f"{np.abs(self.stress_at_rest).max():.6g}",
            f"Young's moduli [{unit}]": row(self.youngs_moduli),
            "  in compression": row(self.compression_moduli),
            "Poisson's ratios": row(self.poissons_ratios),
            f"Shear moduli [{unit}]": row(self.shear_moduli),
            f"Least wave stiffness [{unit}]": f"{waves['at_rest']:.6g} initially, {waves['least']:.6g} in "
            f"{waves['states']} states up to a stretch of {waves['stretch']:g}"
            + (
                f" ({waves['cannot_reach']} more lie outside the law's domain)"
                if waves["cannot_reach"]
                else ""
            ),
        }
        verdict = [f"FAILED: {problem}." for problem in self.problems] or ["The material is admissible."]
        return "\n".join([*(f"{name:28}{text}" for name, text in lines.items()), "", *verdict])


def check(material: Material, stretch: float = 1.3) -> Soundness:
    """Check that a material is initially stress-free and stable, and strongly elliptic up to a `stretch`.

    For an inelastic material, the long-term, undamaged response is checked. Pre-stretch, growth and tone are ignored.

    Returns:
        A report that is true if the material passes. It has the `problems` in words, and the initial
        `youngs_moduli`, `poissons_ratios` and `shear_moduli`. Printing it gives a summary.

    Examples:
        >>> report = bf.check(bf.Material("neo-hookean", {"c10": 10}))
        >>> bool(report), report.problems
        (True, [])
    """
    material = material.bare()
    if not 1 < (stretch := number("the stretch", stretch)) <= 100:
        raise InputError(f"the largest stretch must be above 1 and at most 100, not {stretch:g}.")
    point, unit = MaterialPoint(material), material.stress_unit or "kPa"
    rest, problems = stress_at_rest(point), []
    if rest.any():
        problems.append(
            f"it is not free of stress in the reference configuration, where the largest is "
            f"{np.abs(rest).max():.4g} {unit}"
        )
    if flaw := stability.flaw_at_rest(point, unit):
        problems.append(flaw)
    waves = ellipticity(point, stretch)
    if (first := waves["first_failure"]) and first["state"] != "rest":
        problems.append(
            f"it loses strong ellipticity in {first['state']}: the stiffness on planes normal to "
            f"{place(first['normal'].round(3))} is {first['stiffness']:.4g} {unit}"
        )
    young, compression, poisson, shear = _initial_moduli(material)
    return Soundness(problems, unit, rest, young, compression, poisson, shear, waves)


def stress_at_rest(point: MaterialPoint) -> np.ndarray:
    stress = point.cauchy(np.eye(3))
    if not point.material.compressible:
        stress -= np.trace(stress) / 3 * np.eye(3)
    # Published constants are rounded, which leaves a small stress.
    return stress * (np.abs(stress).max() > 1e-5 * stability.typical_modulus(point))


def ellipticity(point: MaterialPoint, stretch: float) -> dict[str, Any]:
    states = dict([("rest", np.eye(3)), *stability.deformations(point.material.directions, stretch)])
    if point.material.compressible:  # rest and the largest deformations again, with a change of volume
        chosen = [
            item
            for i, item in enumerate(states.items())
            if i == 0 or i > (1 - 1 / stability.LEVELS) * len(states)
        ]
        states |= {f"{name}, with J = {J}": J ** (1 / 3) * F for J in (0.95, 1.05) for name, F in chosen}
    F = np.array(list(states.values()))
    stiffness, normals, largest = stability.least_wave_stiffness(point, F)
    failed = np.flatnonzero(
        stiffness < -stability.ROUND_OFF * np.maximum(largest, stability.typical_modulus(point))
    )
    first = [
        {"state": list(states)[i], "F": F[i], "normal": normals[i], "stiffness": stiffness[i]}
        for i in failed[:1]
    ]
    # A smaller stiffness is lost in the round-off of the largest.
    telling = np.abs(stiffness) > stability.ROUND_OFF * largest
    return {
        "stretch": stretch,
        "states": int(np.isfinite(stiffness).sum()),
        "cannot_reach": int(np.isnan(stiffness).sum()),
        "at_rest": float(stiffness[0]),
        "least": float(np.min(stiffness[telling], initial=stiffness[0])),
        "first_failure": first[0] if first else None,
    }


def _initial_moduli(material: Material) -> list[dict[str, float | None]]:
    """Each comes from the tangent at a strain just large enough to tell which fibres are taut."""
    solver = Homogeneous(material)

    def rates(test: str, axis: str, strain: float) -> dict[str, np.ndarray]:
        protocol = Protocol(test, axis)
        loading: Loading = protocol.loading(np.array([[protocol.rest + strain]]))
        rate = np.zeros((1, 3, 3))
        rate[0, *protocol.driven[0]] = 1
        try:
            state = solver.state(solver.solve(loading, most_steps=40), loading.axes)
        except ConvergenceError:
            return dict.fromkeys(("F", "cauchy"), np.full((3, 3), np.nan))
        return {name: change[0] for name, change in solver.along(state, loading, rate).items()}

    young, compression, poisson = {}, {}, dict[str, float]()
    for a, b, c in ("xyz", "yzx", "zxy"):
        tension = rates("uniaxial", a, 1e-10)
        young[a], compression[a] = tension["cauchy"][0, 0], rates("uniaxial", a, -1e-10)["cauchy"][0, 0]
        poisson |= {a + b: -tension["F"][1, 1], a + c: -tension["F"][2, 2]}
    shear = {pair: rates("shear", pair, 1e-10)["cauchy"][1, 0] for pair in ("xy", "xz", "yz")}
    tables = (young, compression, dict(sorted(poisson.items())), shear)
    return [{name: float(x) if np.isfinite(x) else None for name, x in table.items()} for table in tables]
