"""Displacements of tracked points, as image correlation gives them."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.units import factor
from ..core.validation import number_array
from .headers import Column, describe_columns, fraction, listed, named_column
from .measures import unit_in
from .sheets import read_sheet

_GAP = re.compile(r"(?i)[-+]?(nan|inf)|n/?a|#n/a|null|none|-+|")
_ROLES = {
    "frame": r"(frame|stage|step|image)( ?(no|nr|number|id|index))?",
    "point": r"(point|subset|node|marker)( ?(no|nr|number|id|index))?|id|index",
    **{axis: rf"(pos(ition)? ?|coord(inate)? ?)?{axis}0?" for axis in "xyz"},
    **{
        name: rf"{name}|(u|d|disp(lacement)?) ?{axis}|{axis} disp(lacement)?"
        for name, axis in zip("uvw", "xyz", strict=True)
    },
    "sigma": "sigma",
}


class Tracks:
    """Tracked points of a specimen, such as those of digital image correlation, with their displacements.

    Args:
        points: The undeformed positions, a row for each, with two or three coordinates.
        displacements: An array of shape (frames, points, coordinates), with NaN for a missing value. For one frame,
            the first axis may be left out.
        origin: Where the origin of these coordinates lies in the body.
        axes: The direction in the body of each coordinate axis. The default is x, y and z.
        unit: The unit of both arrays, if it differs from the model's. `origin` is in the model's unit.
    """

    def __init__(
        self,
        points: Any,
        displacements: Any,
        *,
        origin: Any = (0, 0, 0),
        axes: Any = None,
        unit: str | None = None,
    ) -> None:
        self.points, moved = np.array(points, dtype=float), np.array(displacements, dtype=float)
        self.displacements = moved[None] if moved.ndim == 2 else moved
        if self.points.shape[1:] not in ((2,), (3,)) or self.displacements.shape[1:] != self.points.shape:
            raise InputError(
                f"the points have the shape {self.points.shape}, and their displacements {moved.shape}. Give (n, 2) "
                "or (n, 3), and the same for each frame."
            )
        if not np.isfinite(self.points).all() or not np.isfinite(self.displacements).any():
            raise InputError("every point needs its undeformed position, and some need a displacement.")
        self.displacements[~np.isfinite(self.displacements)] = np.nan
        dim = self.points.shape[1]
        self.origin = number_array("origin", origin)
        self.axes = np.eye(3)[:dim] if axes is None else number_array("axes", axes)
        if self.origin.shape != (3,):
            raise InputError("the origin must have three coordinates.")
        lengths = np.linalg.norm(self.axes, axis=-1, keepdims=True)
        if (
            self.axes.shape != (dim, 3)
            or not np.allclose(
                self.axes @ self.axes.T, np.diag(lengths.ravel() ** 2), atol=1e-4 * lengths.max() ** 2
            )
            or not lengths.all()
        ):
            raise InputError(f"axes must be {dim} vectors at right angles to each other.")
        self.axes = self.axes / lengths
        self.unit, self.notes, self.warnings = unit, list[str](), list[str]()
        self._frame_table: tuple[list[Column], np.ndarray] | None = None

    def in_body(self, unit: str) -> tuple[np.ndarray, np.ndarray]:
        """The positions in the body's coordinates, and the displacements along `axes`, in a unit of length."""
        scale = factor(self.unit, unit) if self.unit else 1.0
        return self.origin + scale * self.points @ self.axes, scale * self.displacements

    @property
    def frames(self) -> np.ndarray | None:
        """The number of each frame, if their table has such a column."""
        if self._frame_table is None or not (column := frame_column(self._frame_table[0])):
            return None
        numbers = self._frame_table[1][:, column.index]
        return numbers if len(set(numbers[np.isfinite(numbers)])) == len(numbers) else None

    def by_frame(self, name: Any) -> tuple[Column, np.ndarray]:
        """A further column of their table, such as the time or the force, with its value in each frame."""
        if self._frame_table is None:
            raise InputError("these points come from no table. Give a `file` with a row for each frame.")
        columns, values = self._frame_table
        column = named_column(columns, name)
        if np.isnan(values[:, column.index]).any():
            raise InputError(
                f"{column} does not have one value in each frame. Correct it, or choose another column."
            )
        return column, values[:, column.index]


def read_tracks(
    path: str | Path | Sequence[str | Path],
    *,
    origin: Any = (0, 0, 0),
    axes: Any = None,
    unit: str | None = None,
) -> Tracks:
    """Read tracked points. The other arguments are those of `Tracks`.

    Args:
        path: One table with the columns frame, point, x, y and perhaps z. Or a table for each frame: a list of files,
            or a folder, whose files are taken in the order of the numbers in their names. With the columns u, v and
            perhaps w, those are the displacements. Without them the first frame is the undeformed state.

    Returns:
        The points with their displacements, for `simulated_test` or `fit_field`.
    """
    files = _files(path)
    tables = []
    for file in files:
        with at(file):
            tables.append(_Table.read(file))
            if [c.header for c in tables[-1].columns] != [c.header for c in tables[0].columns]:
                raise InputError(
                    f"its columns are not those of {files[0].name}. Keep only the frames in the folder."
                )
    with at(files[0] if len(files) == 1 else files[0].parent):
        frames = tables if len(files) > 1 else tables[0].split()
        _require_in_order(files, tables)
        points, displacements, notes = _follow(frames)
        tracks = Tracks(points, displacements, origin=origin, axes=axes, unit=unit or tables[0].unit)
    tracks.notes = [f"{len(points)} points in {len(frames)} frames", *notes]
    for column in (column for role, column in tables[0].roles.items() if role in "xyzuvw"):
        if not tracks.warnings:
            unit_in(column, unit, tracks.warnings)
    if len(files) > 1:
        names = [file.name for file in files]
        tracks.notes.append(
            f"the frames are {', '.join(names if len(names) < 7 else [*names[:4], '...', names[-1]])}"
        )
    tracks._frame_table = (tables[0].columns, np.array([frame.constants() for frame in frames]))
    return tracks


def frame_column(columns: list[Column]) -> Column | None:
    return next((each for each in columns if re.fullmatch(_ROLES["frame"], _words(_name(each)))), None)


def _name(column: Column) -> str:
    """Its header without a unit."""
    return re.sub(r"\s*[\[(].*|[ _]+(mm|cm|um|µm|m)$", "", " ".join(column.header[:1]))


def _words(name: str) -> str:
    return re.sub(r"[_\-.#\s]+", " ", name).strip().lower()


def _files(path: str | Path | Sequence[str | Path]) -> list[Path]:
    if not isinstance(path, str | Path):
        files = [Path(each) for each in path]
    elif Path(path).is_dir():
        files = [file for file in Path(path).iterdir() if file.is_file() and not file.name.startswith(".")]
        files.sort(key=lambda file: file.name)
        files = [files[i] for i in _order([file.name for file in files])]
    else:
        files = [Path(path)]
    if not files:
        raise InputError(f"{path} has no files of tracked points.")
    return files


def _require_in_order(files: list[Path], tables: list["_Table"]) -> None:
    """Files that state their own frame or time must agree with their order."""
    if "frame" not in tables[0].roles:
        return
    column = tables[0].roles["frame"]
    stated = [table.constants()[column.index] for table in tables]
    if len(falls := np.flatnonzero(np.diff(stated) < 0)):
        first, second = files[falls[0]].name, files[falls[0] + 1].name
        raise InputError(
            f"{second} comes after {first}, but its {column} is smaller. Give the files as a list, in their order."
        )


def _order(names: list[str]) -> list[int]:
    """By the numbers in the names. 0.25 is a decimal, unless names such as 1.1 and 1.10 show that it counts twice."""
    decimal = r"(?:(?<![^_= ])-)?(?<![\d.])\d+(?:[.,p]\d+)?(?:e[-+]\d+)?(?!\.?\d)|\d+"
    keys = [tuple(float(re.sub("[,p]", ".", n)) for n in re.findall(decimal, name)) for name in names]
    if len(set(keys)) < len(keys):
        keys = [tuple(map(float, re.findall(r"\d+", name))) for name in names]
    return sorted(range(len(names)), key=keys.__getitem__)


@dataclass
class _Table:
    columns: list[Column]
    roles: dict[str, Column]
    numbers: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "_Table":
        sheet = read_sheet(path)
        worded = np.array([not _GAP.fullmatch(word) for word in sheet.words])[sheet.codes]
        numeric = np.isfinite(sheet.numbers)
        if not (numeric.sum(axis=1) > 1).any():
            raise InputError(f"no table of numbers was found, reading {sheet.form}.")
        first = int(np.argmax(numeric.sum(axis=1) > np.maximum(worded.sum(axis=1), 1)))
        start = int(np.flatnonzero(worded[:first].any(axis=1)).max(initial=-1)) + 1  # gaps may come first
        used = (numeric | (sheet.codes > 0))[start:]
        columns = [column for column in describe_columns(sheet, start) if used[:, column.index].any()]
        roles, rows = _roles(columns), start + np.flatnonzero(used.any(axis=1))
        numbers = np.where(numeric, sheet.numbers, np.nan)[rows]
        for role, column in roles.items():
            if role == "point" and worded[rows, column.index].any():  # names
                numbers[:, column.index] = [_number_for(sheet.text(int(row), column.index)) for row in rows]
            wrong = np.isnan(numbers[:, column.index]) & (
                worded[rows, column.index] | (role in ("frame", "point"))
            )
            if len(faulty := rows[wrong]):
                row = faulty[0]
                raise InputError(
                    f"line {row + 1} has {sheet.text(row, column.index)!r} in {column}, where a number should be. "
                    "Correct it. A gap in a position or a displacement is an empty cell, or NaN."
                )
        if "sigma" in roles:  # a correlation that has failed
            numbers[
                np.ix_(
                    numbers[:, roles["sigma"].index] == -1, [roles[x].index for x in "xyzuvw" if x in roles]
                )
            ] = np.nan
        return cls(columns, roles, numbers)

    def values(self, roles: Sequence[str]) -> np.ndarray:
        return self.numbers[:, [self.roles[role].index for role in roles if role in self.roles]]

    @property
    def unit(self) -> str | None:
        units = {column.unit for role, column in self.roles.items() if role in "xyzuvw" and column.unit}
        for column in (column for role, column in self.roles.items() if role in "xyzuvw"):
            if fraction(column.other_unit) != 1:
                raise InputError(
                    f"{column} is in {column.other_unit!r}, which is not a known unit of length. Give the `unit`."
                )
        if len(units) > 1:
            raise InputError(f"its lengths are in {' and '.join(sorted(units))}. Give them all one unit.")
        return next(iter(units), None)

    def split(self) -> list["_Table"]:
        if "frame" not in self.roles:
            return [self]
        labels = self.values(["frame"])[:, 0]
        return [
            _Table(self.columns, self.roles, self.numbers[labels == label]) for label in np.unique(labels)
        ]

    def constants(self) -> np.ndarray:
        """The value of each column that has only one, and else NaN."""
        low, high = np.fmin.reduce(self.numbers), np.fmax.reduce(self.numbers)
        return np.where(low == high, low, np.nan)


def _roles(columns: list[Column]) -> dict[str, Column]:
    if not any(column.header for column in columns) and len(columns) in (2, 3):
        return dict(zip("xyz", columns, strict=False))
    names = [_name(column) for column in columns]
    roles: dict[str, Column] = {}
    # Where X and x both occur, the capitals are lengths and the others pixels.
    for column, name in sorted(zip(columns, names, strict=True), key=lambda pair: pair[1].islower()):
        words = _words(name)
        for role in (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)):
            roles.setdefault(role, column)
        if words in ("time", "t"):
            roles.setdefault("time", column)
    if time := roles.pop("time", None):
        roles.setdefault("frame", time)
    positions, motions = (sum(role in roles for role in names) for names in ("xyz", "uvw"))
    if not {"x", "y"} <= roles.keys() or motions not in (0, positions):
        raise InputError(
            "it is not clear which columns hold the points. Call them x, y and z, and their displacements, if the "
            f"table has them, u, v and w. There are: {listed(columns)}."
        )
    return roles


def _follow(frames: list[_Table]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The undeformed positions, the displacements by frame, and notes."""
    roles = frames[0].roles
    if "point" in roles:
        keys = [frame.values(["point"]) for frame in frames]
    elif len({len(frame.numbers) for frame in frames}) == 1:
        keys = [np.arange(len(frame.numbers))[:, None] for frame in frames]
    elif "u" in roles:  # each is known by its undeformed position
        keys = [np.nan_to_num(frame.values("xyz"), nan=np.inf) for frame in frames]
    else:
        raise InputError(
            "the frames differ in their number of rows. Add a column `point` that names each point."
        )
    distinct, which = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    x, u = np.full((2, len(frames), len(distinct), frames[0].values("xyz").shape[1]), np.nan)
    for i, rows in enumerate(np.split(which.ravel(), np.cumsum([len(each) for each in keys])[:-1])):
        located = rows[np.isfinite(frames[i].values("xyz")).all(axis=1)]
        if len(np.unique(located)) < len(located):
            raise InputError(f"frame {i + 1} has a point twice. Add a column `frame`, or remove the copy.")
        x[i, rows] = frames[i].values("xyz")
        u[i, rows] = frames[i].values("uvw") if "u" in roles else 0
    if "u" not in roles and len(frames) == 1:
        raise InputError("it has one frame and no displacements. Add the columns u and v, or more frames.")
    points, u = (_undeformed(x, u), u) if "u" in roles else (x[0], x - x[0])
    known = np.isfinite(points).all(axis=1)
    notes = (
        [f"{np.sum(~known)} points have no undeformed position, and are not used"] if not known.all() else []
    )
    gaps = np.isnan(u[:, known]).any(axis=2)
    return (
        points[known],
        u[:, known],
        notes + ([f"{gaps.mean():.1%} of the displacements are gaps"] if gaps.any() else []),
    )


def _undeformed(x: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Beside displacements, a table may have the undeformed positions or the present ones."""
    candidates = [(np.fmin.reduce(each), np.fmax.reduce(each)) for each in (x, x - u)]
    spreads = [np.nanmax(high - low) for low, high in candidates]
    if min(spreads) > 0.01 * np.nanmax(np.abs(u)):
        raise InputError(
            "its positions and displacements do not agree from frame to frame. Check the column `point`."
        )
    return candidates[int(np.argmin(spreads))][0]


def _number_for(name: str) -> int:
    """The same in every file and on every rank, which Python's `hash` is not."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:6])
