"""From the numbers of a column to stretches and stresses."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert, factor
from ..core.validation import choice, positive
from .experiment import MEASURES
from .headers import Column, known_unit

_STRETCH: dict[str, Any] = {
    "stretch": lambda x: x,
    "engineering": lambda x: 1 + x,
    "percent": lambda x: 1 + x / 100,
    "green": lambda x: np.sqrt(1 + 2 * x),
    "log": np.exp,
    "displacement": lambda x: 1 + x,  # these three once divided by the length
    "position": lambda x: 1 + x,
    "length": lambda x: x,
}
_LENGTHS = ("displacement", "position", "length")


def unit_in(column: Column, given: str | None) -> str:
    return (known_unit(given) or [given])[0] if given else column.unit


@dataclass
class Deformation:
    """What a column of deformation means. Its `scale` turns a length into mm, and a percentage into a fraction."""

    column: Column
    measure: str
    scale: float
    length: float | None
    shears: bool

    @classmethod
    def of(
        cls, column: Column, x: np.ndarray, load: np.ndarray, test: str, strain: Any, unit: Any, length: Any
    ) -> "Deformation":
        shears, own = test.endswith("shear"), unit_in(column, unit)
        by_header = column.meaning if column.meaning in _STRETCH else None
        if unit and by_header is None:
            by_header = "engineering" if own == "%" else "displacement"
        if by_header == "length" and (shears or x.min() <= 0.05 * x.max()):
            by_header = "displacement"
        measure, at_rest = strain or by_header, x[np.abs(load) <= 0.05 * np.abs(load).max()]
        if (
            measure is None
            and not shears
            and not (x.min() > 0.05 and np.abs(at_rest - 1).min(initial=9) < 0.1)
        ):
            raise InputError(f"say what {column} holds, with --strain: {', '.join(_STRETCH)}.")
        if strain is None and measure == "engineering" and own != "%" and np.abs(x).min() > 0.9:
            raise InputError(
                f"{column} is called a strain, but is never near 0. Say what it is, with --strain."
            )
        measure = measure or ("engineering" if shears else "stretch")
        choice("measure of strain", measure, _STRETCH)
        if shears and measure not in ("engineering", "percent", "displacement", "position"):
            raise InputError(
                f"{column} is taken for {measure}, not for an amount of shear. Use --strain engineering."
            )
        if measure not in _LENGTHS:
            return cls(column, measure, 0.01 if own == "%" and measure != "percent" else 1, None, shears)
        if length is None and measure != "length":
            raise InputError(f"{column} is a {measure}. Give the gauge length, as in --length '10 mm'.")
        scale = factor(own if own and (unit or column.meaning in _LENGTHS) else "mm", "mm")
        return cls(
            column, measure, scale, length and positive("length", convert("length", length, "mm")), shears
        )

    @property
    def rest(self) -> float | None:
        """The column's value at zero strain, unless only the record can tell."""
        if self.measure == "length":
            return self.length and self.length / self.scale
        return None if self.measure == "position" else float(self.measure == "stretch") / self.scale

    @property
    def has_a_sign(self) -> bool:
        return self.measure not in ("stretch", "length")

    def __call__(self, x: np.ndarray, zero: float) -> np.ndarray:
        """The stretch, or the amount of shear, from the column's value at zero strain."""
        x, zero = self.scale * x, self.scale * zero
        with np.errstate(all="ignore"):
            if self.measure in ("displacement", "position"):
                stretch = 1 + (x - zero) / (self.length or 1)
            elif self.shears:
                stretch = _STRETCH[self.measure](x - zero)
            else:
                stretch = _STRETCH[self.measure](x) / _STRETCH[self.measure](zero)
        if not self.shears and not (0 < stretch.min() <= stretch.max() < 20):
            raise InputError(
                f"read as {self.measure}, {self.column} gives impossible stretches. Say what it is, with --strain, "
                "or its unit, with --x-unit."
            )
        return stretch - self.shears

    def __str__(self) -> str:
        names = {"length": "the current length", "position": "the position"}
        name = names.get(
            self.measure,
            self.measure + (" strain" if self.measure in ("engineering", "green", "log") else ""),
        )
        percent = self.scale == 0.01 and self.measure not in _LENGTHS
        return f"{self.column} is {'the amount of shear' if self.shears else name}{', in percent' * percent}"


def radii(column: Column, x: np.ndarray, unit: Any, tube: dict[str, Any], notes: list[str]) -> np.ndarray:
    """In mm. It puts the tube's own sizes in mm too."""
    side, own = (
        "inner" if re.search("inner|lum", " ".join(column.header).lower()) else "outer",
        unit_in(column, unit),
    )
    tube.setdefault("measured", f"{side}-{'diameter' if column.meaning == 'diameter' else 'radius'}")
    tube |= {key: convert(key, tube[key], "mm") for key in ("inner_radius", "thickness") if key in tube}
    notes.append(f"{column} is the {tube['measured']} in {own or 'mm'}")
    x = x * factor(own or "mm", "mm")
    size = (tube.get("inner_radius", 0) + tube.get("thickness", 0)) * (
        1 + str(tube["measured"]).endswith("diameter")
    )
    if size > 0 and not 0.1 < (ratio := np.median(x) / size) < 10:
        raise InputError(
            f"read in {own or 'mm'}, {column} is {ratio:.3g} times that of the tube at rest. Give its unit, as in "
            "--x-unit um, and check the tube's."
        )
    return x


@dataclass
class LoadMeasure:
    """What a column of load means: its numbers times `scale` are a stress of a `measure`, in a `unit`."""

    own_unit: str
    scale: float
    measure: str
    unit: str

    @classmethod
    def of(
        cls,
        column: Column,
        test: str,
        stress: Any,
        unit: Any,
        area: Any,
        notes: list[str],
        warnings: list[str],
    ) -> "LoadMeasure":
        measure, own = (
            stress or (column.meaning if column.meaning in (*MEASURES, "force") else None),
            unit_in(column, unit),
        )
        if measure is None and (known_unit(own) or [0, ""])[1] == "force":
            measure = "force"
        if measure is None and test != "tube" and not test.endswith("shear"):
            raise InputError(
                f"say which stress {column} is, with --stress: nominal (force over the undeformed area), "
                "cauchy (over the deformed area), pk2 or force."
            )
        if stress is not None:
            choice("stress measure", stress, MEASURES | {"force": None})
        if measure == "force" or (stress == "nominal" and column.meaning == "force"):
            if area is None or not own:
                raise InputError(
                    f"{column} is a force. It needs a unit and the undeformed area, as in --unit N --area '1.5 mm^2'."
                )
            notes.append(
                f"{column} is a force in {own}, on an area of {area}{' mm^2' if not isinstance(area, str) else ''}"
            )
            return cls(
                own, factor(own, "mN") / positive("area", convert("area", area, "mm^2")), "nominal", "kPa"
            )
        if stress and column.meaning in MEASURES and column.meaning != stress:
            warnings.append(
                f"{column} is taken as {stress} stress, as you asked, though its header says {column.meaning}."
            )
        if not own:
            warnings.append(
                f"no unit was found for {column}, so it is taken as kPa. If that is wrong, use --unit."
            )
        notes.append(
            f"{column} is {'the pressure' if test == 'tube' else (measure or 'shear') + ' stress'} in {own or 'kPa'}"
        )
        return cls(
            own or "kPa", 1, measure or ("nominal" if test.endswith("shear") else "cauchy"), own or "kPa"
        )
