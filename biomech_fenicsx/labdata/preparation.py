"""Preparing a record for a fit: its signs, its zeros, and the rows to use. A missing choice gets a warning."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert
from ..core.validation import choice, count, number
from .measures import Deformation, LoadMeasure
from .structure import Structure, noise_of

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


@dataclass
class MeasuredCurve:
    """One of the curves that follow each other in a record, in the units of its columns.

    Attributes:
        x, y: A column for each of the `deformations` and `loads`. A tube's x is its radius, and has none.
        lines: Those of the file, from 1.
        held: Which rows lie in a hold, once it is prepared.
    """

    x: np.ndarray
    y: np.ndarray
    lines: np.ndarray
    deformations: list[Deformation]
    loads: list[LoadMeasure]
    loaded_at_rest: bool = False  # by the stretch of another axis
    like_signs: bool = True  # whether the load must rise with the deformation
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    of_hysteresis: list[str] = field(default_factory=list)  # those warnings that only an elastic fit needs

    def prepared(self, how: Preparation, compressive: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows to use, and their deformations and loads."""
        self._flip(how.flip, compressive)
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
        moves_zero = how.zero is not None or how.preload is not None
        structure = Structure.of(self.x[:, lead], self.x[0, lead] if moves_zero else zeros[lead])
        self.held = np.zeros(len(self.x), dtype=bool)
        for hold in structure.holds:
            self.held[hold.start + 1 : hold.stop] = True
        rows = self._chosen(structure, how, lead)
        self._require_like_signs(zeros[lead], how)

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
        if how.preload is not None:
            start = self._at_preload(how.preload, way_up)
        if start is not None:
            zeros = np.array([np.interp(start, np.arange(len(x)), x) for x in self.x.T])
            beyond = (self.x[rows, lead] - zeros[lead]) * np.sign(self.x[way_up[-1], lead] - zeros[lead]) >= 0
            self.notes.append(f"zero strain is at {zeros[lead]:.6g}, near line {self.lines[round(start)]}")
            rows = rows[beyond]
        elif how.zero not in (None, "first"):
            zeros = np.array([self._in_the_column(how.zero, each) for each in self.deformations])
        elif how.zero == "first" or (self.deformations and None in rests):
            self.notes.append(f"zero strain is at the first row, {zeros[lead]:.6g}")
        if self.deformations:
            self._doubt_the_start(how, way_up, lead, zeros[lead])
        count("the number of rows that are left", len(rows), least=1)
        x = [each(x, zero) for each, x, zero in zip(self.deformations, self.x[rows].T, zeros, strict=False)]
        return rows, np.column_stack(x) if x else self.x[rows], self.y[rows]

    def _in_the_column(self, zero: Any, deformation: Deformation) -> float:
        if isinstance(zero, str) and not zero[:1].isalpha():
            return convert("zero", zero, "mm") / deformation.scale * self._signs[0]
        return number('zero, unless it is "first" or "contact",', zero) * self._signs[0]

    def _flip(self, flip: str | None, compressive: bool) -> None:
        """Reverse signs as asked. In a compression test, a column that grows is reversed."""
        self._signs = _FLIPS[flip or "none"]
        has_a_sign = bool(self.deformations) and all(each.has_a_sign for each in self.deformations)
        if flip is None and compressive:
            x, y = (each[np.abs(each - each[0]).argmax()] - each[0] for each in (self.x[:, 0], self.y[:, 0]))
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

    def _require_like_signs(self, zero: float, how: Preparation) -> None:
        if self.x.shape[1] > 1 or not self.deformations or not self.like_signs:
            return
        x, y = self.x[:, 0], self.y[:, 0]
        at_rest = 0 if how.zero or how.preload else np.abs(x - zero).argmin()
        peak = np.abs(y - y[at_rest]).argmax()
        if (x[peak] - x[at_rest]) * (y[peak] - y[at_rest]) < 0 and (x[peak] - zero) * y[peak] <= 0:
            raise InputError(
                "the load and the deformation have opposite signs, which no material does. For a compression, give "
                "--test compression. Or reverse a column with --flip x or --flip y."
            )

    def _chosen(self, structure: Structure, how: Preparation, lead: int) -> np.ndarray:
        if not structure.is_ordered and (how.cycle is not None or how.branch in ("loading", "unloading")):
            raise InputError(
                "the deformation changes direction every few rows, so no cycle or branch can be found. Choose the "
                "lines instead, with --rows FIRST,LAST."
            )
        lines, y = self.lines, self.y[:, 0]
        away = [
            hold
            for hold in structure.holds
            if abs(self.x[hold.start, lead] - self.x[0, lead]) > 0.05 * np.ptp(self.x[:, lead])
        ]
        falls = [
            abs(y[hold][0] - y[0]) - abs(y[hold][-1 - len(y[hold]) // 20 :].mean() - y[0]) for hold in away
        ]
        relaxes = max(falls, default=0) > 0.03 * np.ptp(y) + 4 * noise_of(y)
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
            raise InputError(
                f"the record has no {how.branch} branch{f' in cycle {cycle}' if cycle else ''}. Choose another."
            )
        if not kept.all():
            self.notes.append(f"{kept.sum()} rows are used, from line {lines[kept][0]} to {lines[kept][-1]}")
        return np.flatnonzero(kept)

    def _ends_of(self, holds: list[slice]) -> np.ndarray:
        """The last row of each, which takes the mean of the last 2% of the hold."""
        if not holds:
            raise InputError(
                "no hold was found: the deformation is never constant at a non-zero strain. Remove --holds."
            )
        for hold in holds:
            end = slice(hold.stop - 1 - (hold.stop - hold.start) // 50, hold.stop)
            self.x[hold.stop - 1], self.y[hold.stop - 1] = self.x[hold].mean(axis=0), self.y[end].mean(axis=0)
        self.notes.append(f"the ends of {len(holds)} hold(s) are used")
        return np.array([hold.stop - 1 for hold in holds])

    def _start(self, how: Preparation, way_up: np.ndarray, lead: int) -> float | None:
        if not self.deformations and (how.zero is not None or how.preload is not None):
            raise InputError("a tube's zero strain is that of its inner_radius. Remove `zero` and `preload`.")
        if how.zero != "contact":
            return None
        return way_up[0] + onset(self.x[way_up, lead], self.y[way_up, min(lead, self.y.shape[1] - 1)])[0]

    def _in_load_units(self, name: str, value: Any) -> np.ndarray:
        return np.array([convert(name, value, load.own_unit) for load in self.loads])

    def _tare(self, tare: Any, before_contact: np.ndarray | None, lead: int) -> np.ndarray | float:
        if tare is None or tare is False:
            return 0.0
        if tare is True or tare == "first":
            x = self.x[:, lead]
            still = np.arange(max(int(np.argmax(np.abs(x - x[0]) > 1e-4 * np.ptp(x))), 1))
            offset = self.y[
                still if before_contact is None or not len(before_contact) else before_contact
            ].mean(axis=0)
        else:
            offset = self._signs[1] * self._in_load_units('tare, unless it is "first",', tare)
        self.notes.append(f"the load is tared by {self._signs[1] * offset[0]:.6g} {self.loads[0].own_unit}")
        return offset

    def _at_preload(self, preload: Any, way_up: np.ndarray) -> float:
        """The row, with its fraction, at which the load last rises through it before its peak."""
        y, level = np.abs(self.y[way_up, 0]), abs(self._in_load_units("preload", preload)[0])
        below = np.flatnonzero(y[: y.argmax()] < level)
        if y.max() <= level or not len(below):
            raise InputError(
                f"the load never rises through the preload {preload}: it goes from {y[0]:.4g} to {y.max():.4g}."
            )
        i = below[-1]
        return way_up[i] + (level - y[i]) / (y[i + 1] - y[i])

    def _doubt_the_start(self, how: Preparation, way_up: np.ndarray, lead: int, zero: float) -> None:
        x, y = self.x[:, lead] - zero, self.y[:, min(lead, self.y.shape[1] - 1)]
        peak, noise, line = np.abs(y).max(), noise_of(y), self.lines[0]
        at_rest = abs(x[0]) < 0.002 * np.ptp(x) and np.ptp(self.x[0] - self.x[0, lead]) < 1e-3
        at_rest = (at_rest or how.zero == "contact") and not self.loaded_at_rest
        if at_rest and how.tare is None and how.preload is None and abs(y[0]) > max(0.01 * peak, 3.5 * noise):
            self.warnings.append(
                f"the load is not zero at zero strain: line {line} has {abs(y[0]) / peak:.0%} of the peak. If that is "
                "an offset of the load cell or a preload, use --tare first."
            )
        if how.zero is not None or how.preload is not None:
            return
        deformation = self.deformations[lead]
        is_a_position = re.search("(?i)position|crosshead", " ".join(deformation.column.header))
        starts_off = deformation.length is not None and abs(x[0]) > 0.02 * np.ptp(x)
        if starts_off and (is_a_position or _starts_without_load(x[way_up], y[way_up], noise)):
            self.warnings.append(
                f"the record starts in line {line} at a deformation of {deformation(self.x[:1, lead], zero)[0]:.4g}, "
                "and not at rest. If the column is an absolute position, use --zero first; if it is a gap or a "
                "length, --strain length."
            )
        elif len(way_up) >= 12 and (found := onset(x[way_up], y[way_up]))[1]:
            self.warnings.append(
                f"the load stays level until line {self.lines[way_up[round(found[0])]]}, and then starts to rise, "
                "as when a tool makes contact or slack is taken up. Use --zero contact or --preload, or keep it "
                "with --zero first."
            )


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


def onset(x: np.ndarray, y: np.ndarray) -> tuple[float, bool]:
    """The row, with its fraction, where a level load begins to rise; and whether that is at a clear kink.

    A constant and then a cubic are fitted to the load, up to half of its peak.
    """
    from scipy.optimize import minimize_scalar

    rise = np.abs(y - np.median(y[: max(len(y) // 50, 1)]))
    rows = np.arange(min(max(int(np.argmax(rise > 0.5 * rise.max())) + 1, 8), len(y)))
    rows = rows[:: -(-len(rows) // 1000)]
    s, y = (x[rows] - x[0]) / ((x[rows[-1]] - x[0]) or 1), y[rows] / (rise[rows].max() or 1)

    def fitted(start: float) -> tuple[float, np.ndarray]:
        A = np.maximum(s - start, 0)[:, None] ** np.arange(4)
        coefficients = np.linalg.lstsq(A, y)[0]
        return float(np.sum((A @ coefficients - y) ** 2)), coefficients

    starts = np.linspace(0, s[max(len(s) - 5, 0)], 41)
    best = min(starts, key=lambda start: fitted(start)[0])
    around = np.clip([best - starts[1], best + starts[1]], 0, None)
    start = minimize_scalar(lambda x: fitted(x)[0], bounds=np.sort(around), options={"xatol": 1e-9}).x
    misfit, (_, slope, *_) = fitted(start)
    is_clear = start > 0.03 and abs(slope) * (1 - start) > 0.35 and misfit < 0.3 * fitted(0)[0]
    is_clear = is_clear and _is_level(s[s < start], y[s < start], noise_of(y))
    return float(np.interp(start, np.maximum.accumulate(s), rows)), bool(is_clear)


def _is_level(x: np.ndarray, y: np.ndarray, noise: float) -> bool:
    """For a load as a share of its rise. In a curve of few rows, the `noise` includes much of the curvature."""
    if len(y) < 2 or np.ptp(y) >= 0.002 + 6 * noise:
        return False
    rises_steadily = len(y) > 3 and np.ptp(y) > 0.002 and np.ptp(x) > 0 and np.corrcoef(x, y)[0, 1] ** 2 > 0.9
    return not rises_steadily
