"""Preparing a record for a fit: its signs, its zeros, and the rows to use. A missing choice gets a warning."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import choice, count, entries, number
from .contact import onset
from .measures import Deformation, LoadMeasure
from .signals import noise_of
from .structure import Structure, is_held

_FLIPS = {"none": (1, 1), "x": (-1, 1), "y": (1, -1), "both": (-1, -1)}


@dataclass
class Preparation:
    """The options of `read_experiments` with these names."""

    flip: str | None = None
    tare: Any = None
    zero: Any = None
    preload: Any = None
    cycle: Any = None
    branch: str | None = None
    holds: str | None = None

    def __post_init__(self) -> None:
        choice("flip", self.flip or "none", _FLIPS)
        choice("branch", self.branch or "all", dict.fromkeys(("loading", "unloading", "all")))
        choice("holds", self.holds or "all", dict.fromkeys(("ends", "all")))
        if self.zero is not None and self.preload is not None:
            raise InputError("both `zero` and `preload` set the point of zero strain. Keep one.")

    @property
    def moves_zero(self) -> bool:
        return self.zero is not None or self.preload is not None


class NoSuchRows(InputError):
    """A curve lacks the branch or the holds that were asked for. Another curve of its record may have them."""


@dataclass
class MeasuredCurve:
    """One of the curves that follow each other in a record, in the units of its columns.

    Attributes:
        x, y: A column for each of the `deformations` and `loads`. A tube's x is its radius, and has none.
        lines: Those of the file, from 1.
        load_count: How many columns of y, from the first, are loads that a tare applies to. By default all are.
        structure, held: Its parts, and which rows lie in a hold, once it is prepared.
    """

    x: np.ndarray
    y: np.ndarray
    lines: np.ndarray
    deformations: list[Deformation]
    loads: list[LoadMeasure]
    loaded_at_rest: bool = False  # by the stretch of another axis
    like_signs: bool = True  # whether the load must rise with the deformation
    by_load: bool = False  # whether its cycles show in the load, since another axis may turn the deformation
    load_count: int | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    of_hysteresis: list[str] = field(default_factory=list)  # those warnings that only an elastic fit needs
    of_the_zero: list[str] = field(default_factory=list)  # those that presume no load at zero strain
    of_the_slack: list[str] = field(default_factory=list)  # those that presume contact from the start

    def prepared(self, how: Preparation, compressive: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows to use, and their deformations and loads."""
        self._flip(how, compressive)
        rests = [each.rest for each in self.deformations] or [None]
        zeros = np.array(
            [
                first if rest is None or how.zero == "first" else rest
                for rest, first in zip(rests, self.x[0], strict=True)
            ]
        )
        lead = int(
            np.argmax(np.ptp(self.x, axis=0) / np.where(self.x.any(axis=0), np.abs(self.x).max(axis=0), 1))
        )
        self._load = min(lead, self.y.shape[1] - 1)  # the column that answers the leading deformation
        rest = self.x[0, lead] if how.moves_zero else zeros[lead]
        load = self.y[:, self._load]
        path, start_of_path = (load, load[0]) if self.by_load else (self.x[:, lead], rest)
        self.structure = structure = Structure.of(path, load, start_of_path)
        if how.zero == "first" and structure.holds and structure.holds[0].start == 0:  # one row would jitter
            zeros = np.median(self.x[structure.holds[0]], axis=0)
        self.held = np.zeros(len(self.x), dtype=bool)
        for hold in structure.holds:
            self.held[hold.start + 1 : hold.stop] = True
        rows = self._chosen(structure, how, lead, rest)

        # The loading branch on which the load starts: that of the chosen cycle, or else the first.
        cycle = next(
            each.cycle
            for each in structure.branches
            if each.rows.stop > rows[0] + 1 or each is structure.branches[-1]
        )
        ways_up = [each.rows for each in structure.branches if each.loading and each.cycle == cycle]
        way_up = np.arange(len(self.x))[(ways_up or [slice(None)])[0]]
        start = self._start(how, way_up, lead)
        self.y = self.y - self._tare(
            how.tare, way_up[way_up < start] if how.zero == "contact" and start else None, lead
        )
        self._require_like_signs(zeros[lead], how)
        if how.preload is not None:
            start = self._at_preload(how.preload, way_up)
        if start is not None:
            zeros = np.array([np.interp(start, np.arange(len(x)), x) for x in self.x.T])
            beyond = (self.x[rows, lead] - zeros[lead]) * np.sign(self.x[way_up[-1], lead] - zeros[lead]) >= 0
            self.notes.append(f"zero strain is at {zeros[lead]:.6g}, near line {self.lines[round(start)]}")
            rows = rows[beyond]
        elif how.zero not in (None, "first"):
            zeros = np.array([self._in_the_column(how.zero, each) for each in self.deformations])
            self.notes.append(f"zero strain is at {zeros[lead]:.6g}")
        elif how.zero == "first" or (self.deformations and None in rests):
            self.notes.append(f"zero strain is at the first row, {zeros[lead]:.6g}")
        if self.deformations:
            earlier = len(self.warnings)
            self._doubt_the_load(how, lead, zeros)
            self.of_the_zero = [] if how.tare else self.warnings[earlier:]
        if self.deformations and not self.by_load:
            self._doubt_the_start(how, way_up, lead, zeros[lead])
        count("the number of rows that are left", len(rows), least=1)
        x = [each(x, zero) for each, x, zero in zip(self.deformations, self.x[rows].T, zeros, strict=False)]
        return rows, np.column_stack(x) if x else self.x[rows], self.y[rows]

    def _in_the_column(self, zero: Any, deformation: Deformation) -> float:
        if isinstance(zero, str) and not zero[:1].isalpha():
            return convert("zero", zero, "mm") / deformation.scale * self._signs[0]
        return number('zero, unless it is "first" or "contact",', zero) * self._signs[0]

    def _flip(self, how: Preparation, compressive: bool) -> None:
        """Reverse signs as asked. In a compression test, a column that grows is reversed."""
        flip = how.flip
        self._signs = _FLIPS[flip or "none"]
        has_a_sign = bool(self.deformations) and all(each.has_a_sign for each in self.deformations)
        if flip is None and compressive:
            x, y = self._travel(how)
            if x > 0 and not has_a_sign:
                raise InputError(
                    "it is called a compression, but its length grows. Check --strain, or set --flip none."
                )
            self._signs = (-1 if x > 0 else 1, -1 if y > 0 else 1)
        if self._signs[0] < 0 and not has_a_sign:
            raise InputError(
                "a stretch, a length or a radius has no sign to flip. Use --flip y, or check --strain."
            )
        self.x, self.y = self._signs[0] * self.x, self._signs[1] * self.y
        if flipped := [
            name for name, sign in zip(("deformation", "load"), self._signs, strict=True) if sign < 0
        ]:
            why = "" if flip else ", since it is called a compression"
            self.notes.append(f"the sign of the {' and the '.join(flipped)} is reversed{why}")
        elif flip:
            self.notes.append("no sign is reversed, as flip says")

    def _travel(self, how: Preparation) -> tuple[float, float]:
        """The largest change of the deformation and of the load from rest, with their signs."""
        x, y, rest = self.x[:, 0], self.y[:, 0], self.deformations[0].rest
        origin = x[0], y[0]
        if rest is not None and not how.moves_zero:
            ends_at_rest = abs(x[-1] - rest) < 0.1 * abs(x[0] - rest) and abs(y[-1]) < 0.5 * abs(y[0])
            origin = (rest, 0) if ends_at_rest or is_held(x, rest) else origin
        dx, dy = x - origin[0], y - origin[1]
        return dx[np.abs(dx).argmax()], dy[np.abs(dy).argmax()]

    def _require_like_signs(self, zero: float, how: Preparation) -> None:
        if self.x.shape[1] > 1 or not self.deformations or not self.like_signs:
            return
        x, y = self.x[:, 0], self.y[:, 0]
        at_rest = 0 if how.zero or how.preload else np.abs(x - zero).argmin()
        peak = np.abs(y - y[at_rest]).argmax()
        falls = (x[peak] - x[at_rest]) * (y[peak] - y[at_rest]) < 0
        if is_held(x, zero):
            peak, falls = np.abs(y).argmax(), how.tare is None
        if falls and ((how.moves_zero and how.tare is not None) or (x[peak] - zero) * y[peak] <= 0):
            raise InputError(
                "the load and the deformation have opposite signs, which no material does. For a compression, give "
                "--test compression. Or reverse a column with --flip x or --flip y."
            )

    def _chosen(self, structure: Structure, how: Preparation, lead: int, rest: float) -> np.ndarray:
        if not structure.is_ordered and (how.cycle is not None or how.branch in ("loading", "unloading")):
            raise InputError(
                "the deformation changes direction every few rows, so no cycle or branch can be found. Choose the "
                "lines instead, with --rows FIRST,LAST."
            )
        lines, x, y = self.lines, self.x[:, lead], self.y[:, self._load]
        near = max(0.02 * np.ptp(x), 4 * noise_of(x))
        away = [hold for hold in structure.holds if abs(x[hold].mean() - rest) > near]
        unloaded = y[0] if abs(x[0] - rest) <= near else 0
        ends = [(y[hold][0], y[hold][-1 - len(y[hold]) // 20 :].mean()) for hold in away]
        falls = [np.sign(first - unloaded) * (first - last) for first, last in ends]
        relaxes = max(falls, default=0) > 0.03 * np.abs(y - unloaded).max() + 4 * noise_of(y)
        if structure.reversals:
            self.notes.append(
                f"the deformation reverses {structure.reversals} time(s), in {structure.cycles} cycle(s)"
            )
        if away:
            places = ", ".join(f"{lines[hold.start]} to {lines[hold.stop - 1]}" for hold in away[:6])
            self.notes.append(
                f"{len(away)} hold(s), in the lines {places}" + (" and so on" if len(away) > 6 else "")
            )
        earlier = len(self.warnings)
        if structure.reversals and how.branch is None and how.holds != "ends":
            self.warnings.append(
                f"the deformation reverses {structure.reversals} time(s), in {structure.cycles} cycle(s), and loading "
                "and unloading are fitted together. An elastic law has no hysteresis: choose a branch, as in "
                "--cycle last --branch loading, or keep all with --branch all."
            )
        elif structure.cycles > 1 and how.cycle is None and how.branch != "all":
            self.notes.append("all cycles are fitted together; --cycle chooses one")
        if relaxes and how.holds is None and how.branch in (None, "all"):
            self.warnings.append(
                f"this is a relaxation test: the load falls while the deformation is held, {len(away)} time(s), and "
                "all of that is fitted as one curve. Use --holds ends for the relaxed response, or --branch loading "
                "for the ramps alone."
            )
        self.of_hysteresis = self.warnings[earlier:]
        if how.cycle is not None and structure.cycles == 1:
            self.notes.append("the record has one cycle, so cycle leaves nothing out")
        if how.branch is not None and not structure.reversals and not structure.holds:
            self.notes.append("the record has one branch, so branch leaves nothing out")
        if how.holds == "all":
            self.notes.append("all rows of any holds are kept")

        kept, cycle = np.zeros(len(y), dtype=bool), _cycle(how.cycle, structure.cycles)
        for each in structure.branches:
            kept[each.rows] |= cycle in (None, each.cycle) and how.branch != (
                "unloading" if each.loading else "loading"
            )
        if how.holds == "ends":
            return self._ends_of([hold for hold in away if kept[hold.stop - 1]])
        if how.branch in ("loading", "unloading") and how.holds is None:
            for hold in structure.holds:
                kept[hold.start + 1 : hold.stop - (hold not in away)] = False
        if not kept.any():
            raise NoSuchRows(
                f"the record has no {how.branch} branch{f' in cycle {cycle}' if cycle else ''}. Choose another."
            )
        if not kept.all():
            self.notes.append(f"{kept.sum()} rows are used, from line {lines[kept][0]} to {lines[kept][-1]}")
        return np.flatnonzero(kept)

    def _ends_of(self, holds: list[slice]) -> np.ndarray:
        """The last row of each, which takes the mean of the last 2% of the hold."""
        if not holds:
            raise NoSuchRows(
                "no hold was found: the deformation is never constant at a non-zero strain. Remove --holds."
            )
        for hold in holds:
            end = slice(hold.stop - 1 - (hold.stop - hold.start) // 50, hold.stop)
            self.x[hold.stop - 1], self.y[hold.stop - 1] = self.x[hold].mean(axis=0), self.y[end].mean(axis=0)
        self.notes.append(f"the ends of {len(holds)} hold(s) are used")
        return np.array([hold.stop - 1 for hold in holds])

    def _start(self, how: Preparation, way_up: np.ndarray, lead: int) -> float | None:
        if not self.deformations and how.moves_zero:
            raise InputError("a tube's zero strain is that of its inner_radius. Remove `zero` and `preload`.")
        if how.zero != "contact":
            return None
        way_up = self._first_ramp(way_up)
        x = self.x[way_up, lead]
        found = onset(x, self.y[way_up, self._load])
        if found.doubt > 0.03 * abs(x[-1] - x[round(found.row)]):
            self.warnings.append(
                f"the load rises so gently that the contact may lie {found.doubt:.2g} to either side of "
                f"{self._signs[0] * x[round(found.row)]:.4g}, and the parameters depend on it. "
                "If you know it, give it with --zero."
            )
        return way_up[0] + found.row

    def _first_ramp(self, way_up: np.ndarray) -> np.ndarray:
        """The rows of a loading branch up to its first hold under load, in which the load may fall."""
        y = self.y[:, self._load]
        rise = np.abs(y - y[way_up[0]])
        for hold in self.structure.holds:
            if way_up[0] + 5 <= hold.start <= way_up[-1] and rise[hold.start] > 0.05 * rise[way_up].max():
                return way_up[way_up <= hold.start]
        return way_up

    def _in_load_units(self, name: str, value: Any) -> np.ndarray:
        """From one value for all the loads, or one for each."""
        loads = self.loads[: self.load_count]
        values = (
            entries(f"{name} or one value,", value, len(loads))
            if isinstance(value, list | tuple)
            else [value] * len(loads)
        )
        return np.array([convert(name, x, load.own_unit) for x, load in zip(values, loads, strict=True)])

    def _tare(self, tare: Any, before_contact: np.ndarray | None, lead: int) -> np.ndarray | float:
        if tare is None or tare is False:
            return 0.0
        if tare is True or tare == "first":
            x = self.x[:, lead]
            still = np.arange(max(int(np.argmax(np.abs(x - x[0]) > 1e-4 * np.ptp(x))), 1))
            offset = self.y[
                still if before_contact is None or not len(before_contact) else before_contact
            ].mean(axis=0)[: self.load_count]
        else:
            offset = self._signs[1] * self._in_load_units('tare, unless it is "first",', tare)
        self.notes.append(f"the load is tared by {self._signs[1] * offset[0]:.6g} {self.loads[0].own_unit}")
        return offset if self.load_count is None else np.pad(offset, (0, self.y.shape[1] - len(offset)))

    def _at_preload(self, preload: Any, way_up: np.ndarray) -> float:
        """The row, with its fraction, at which the load last rises through it before its peak."""
        y, level = self.y[way_up, 0], abs(self._in_load_units("preload", preload)[0])
        y = y * np.sign(y[np.abs(y - y[0]).argmax()] - y[0])
        below = np.flatnonzero(y[: y.argmax()] < level)
        if y.max() <= level or not len(below):
            raise InputError(
                f"the load never rises through the preload {preload}: it goes from {y[0]:.4g} to {y.max():.4g}."
            )
        i = below[-1]
        return way_up[i] + (level - y[i]) / (y[i + 1] - y[i])

    def _doubt_the_load(self, how: Preparation, lead: int, zeros: np.ndarray) -> None:
        """The load must be zero where the strain is."""
        x, y, line = self.x - zeros, self.y[:, self._load], self.lines[0]
        near = 0.002 * np.ptp(x[:, lead]) + 3 * min(noise_of(x[:, lead]), 0.02 * np.ptp(x[:, lead]))
        starts_at_rest = np.abs(x[0]).max() <= near or how.zero == "contact" or how.preload is not None
        if how.tare is True or how.tare == "first":
            if self.loaded_at_rest or (not starts_at_rest and abs(x[0, lead]) > 0.02 * np.ptp(x[:, lead])):
                self.warnings.append(
                    f"the load of line {line} is subtracted from all, but the strain is not zero there. Give the "
                    "load at zero strain, as in --tare 0.02, or remove --tare."
                )
            return
        if how.tare not in (None, False) or self.loaded_at_rest:
            return
        # The normal load of a shear test need not be zero at rest.
        loads = y[:, None] if self.deformations[0].shears else self.y[:, : self.load_count]
        first, change = loads[0], loads - loads[0]
        peak = change.flat[np.abs(change).argmax()]
        limits = np.maximum(0.01 * np.abs(loads).max(), [3.5 * noise_of(each) for each in loads.T])
        worst, least = np.argmax(np.abs(first) - limits), limits.min()
        offset = first[worst]
        if starts_at_rest and abs(offset) > limits[worst] and (how.preload is None or offset * peak < 0):
            self.warnings.append(
                f"the load is not zero at zero strain: line {line} has {abs(offset / (peak or offset)):.0%} of the "
                "largest change of the load. If the load cell has an offset, use --tare first. If the specimen is "
                "already loaded there, give the value at which it is not, with --zero."
            )
        elif not starts_at_rest and x.shape[1] == 1 and not self.structure.reversals:
            offset, error = _at_zero(x[:, 0], y)
            if x.min() <= near and x.max() >= -near and abs(offset) > 3 * least + error:
                value = f"use --tare {self._signs[1] * offset:.4g}"
                self.warnings.append(
                    f"the load is not zero at zero strain, but {abs(offset) / np.abs(y).max():.0%} of the peak. If "
                    f"the load cell has an offset, {value if error < 0.1 * abs(offset) else 'give it with --tare'}."
                )

    def _doubt_the_start(self, how: Preparation, way_up: np.ndarray, lead: int, zero: float) -> None:
        x, y = self.x[:, lead] - zero, self.y[:, self._load]
        noise, line, way_up = noise_of(y), self.lines[0], self._first_ramp(way_up)
        deformation = self.deformations[lead]
        if how.moves_zero:
            there = deformation.scale * zero
            if deformation.measure == "length" and abs(there / (deformation.length or there) - 1) > 0.01:
                self.warnings.append(
                    f"length is not used: it is {deformation.length:.5g} mm, but {deformation.column} has "
                    f"{there:.5g} mm at zero strain. Remove the one that is wrong: length, or zero and preload."
                )
            return
        is_a_position = re.search("(?i)position|crosshead", " ".join(deformation.column.header))
        starts_off = deformation.length is not None and abs(x[0]) > 0.02 * np.ptp(x) + 4 * noise_of(x)
        is_a_ramp = self.structure.is_ordered and len(way_up) >= 12 and not is_held(x, 0)
        if starts_off and (is_a_position or _starts_without_load(x[way_up], y[way_up], noise)):
            self.warnings.append(
                f"the record starts in line {line} at a deformation of {deformation(self.x[:1, lead], zero)[0]:.4g}, "
                "and not undeformed. If the column is an absolute position, use --zero first; if it is a gap or a "
                "length, --strain length."
            )
        elif is_a_ramp and (found := onset(x[way_up], y[way_up])).is_clear:
            self.warnings.append(
                f"the load stays level until line {self.lines[way_up[round(found.row)]]}, and then starts to rise, "
                "as when a tool makes contact or slack is taken up. Use --zero contact or --preload, or keep it "
                "with --zero first."
            )
            self.of_the_slack = self.warnings[-1:]


def _at_zero(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The load at x = 0 on the chord between the nearest rows, and how far a curved response may lie from that."""
    x, first = np.unique(x, return_index=True)
    y, i = y[first], int(np.searchsorted(x, 0))
    chord = float(np.interp(0, x, y))
    if not 0 < i < len(x) or np.abs(x).min() < 0.02 * np.ptp(x):
        return chord, 0.0
    # A curve that bends one way lies between its chord and the extensions of the neighbouring chords.
    extended = [
        y[k] - x[k] * (y[k + 1] - y[k]) / (x[k + 1] - x[k]) for k in (i - 2, i) if 0 <= k < len(x) - 1
    ]
    return chord, max((abs(each - chord) for each in extended), default=0.0)


def _starts_without_load(x: np.ndarray, y: np.ndarray, noise: float) -> bool:
    """Whether the first load is well below what a straight line from rest would give."""
    peak = np.abs(y).argmax()
    return bool(
        abs(y[0]) < max(0.02 * abs(y[peak]), 3 * noise) and abs(y[0] * x[peak]) < 0.5 * abs(y[peak] * x[0])
    )


def _cycle(given: Any, cycles: int) -> int | None:
    given = {"first": 1, "last": -1}.get(given, given) if isinstance(given, str) else given
    if given is None:
        return None
    if type(given) is not int or not 0 < abs(given) <= cycles:
        raise InputError(
            f"the record has {cycles} cycle(s), and no cycle {given!r}. Give 1 to {cycles}, or last."
        )
    return given if given > 0 else cycles + 1 + given
