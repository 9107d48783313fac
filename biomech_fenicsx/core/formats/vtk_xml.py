"""VTK's XML files. meshio reads only unstructured grids, and not all of those."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError, at
from .grid import POLYDATA, Cells, UnstructuredGrid, lattice_points, numbers
from .text import content, parse_xml

_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), POLYDATA.values(), strict=True))


def read_pieces(path: Path, nested: bool = False, megabytes: int = 8000) -> list[UnstructuredGrid]:
    """The pieces of a data set, which a parallel program may have written to files of their own."""
    file = _File(content(path, megabytes))
    kind = file.root.get("type", "")
    if kind.removeprefix("P") not in (
        "UnstructuredGrid",
        "StructuredGrid",
        "RectilinearGrid",
        "ImageData",
    ) and (kind not in ("PolyData", "PPolyData")):
        raise InputError(
            f"VTK data of the type {kind!r} is not read. Save it as an unstructured grid (.vtu)."
        )
    dataset, grids = file.root.findall(kind)[0], []
    for piece in dataset.findall("Piece"):
        if "Source" in piece.attrib and not nested:
            with at(piece.attrib["Source"]):
                grids += read_pieces(path.parent / piece.attrib["Source"], nested=True)
        else:
            grids.append(file.grid(dataset, piece))
    grids = grids or [UnstructuredGrid.of(np.empty((0, 3)), [])]
    if names := [item.get("Name", "") for item in dataset.findall("FieldData/*")]:
        grids[0].notes.append(f"{len(names)} array(s) of field data are not used: {', '.join(names)}.")
    return grids


class _File:
    def __init__(self, data: bytes) -> None:
        head, mark, appended = data.partition(b"<AppendedData")
        self.root = parse_xml(head + (b"</VTKFile>" if mark else b""))
        attributes, _, self.appended = appended.partition(b"_")
        self.encoded = b"base64" in attributes
        self.order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(self.root.get("header_type", "UInt32").lower()).newbyteorder(self.order)

    def grid(self, dataset: Element, piece: Element) -> UnstructuredGrid:
        extent = numbers(piece.get("Extent", ""), int).reshape(-1, 2)
        if dataset.tag == "ImageData":
            steps = lattice_points(*(np.arange(low, high + 1) for low, high in extent))
            axes = numbers(dataset.get("Direction", "1 0 0 0 1 0 0 0 1")).reshape(3, 3)
            points = steps * numbers(dataset.get("Spacing", "1 1 1")) @ axes.T
            points += numbers(dataset.get("Origin", "0 0 0"))
        elif dataset.tag == "RectilinearGrid":
            points = lattice_points(*map(self.array, piece.findall("Coordinates/DataArray")))
        elif piece.get("NumberOfPoints") == "0":
            return UnstructuredGrid.of(np.empty((0, 3)), [])
        else:
            points = self.array(piece.findall("Points/DataArray")[0])
        if len(extent):
            grid = UnstructuredGrid.lattice(points, (extent[:, 1] - extent[:, 0] + 1).tolist())
        else:
            lists = [piece.find(tag) for tag in ("Cells", *_LISTS) if piece.get(f"NumberOf{tag}", "0") != "0"]
            grid = UnstructuredGrid.of(points, [self.cells(each) for each in lists if each is not None])
        for tag, arrays, count in [
            ("PointData", grid.point_data, len(grid.points)),
            ("CellData", grid.cell_data, len(grid.types)),
        ]:
            for item in piece.findall(f"{tag}/*"):
                name = item.get("Name", "")
                if item.get("type") in ("String", "Bit"):
                    grid.notes.append(
                        f"the array {name!r} of {count} {item.get('type', '').lower()}s is not read."
                    )
                elif len(values := self.array(item)) == count:
                    arrays[name] = values
                else:
                    raise ValueError(f"the array {name!r} has {len(values)} rows for {count}")
        return grid

    def cells(self, parent: Element) -> Cells:
        items = {item.get("Name"): item for item in parent}
        sizes = np.diff(self.array(items["offsets"]).astype(np.int64), prepend=0)
        return _LISTS.get(parent.tag) or self.array(items["types"]), sizes, self.array(items["connectivity"])

    def array(self, item: Element) -> np.ndarray:
        kind = np.dtype(item.attrib["type"].lower())
        text = " ".join([item.text or "", *(child.tail or "" for child in item)])
        if item.get("format", "ascii") == "ascii":
            values = numbers(text).astype(kind)
        elif item.get("format") == "binary":
            values = np.frombuffer(
                self._unpack("".join(text.split()).encode(), 0, True), kind.newbyteorder(self.order)
            )
        else:
            data = self._unpack(self.appended, int(item.attrib["offset"]), self.encoded)
            values = np.frombuffer(data, kind.newbyteorder(self.order))
        width = int(item.get("NumberOfComponents") or 1)
        return values.astype(kind).reshape(-1, width) if width > 1 else values.astype(kind)

    def _unpack(self, data: bytes, start: int, encoded: bool) -> bytes:
        """A binary array follows its length; a compressed one follows a table of its blocks, encoded apart."""

        def take(begin: int, size: int) -> tuple[bytes, int]:
            end = begin + (-(-size // 3) * 4 if encoded else size)
            if end > len(data):
                raise ValueError("an array ends early")
            return (base64.b64decode(data[begin:end])[:size] if encoded else data[begin:end]), end

        width = self.header.itemsize
        head, end = take(start, width)
        first = int(np.frombuffer(head, self.header)[0])
        if not (compressor := self.root.get("compressor")):
            apart = not encoded or data[end - 1 : end] == b"="
            return take(end, first)[0] if apart else take(start, width + first)[0][width:]
        if not (method := _COMPRESSORS.get(re.sub("^vtk|DataCompressor$", "", compressor))):
            raise InputError(
                f"compression by {compressor} is not read. Save the file with ZLib, or without any."
            )
        table, end = take(start, (3 + first) * width)
        ends = np.cumsum([0, *np.frombuffer(table, self.header)[3:].tolist()])
        blocks = take(end, int(ends[-1]))[0]
        return b"".join(method(blocks[a:b]) for a, b in pairwise(ends))


def _lz4(block: bytes) -> bytes:
    """An LZ4 block alternates between plain bytes and copies of earlier output."""
    out, i = bytearray(), 0

    def length(nibble: int) -> int:
        nonlocal i
        total, more = nibble, nibble == 15
        while more:
            total, more, i = total + block[i], block[i] == 255, i + 1
        return total

    while True:
        token, i = block[i], i + 1
        size = length(token >> 4)
        out += block[i : i + size]
        if (i := i + size) >= len(block):
            return bytes(out)
        back, i = int.from_bytes(block[i : i + 2], "little"), i + 2
        size = length(token & 15) + 4
        start = len(out) - back
        out += (out[start : start + size] * (size // back + 1))[:size]


_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "ZLib": zlib.decompress,
    "LZMA": lzma.decompress,
    "LZ4": _lz4,
}
