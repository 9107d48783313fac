"""From the numbers of a column to stretches and stresses."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import choice, positive
from .experiment import MEASURES
from .headers import Column, fraction, kind_of, known_unit, measured_in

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
_STRAINS = ("engineering", "green", "log")


def unit_in(column: Column, given: Any, warnings: list[str]) -> str:
    """The unit that is given, or else that of the header. It may be one that nobody knows."""
    if given is None:
        return column.unit or column.other_unit
    unit = f"{given:g}" if isinstance(given, int | float) else (known_unit(given) or [given])[0]
    if column.unit and unit != column.unit:
        warnings.append(f"{column} is taken in {unit}, as you asked, though its header says {column.unit}.")
    return unit


def size_of(column: Column, unit: str, target: str, option: str) -> float:
    """How many of `target` make the column's unit. A target of "1" is a pure number."""
    try:
        if (size := fraction(unit) if target == "1" else measured_in(unit, target)) is not None:
            return size
    except InputError:
        pass
    kind = {"mm": "length", "mN": "force", "kPa": "stress", "1": "strain"}[target]
    raise InputError(
        f"{column} is in {unit!r}, which is not a known unit of {kind}. Give its unit, as in {option} "
        f"{'% or --x-unit 1' if target == '1' else target}, or choose another column."
    )


@dataclass
class Deformation:
    """What a column of deformation means. Its `scale` turns a length into mm, and a strain into a fraction."""

    column: Column
    measure: str
    scale: float
    length: float | None
    shears: bool
    unit: str = ""

    @classmethod
    def of(
        cls,
        column: Column,
        x: np.ndarray,
        load: np.ndarray,
        test: str,
        strain: Any,
        unit: Any,
        length: Any,
        warnings: list[str],
    ) -> "Deformation":
        shears, own = test.endswith("shear"), unit_in(column, unit, warnings)
        is_a_length = kind_of(own) == "displacement"
        at_rest = x[np.abs(load) <= 0.05 * np.abs(load).max()]
        is_one_at_rest = x.min() > 0.05 and np.abs(at_rest - 1).min(initial=9) < 0.1
        measure = strain or _by_header(column, x, own, bool(unit), is_a_length, shears)
        if strain is None and column.meaning == "stretch" and is_one_at_rest and length is None:
            measure = "stretch"
        if measure is None and not shears and not is_one_at_rest:
            raise InputError(f"say what {column} holds, with --strain: {', '.join(_STRETCH)}.")
        if strain is None and measure == "engineering" and fraction(own) == 1 and np.abs(x).min() > 0.9:
            raise InputError(
                f"{column} is called a strain, but is never near 0. Say what it is, with --strain."
            )
        if shears and strain is None:
            _require_an_amount_of_shear(column)
        measure = measure or ("engineering" if shears else "stretch")
        choice("measure of strain", measure, _STRETCH)
        if shears and measure not in ("engineering", "percent", "displacement", "position"):
            raise InputError(
                f"{column} is taken for {measure}, not for an amount of shear. Use --strain engineering."
            )
        if column.meaning in ("stretch", "green", "log") and strain not in (None, column.meaning, *_LENGTHS):
            warnings.append(
                f"{column} is taken for {strain}, as you asked, though its header says {column.meaning}."
            )
        if measure in _LENGTHS:
            scale = size_of(column, own or "mm", "mm", "--x-unit")
            if length is None and measure != "length":
                raise InputError(
                    f"{column} is a {measure} in {own or 'mm'}. Give the gauge length, as in --length '10 mm'."
                )
            if not own and length is not None:
                warnings.append(
                    f"no unit was found for {column}, so it is taken as mm. If that is wrong, use --x-unit."
                )
            return cls(column, measure, scale, length_in_mm(length), shears, own or "mm")
        # The user's word, or a value of 1 at rest, shows what the numbers are.
        is_certain = (strain and is_a_length) or (measure == "stretch" and is_one_at_rest)
        if fraction(own) is None and is_certain:
            what = "x_unit" if unit else "its unit"
            warnings.append(f"{column} is taken as a pure number, so {what} {own!r} is not used.")
            own = ""
        scale = size_of(column, own, "1", "--x-unit")
        if measure == "percent" and scale not in (1, 0.01):
            raise InputError(f"{column} is in {own}, and not in percent. Use --strain engineering.")
        return cls(column, measure, 1 if measure == "percent" else scale, None, shears, own * (scale != 1))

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

    @property
    def strain(self) -> str:
        """The strain to which a ratio refers."""
        return {"green": "Green", "log": "logarithmic"}.get(self.measure, "engineering")

    def at_ratio(self, stretch: np.ndarray, ratio: float) -> np.ndarray:
        """The stretch whose `strain` is a multiple of that of another."""
        if self.measure == "green":
            return np.sqrt(np.maximum(1 + ratio * (stretch**2 - 1), 0))
        return stretch**ratio if self.measure == "log" else 1 + ratio * (stretch - 1)

    def __str__(self) -> str:
        names = {"length": "the current length", "position": "the position"}
        name = names.get(self.measure, self.measure + (" strain" if self.measure in _STRAINS else ""))
        name = "the amount of shear" if self.shears and self.measure not in _LENGTHS else name
        unit = f", in {self.unit.replace('%', 'percent')}" if self.unit else ""
        return f"{self.column} is {name}{unit}"


def _require_an_amount_of_shear(column: Column) -> None:
    kinds = {
        r"\bangle": "an angle, and the amount of shear is its tangent",
        r"green|lagrang|tensor": "a component of a tensor, and the amount of shear is twice that",
    }
    for pattern, kind in kinds.items():
        if re.search(pattern, " ".join(column.header).lower()):
            raise InputError(
                f"{column} is {kind}. Add a column of the amount of shear, and name it with --x."
            )


def length_in_mm(length: Any) -> float | None:
    return None if length is None else positive("length", convert("length", length, "mm"))


def _by_header(
    column: Column, x: np.ndarray, unit: str, unit_is_given: bool, is_a_length: bool, shears: bool
) -> str | None:
    """The measure of a column. Some machines call the travel a strain, and only its unit tells."""
    measure = column.meaning if column.meaning in _STRETCH else None
    if is_a_length and measure in (None, "engineering", "stretch"):
        return "displacement"
    if unit_is_given and measure in (None, "displacement") and fraction(unit) not in (None, 1):
        return "engineering"
    if measure == "length" and (shears or x.min() <= 0.05 * x.max()):
        return "displacement"
    return measure


def radii(
    column: Column, x: np.ndarray, unit: Any, tube: dict[str, Any], notes: list[str], warnings: list[str]
) -> np.ndarray:
    """In mm. It puts the tube's own sizes in mm too."""
    header, own = " ".join(column.header).lower(), unit_in(column, unit, warnings)
    is_inner = re.search(r"inner|intern|inside|lum|\b(i\.?d|[rd]_?i(nt?)?)\b", header)
    said = f"{'inner' if is_inner else 'outer'}-{'diameter' if column.meaning == 'diameter' else 'radius'}"
    if "measured" not in tube and re.search(r"\bmid|\bmean", header):
        warnings.append(f"{column} is taken for the {said}. A mid-wall size cannot be fitted.")
    side, kind = str(tube.setdefault("measured", said)).partition("-")[::2]
    if (is_inner and side == "outer") or (
        column.meaning in ("radius", "diameter") and kind != column.meaning
    ):
        warnings.append(
            f"{column} is taken for the {tube['measured']}, as you asked, though its header differs."
        )
    tube |= {key: convert(key, tube[key], "mm") for key in ("inner_radius", "thickness") if key in tube}
    notes.append(f"{column} is the {tube['measured']} in {own or 'mm'}")
    x = x * size_of(column, own or "mm", "mm", "--x-unit")
    size = (tube.get("inner_radius", 0) + tube.get("thickness", 0)) * (
        1 + str(tube["measured"]).endswith("diameter")
    )
    if size > 0 and not 0.1 < (ratio := np.median(x) / size) < 10:
        raise InputError(
            f"read in {own or 'mm'}, {column} is {ratio:.3g} times that of the undeformed tube. Give its unit, as in "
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
    is_a_force: bool = False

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
            unit_in(column, unit, warnings),
        )
        kind = kind_of(own)
        if measure is None and kind == "force":
            measure = "force"
        if measure is None and test != "tube" and not test.endswith("shear"):
            raise InputError(
                f"say which stress {column} is, with --stress: nominal (force over the undeformed area), "
                "cauchy (over the deformed area), pk2 or force."
            )
        if stress is not None:
            choice("stress measure", stress, MEASURES | {"force": None})
        if measure == "force" or (stress == "nominal" and column.meaning == "force" and kind != "stress"):
            if area is None or not own:
                raise InputError(
                    f"{column} is a force. It needs a unit and the undeformed area, as in --unit N --area '1.5 mm^2'."
                )
            notes.append(
                f"{column} is a force in {own}, on an area of {area}{' mm^2' if not isinstance(area, str) else ''}"
            )
            force = size_of(column, own, "mN", "--unit")
            return cls(own, force / positive("area", convert("area", area, "mm^2")), "nominal", "kPa", True)
        own = "" if fraction(own) == 1 else own
        size_of(column, own or "kPa", "kPa", "--unit")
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
