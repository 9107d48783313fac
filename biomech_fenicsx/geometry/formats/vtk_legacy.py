"""VTK's legacy files, text or binary, up to version 5.1."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...core.errors import InputError
from ...core.formats.grid import POLYDATA, Cells, UnstructuredGrid, counted_rows, lattice_points, numbers
from ...core.formats.text import content

_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8", "long_long": "i8"}
_TYPES |= {f"unsigned_{name}": code.replace("i", "u") for name, code in _TYPES.items()}
_TYPES |= {"signed_char": "i1", "float": "f4", "double": "f8", "vtkidtype": "i4"}
_WIDTHS = {
    "vectors": 3,
    "normals": 3,
    "tensors": 9,
    "tensors6": 6,
    "global_ids": 1,
    "pedigree_ids": 1,
    "edge_flags": 1,
}
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_END_OF_NUMBERS = re.compile(rb"\n[ \t]*(?!(?:nan|inf|infinity)\s)[^-+.\d\s]", re.IGNORECASE)


class _Stream:
    def __init__(self, data: bytes) -> None:
        if b"\n" not in data:  # old Macintosh line ends
            data = data.replace(b"\r", b"\n")
        head = re.match(rb"\s*# *vtk[^\n]*\n[^\n]*\n\s*(ascii|binary)", data, re.IGNORECASE)
        if not head:
            raise InputError("it does not begin as a legacy VTK file does. Check its format and its suffix.")
        self.data, self.at, self.binary = data, head.end(), head[1].lower() == b"binary"
        self.width = 3  # of the last array

    def words(self) -> list[str]:
        """Those of the next line that is not empty, after any metadata."""
        line = _LINE.match(self.data, self.at)
        assert line
        self.at, words = line.end(), line[1].decode(errors="replace").strip("\x1a").split()
        if words != ["METADATA"]:
            return words
        # An empty line ends it, but the name of a component may be empty too.
        names = rb"(COMPONENT_NAMES\r?\n(.*\n){%d})?" % self.width
        end = re.compile(names + rb"([^\S\n]*\S.*\n)*").match(self.data, self.at)
        self.at = end.end() if end else self.at
        return self.words()

    def next_is(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword, re.IGNORECASE).match(self.data, self.at))

    def array(self, count: int, kind: str, width: int = 1) -> np.ndarray | None:
        """Nothing for strings and bits, which are passed over."""
        self.width = width
        if kind.lower() in ("string", "utf8_string"):
            self._pass_strings(count * width)
        elif kind.lower() == "bit":
            self.numbers(-(-count * width // 8) if self.binary else count * width, "unsigned_char")
        else:
            values = self.numbers(count * width, kind)
            return values.reshape(count, width) if width > 1 else values
        return None

    def numbers(self, count: int, kind: str) -> np.ndarray:
        name = kind.lower()
        if name not in _TYPES and not name.startswith("vtktype"):
            raise InputError(f"arrays of the type {kind!r} are not read. Save the file as .vtu.")
        dtype = np.dtype(_TYPES.get(name, name.removeprefix("vtktype")))
        if self.binary:
            values = np.frombuffer(self.data, dtype.newbyteorder(">"), count, self.at)
            self.at += values.nbytes
            return values.astype(dtype)
        after = _END_OF_NUMBERS.search(self.data, self.at - 1)
        end = after.start() + 1 if after else len(self.data)
        values, self.at = numbers(self.data[self.at : end]), end
        if len(values) != count:
            raise ValueError(f"an array has {len(values)} numbers for {count}")
        return values.astype(dtype)

    def _pass_strings(self, count: int) -> None:
        for _ in range(count):
            if self.binary:  # the first two bits tell how many bytes give the length
                size = 8 >> (self.data[self.at] >> 6)
                self.at += size + int.from_bytes(self.data[self.at : self.at + size]) % (1 << 8 * size - 2)
            else:
                self.at = self.data.index(b"\n", self.at) + 1

    def cells(self, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        if not self.next_is(b"OFFSETS"):
            return counted_rows(self.numbers(size, "int"))
        offsets = self.numbers(count, self.words()[1])
        return np.diff(offsets), self.numbers(size, self.words()[1])

    def attribute(self, key: str, words: list[str], count: int) -> dict[str, np.ndarray | None]:
        """The arrays that a keyword introduces."""
        colour = "unsigned_char" if self.binary else "float"
        if key == "field":
            arrays = {}
            for _ in range(int(words[1])):
                if (head := self.words()) != ["NULL_ARRAY"]:
                    name, width, rows, kind = head
                    arrays[unquote(name)] = self.array(int(rows), kind, int(width))
            return arrays
        if key == "lookup_table":
            self.array(int(words[1]), colour, 4)
            return {}
        if key == "scalars":
            kind, width = words[1], words[2] if words[2:] else "1"
            if self.next_is(b"LOOKUP_TABLE"):
                self.words()
        elif key == "color_scalars":  # VTK's way with any bytes, such as the labels of an image
            values = self.array(count, colour, int(words[1]))
            return {unquote(words[0]): values if values is None or self.binary else np.round(255 * values)}
        elif key == "texture_coordinates":
            kind, width = words[2], words[1]
        elif key in _WIDTHS:
            kind, width = words[1], str(_WIDTHS[key])
        else:
            raise InputError(f"the keyword {key.upper()[:40]!r} is not read. Save the file as .vtu.")
        return {unquote(words[0]): self.array(count, kind, int(width))}


def read_legacy(path: Path) -> UnstructuredGrid:
    stream = _Stream(content(path))
    shape, lists = dict[str, np.ndarray](), dict[str, tuple[np.ndarray, np.ndarray]]()
    data: dict[str, dict[str, np.ndarray | None]] = {"field": {}, "point_data": {}, "cell_data": {}}
    section, count = "field", 0
    while words := stream.words():
        key, words = words[0].lower(), words[1:]
        if key in ("dimensions", "origin", "spacing", "aspect_ratio"):
            shape[key.replace("aspect_ratio", "spacing")] = np.array(words, dtype=float)
        elif key == "points" or (key.endswith("_coordinates") and key[0] in "xyz"):
            stream.width = 3 if key == "points" else 1
            shape[key] = stream.numbers(int(words[0]) * stream.width, words[1])
        elif key == "cells" or key in POLYDATA:
            lists[key] = stream.cells(int(words[0]), int(words[1]))
        elif key == "cell_types":
            shape[key] = stream.numbers(int(words[0]), "int")
        elif key in ("point_data", "cell_data"):
            section, count = key, int(words[0])
        elif key != "dataset":
            data[section] |= stream.attribute(key, words, count)

    grid = _grid(shape, lists)
    for section, count in [("point_data", len(grid.points)), ("cell_data", len(grid.types))]:
        for name, values in data[section].items():
            if values is not None and len(values) == count:
                getattr(grid, section)[name] = values
            else:
                grid.notes.append(f"the array {name!r} is not read, since it is not {count} rows of numbers.")
    if names := data["field"]:
        grid.notes.append(f"{len(names)} array(s) of field data are not used: {', '.join(names)}.")
    return grid


def _grid(shape: dict[str, np.ndarray], lists: dict[str, tuple[np.ndarray, np.ndarray]]) -> UnstructuredGrid:
    if "dimensions" not in shape:
        parts: list[Cells] = [(kind, *lists[key]) for key, kind in POLYDATA.items() if key in lists]
        return UnstructuredGrid.of(
            shape["points"], [(shape["cell_types"], *lists["cells"])] if "cells" in lists else parts
        )
    counts = shape["dimensions"].astype(int).tolist()
    if "points" in shape:
        points = shape["points"].reshape(-1, 3)
    elif "x_coordinates" in shape:
        points = lattice_points(*(shape[f"{axis}_coordinates"] for axis in "xyz"))
    else:
        points = shape.get("origin", 0) + shape.get("spacing", 1) * lattice_points(*map(np.arange, counts))
    return UnstructuredGrid.lattice(points, counts)
