"""The homogeneous tests of a tissue laboratory: what each prescribes, and what it leaves free."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice, entries, number
from .equilibrium import Loading

# The components of F that are free, in the test's frame. Keeping F triangular rules out rotation.
_FREE = {
    "uniaxial": [(1, 1), (2, 2), (0, 1), (0, 2), (1, 2)],
    "equibiaxial": [(2, 2), (0, 2), (1, 2)],
    "biaxial": [(2, 2), (0, 2), (1, 2)],
    "strip": [(2, 2), (0, 2), (1, 2)],
    "shear": [(2, 2)],
    "confined-shear": [],
}
TESTS = dict.fromkeys(_FREE)
CONTROLS = dict.fromkeys(("stretch", "nominal", "cauchy"))
_LETTERS = ("xyz", "fsn")  # fibre, sheet and normal are the usual names in the heart


@dataclass(frozen=True)
class Protocol:
    """A test with its axes. See `curve`."""

    test: str
    axis: Any = "x"
    control: str = "stretch"

    def __post_init__(self) -> None:
        choice("test", self.test, TESTS)
        choice("control", self.control, CONTROLS)
        self.axes  # noqa: B018  (checks them)

    @property
    def shears(self) -> bool:
        return self.test.endswith("shear")

    @property
    def driven(self) -> list[tuple[int, int]]:
        """The components of F and the stress that are loaded. In shear, the first face moves along the second axis."""
        return [(1, 0)] if self.shears else [(0, 0), (1, 1)] if self.test.endswith("biaxial") else [(0, 0)]

    @property
    def rest(self) -> float:
        """The value of the load at rest."""
        return 1.0 if self.control == "stretch" and not self.shears else 0.0

    @property
    def labels(self) -> str:
        """The names of the test's axes: those of the material where they coincide, and otherwise 123."""
        aligned = np.isin(self.axes, (0, 1)).all() and isinstance(self.axis, str)
        return "".join("xyz"[i] for i in self.axes.argmax(axis=0)) if aligned else "123"

    @property
    def axes(self) -> np.ndarray:
        """The test's axes as columns, in the material's frame."""
        axis = self.axis
        if isinstance(axis, str):
            letters = next((names for names in _LETTERS if set(axis.lower()) <= set(names)), "")
            order = [letters.find(letter) for letter in axis.lower()]
            if not letters or len(order) not in (1, 2) or len(set(order)) < len(order):
                raise InputError(
                    f"axis must be x, y, z, a pair such as xy, an angle or a vector, not {axis!r}."
                )
            order += [i for i in ((order[0] + 1) % 3, (order[0] + 2) % 3) if i not in order]
            return np.eye(3)[:, order]
        if np.ndim(axis) == 0:
            angle = np.radians(number("axis", axis))
            axis = [np.cos(angle), np.sin(angle), 0]
        first = np.array([number("axis", x) for x in entries("axis", axis, 3)])
        if not first.any():
            raise InputError("axis is zero. Give a vector along the load.")
        first /= np.linalg.norm(first)
        second = np.cross([0, 0, 1], first) if first[:2].any() else np.array([1.0, 0, 0])
        second /= np.linalg.norm(second)
        return np.column_stack([first, second, np.cross(first, second)])

    def loading(self, loads: np.ndarray, shear: Any = 0) -> Loading:
        """The states for a table of loads, which has a column for each driven component.

        `shear` is (F12, F21) of a biaxial test, for all states or for each.
        """
        n = len(loads)
        held, F, stress = np.ones((n, 3, 3), dtype=bool), np.tile(np.eye(3), (n, 1, 1)), np.zeros((n, 3, 3))
        F[:, [0, 1], [1, 0]] = shear
        for i, j in _FREE[self.test] + (self.driven if self.control != "stretch" else []):
            held[:, i, j] = False
        for (i, j), column in zip(self.driven, loads.T, strict=True):
            (F if self.control == "stretch" else stress)[:, i, j] = column
        if not (smallest := F[:, [0, 1], [0, 1]].min()) > 0:
            raise InputError(
                f"a stretch must be positive, and one is {smallest:g}. A stretch is 1 in the reference configuration."
            )
        if not (area := np.linalg.det(F[:, :2, :2]).min()) > 0:
            raise InputError(f"the shear is too large: F11 F22 - F12 F21 must be positive, and is {area:g}.")
        return Loading(np.tile(self.axes, (n, 1, 1)), held, F, stress, np.full(n, self.control == "cauchy"))
