"""A laboratory's file as experiments. Whatever is assumed is said, and whatever is ambiguous is refused."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import Quantity, convert, factor
from ..core.validation import choice, count, entries, number, one_or_more, positive
from ..point.protocols import TESTS
from .experiment import MEASURES, Experiment
from .headers import Column, describe_columns, first_data_row, known_unit, listed, named_column
from .sheets import Sheet, read_sheet

_STRETCH: dict[str, Any] = {
    "stretch": lambda x: x,
    "engineering": lambda x: 1 + x,
    "percent": lambda x: 1 + x / 100,
    "green": lambda x: np.sqrt(1 + 2 * x),
    "log": np.exp,
    "displacement": lambda x: 1 + x,  # once divided by the length
}
_TEST_NAMES = {name: name for name in TESTS} | {
    "pure shear": "strip",
    "tension": "uniaxial",
    "compression": "uniaxial",
}


def read_experiments(
    file: str | Path,
    test: str | None = None,
    *,
    stress: str | None = None,
    strain: str | None = None,
    x: Any = None,
    y: Any = None,
    mode: Any = None,
    sheet: str | int | None = None,
    rows: Sequence[int] | None = None,
    unit: str | None = None,
    length: Quantity | None = None,
    area: Quantity | None = None,
    axis: Any = "x",
    cut: str | float | None = None,
    weight: float = 1.0,
    name: str | None = None,
    tube: Mapping[str, Any] | None = None,
) -> list[Experiment]:
    """Read a CSV, TSV, plain-text, xlsx or xls file. Options are needed only where its header is not clear.

    Args:
        test: "uniaxial", "equibiaxial", "biaxial", "strip", "shear" or "tube".
        stress: What the load is: "nominal", "cauchy", "pk2", or "force" on an undeformed `area` (mm² if bare).
        strain: What the deformation is: "stretch", "engineering", "percent", "green", "log", or "displacement"
            of a gauge `length` (mm if bare).
        x, y: The columns of deformation and load, by header, letter or number from 1. Two axes take two of each.
        mode: A column that names each row's test or axis, such as "fs". Each value becomes an experiment.
        sheet: A workbook's sheet, by name or number from 1.
        rows: The first and last line to use, counted as an editor does.
        unit: That of the load.
        cut: "peak" leaves out the data past failure; a number, those beyond that stretch.
        axis, weight, name, tube: As for `Experiment`.
    """
    path = Path(file)
    with at(path):
        if test is not None:
            choice("test", test, TESTS | {"tube": None})
        table = _Table(read_sheet(path, sheet), rows)
        xs, ys, modes = table.choose(test, stress, strain, x, y, mode)
        used = table.rows(xs + ys)
        if test is None and not modes:
            raise InputError(f"say which test this is: {', '.join(TESTS)} or tube.")
        experiments = []
        for label, group in table.groups(used, modes).items():
            kind, along = _test_of(label, test, axis) if label else (str(test), axis)
            notes, warnings = list(table.notes), list[str]()
            if kind == "tube":
                deformation, tube = table.radii(xs[0], group, dict(tube or {}), notes)
            else:
                deformation = np.column_stack(
                    [table.deformation(c, ys[0], group, kind, strain, length, notes) for c in xs]
                )
            loads = [table.load(c, group, kind, stress, unit, area, notes, warnings) for c in ys]
            if len({measure for _, measure, _ in loads}) > 1:
                raise InputError(
                    f"{listed(ys)} hold different stress measures. Say which both are, with `stress`."
                )
            stresses = np.column_stack([values * factor(own, loads[0][2]) for values, _, own in loads])
            title = " ".join(filter(None, [name or ("" if label else path.stem), label]))
            options = {
                "measure": loads[0][1],
                "unit": loads[0][2],
                "axis": along,
                "weight": weight,
                "tube": tube,
            }
            experiment = Experiment(kind, deformation, stresses, name=title, **options)
            experiment.notes, experiment.warnings = [f"{path.name}: {note}" for note in notes], warnings
            experiments.append(_cut(experiment, cut, group))
        return experiments


def _test_of(label: str, test: str | None, axis: Any) -> tuple[str, Any]:
    """What a cell of the mode column means: a test, an axis or both. A pair of axes alone is a shear."""
    words = re.sub(r"[_\s-]+", " ", label.lower()).strip()
    if match := re.fullmatch(r"(.*?) ?\b([xyz]{1,2}|[fsn]{1,2})", words):
        words, axis = match[1], match[2]
        if not words:
            return (
                ("uniaxial", axis[0])
                if axis[0] == axis[1:]
                else (test or ("shear" if axis[1:] else "uniaxial"), axis)
            )
    return (test, axis) if test and words not in _TEST_NAMES else (choice("mode", words, _TEST_NAMES), axis)


def _cut(experiment: Experiment, cut: str | float | None, lines: np.ndarray) -> Experiment:
    peak, x = experiment.failure(), experiment.deformation[:, 0]
    if cut is None and peak is not None:
        experiment.warnings.append(
            f"{experiment.name}: the load peaks at line {lines[peak] + 1}, at a deformation of {x[peak]:.4g}, and then "
            'falls, as it does when a specimen fails. No elastic law does that: use --cut peak (cut = "peak").'
        )
    if cut is None or (cut == "peak" and peak is None):
        return experiment
    limit = x[peak] if cut == "peak" else number('cut, unless it is "peak",', cut)
    keep = x <= limit
    if cut == "peak" and peak is not None and x[0] < x[peak]:
        keep[peak + 1 :] = False
    count(f"the number of rows up to {limit:g}", int(keep.sum()), least=2)
    experiment.notes.append(
        f"{experiment.name}: {np.sum(~keep)} rows past a deformation of {limit:.4g} are cut off"
    )
    return experiment.with_rows(experiment.deformation[keep], experiment.stress[keep])


class _Table:
    def __init__(self, sheet: Sheet, rows: Sequence[int] | None) -> None:
        self.sheet, self.notes = sheet, list[str]()
        self._limits = (
            None if rows is None else [count("each of rows", row) for row in entries("rows", rows, 2)]
        )
        self._start = first_data_row(sheet)
        if self._limits:  # the header of that block, which may not be the first
            numeric = (~np.isnan(sheet.numbers[: self._limits[0] - 1])).sum(axis=1) > 1
            texts = np.flatnonzero(~numeric & sheet.codes[: len(numeric)].any(axis=1))
            self._start = (
                int(texts[-1]) + 1 if len(texts) and texts[-1] + 1 < len(sheet.numbers) else self._start
            )
        self.columns = describe_columns(sheet, self._start)

    def choose(
        self, test: str | None, stress: Any, strain: Any, x: Any, y: Any, mode: Any
    ) -> list[list[Column]]:
        """The columns of deformation, of load, and of the mode if there is one."""
        numbers = self.sheet.numbers[self._start :]
        numeric = [c for c in self.columns if np.isfinite(numbers[:, c.index]).sum() > 1]
        worded = [
            c for c in self.columns if c not in numeric and self.sheet.codes[self._start :, c.index].any()
        ]
        deformations = [["stretch", "engineering", "green", "log", "shear"], ["displacement"]]
        loads = [[*MEASURES, "stress"], ["force"]]
        if test == "tube":
            deformations, loads = [["radius", "diameter"], ["displacement"]], [["pressure"], ["stress"]]
        wanted = 2 if test == "biaxial" else 1

        def pick(given: Any, said: Any, meanings: list[list[str]]) -> list[Column]:
            if given is not None:
                return [named_column(self.columns, name) for name in one_or_more(given)]
            matches = ([c for c in numeric if c.meaning in kind] for kind in [[said], *meanings])
            return next(filter(None, matches), [])

        xs, ys = pick(x, strain, deformations), pick(y, stress, loads)
        most = 2 if test in ("biaxial", "equibiaxial", "strip") else 1
        unnamed = [c for c in numeric if c not in xs + ys and not c.meaning]
        if test != "tube" and wanted == 1 and len(xs) < 2 and len(ys) < 2:
            # Without a telling header: two columns, or a first that alone starts at a stretch of one.
            at_one = [
                c
                for c in unnamed
                if abs(np.nanmin(np.abs(numbers[:, c.index] - 1))) < 1e-9
                and np.nanmin(numbers[:, c.index]) > 0
            ]
            bare = (
                not any(c.header for c in numeric)
                and not xs + ys
                and len(numeric) > 1
                and at_one == numeric[:1]
            )
            if bare or len(unnamed) == 2 - len(xs) - len(ys):
                xs = xs or [unnamed.pop(0)]
                ys = ys or [unnamed.pop(0)]
        if (
            len(xs) != wanted
            or not (wanted if y is None else 1) <= len(ys) <= most
            or any(column in ys for column in xs)
        ):
            each = "two columns, as in --x B,C --y D,E" if wanted == 2 else "a column, as in --x A --y B"
            raise InputError(
                f"it is not clear which columns hold the deformation (x) and the load (y). Give each {each}. "
                f"Reading {self.sheet.form}, there are: {listed(numeric)}."
            )
        modes = (
            [named_column(self.columns, mode)]
            if mode is not None
            else [c for c in worded if c.meaning == "mode"][:1]
        )
        self.notes.append(f"read {self.sheet.form}")
        if others := [c for c in numeric + worded if c not in xs + ys + modes]:
            self.notes.append(f"not used: {listed(others)}")
        return [xs, ys, modes]

    def rows(self, columns: list[Column]) -> np.ndarray:
        """The rows that have data. Only blank ones, and words below the table, are passed over."""
        sheet, which = self.sheet, [column.index for column in columns]
        numeric, worded = ~np.isnan(sheet.numbers[:, which]), sheet.codes[:, which] > 0
        if self._limits:
            first, last = self._limits[0] - 1, min(self._limits[1], len(numeric))
        else:
            first, last = first_data_row(sheet, which), np.flatnonzero(numeric.any(axis=1))[-1] + 1
            # A damaged first row must not pass for a header.
            while first and (
                numeric[first - 1].any() or re.match(r"[-+]?[\d.,]+$", sheet.text(first - 1, which[0]))
            ):
                first -= 1
        rows = first + np.flatnonzero((numeric | worded)[first:last].any(axis=1))
        for row, i in np.argwhere(~numeric[rows])[:1]:
            found = repr(sheet.text(rows[row], which[i])) if worded[rows[row], i] else "nothing"
            raise InputError(
                f"line {rows[row] + 1} has {found} in {columns[i]}, where a number should be, reading {sheet.form}. "
                "Correct it, or give the lines to use: --rows FIRST,LAST."
            )
        count("the number of rows with data", len(rows), least=2)
        below = 0 if self._limits else np.sum(worded[last:].any(axis=1))
        blank = rows[-1] + 1 - rows[0] - len(rows)
        self.notes.append(
            f"lines {rows[0] + 1} to {rows[-1] + 1}" + f", but for {blank} blank ones" * bool(blank)
        )
        self.notes += [f"{below} lines below them hold no numbers, and are not used"] * bool(below)
        return rows

    def groups(self, rows: np.ndarray, modes: list[Column]) -> dict[str, np.ndarray]:
        if not modes:
            return {"": rows}
        labels = np.array([self.sheet.text(row, modes[0].index).lower() for row in rows])
        if (labels == "").any():
            raise InputError(
                f"line {rows[labels == ''][0] + 1} has nothing in {modes[0]}. Give every row its mode."
            )
        return {str(label): rows[labels == label] for label in dict.fromkeys(labels)}

    def deformation(
        self,
        column: Column,
        load: Column,
        rows: np.ndarray,
        test: str,
        strain: str | None,
        length: Any,
        notes: list[str],
    ) -> np.ndarray:
        """The stretch, or the amount of shear."""
        x, shears = self.sheet.numbers[rows, column.index], test.endswith("shear")
        at_rest = x[
            np.abs(self.sheet.numbers[rows, load.index])
            <= 0.05 * np.abs(self.sheet.numbers[rows, load.index]).max()
        ]
        measure = strain or (column.meaning if column.meaning in _STRETCH else None)
        if (
            measure is None
            and not shears
            and not (x.min() > 0.05 and np.abs(at_rest - 1).min(initial=9) < 0.1)
        ):
            raise InputError(f"say what {column} holds, with --strain: {', '.join(_STRETCH)}.")
        if strain is None and measure == "engineering" and column.unit != "%" and np.abs(x).min() > 0.9:
            raise InputError(
                f"{column} is called a strain, but is never near 0. Say what it is, with --strain."
            )
        measure = measure or ("engineering" if shears else "stretch")
        to_stretch = choice("measure of strain", measure, _STRETCH)
        if measure == "displacement":
            if length is None:
                raise InputError(
                    f"{column} is a displacement. Give the gauge length, as in --length '10 mm'."
                )
            own = column.unit if column.meaning == "displacement" and column.unit else "mm"
            x = x * factor(own, "mm") / positive("length", convert("length", length, "mm"))
        elif column.unit == "%" and measure != "percent":
            x = x / 100
        if shears and measure not in ("engineering", "percent", "displacement"):
            raise InputError(
                f"{column} is taken for {measure}, not for an amount of shear. Use --strain engineering."
            )
        with np.errstate(all="ignore"):
            stretch = to_stretch(x)
        if not shears and not (0 < stretch.min() <= stretch.max() < 20):
            raise InputError(
                f"read as {measure}, {column} gives impossible stretches. Say what it is, with --strain."
            )
        name = (
            "the amount of shear"
            if shears
            else measure + " strain" * (measure in ("engineering", "green", "log"))
        )
        notes.append(f"{column} is {name}{', in percent' * (column.unit == '%')}")
        return stretch - shears

    def radii(
        self, column: Column, rows: np.ndarray, tube: dict[str, Any], notes: list[str]
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """In mm, as are the bare sizes of the tube."""
        side = "inner" if re.search("inner|lum", " ".join(column.header).lower()) else "outer"
        tube.setdefault("measured", f"{side}-{'diameter' if column.meaning == 'diameter' else 'radius'}")
        tube |= {key: convert(key, tube[key], "mm") for key in ("inner_radius", "thickness") if key in tube}
        notes.append(f"{column} is the {tube['measured']} in {column.unit or 'mm'}")
        return self.sheet.numbers[rows, column.index] * factor(column.unit or "mm", "mm"), tube

    def load(
        self,
        column: Column,
        rows: np.ndarray,
        test: str,
        stress: Any,
        unit: Any,
        area: Any,
        notes: list[str],
        warnings: list[str],
    ) -> tuple[np.ndarray, str, str]:
        """The stress, with its measure and its unit."""
        y, own = self.sheet.numbers[rows, column.index], column.unit
        measure = stress or (column.meaning if column.meaning in (*MEASURES, "force") else None)
        if measure is None and test != "tube" and not test.endswith("shear"):
            raise InputError(
                f"say which stress {column} is, with --stress: nominal (force over the undeformed area), "
                "cauchy (over the deformed area), pk2 or force."
            )
        if stress is not None:
            choice("stress measure", stress, MEASURES | {"force": None})
        own = (known_unit(unit) or [unit])[0] if unit else own
        if measure == "force" or (stress == "nominal" and column.meaning == "force"):
            if area is None or not own:
                raise InputError(
                    f"{column} is a force. It needs a unit and the undeformed area, as in --unit N --area '1.5 mm^2'."
                )
            notes.append(
                f"{column} is a force in {own}, on an area of {area}{' mm^2' * (not isinstance(area, str))}"
            )
            return y * factor(own, "mN") / positive("area", convert("area", area, "mm^2")), "nominal", "kPa"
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
        return y, measure or "cauchy", own or "kPa"
