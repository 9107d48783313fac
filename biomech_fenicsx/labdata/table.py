"""The columns and the rows of a sheet that hold a test."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..core.validation import count, entries, one_or_more
from .experiment import MEASURES
from .headers import (
    Column,
    are_crossed,
    describe_columns,
    first_data_row,
    listed,
    means_compression,
    named_column,
)
from .sheets import Sheet

_DIVIDER = re.compile(r"<.*>|[-=_*#~ ]{3,}")
_SUMMARY = re.compile(
    r"(?i)(mean|average|avg|median|max(imum)?|min(imum)?|peak|total|sum|range|"
    r"s\.? ?d|s\.?e\.?m|st(d|andard)\.? ?(dev\w*)?)[.:]?"
)


class DataTable:
    """Attributes:
    blocks: The first row of each part that a divider or a repeated header sets apart.
    """

    def __init__(self, sheet: Sheet, rows: Sequence[int] | None) -> None:
        self.sheet, self.notes, self.blocks = sheet, list[str](), np.zeros(1, dtype=int)
        self._limits = (
            None if rows is None else [count("each of rows", row) for row in entries("rows", rows, 2)]
        )
        self._start = first_data_row(sheet)
        if self._limits:  # the header of that block, which may not be the first
            above = slice(0, self._limits[0] - 1)
            numeric = (~np.isnan(sheet.numbers[above])).sum(axis=1) > 1
            texts = np.flatnonzero(~numeric & ((sheet.codes[above] > 0).sum(axis=1) > 1))
            if len(texts) and texts[-1] + 1 < len(sheet.numbers):
                self._start = int(texts[-1]) + 1
        self.columns = describe_columns(sheet, self._start)

    @property
    def is_called_compression(self) -> bool:
        """By a title, a preamble or the name of the sheet."""
        codes = np.unique(self.sheet.codes[: self._start])
        return means_compression(
            " ".join([self.sheet.form, *(self.sheet.words[code] or "" for code in codes)])
        )

    def choose(
        self,
        test: str | None,
        stress: Any,
        strain: Any,
        x: Any,
        y: Any,
        mode: Any,
        wanted: int,
        has_length: bool,
    ) -> list[list[Column]]:
        """The `wanted` number of columns of deformation, those of the load, and that of the mode if there is one."""
        numbers = self.sheet.numbers[self._start :]
        numeric = [c for c in self.columns if np.isfinite(numbers[:, c.index]).sum() > 1]
        worded = [
            c for c in self.columns if c not in numeric and self.sheet.codes[self._start :, c.index].any()
        ]
        travel = [["displacement"], ["length"]][:: 1 if has_length else -1]
        deformations = [["stretch", "engineering", "green", "log", "shear"], *travel]
        loads = [[*MEASURES, "stress"], ["force"]]
        if test == "tube":
            deformations, loads = (
                [["radius", "diameter"], ["displacement", "length"]],
                [["pressure"], ["stress"]],
            )

        def pick(given: Any, said: Any, meanings: list[list[str]]) -> list[Column]:
            if given is not None:
                return [named_column(self.columns, name) for name in one_or_more(given)]
            matches = ([c for c in numeric if c.meaning in kind] for kind in [[said], *meanings])
            return next(filter(None, matches), [])

        xs, ys = pick(x, strain, deformations) if wanted else [], pick(y, stress, loads)
        second_if_asked = y is not None and (test == "tube" or str(test).endswith("shear"))
        most = 2 if test in ("biaxial", "equibiaxial", "strip") or second_if_asked else 1
        unnamed = [c for c in numeric if c not in xs + ys and not c.meaning]
        if test != "tube" and wanted == 1 and len(xs) < 2 and len(ys) < 2:
            # Without a clear header, accept two columns, or a first column that alone starts at a stretch of 1.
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
        if wanted == 2 and len(xs) == len(ys) == 1:
            raise InputError(
                "a biaxial test with one column of deformation must say what the other axis does. Give --ratio (its "
                "strain over this one's), --stress-ratio or --other-stretch; and --axis y if this file is of the "
                "second axis."
            )
        if wanted and not xs and ys and all(c in ys or c.meaning == "other" for c in numeric):
            raise InputError(
                f"no column holds the deformation. There are: {listed(numeric)}. Name one with --x, or for a "
                "relaxation test give the stretch that is held, as in --held-stretch 1.2."
            )
        if (
            len(xs) != wanted
            or not (max(wanted, 1) if y is None else 1) <= len(ys) <= most
            or any(column in ys for column in xs)
        ):
            each = "two columns, as in --x B,C --y D,E" if wanted == 2 else "a column, as in --x A --y B"
            raise InputError(
                f"it is not clear which columns hold the deformation (x) and the load (y). Give each {each}. "
                f"Reading {self.sheet.form}, there are: {listed(numeric)}."
            )
        if len(xs) == len(ys) == 2 and are_crossed(xs, ys):
            raise InputError(
                f"the deformations {listed(xs)} and the loads {listed(ys)} name their axes in opposite orders. Give "
                f"them in one order: --x {xs[0].letter},{xs[1].letter} --y {ys[1].letter},{ys[0].letter}."
            )
        modes = (
            [named_column(self.columns, mode)]
            if mode is not None
            else [c for c in worded if c.meaning == "mode"][:1]
        )
        self.notes.append(f"read {self.sheet.form}")
        self.unused = [c for c in numeric + worded if c not in xs + ys + modes]
        return [xs, ys, modes]

    def _rows_with(self, pattern: re.Pattern[str], columns: Any = slice(None)) -> np.ndarray:
        """Which rows have such a word in some columns."""
        matches = np.array([bool(word and pattern.fullmatch(word)) for word in self.sheet.words])
        return matches[self.sheet.codes[:, columns]].any(axis=1)

    def _between_blocks(self, which: list[int]) -> np.ndarray:
        """Which rows are dividers, repeat the header, or lie outside the tags that a Mach-1 puts around its data."""
        sheet, has_no_number = self.sheet, np.isnan(self.sheet.numbers).all(axis=1)
        between = self._rows_with(_DIVIDER) & has_no_number
        for row in range(max(self._start - 4, 0), self._start):
            if sheet.codes[row, which].all():
                between |= (sheet.codes[:, which] == sheet.codes[row, which]).all(axis=1)
        opens, closes = (self._rows_with(re.compile(tag)) for tag in ("<DATA>", "<END DATA>"))
        return between | (np.cumsum(opens) == np.cumsum(closes)) if opens.any() else between

    def rows(self, columns: list[Column]) -> np.ndarray:
        """The rows that have data. Only blank ones, dividers, summaries and words below the table are passed over."""
        sheet, which = self.sheet, [column.index for column in columns]
        # A summary is named in the first column, or in place of a number. Elsewhere "peak" may mark a true row.
        naming = np.union1d([0], np.flatnonzero(np.isfinite(sheet.numbers[self._start :]).mean(axis=0) > 0.5))
        between, summaries = self._between_blocks(which), self._rows_with(_SUMMARY, naming)
        summaries[: self._start] = False
        summaries &= summaries.sum() < max(10, len(summaries) / 5)  # or else they are labels
        kept = ~(between | summaries)[:, None]
        numeric, worded = ~np.isnan(sheet.numbers[:, which]) & kept, (sheet.codes[:, which] > 0) & kept
        if self._limits:
            first, last = self._limits[0] - 1, min(self._limits[1], len(numeric))
        else:
            first, last = (
                first_data_row(sheet, which),
                int(np.flatnonzero(numeric.any(axis=1)).max(initial=0)) + 1,
            )
            # A damaged first row must not pass for a header.
            while first and (
                numeric[first - 1].any() or re.match(r"[-+]?[\d.,]+$", sheet.text(first - 1, which[0]))
            ):
                first -= 1
        rows = first + np.flatnonzero((numeric | worded)[first:last].any(axis=1))
        if len(faulty := np.argwhere(~numeric[rows])):
            row, i = faulty[0]
            found = repr(sheet.text(rows[row], which[i])) if worded[rows[row], i] else "nothing"
            raise InputError(
                f"line {rows[row] + 1} has {found} in {columns[i]}, where a number should be, reading {sheet.form}. "
                "Correct it, or give the lines to use: --rows FIRST,LAST."
            )
        count("the number of rows with data", len(rows), least=2)
        self.blocks = rows[np.unique(np.cumsum(between)[rows], return_index=True)[1]]
        below = 0 if self._limits else np.sum(worded[last:].any(axis=1))
        blank = np.sum(kept[rows[0] : rows[-1] + 1]) - len(rows)
        self.notes.append(
            f"lines {rows[0] + 1} to {rows[-1] + 1}" + (f", but for {blank} blank ones" if blank else "")
        )
        if below:
            self.notes.append(f"{below} lines below them hold no numbers, and are not used")
        if len(lines := 1 + np.flatnonzero(summaries)):
            self.notes.append(
                f"not used, as summaries such as a mean: line {', '.join(map(str, lines[:12]))}"
            )
        if len(self.blocks) > 1:
            starts = ", ".join(map(str, self.blocks[:8] + 1)) + (" and so on" if len(self.blocks) > 8 else "")
            self.notes.append(f"{len(self.blocks)} blocks, from the lines {starts}; --block chooses one")
        return rows

    def selected(self, rows: np.ndarray, block: Any, where: Any) -> np.ndarray:
        """Those of some rows that are in a block, and that meet some conditions. Either may be None."""
        chosen = rows if block is None else self.in_block(rows, block)
        if block is not None:
            self.notes.append(f"block {block} of {len(self.blocks)} is used")
        return chosen if where is None else np.intersect1d(chosen, self.where(rows, where))

    def in_block(self, rows: np.ndarray, block: Any) -> np.ndarray:
        return rows[
            np.searchsorted(self.blocks, rows, "right") == count("block", block, most=len(self.blocks))
        ]

    def labels(self, rows: np.ndarray, column: Column) -> np.ndarray:
        """Those of a column. A blank cell has the one above it, as merged cells are saved."""
        codes, numbers = self.sheet.codes[rows, column.index], self.sheet.numbers[rows, column.index]
        filled = (codes > 0) | ~np.isnan(numbers)
        if not filled[0]:
            raise InputError(f"line {rows[0] + 1} has nothing in {column}. Give the first row its label.")
        source = np.maximum.accumulate(np.arange(len(rows)) * filled)
        keys = codes[source] + 1j * np.nan_to_num(numbers[source])
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        return np.array([self.sheet.text(rows[source[i]], column.index) for i in first], dtype=object)[same]

    def where(self, rows: np.ndarray, conditions: Mapping[str, Any]) -> np.ndarray:
        """The rows whose column has a value, one of a list, or a number within { from, to }."""
        if not isinstance(conditions, Mapping):
            raise InputError("`where` gives columns their values, as in { Specimen = 'a' }.")
        kept = np.ones(len(rows), dtype=bool)
        for name, wanted in conditions.items():
            column = named_column(self.columns, name)
            if isinstance(wanted, Mapping):
                if wanted.keys() - {"from", "to"} or not all(
                    isinstance(x, int | float) for x in wanted.values()
                ):
                    raise InputError(f"a range of {name} is given as {{ from = 1, to = 2 }}.")
                numbers = self.sheet.numbers[rows, column.index]
                kept &= (wanted.get("from", -np.inf) <= numbers) & (numbers <= wanted.get("to", np.inf))
                continue
            labels = self.labels(rows, column)
            known = {label.lower(): label for label in dict.fromkeys(labels)}
            texts = [
                f"{x:.15g}" if isinstance(x, int | float) else str(x).lower() for x in one_or_more(wanted)
            ]
            for text in set(texts) - set(known):
                raise unknown(f"value of {column},", text, list(known.values())[:20])
            kept &= np.isin(labels, [label for label in dict.fromkeys(labels) if label.lower() in texts])
        count("the number of rows that `where` keeps", int(kept.sum()), least=2)
        self.notes.append(f"{kept.sum()} of these rows have {dict(conditions)}")
        return rows[kept]

    def groups(self, rows: np.ndarray, columns: list[Column], lower: bool) -> dict[str, np.ndarray]:
        """By the labels of a column, if there is one."""
        if not columns:
            return {"": rows}
        labels = self.labels(rows, columns[0])
        labels = np.array([label.lower() for label in labels], dtype=object) if lower else labels
        return {str(label): rows[labels == label] for label in dict.fromkeys(labels)}
