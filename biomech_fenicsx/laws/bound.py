"""A law together with its parameters and directions: what a material and a constraint have in common."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import ufl

from ..core.errors import InputError
from ..core.readonly import read_only
from ..core.validation import entries, number
from .catalogue import CONSTRAINTS, find
from .definition import Law
from .functions import Expr
from .parameters import flatten


class BoundLaw:
    _refusal = ""  # why it may not be edited, if it may not

    def __init__(
        self, law: Law, parameters: Mapping[str, Any] | None, fibre_angles: Any, directions: Any
    ) -> None:
        if not isinstance(parameters, Mapping | None):
            raise InputError(f"parameters must be values by name, not {parameters!r}.")
        self.law, self.directions = law, _directions(fibre_angles, directions)
        self._angles = None if fibre_angles is None else [float(angle) for angle in fibre_angles]
        self._given = copy.deepcopy(dict(parameters or {}))
        self.parameters = law.read(self._given, self.directions, "kPa")
        fibres = [ufl.as_vector(f) for f in self.directions.tolist()]
        law.require_no_branch(self.parameters, lambda C, parameters: law.evaluate(C, fibres, parameters))

    @property
    def fibre_angles(self) -> list[float] | None:
        """In degrees. None if the fibres were given, or have since been edited, as `directions`."""
        if self._angles is None or not np.array_equal(_directions(self._angles, None), self.directions):
            return None
        return read_only(
            self._angles, "a single fibre angle cannot be edited in place. Assign the whole list."
        )

    @fibre_angles.setter
    def fibre_angles(self, angles: Sequence[float]) -> None:
        self.directions = _directions(angles, None)
        self._angles = [float(angle) for angle in angles]

    def freeze(self, refusal: str) -> None:
        """Make it read-only. A later edit raises an error with this message."""
        self.parameters = read_only(self.parameters, refusal)
        self.directions.flags.writeable = False
        self._refusal = refusal

    def __setattr__(self, name: str, value: Any) -> None:
        if self._refusal:
            raise InputError(self._refusal)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """A copy may be edited."""
        return vars(self) | {"_refusal": ""}

    def _copy(self) -> Self:
        """Make a copy that is independent of later edits."""
        other = copy.copy(self)
        other.parameters, other.directions = copy.deepcopy(self.parameters), self.directions.copy()
        return other

    @property
    def formula(self) -> list[Any]:
        """Everything that determines the UFL expression. Laws with equal formulas differ only in their `numbers`."""
        return [self.law, self.law._fixed(self.parameters), list(self.numbers)]

    def __repr__(self) -> str:
        table = ", ".join(f"{key}={value!r}" for key, value in self.describe().items())
        return f"{type(self).__name__}({table})"

    def describe(self) -> dict[str, Any]:
        """Its table in a case file."""
        table: dict[str, Any] = {"law": self.law.reference, "parameters": copy.deepcopy(self.parameters)}
        if self.fibre_angles is not None:
            table["fibre_angles"] = list(self.fibre_angles)
        elif len(self.directions):
            table["directions"] = self.directions.tolist()
        return table

    @property
    def numbers(self) -> dict[str, float]:
        """Every number in the formula, by name. They stay symbols, so that a new value compiles nothing."""
        return self.law._numbers(self.parameters) | flatten("fibre direction", self.directions.tolist())

    def fibre(self, family: int, numbers: Mapping[str, Expr]) -> Expr:
        return ufl.as_vector([numbers[f"fibre direction[{family}][{k}]"] for k in range(3)])

    def evaluate(
        self, C: Expr, numbers: Mapping[str, Expr], part: int | None = None, fibres: Sequence[Expr] = ()
    ) -> list[Expr]:
        """The law, or one part of a sum. It has its own `fibres` unless others are given."""
        fibres = list(fibres) or [self.fibre(i, numbers) for i in range(len(self.directions))]
        parameters = self.law._bound(self.parameters, numbers)
        if part is None:
            return self.law.evaluate(C, fibres, parameters)
        law, own = self.law.each(parameters)[part]
        return law.evaluate(C, fibres[: law.directions], own)


class Constraint(BoundLaw):
    """A kinematic constraint h(C) = 0, which a Lagrange multiplier enforces exactly.

    Args:
        law: "collagen", "inextensible", or a function like a law that returns h. If it returns (h, gate), the
            constraint is active only where gate < 0.
        parameters, fibre_angles, directions: As for `Material`. They are independent of the material's.
    """

    def __init__(
        self,
        law: Law | Callable[..., Any] | str,
        parameters: Mapping[str, Any] | None = None,
        *,
        fibre_angles: Sequence[float] | None = None,
        directions: Sequence[Sequence[float]] | None = None,
    ) -> None:
        super().__init__(find(law, among=CONSTRAINTS), parameters, fibre_angles, directions)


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
