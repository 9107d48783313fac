"""VTK's unstructured grids, through meshio, and its polygonal surfaces, which meshio does not read."""

import base64
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import meshio
import numpy as np

from .raw import RawMesh

_TAGS = re.compile(r"region|material|domain|physical|entityid|faceid|tag|marker|label", re.IGNORECASE)


def read_vtu(path: Path) -> RawMesh:
    mesh = (meshio.vtu if path.suffix.lower() == ".vtu" else meshio.vtk).read(str(path))
    raw, volumes = RawMesh(mesh.points), list[int]()
    tags = next(
        (parts for name, parts in mesh.cell_data.items() if _TAGS.search(name) and (parts[0] % 1 == 0).all()),
        None,
    )
    for i, block in enumerate(mesh.cells):
        raw.add(block.type, block.data, tags and tags[i])
        volumes += [i] * (len(raw.blocks) - len(volumes))
    raw.arrays = dict(mesh.point_data)
    raw.arrays |= {
        name: np.concatenate([parts[i] for i in volumes]) for name, parts in mesh.cell_data.items() if volumes
    }
    return raw


def read_vtp(path: Path) -> RawMesh:
    """One surface, named after the file."""
    head, mark, appended = path.read_bytes().partition(b"<AppendedData")
    root = ElementTree.fromstring(head + b"</VTKFile>" * bool(mark))
    encoding, _, appended = appended.partition(b"_")
    order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
    header = np.dtype(root.get("header_type", "UInt32").lower()).newbyteorder(order)

    def array(where: str) -> np.ndarray:
        item = root.findall(f"PolyData/Piece/{where}")[0]
        kind, text = np.dtype(item.attrib["type"].lower()).newbyteorder(order), item.text or ""
        if item.get("format") == "ascii":
            return np.array(text.split(), dtype=kind)
        inline = item.get("format") == "binary"
        data = "".join(text.split()).encode() if inline else appended[int(item.attrib["offset"]) :]
        return np.frombuffer(
            _unpack(data, header, inline or b"base64" in encoding, "compressor" in root.attrib), kind
        )

    raw = RawMesh(array("Points/DataArray").reshape(-1, 3))
    nodes = array("Polys/DataArray[@Name='connectivity']").astype(np.int64)
    ends = array("Polys/DataArray[@Name='offsets']").astype(np.int64)
    sizes = np.diff(ends, prepend=0)
    for size in np.unique(sizes):  # a quadratic facet lists its corners first
        corners = nodes[(ends - sizes)[sizes == size, None] + np.arange(3 if size in (3, 6) else 4)]
        raw.surfaces.setdefault(path.stem, []).append(corners)
    return raw


def _unpack(data: bytes, header: np.dtype, encoded: bool, compressed: bool) -> bytes:
    """A binary array follows its length; a compressed one follows a table of its blocks, encoded apart."""

    def take(start: int, size: int) -> tuple[bytes, int]:
        end = start + (-(-size // 3) * 4 if encoded else size)
        return (base64.b64decode(data[start:end])[:size] if encoded else data[start:end]), end

    first = int(np.frombuffer(take(0, header.itemsize)[0], header)[0])
    if not compressed:
        if encoded and data[: take(0, header.itemsize)[1]].endswith(b"="):
            return take(take(0, header.itemsize)[1], first)[0]
        return take(0, header.itemsize + first)[0][header.itemsize :]
    table, start = take(0, (3 + first) * header.itemsize)
    ends = np.cumsum([0, *np.frombuffer(table, header)[3:].tolist()])
    blocks = take(start, int(ends[-1]))[0]
    return b"".join(zlib.decompress(blocks[a:b]) for a, b in pairwise(ends))
