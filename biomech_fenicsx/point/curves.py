"""The curve of a homogeneous test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import as_csv
from ..core.units import Quantity, convert
from ..core.validation import count, entries, number, positive
from ..laws import Material
from .equilibrium import Homogeneous, Loading, PointState
from .protocols import Protocol
from .specimen import Specimen

type Loadings = Callable[[np.ndarray], Loading]  # for some loads, less that of rest
type Rates = dict[str, np.ndarray]

_NUDGE = 1e-9  # a strain that tells which fibres a load makes taut, and changes no modulus


@dataclass(frozen=True)
class Curve:
    """A test's states, a row each. Tensors are in the test's frame, whose first axis is the loaded one.

    Attributes:
        load: The first driven component of F: the stretch, or the amount of shear.
        modulus: The slope of that component of the Cauchy stress against `load`.
        multipliers: The pressure of an incompressible material, then those of its constraints.
        time: In seconds, if the test has times. `modulus` is then that of a sudden further load.
    """

    protocol: Protocol
    stress_unit: str
    F: np.ndarray
    nominal: np.ndarray
    cauchy: np.ndarray
    modulus: np.ndarray
    multipliers: np.ndarray
    time: np.ndarray | None = None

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
        return table | {"tangent_modulus": self.modulus} | ({} if self.time is None else {"time": self.time})

    def csv(self) -> str:
        table = self.columns()
        units = {"stretch": "-", "shear": "-", "time": "s"}
        header = [f"{name} [{units.get(name.partition('_')[0], self.stress_unit)}]" for name in table]
        rows = [[f"{x:.12g}" for x in row] for row in zip(*table.values(), strict=True)]
        return as_csv([header, *rows])

    def figure(self) -> Any:
        """A Matplotlib figure of the stresses, the other components of F and the modulus."""
        from matplotlib.figure import Figure

        (across, x), *table = self.columns().items()
        figure = Figure(figsize=(12, 3.8), layout="constrained")
        load = across.replace("_", " ")
        stresses = (f"stress [{self.stress_unit}]", ("nominal", "cauchy"))
        strains = ("stretch or shear", ("stretch", "shear"))
        panels: list[tuple[Any, ...]]
        if self.time is None:
            moduli = (f"tangent modulus [{self.stress_unit}]", ("tangent",))
            panels = [(load, x, *each) for each in (stresses, strains, moduli)]
        else:
            panels = [(load, x, *stresses), *(("time [s]", self.time, *each) for each in (stresses, strains))]
            table = [(across, x), *table]
        for axes, (xlabel, along, ylabel, kinds) in zip(figure.subplots(1, 3), panels, strict=True):
            for name, y in table:
                if name.startswith(kinds):
                    axes.plot(
                        along, y, "--" if name.startswith("nominal") else "-", label=name.replace("_", " ")
                    )
            axes.set(xlabel=xlabel, ylabel=ylabel)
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
    times: Sequence[Quantity] | None = None,
    rate: float | None = None,
    between: int = 0,
    tolerance: float = 1e-4,
) -> Curve:
    """Simulate a homogeneous test at a material point. The stretches of the free faces are solved for.

    A material with a history follows the loads in their order.

    Args:
        test: "uniaxial"; "equibiaxial"; "biaxial"; "strip", which holds the second axis at its length;
            "shear", whose third face is free; or "confined-shear", which prescribes all of F.
        to, points: The last load, and the number of states from the unloaded state to it.
        at: The loads themselves, in place of `to`.
        axis: The loaded axis of the material's frame: "x", "y" or "z"; a pair such as "xy", which also names
            the second axis; degrees from x towards y; or a vector. In shear "xy", the face x moves along y.
        control: What the load is: the "stretch" (or amount of shear), or the "nominal" or "cauchy" stress.
        ratio: In a biaxial test: the strain (or stress) of the second axis over that of the first.
        shear: In a biaxial test: F12, or (F12, F21), at the largest load. They rise with the load.
        times: The time of each load in seconds. The load is linear between them. The test begins from the unloaded
            state at time 0. A load at time 0, or at a repeated time, is a step.
        rate: In place of `times`: the absolute rate of the load, per second.
        between: The number of extra rows between two loads of `at`.
        tolerance: The allowed error of a time step, relative to the stress or strain.

    Returns:
        The states of the test, one row each: the `load`, the deformation gradient `F`, the `nominal` and
        `cauchy` stress tensors, and the tangent `modulus`. Its `figure()` plots them, and `csv()` gives a
        table.

    Examples:
        >>> rubber = bf.Material("neo-hookean", {"c10": 10})
        >>> test = bf.curve(rubber, "uniaxial", at=[1.5, 2])
        >>> test.nominal[:, 0, 0].round(3)  # 2 c10 (λ - 1/λ²)
        array([21.111, 35.   ])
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
    clock = _clock(material, loads - protocol.rest, times, rate)
    rows = np.linspace(0, len(loads) - 1, (len(loads) - 1) * (count("between", between, 0, 100_000) + 1) + 1)
    loads = np.interp(rows, np.arange(len(loads)), loads)
    clock = None if clock is None else np.interp(rows, np.arange(len(clock)), clock)
    shares = np.array([1, 1 if ratio is None else number("ratio", ratio)])[: len(protocol.driven)]
    rise = loads - protocol.rest
    span = rise[np.abs(rise).argmax()] or 1.0
    amounts = [number("shear", x) for x in (entries("shear", shear, 2) if np.ndim(shear) else (shear, 0))]

    def loading(rise: np.ndarray) -> Any:
        return protocol.loading(protocol.rest + np.outer(rise, shares), np.outer(rise / span, amounts))

    small = 1e-6 * span
    before, after = (np.where(x.held, x.F, x.stress) for x in map(loading, np.array([[0], [small]])))
    direction = (after - before) / small
    if material.has_history or clock is not None:
        if not 1e-10 <= number("tolerance", tolerance) <= 0.1:
            raise InputError(f"tolerance must lie between 1e-10 and 0.1, not {tolerance:g}.")
        state, rates = _in_turn(material, loading, rise, direction, clock, tolerance)
    else:
        state, rates = _each_from_rest(material, loading, rise, direction, span, control)
    i, j = protocol.driven[0]
    modulus = rates["cauchy"][:, i, j] / rates["F"][:, i, j]
    return Curve(protocol, unit, state.F, state.nominal, state.cauchy, modulus, state.y[:, 9:], clock)


def _clock(material: Material, rise: np.ndarray, times: Any, rate: float | None) -> np.ndarray | None:
    if times is not None and rate is not None:
        raise InputError("give either `times` or a `rate`, not both.")
    if rate is not None:
        return np.cumsum(np.abs(np.diff(rise, prepend=0))) / positive("rate", rate)
    if times is None:
        for name in (name for name in material.rate_dependence if name in material.remembers):
            raise InputError(
                f"a material with {name} needs the times of its loads. Give `times`, or a `rate`. "
                "For the long-term response, use material.elastic()."
            )
        return None
    clock = np.array(
        [convert("a time", x, "s") for x in entries("times, one for each load,", times, len(rise))]
    )
    if (np.diff(clock, prepend=0) < 0).any():
        raise InputError("times must begin at 0 or later, and never fall. Put the loads in their order.")
    return clock


def _each_from_rest(
    material: Material, loading: Loadings, rise: np.ndarray, direction: np.ndarray, span: float, control: str
) -> tuple[PointState, Rates]:
    """The states, and how they change when what is prescribed goes on in a direction."""
    solver, states = Homogeneous(material), loading(rise)
    state = tangent = solver.state(solver.solve(states), states.axes)
    if not rise.all():  # the modulus at rest is that on the side of the load
        stiffness = np.abs(state.stiffness).max() if control != "stretch" else 1
        states = loading(np.where(rise == 0, np.sign(span) * min(_NUDGE * stiffness, 1e-7 * abs(span)), rise))
        tangent = solver.state(
            solver.solve(states, np.where(rise[:, None] == 0, np.nan, state.y)), states.axes
        )
    return state, solver.along(tangent, states, np.broadcast_to(direction, state.F.shape))


def _in_turn(
    material: Material,
    loading: Loadings,
    rise: np.ndarray,
    direction: np.ndarray,
    clock: np.ndarray | None,
    tolerance: float,
) -> tuple[PointState, Rates]:
    """The same, along the path through the loads."""
    specimen = Specimen(material, loading(np.zeros(1)), timed=clock is not None)
    durations = np.zeros(len(rise)) if clock is None else np.diff(clock, prepend=0)

    def between(start: float, end: float, share: float) -> Loading:
        return loading(np.array([start + share * (end - start)]))

    states, tangents = [], []
    for (start, end), duration in zip(pairwise([0, *rise]), durations, strict=True):
        specimen.follow(partial(between, start, end), duration, tolerance)
        states.append(specimen.now.state)
        tangents.append(specimen.linearised(between(start, end, 1)))
    state, tangent = PointState.joined(states), PointState.joined(tangents)
    return state, specimen.solver.along(tangent, loading(rise), np.broadcast_to(direction, state.F.shape))
