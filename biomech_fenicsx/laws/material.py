"""A material: a law with its parameters, fibres and compressibility."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.units import Quantity, convert, factor
from ..core.validation import choice, entries, positive
from .bound import BoundLaw, Constraint
from .catalogue import find, preset
from .definition import Law
from .functions import Expr
from .symbols import symbols, symmetric
from .volumetric import VOLUMETRIC


class Material(BoundLaw):
    """A law with values for its parameters.

    Args:
        law: A name in the catalogue, a function, "file.py:function", or a sum: "ogden + markert".
        parameters: Values by name, `tension_only` and `i4_0` among them. A stress may be text: "5 kPa".
        fibre_angles: For each family, degrees from the local frame's first axis towards its second.
        directions: For each family, a vector in the local frame, in place of an angle.
        bulk_modulus: K of the volumetric term. Without it the material is exactly incompressible.
        volumetric: "quadratic" (the default), "quadratic-log", "simo-taylor" or "log".
        split: Whether the law sees the isochoric C, or the full one.
        stress_unit: The unit of bare parameters. Without it they are in the unit of the model.
        constraints: Further conditions that the deformation obeys exactly.
        variation: For parameters that vary in a body, the factor on each: a function of positions of shape
            (n, 3), or a `frames.FileField`.
    """

    def __init__(
        self,
        law: Law | Callable[..., Any] | str,
        parameters: Mapping[str, Any] | None = None,
        *,
        fibre_angles: Sequence[float] | None = None,
        directions: Sequence[Sequence[float]] | None = None,
        bulk_modulus: Quantity | None = None,
        volumetric: str | None = None,
        split: bool = True,
        stress_unit: str | None = None,
        constraints: Sequence[Constraint] = (),
        variation: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(find(law), parameters, fibre_angles, directions)
        self.volumetric = "quadratic" if volumetric is None else volumetric
        choice("volumetric term", self.volumetric, VOLUMETRIC)
        if volumetric and bulk_modulus is None:
            raise InputError("a volumetric term needs a bulk_modulus. Give one, or remove `volumetric`.")
        if not isinstance(split, bool | np.bool_):
            raise InputError(f"split must be true or false, not {split!r}.")
        self.constraints: list[Constraint] = entries("constraints", constraints)
        self.split, self.stress_unit = bool(split), stress_unit
        self._scale, self._given_bulk_modulus = 1.0, bulk_modulus
        self._read(stress_unit or "kPa")
        self.variation = dict(variation or {})
        for name in self.variation:
            choice("parameter to vary,", name, {key: x for key, x in self.numbers.items() if " " not in key})
        # Build the energy once, so that a fault in the law shows here and not in the middle of a run.
        C, numbers = symmetric(symbols(6)), self.bind(symbols(len(self.numbers)))
        self.energy(C, 1, numbers) + self.constraint_energy(C, 1, numbers, [1] * len(self.constraints), 1)

    @classmethod
    def preset(cls, name: str, parameters: Mapping[str, Any] | None = None, **options: Any) -> "Material":
        """A published material. Other arguments replace its own, parameter by parameter."""
        return cls(**overridden(preset(name), {"parameters": parameters or {}, **options}))

    def _read(self, unit: str) -> None:
        factor(unit, "Pa")
        K = self._given_bulk_modulus
        self.parameters = self.law.read(self._given, self.directions, unit)
        self.bulk_modulus = None if K is None else positive("bulk_modulus", convert("bulk_modulus", K, unit))

    def describe(self) -> dict[str, Any]:
        table = super().describe()
        if self.bulk_modulus is not None:
            table |= {"bulk_modulus": self.bulk_modulus, "volumetric": self.volumetric}
        optional = {"stress_unit": self.stress_unit, "constraints": [c.describe() for c in self.constraints]}
        return table | {"split": self.split} | {key: value for key, value in optional.items() if value}

    def in_unit(self, unit: str) -> "Material":
        """The same material, giving energies and stresses in `unit`."""
        material = copy.copy(self)
        if self.stress_unit is None:
            material._read(unit)
        else:  # scaling the energy as a whole is right even where a law does not say what has a unit
            material._scale = factor(self.stress_unit, unit)
        return material

    @property
    def numbers(self) -> dict[str, float]:
        numbers = {"stress scale": self._scale, "bulk modulus": self._scale * (self.bulk_modulus or 0.0)}
        for i, constraint in enumerate(self.constraints):
            numbers |= {f"constraint {i} {name}": value for name, value in constraint.numbers.items()}
        return numbers | super().numbers

    def bind(self, vector: Expr) -> dict[str, Expr]:
        """The entries of a UFL vector, under the names of `numbers`."""
        return {name: vector[i] for i, name in enumerate(self.numbers)}

    def _seen(self, C: Expr, J: Expr) -> Expr:
        return J ** (-2 / 3) * C if self.split else C

    def energy(self, C: Expr, J: Expr, numbers: Mapping[str, Expr]) -> Expr:
        """The law's energy for C in the local frame, without the volumetric term."""
        W, *others = self.evaluate(self._seen(C, J), numbers)
        if others:
            raise InputError(f"law {self.law.name!r} returns several values. An energy must be one scalar.")
        return numbers["stress scale"] * W

    def volumetric_energy(self, J: Expr, numbers: Mapping[str, Expr]) -> Expr:
        """U(J), which is zero for an incompressible material."""
        return numbers["bulk modulus"] * VOLUMETRIC[self.volumetric](J) if self.bulk_modulus else 0

    def constraint_energy(
        self, C: Expr, J: Expr, numbers: Mapping[str, Expr], multipliers: Sequence[Expr], modulus: Expr
    ) -> Expr:
        """-q h for each constraint. Where its gate is shut, a term in q² makes the multiplier zero."""
        energy = 0
        for i, (constraint, q) in enumerate(zip(self.constraints, multipliers, strict=True)):
            own = {name: numbers[f"constraint {i} {name}"] for name in constraint.numbers}
            h, *gate = constraint.evaluate(self._seen(C, J), own)
            energy -= ufl.conditional(gate[0] < -1e-14, q * h, q**2 / (2 * modulus)) if gate else q * h
        return energy


def overridden(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A material's table with some keys, and some parameters, replaced."""
    fibres = {"fibre_angles", "directions"}
    kept = {key: value for key, value in table.items() if key not in fibres or not fibres & set(changes)}
    if "stress_unit" in table and changes.get("stress_unit", table["stress_unit"]) != table["stress_unit"]:
        raise InputError(
            f"this material is given in {table['stress_unit']}. Remove stress_unit, and write '5 Pa'."
        )
    return (
        kept
        | dict(changes)
        | {"parameters": {**table.get("parameters", {}), **changes.get("parameters", {})}}
    )
