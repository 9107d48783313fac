"""A value that may vary in space: telling a field from a number, recording it, and reading it from a table."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import convert, factor
from .frames import describe_source
from .sampling import FileField

TABLES = (".csv", ".txt", ".tsv", ".dat", ".xlsx", ".xls", ".ods", ".npy")
_HEADERS = {1: ["value", "p", "pressure", "activestress"], 3: ["ux uy uz", "u v w", "dx dy dz", "tx ty tz"]}
_POSITION = re.compile(
    r"(pos|position|coords?|coordinates?)?[xyz](0|pos|position|coord|coordinate)?|points[012]"
)
_MESHES = (".vtu", ".vtp", ".vtk", ".ply", ".xdmf", ".msh")


def is_field(value: Any) -> bool:
    """Whether a value is a field, and not a number or text with a unit."""
    is_a_file = isinstance(value, str) and value.lower().endswith(TABLES + _MESHES)
    return is_a_file or isinstance(value, Path | FileField) or callable(value)


def describe_field(field: Any) -> Any:
    return describe_source(FileField(field) if isinstance(field, str | Path) else field)


def entry(name: str, value: Any, unit: str) -> Any:
    """A number or a field, as the record of a case has it."""
    return describe_field(value) if is_field(value) else convert(name, value, unit)


def scattered_table(path: Path, width: int, length: str, unit: str) -> np.ndarray | None:
    """Rows of a position and a value, in the model's units. None if the table has no positions."""
    from ..labdata.headers import listed
    from ..labdata.tables import by_axis, name_of, read_columns

    if path.suffix == ".npy":
        table = FileField(path).read((width,))[0]
        return table if table.shape[1:] == (3 + width,) else None
    try:
        columns, table, _ = read_columns(path)
    except InputError:
        if width == 1 and path.is_file():  # a single column
            return None
        raise
    if len(columns) == width:
        return None
    names = [name_of(column) for column in columns]
    position = [column for column, name in zip(columns, names, strict=True) if _POSITION.fullmatch(name)]
    others = [column for column in columns if column not in position]
    spellings = [spelling.split() for spelling in _HEADERS[width]]
    known = next(
        ([columns[names.index(name)] for name in s] for s in spellings if set(s) <= set(names)), None
    )
    if len(position) != 3 and len(columns) == 3 + width and all(each in columns[:3] for each in position):
        position, others, known = columns[:3], columns[3:], None
    if len(position) != 3 or len(known or others) != width:
        raise InputError(
            f"it needs the columns x, y, z, {', '.join(spellings[0])}: in that order, or with those headers. "
            f"There are: {listed(columns)}."
        )
    columns = by_axis(position) + (known or (by_axis(others) if width == 3 else others))
    targets = [length] * 3 + [unit] * width
    scales = [
        factor(column.unit, to) if column.unit else 1 for column, to in zip(columns, targets, strict=True)
    ]
    return table[:, [column.index for column in columns]] * scales
