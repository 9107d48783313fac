"""One constituent of a constrained mixture: a material with its mass fraction, deposition stretch and turnover."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.validation import choice
from .definition import law
from .editing import set_entry
from .functions import Expr
from .kinematics import CauchyGreen
from .material import Material
from .parameters import Duration, Fraction, LawParameter, Positive, Range
from .schedules import SCHEDULED, Pairs, Stage, in_seconds, share
from .tone import Muscle

OF_ITS_MATERIAL = ("law", "parameters", "fibre_angles", "directions", "stress_unit", "tone")


def _loses_no_more_than_all(loss: float | None, amplitude: Any) -> bool:
    return all(0 <= (loss or 0) * row[-1] <= 1 for row in amplitude or [])


@law(
    directions=0,
    requires={
        **SCHEDULED,
        "a turnover for its gain": lambda turnover, gain: turnover or gain is None,
        "a loss for its loss_time, stage or amplitude": lambda loss, loss_time, stage, amplitude: (
            loss is not None or not (loss_time or stage or amplitude)
        ),
        "either a loss_time, a stage or an amplitude": lambda loss_time, stage, amplitude: (
            not (loss_time and (stage or amplitude))
        ),
        "a loss that stays between 0 and 1 at every factor of its amplitude": _loses_no_more_than_all,
        "either a turnover or a loss": lambda turnover, loss: not turnover or loss is None,
    },
)
def constituent(
    time: Expr,
    fraction: Annotated[Expr, Range(above=0, at_most=1)],
    deposition_stretch: Positive = 1.0,
    turnover: Duration | None = None,
    gain: Annotated[Expr, Range(at_least=0)] | None = None,
    loss: Fraction | None = None,
    loss_time: Duration | None = None,
    amplitude: Pairs | None = None,
    stage: Stage | None = None,
) -> Expr:
    """Return the share of it that a prescribed loss has left."""
    if loss is None:
        return 1
    return 1 - loss * (share(time, amplitude, stage) if loss_time is None else 1 - ufl.exp(-time / loss_time))


# It is one number or a list.
constituent.parameters["deposition_stretch"] = replace(
    constituent.parameters["deposition_stretch"], depth=None
)


class Constituent:
    """Its methods take its own numbers, by the names that a `Material` and its table give them. It is never edited.

    Attributes:
        families: Those that are deposited one by one, each with its own stretch. There are none if the constituent is
            stretched as a whole.
    """

    def __init__(self, name: Any, material: Material, table: Mapping[str, Any]) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
            raise InputError(f'it needs a name of letters, digits and _, such as "collagen", not {name!r}.')
        self.name, self.material, self._table = name, material, in_seconds(table)
        self.parameters = constituent.read(self._table, np.empty((0, 3)), "kPa")
        stretch = self.parameters["deposition_stretch"]
        if np.shape(stretch) not in ((), (2,)):
            raise InputError(
                "deposition_stretch is one number for fibres, or two: along the first two local axes."
            )
        self.families = range(0 if np.ndim(stretch) else len(material.directions))
        self.turns_over = "turnover" in self.parameters
        self._tone = next(iter(material.wrappers), None) if self.families else None
        if self.families:
            self._require_separate_families()
        elif self.turns_over:
            raise InputError(
                "only fibres can turn over. Give it fibre_angles and one deposition_stretch, or remove the turnover."
            )
        elif not np.ndim(stretch) and stretch != 1:
            raise InputError(
                "it has no fibres, so it needs two deposition stretches, along the first two local axes: [1.3, 1.2]."
            )

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> "Constituent":
        known = dict.fromkeys(["name", *OF_ITS_MATERIAL, *constituent.parameters, "variation"])
        for key in table:
            choice("key of a constituent,", key, known)
        if "law" not in table:
            raise InputError("it needs a law.")
        material = Material(**{key: x for key, x in table.items() if key in OF_ITS_MATERIAL})
        if material.law.compressible:
            raise InputError(
                f"{material.law.name} is compressible, but only the whole mixture has a volume. Take "
                '"neo-hookean", and give the mixture a bulk_modulus.'
            )
        return cls(
            table.get("name"), material, {key: x for key, x in table.items() if key in constituent.parameters}
        )

    def _require_separate_families(self) -> None:
        law = self.material.law
        if law.directions not in (None, 1) or any(p.length == "direction" for p in law.parameters.values()):
            raise InputError(
                f"{law.name} does not treat each fibre family alike and on its own, so one deposition_stretch does not "
                'suit it. Give two, for the whole; or take a law such as "exponential-fibre".'
            )
        tones = [each.parameters for each in self.material.wrappers]
        if len(tones) > 1 or any(tone["angle"] or "family" in tone for tone in tones):
            raise InputError(
                "it has one tone, along each of its families. Remove any other, and the angle or family."
            )
        if self.turns_over and self.parameters["deposition_stretch"] <= 1 and not tones:
            raise InputError(
                "its fibres have no homeostatic stress to return to. Give a deposition_stretch above 1."
            )

    def in_unit(self, unit: str) -> "Constituent":
        return Constituent(self.name, self.material.in_unit(unit), self._table)

    def replace(self, changes: Mapping[str, Any]) -> "Constituent":
        table = {key: list(x) if isinstance(x, list | tuple) else x for key, x in self._table.items()}
        of_material = {}
        for key, value in changes.items():
            if key.partition("[")[0] in constituent.parameters:
                set_entry(table, key, value)
            else:
                of_material[key] = value
        return Constituent(self.name, self.material.replace(**of_material), table)

    def describe(self) -> dict[str, Any]:
        of_material = {key: x for key, x in self.material.describe().items() if key != "split"}
        return {"name": self.name} | of_material | self.parameters

    @property
    def settable(self) -> dict[str, Any]:
        own = {name: x for name, x in self.parameters.items() if not constituent.parameters[name].kind}
        return self.material.settable | own

    @property
    def scheduled(self) -> list[dict[str, Any]]:
        is_scheduled = "loss" in self.parameters and "loss_time" not in self.parameters
        return self.material.scheduled + [self.parameters] * is_scheduled

    @property
    def formula(self) -> list[Any]:
        return [self.name, self.material.formula, constituent._fixed(self.parameters)]

    @property
    def numbers(self) -> dict[str, float]:
        """For each family: the logarithms of its mass and of its remodelling stretch, over their first values."""
        adapting = {f"{what} {i}": 0.0 for i in self.families for what in ("mass", "remodelling")}
        return self.material.numbers | constituent._numbers(self.parameters) | adapting

    def declared(self, number: str) -> LawParameter:
        return constituent.parameters.get(number.partition("[")[0]) or self.material.declared(number)

    def left(self, own: Mapping[str, Expr]) -> Expr:
        """The share that a prescribed loss has left."""
        return constituent.call(own["present time"], constituent._bound(self.parameters, own))

    def mass(self, own: Mapping[str, Expr]) -> Expr:
        """Over its first value."""
        masses = [ufl.exp(own[f"mass {i}"]) for i in self.families] or [1]
        return self.left(own) * sum(masses) / len(masses)

    def energy(self, C: Expr, own: Mapping[str, Expr], shifted: bool = False) -> Expr:
        """For each unit of the mixture's first volume, at the C that the mixture sees."""
        if not self.families:
            first, second = (own.get(f"deposition_stretch[{i}]", 1) for i in range(2))
            G = ufl.as_matrix([[first, 0, 0], [0, second, 0], [0, 0, 1 / (first * second)]])
            return own["fraction"] * self.left(own) * self.material.energy(G * C * G, 1, own, shifted)
        total, G = 0, own["deposition_stretch"]
        for i in self.families:
            W = self._passive_energy(C, i, G * ufl.exp(-own[f"remodelling {i}"]), own)
            if shifted:
                W -= self._passive_energy(ufl.variable(ufl.Identity(3)), i, 1, own)
            if self._tone:
                W += self.active_stress(own) * ufl.ln(CauchyGreen(C, [self.fibre(i, own)]).I4[0]) / 2
            total += ufl.exp(own[f"mass {i}"]) * W
        return own["fraction"] * self.left(own) * total / len(self.families)

    def fibre(self, family: int, own: Mapping[str, Expr]) -> Expr:
        return self.material.fibre(family, own)

    def _passive_energy(self, C: Expr, family: int, stretch: Expr, own: Mapping[str, Expr]) -> Expr:
        """Of a family that is stretched by so much more than the mixture, without a change of volume."""
        axes = _axes_along(self.fibre(family, own))
        factors = [stretch, stretch**-0.5, stretch**-0.5]
        rows = [
            [factors[i] * factors[k] * ufl.dot(a, C * b) for k, b in enumerate(axes)]
            for i, a in enumerate(axes)
        ]
        along = [ufl.as_vector([1, 0, 0])]
        return own["stress scale"] * self.material.evaluate(ufl.as_matrix(rows), own, fibres=along)[0]

    def passive_stress(self, C: Expr, family: int, own: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """The stress σ along a family, and its stiffness dσ/d ln λ."""
        strain = ufl.variable(ufl.ln(own["deposition_stretch"]) - own[f"remodelling {family}"])
        stress = ufl.diff(self._passive_energy(C, family, ufl.exp(strain), own), strain)
        return stress, ufl.diff(stress, strain)

    def active_stress(self, own: Mapping[str, Expr]) -> Expr:
        """Muscle adapts its length, so its tone is always that at a stretch of 1."""
        full = self._tone(Muscle(own["present time"], 1), own)[1] if self._tone else 0
        return own["stress scale"] * own["activation"] * full


def _axes_along(fibre: Expr) -> list[Expr]:
    """Three orthonormal vectors, of which the first lies along a unit one."""
    x, y, z = ufl.conditional(fibre[0] < 0, -1, 1) * fibre
    second = [-y, 1 - y * y / (1 + x), -y * z / (1 + x)]
    return [ufl.as_vector(each) for each in ([x, y, z], second, [-z, second[2], 1 - z * z / (1 + x)])]
