"""The curve of a homogeneous test."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Quantity, convert
from ..core.validation import count, entries, number
from ..laws import Material
from .equilibrium import Homogeneous
from .protocols import Protocol

_NUDGE = 1e-9  # a strain that tells which fibres a load makes taut, and changes no modulus


@dataclass(frozen=True)
class Curve:
    """A test's states, a row each. Tensors are in the test's frame, whose first axis is the loaded one.

    Attributes:
        load: The first driven component of F: the stretch, or the amount of shear.
        modulus: The slope of that component of the Cauchy stress against `load`.
        multipliers: The pressure of an incompressible material, then those of its constraints.
    """

    protocol: Protocol
    stress_unit: str
    F: np.ndarray
    nominal: np.ndarray
    cauchy: np.ndarray
    modulus: np.ndarray
    multipliers: np.ndarray

    @property
    def load(self) -> np.ndarray:
        return self.F[:, *self.protocol.driven[0]]

    @property
    def stretches(self) -> np.ndarray:
        """F11, F22 and F33."""
        return np.diagonal(self.F, axis1=1, axis2=2)

    def columns(self) -> dict[str, np.ndarray]:
        """The table, loaded component first. A component that stays zero is left out."""
        names, driven = self.protocol.labels, self.protocol.driven
        others = [(i, j) for i, j in np.ndindex(3, 3) if (i, j) not in driven]

        def named(i: int, j: int) -> str:
            return names[i] if i == j else names[j] + names[i]  # the face, then the direction

        table = {}
        for i, j in driven + sorted(others, key=lambda pair: pair[0] != pair[1]):
            if (i, j) in driven or i == j or np.abs(self.F[:, i, j]).max() > 1e-9:
                table[f"{'stretch' if i == j else 'shear'}_{named(i, j)}"] = self.F[:, i, j]
        for measure, stress in (("nominal", self.nominal), ("cauchy", self.cauchy)):
            for i, j in driven + others:
                repeated = measure == "cauchy" and i < j
                if (i, j) in driven or (
                    not repeated and np.abs(stress[:, i, j]).max() > 1e-8 * np.abs(stress).max()
                ):
                    table[f"{measure}_{named(i, j)}"] = stress[:, i, j]
        return table | {"tangent_modulus": self.modulus}

    def csv(self) -> str:
        table, text = self.columns(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(f"{name} [{'-' if name.startswith('s') else self.stress_unit}]" for name in table)
        writer.writerows([f"{x:.12g}" for x in row] for row in zip(*table.values(), strict=True))
        return text.getvalue()

    def figure(self) -> Any:
        """A Matplotlib figure of the stresses, the other components of F and the modulus."""
        from matplotlib.figure import Figure

        (across, x), *table = self.columns().items()
        figure = Figure(figsize=(12, 3.8), layout="constrained")
        panels = {
            f"stress [{self.stress_unit}]": ("nominal", "cauchy"),
            "stretch or shear": ("stretch", "shear"),
            f"tangent modulus [{self.stress_unit}]": ("tangent",),
        }
        for axes, (label, kinds) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for name, y in table:
                if name.startswith(kinds):
                    axes.plot(x, y, "--" if name.startswith("nominal") else "-", label=name.replace("_", " "))
            axes.set(xlabel=across.replace("_", " "), ylabel=label)
            axes.grid(alpha=0.3)
            if len(axes.lines) > 1:
                axes.legend()
        figure.suptitle(f"{self.protocol.test} test")
        return figure


def curve(
    material: Material,
    test: str = "uniaxial",
    *,
    to: Quantity | None = None,
    at: Sequence[Quantity] | None = None,
    points: int = 31,
    axis: Any = "x",
    control: str = "stretch",
    ratio: float | None = None,
    shear: float | Sequence[float] = 0,
) -> Curve:
    """A homogeneous test, with the free faces solved for.

    Args:
        test: "uniaxial"; "equibiaxial"; "biaxial"; "strip", which holds the second axis at its length;
            "shear", whose third face is free; or "confined-shear", which prescribes all of F.
        to, points: The last load, and the number of states from rest to it.
        at: The loads themselves, in place of `to`.
        axis: The loaded axis of the material's frame: "x", "y" or "z"; a pair such as "xy", which also names
            the second axis; degrees from x towards y; or a vector. In shear "xy", the face x moves along y.
        control: What the load is: the "stretch" (or amount of shear), or the "nominal" or "cauchy" stress.
        ratio: Of a biaxial test: the second axis's strain, or stress, over the first's.
        shear: Of a biaxial test: F12, or (F12, F21), at the largest load. They rise with the load.
    """
    protocol, unit = Protocol(test, axis, control), material.stress_unit or "kPa"
    if (to is None) == (at is None):
        raise InputError("give either `to`, the last load, or `at`, a list of loads.")
    if (ratio is None) == (test == "biaxial") or (np.any(shear) and not test.endswith("biaxial")):
        raise InputError("a biaxial test needs a ratio and may have shear. Other tests take neither.")
    given = [to] if at is None else entries("at", at)
    loads = np.array(
        [number("a stretch", x) if control == "stretch" else convert("a stress", x, unit) for x in given]
    )
    if at is None:
        loads = np.linspace(protocol.rest, loads[0], count("points", points, least=2, most=100_000))
    count("the number of loads", len(loads))
    shares = np.array([1, 1 if ratio is None else number("ratio", ratio)])[: len(protocol.driven)]
    rise = loads - protocol.rest
    span = rise[np.abs(rise).argmax()] or 1.0
    amounts = [number("shear", x) for x in (entries("shear", shear, 2) if np.ndim(shear) else (shear, 0))]

    def loading(rise: np.ndarray) -> Any:
        return protocol.loading(protocol.rest + np.outer(rise, shares), np.outer(rise / span, amounts))

    solver, states = Homogeneous(material), loading(rise)
    state = solver.state(solver.solve(states), states.axes)
    F, nominal, cauchy, multipliers = state.F, state.nominal, state.cauchy, state.y[:, 9:]
    if not rise.all():  # the modulus at rest is that on the side of the load
        stiffness = np.abs(state.stiffness).max() if control != "stretch" else 1
        states = loading(np.where(rise == 0, np.sign(span) * min(_NUDGE * stiffness, 1e-7 * abs(span)), rise))
        state = solver.state(solver.solve(states, np.where(rise[:, None] == 0, np.nan, state.y)), states.axes)
    small = 1e-6 * span
    before, after = (np.where(x.held, x.F, x.stress) for x in map(loading, np.array([[0], [small]])))
    rates = solver.along(state, states, np.broadcast_to((after - before) / small, F.shape))
    i, j = protocol.driven[0]
    return Curve(
        protocol, unit, F, nominal, cauchy, rates["cauchy"][:, i, j] / rates["F"][:, i, j], multipliers
    )
