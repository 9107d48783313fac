"""The table of load levels."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.files import as_csv, as_text
from ..core.units import Units

type Groups = Mapping[str, Mapping[str, Mapping[str, Any]]]

_SUFFIXES = {
    "principal_stresses": "123",
    "principal_strains": "123",
    "fibre_stretch": range(1, 100),
    "fibre_stress": range(1, 100),
    "multipliers": range(1, 100),
}
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


@functools.cache
def unit_of(quantity: str, units: Units) -> str:
    """The unit of a measure or a field; "-" if it has none."""
    kinds = {
        units.length: (
            "mean_radius",
            "mean_displacement",
            "displacement",
            "displacement_from_image",
            "greatest_diameter",
            "position",
            "travel",
            "expansion",
        ),
        units.stress: (
            "cauchy",
            "cauchy_local",
            "principal_stresses",
            "pressure",
            "traction",
            "multipliers",
            "cavity_pressure",
            "active_stress",
            "von_mises",
            "fibre_stress",
            "contact_pressure",
            "peak_pressure",
            *("pore_pressure", "osmotic_pressure", "solid_stress"),
            "mean_von_mises",
            "von_mises_99",
            "mean_principal_stress",
            "principal_stress_99",
            "membrane_stress",
            "membrane_stress_99",
            "peak_away_from_ends",
            "peak_membrane_stress",
        ),
        units.force: ("reaction", "force", "normal_force"),
        f"{units.force} {units.length}": (
            *("energy", "moment", "torque", "stroke_work"),
            *("kinetic_energy", "work", "stress_work", "lost_energy", "largest_energy"),
        ),
        f"{units.length}/s": ("velocity", "fluid_flux"),
        f"{units.length}/s^2": ("acceleration",),
        "degree": ("angle",),
        "s": ("time",),
        f"{units.length}^2": ("area", "contact_area"),
        f"{units.length}^3": (
            *("volume", "cavity_volume", "whole_volume", "blood_volume"),
            *("end_diastolic_volume", "end_systolic_volume", "stroke_volume"),
            *("outflow", "volume_change"),
        ),
        f"{units.stress}/{units.length}": ("body_force",),
    }
    return next((unit for unit, quantities in kinds.items() if quantity in quantities), "-")


def unit_of_column(column: str, units: Units) -> str:
    """The same for a column, whose name may end in a component."""
    quantity = column.rpartition(".")[2]
    unit = unit_of(quantity, units)
    return unit if unit != "-" or quantity.endswith("_ratio") else unit_of(quantity.rpartition("_")[0], units)


def derivative_name(of: str, by: str) -> str:
    return f"d({of})/d({by})"


def without_derivatives[T](columns: Mapping[str, T]) -> dict[str, T]:
    return {name: x for name, x in columns.items() if not (name.startswith("d(") and ")/d(" in name)}


class Source(NamedTuple):
    """Where a column's number stands among the groups of a summary."""

    kind: str
    name: str
    quantity: str
    suffix: str

    def value(self, groups: Groups) -> float:
        whole = np.asarray(groups[self.kind][self.name][self.quantity])
        return float(_components(self.quantity, whole)[self.suffix])


def sources(groups: Groups) -> dict[str, Source]:
    """Those of all the columns that some groups give."""
    found: dict[str, Source] = {}
    for kind, group in groups.items():
        for name, outputs in group.items():
            for quantity, value in outputs.items():
                for suffix in _components(quantity, np.asarray(value)):
                    column = f"{name}.{quantity}{suffix}"
                    column = f"{kind}.{column}" if column in found else column  # a probe named as a surface
                    found[column] = Source(kind, name, quantity, suffix)
    return found


class History:
    """A row for each level. Columns have names such as `inner.mean_radius` and `top.reaction_z`."""

    def __init__(self, units: Units, declared: Mapping[str, str]) -> None:
        """`declared` has the units that terms give to their columns."""
        self._units, self._declared = units, declared
        self.units = {"load": "-", "stage": "-", "time": "s"}
        self.rows: list[dict[str, float]] = []

    def row(self, when: Mapping[str, float], groups: Groups) -> dict[str, float]:
        """One level's outputs, a number to a column."""
        row = dict(when)
        for column, source in sources(groups).items():
            row[column], self.units[column] = (
                source.value(groups),
                self._declared.get(column) or unit_of(source.quantity.rpartition(".")[2], self._units),
            )
        return row

    def add_derivatives(self, parameter: str, unit: str, derivatives: Mapping[str, float]) -> None:
        """Those of some columns of the last row."""
        for column, value in derivatives.items():
            name, above = derivative_name(column, parameter), self.units[column]
            self.rows[-1][name] = value
            self.units[name] = above if unit == "-" else f"{'1' if above == '-' else above}/{unit}"

    def columns(self) -> dict[str, np.ndarray]:
        return {name: np.array([row.get(name, np.nan) for row in self.rows]) for name in self.units}

    def header(self) -> str:
        names = (
            name if name in ("load", "stage", "time") else f"{name} [{unit}]"
            for name, unit in self.units.items()
        )
        return as_csv([map(as_text, names)])

    def csv(self, first: int) -> str:
        """The rows from one on."""
        return as_csv([row.get(name, np.nan) for name in self.units] for row in self.rows[first:])


def _components(quantity: str, value: np.ndarray) -> dict[str, float]:
    axes = "123" if quantity == "cauchy_local" else "xyz"
    if value.ndim == 2:
        return {f"_{axes[i]}{axes[j]}": value[i, j] for i, j in _PAIRS}
    if value.ndim == 1:
        suffixes = _SUFFIXES.get(quantity, axes if len(value) <= 3 else range(1, len(value) + 1))
        return {f"_{suffix}": x for suffix, x in zip(suffixes, value, strict=False)}
    return {"": value.item()}
