"""A material: a law with its parameters, fibres and compressibility."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from ..errors import InputError, choice, entries, number, positive
from ..units import Quantity, convert, factor
from .catalogue import find
from .definition import Law
from .kinematics import Expr
from .parameters import flatten, substitute
from .symbols import symbols, symmetric
from .volumetric import VOLUMETRIC


class Material:
    """A law with values for its parameters.

    Args:
        law: A name in the catalogue, a function, or "file.py:function".
        parameters: Values by name, `tension_only` and `i4_0` among them. A stress may be text: "5 kPa".
        fibre_angles: For each family, degrees from the local frame's first axis towards its second.
        directions: For each family, a vector in the local frame, in place of an angle.
        bulk_modulus: K of the volumetric term. Without it the material is exactly incompressible.
        volumetric: "quadratic" (the default), "quadratic-log", "simo-taylor" or "log".
        split: Whether the law sees the isochoric C, or the full one.
        stress_unit: The unit of bare parameters. Without it they are in the unit of the model.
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
    ) -> None:
        self.law = find(law)
        self.directions = _directions(fibre_angles, directions)
        self.fibre_angles = None if fibre_angles is None else [float(angle) for angle in fibre_angles]
        self.volumetric = "quadratic" if volumetric is None else volumetric
        choice("volumetric term", self.volumetric, VOLUMETRIC)
        if volumetric and bulk_modulus is None:
            raise InputError("a volumetric term needs a bulk_modulus. Give one, or remove `volumetric`.")
        if not isinstance(split, bool | np.bool_):
            raise InputError(f"split must be true or false, not {split!r}.")
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be values by name, not {parameters!r}.")
        self.split = bool(split)
        self.stress_unit = stress_unit
        self._scale = 1.0
        self._given = copy.deepcopy((dict(parameters or {}), bulk_modulus))
        self._read(stress_unit or "kPa")
        # Build the energy once, so that a fault in the law shows here and not in the middle of a run.
        self.energy(symmetric(symbols(6)), 1, self.bind(symbols(len(self.numbers))))

    def _read(self, unit: str) -> None:
        factor(unit, "Pa")
        parameters, K = self._given
        self.parameters = self.law.read(parameters, len(self.directions), unit)
        self.bulk_modulus = None if K is None else positive("bulk_modulus", convert("bulk_modulus", K, unit))

    def __repr__(self) -> str:
        return f"Material({', '.join(f'{key}={value!r}' for key, value in self.describe().items())})"

    def describe(self) -> dict[str, Any]:
        """The material as the table of a case file."""
        table: dict[str, Any] = {"law": self.law.reference, "parameters": self.parameters}
        if self.fibre_angles is not None:
            table["fibre_angles"] = self.fibre_angles
        elif len(self.directions):
            table["directions"] = self.directions.tolist()
        if self.bulk_modulus is not None:
            table |= {"bulk_modulus": self.bulk_modulus, "volumetric": self.volumetric}
        return table | {"split": self.split} | ({"stress_unit": self.stress_unit} if self.stress_unit else {})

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
        """Every number in the energy, by name. They stay symbols, so that a new value compiles nothing."""
        numbers = {"stress scale": self._scale, "bulk modulus": self._scale * (self.bulk_modulus or 0.0)}
        for name, value in self.parameters.items():
            if self.law.parameters[name].kind is None:
                numbers |= flatten(name, value)
        return numbers | flatten("fibre direction", self.directions.tolist())

    def bind(self, vector: Expr) -> dict[str, Expr]:
        """The entries of a UFL vector, under the names of `numbers`."""
        return {name: vector[i] for i, name in enumerate(self.numbers)}

    def energy(self, C: Expr, J: Expr, numbers: Mapping[str, Expr], frame: Expr = None) -> Expr:
        """The law's energy, without the volumetric term. The columns of `frame` are the local axes."""
        fibres = [ufl.as_vector(f) for f in substitute("fibre direction", self.directions.tolist(), numbers)]
        parameters = {
            name: value if self.law.parameters[name].kind else substitute(name, value, numbers)
            for name, value in self.parameters.items()
        }
        if frame is not None:
            fibres = [frame * f for f in fibres]
        W = self.law.energy(J ** (-2 / 3) * C if self.split else C, fibres, parameters)
        return numbers["stress scale"] * W

    def volumetric_energy(self, J: Expr, numbers: Mapping[str, Expr]) -> Expr:
        """U(J), which is zero for an incompressible material."""
        return numbers["bulk modulus"] * VOLUMETRIC[self.volumetric](J) if self.bulk_modulus else 0


def _directions(angles: Any, vectors: Any) -> np.ndarray:
    """Unit vectors in the local frame, one row a family."""
    if angles is not None and vectors is not None:
        raise InputError("both fibre_angles and directions are given. Keep one of them.")
    if angles is not None:
        phi = np.radians([number("a fibre angle", angle) for angle in entries("fibre_angles", angles)])
        return np.column_stack([np.cos(phi), np.sin(phi), 0 * phi])
    rows = [] if vectors is None else entries("directions", vectors)
    f = np.array([[number("a direction", x) for x in entries("a direction", row, 3)] for row in rows])
    f = f.reshape(-1, 3)
    largest = np.abs(f).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(f"directions[{largest.argmin()}] is zero. Give a vector along the fibre.")
    f /= largest  # the squares of extreme entries would overflow or vanish
    return f / np.linalg.norm(f, axis=1, keepdims=True)
