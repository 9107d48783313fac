"""One measured test."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import factor
from ..core.validation import choice, positive
from ..point.equilibrium import Loading
from ..point.opening import OpenRings
from ..point.protocols import TESTS, Protocol

MEASURES = dict.fromkeys(("nominal", "cauchy", "pk2"))
_RADII = {"outer-radius": (1, 1), "inner-radius": (0, 1), "outer-diameter": (1, 2), "inner-diameter": (0, 2)}
_X, _W = np.polynomial.legendre.leggauss(12)


class Experiment:
    """The deformations and stresses of one test.

    Args:
        test: One of those of `curve`, or "tube".
        deformation: The stretch, the amount of shear, or a tube's radius. A biaxial test has two columns.
        stress: The stress, or a tube's pressure. A test on two axes may have two columns.
        measure: "nominal", "cauchy" or "pk2". Shear and tubes need none.
        unit: That of the stress.
        axis: As in `curve`.
        weight: How much each of its points counts in a fit.
        tube: Its stress-free `inner_radius` and `thickness`; optionally its `axial_stretch`, its `opening_angle`,
            and what is `measured`: "outer-radius" (the default), "inner-radius", "outer-diameter" or "inner-diameter".

    Attributes:
        notes, warnings: How its file was understood, and what is doubtful in it.
    """

    def __init__(
        self,
        test: str,
        deformation: Any,
        stress: Any,
        *,
        measure: str | None = None,
        unit: str = "kPa",
        axis: Any = "x",
        weight: float = 1.0,
        name: str | None = None,
        tube: Mapping[str, Any] | None = None,
    ) -> None:
        choice("test", test, TESTS | {"tube": None})
        self.test, self.protocol = test, Protocol("biaxial" if test == "tube" else test, axis)
        self.name, self.unit, self.weight = name or test, unit, positive("weight", weight)
        self.tube, self.notes, self.warnings = dict(tube or {}), list[str](), list[str]()
        factor(unit, "Pa")
        if test == "tube" or (self.protocol.shears and measure != "pk2"):
            measure = "cauchy"  # in simple shear the nominal stress is the same
        if measure is None or (self.protocol.shears and measure == "pk2"):
            raise InputError('say which stress this is: "nominal" (force over the first area) or "cauchy".')
        choice("stress measure", measure, MEASURES)
        self.measure = measure
        self.deformation, self.stress = (
            np.array(x, dtype=float).reshape(len(x), -1) for x in (deformation, stress)
        )
        axes = 2 if test == "biaxial" else 1
        if self.deformation.shape[1] != axes or self.stress.shape[1] > (
            2 if test in ("biaxial", "equibiaxial", "strip") else 1
        ):
            raise InputError(
                f"a {test} test has {axes} column(s) of deformation, and a stress for each loaded axis."
            )
        if len(self.stress) != len(self.deformation) or not np.isfinite(
            self.deformation.sum() + self.stress.sum()
        ):
            raise InputError("deformation and stress must be finite, and have the same number of rows.")
        if not np.ptp(self.deformation, axis=0).any() or not self.stress.any():
            raise InputError("the deformation never changes, or the load is all zero. Check the columns.")
        if (
            max(np.abs(self.stress).max(), np.abs(self.deformation).max()) > 1e30
            or np.abs(self.stress).max() < 1e-30
        ):
            raise InputError("the numbers are beyond any tissue's. Check the columns and their units.")
        self.thinned(50).states()
        if test != "tube" and not self.protocol.shears and self.deformation.min() <= 0:
            raise InputError(
                f"a stretch must be positive, and one is {self.deformation.min():g}. Check the measure of strain."
            )

    def __repr__(self) -> str:
        return f"<Experiment {self.name!r}: {self.test}, {len(self.stress)} rows>"

    @property
    def curves(self) -> list[str]:
        """A name for each column of stress."""
        return (
            [self.name]
            if self.stress.shape[1] == 1
            else [f"{self.name} {x}" for x in self.protocol.labels[:2]]
        )

    def with_rows(self, deformation: np.ndarray, stress: np.ndarray) -> "Experiment":
        other = copy.copy(self)
        other.deformation, other.stress = deformation, stress
        return other

    def thinned(self, most: int) -> "Experiment":
        """At most so many rows: the means of equal runs of neighbours."""
        if (n := len(self.stress)) <= most:
            return self
        order = np.arange(n) if self.test == "biaxial" else np.argsort(self.deformation[:, 0], kind="stable")
        edges = np.linspace(0, n, most + 1).astype(int)
        return self.with_rows(
            *(
                np.add.reduceat(x[order], edges[:-1]) / np.diff(edges)[:, None]
                for x in (self.deformation, self.stress)
            )
        )

    def states(self) -> tuple[Loading, np.ndarray]:
        """The uniform states that give each row, and the weight of each state's stress, by row and state."""
        if self.test == "tube":
            return self._wall()
        loads = self.deformation[:, [0, -1][: len(self.protocol.driven)]]
        return self.protocol.loading(loads), np.ones((len(loads), 1))

    def _wall(self) -> tuple[Loading, np.ndarray]:
        """The pressure is ∫ (σθ - σr)/r dr, and each point of the wall is in a biaxial test."""
        tube: dict[str, Any] = {
            "axial_stretch": 1,
            "opening_angle": 0,
            "measured": "outer-radius",
        } | self.tube
        for key in tube:
            choice(
                "key of a tube",
                key,
                dict.fromkeys(["inner_radius", "thickness", "axial_stretch", "opening_angle", "measured"]),
            )
        if not {"inner_radius", "thickness"} <= set(tube):
            raise InputError(
                "a tube needs its stress-free inner_radius and thickness, in the unit of its radii."
            )
        rings = OpenRings.of(
            tube["inner_radius"], [positive("thickness", tube["thickness"])], [tube["opening_angle"]]
        )
        stretch = positive("axial_stretch", tube["axial_stretch"])
        outer, halves = choice("radius", tube["measured"], _RADII)
        wall = rings.faces(0, stretch)[1] ** 2
        squares = (self.deformation / halves) ** 2 - outer * wall
        if squares.min() <= 0:
            raise InputError(
                "a radius leaves no room for the wall. Check inner_radius, thickness and their unit."
            )
        inner, width = np.sqrt(squares), np.sqrt(squares + wall) - np.sqrt(squares)
        r = inner + width * (_X + 1) / 2
        hoop = rings.closing * r / np.sqrt(rings.inner**2 + rings.closing * stretch * (r**2 - squares))
        stretches = np.column_stack([hoop.ravel(), np.full(hoop.size, stretch)])
        return self.protocol.loading(stretches), width * _W / 2 / r

    def failure(self) -> int | None:
        """The row of the peak, if the load falls by a tenth or more while the specimen is stretched further."""
        x, y = self.deformation[:, 0], self.stress[:, 0]
        if self.test in ("biaxial", "tube"):
            return None
        window = max(len(y) // 200, 1)
        smooth = np.diff(np.cumsum([0, *y])[::window]) / window
        peak = min(int(smooth.argmax()) * window + window // 2, len(y) - 1)
        beyond = x[::window][: len(smooth)] > x[peak]
        return (
            peak
            if smooth.max() > 0 and beyond.sum() > 1 and np.sort(smooth[beyond])[1] < 0.9 * smooth.max()
            else None
        )
