"""STL, PLY and OBJ, which hold a surface alone. meshio loses or refuses parts of each."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from ...core.errors import InputError
from ...core.formats.grid import POLYDATA, POLYGON, STRIP, Cells, UnstructuredGrid, counted_rows, numbers
from ...core.formats.text import content, text_of

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_PLY_TYPES |= {"float": "f4", "double": "f8"}


def read_stl(path: Path) -> UnstructuredGrid:
    """Each triangle has three nodes of its own."""
    data = content(path)
    # A binary file may begin with "solid" too, but its count of triangles has a byte that text has not.
    if len(data) >= 84 and data[83] < 9:
        count, room = int.from_bytes(data[80:84], "little"), (len(data) - 84) // _FACET.itemsize
        if count > room or (count and data[84 + (count + 1) * _FACET.itemsize :].strip(b"\0 \r\n")):
            raise ValueError(f"it announces {count} triangles, and holds {room}")
        points = np.frombuffer(data, _FACET, count or room, 84)["corners"].reshape(-1, 3)
    else:
        data = data.lower()
        if data.rfind(b"endsolid") < max(data.rfind(b"endfacet"), 0):
            raise ValueError("its last solid does not end")
        rows = re.findall(rb"\svertex\s+([-+.\dni]\S*\s+\S+\s+\S+)", data)
        if len(rows) != 3 * (count := data.count(b"endloop")):
            raise ValueError(f"it has {len(rows)} vertices for {count} triangles")
        points = numbers(b" ".join(rows).replace(b",", b".")).reshape(len(rows), 3)
    return UnstructuredGrid.of(points, [(POLYGON, np.full(len(points) // 3, 3), np.arange(len(points)))])


def read_obj(path: Path) -> UnstructuredGrid:
    points, others = [], dict[str, int]()
    lists: dict[str, tuple[list[int], list[int]]] = {key: ([], []) for key in "flp"}
    for line in text_of(path).replace("\\\n", " ").split("\n"):
        key, *words = line.partition("#")[0].split() or [""]
        if key == "v":
            x, y, z = words[:3]
            points.append((float(x), float(y), float(z)))
        elif key in lists:
            labels = [int(word.partition("/")[0]) for word in words]
            lists[key][0].append(len(labels))
            lists[key][1].extend(n - 1 if n >= 0 else len(points) + n for n in labels)
        elif key in ("surf", "curv"):
            raise InputError("free-form curves and surfaces are not read. Export them as triangles.")
        elif key in ("g", "o"):
            others[" ".join(words)] = 1
    kinds = {"f": POLYGON, "l": POLYDATA["lines"], "p": POLYDATA["vertices"]}
    grid = UnstructuredGrid.of(
        np.array(points), [(kinds[key], np.array(a), np.array(b)) for key, (a, b) in lists.items()]
    )
    if len(others) > 1:
        grid.notes.append(f"its {len(others)} groups are read as one surface: {', '.join(others)}.")
    return grid


type _Property = tuple[str, np.dtype, np.dtype | None]  # its name, its type, and that of its length if a list


def read_ply(path: Path) -> UnstructuredGrid:
    data = content(path)
    if not (head := re.match(rb"\s*ply\s(.*?)end_header[ \t]*(\r\n|\n|\r)", data, re.DOTALL)):
        raise InputError("it has no header of a PLY file. Check its format and its suffix.")
    text, body = bool(re.search(rb"format\s+ascii", head[1])), memoryview(data)[head.end() :]
    order: Literal["<", ">"] = ">" if b"binary_big_endian" in head[1] else "<"
    if text:  # which is then read as a binary file of doubles
        body = memoryview(numbers(data[head.end() :].rstrip(b"\x1a")).tobytes())

    def dtype(name: str) -> np.dtype:
        return np.dtype(float) if text else np.dtype(_PLY_TYPES.get(name, name)).newbyteorder(order)

    elements = list[tuple[str, int, list[_Property]]]()
    for key, *words in filter(None, map(str.split, head[1].decode(errors="replace").splitlines())):
        if key == "element":
            elements.append((words[0], int(words[1]), []))
        elif key == "property":
            elements[-1][2].append(
                (words[-1], dtype(words[-2]), dtype(words[1]) if words[0] == "list" else None)
            )
    tables = {}
    for name, count, properties in elements:
        tables[name], used = _ply_table(body, count, properties)
        body = body[used:]

    vertices, parts = tables.pop("vertex"), list[Cells]()
    for name in ("face", "tristrips"):
        table = tables.get(name, {})
        for key in {"vertex_indices", "vertex_index"} & set(table):
            sizes, nodes = counted_rows(table.pop(key))
            if name == "tristrips":  # -1 ends a strip
                ends = np.union1d(np.flatnonzero(nodes < 0), np.cumsum(sizes) - 1)
                sizes, nodes = np.diff(np.cumsum(nodes >= 0)[ends], prepend=0), nodes[nodes >= 0]
            parts.append((POLYGON if name == "face" else STRIP, sizes, nodes))
    grid = UnstructuredGrid.of(np.column_stack([vertices.pop(axis) for axis in "xyz"]), parts)
    grid.point_data = {name: x for name, x in vertices.items() if len(x) == len(grid.points)}
    grid.notes += [
        f"{', '.join(tables[name])} of its {count} {name} element(s) are not used."
        for name, count, _ in elements
        if count and tables.get(name)
    ]
    return grid


def _ply_table(
    body: memoryview, count: int, properties: list[_Property]
) -> tuple[dict[str, np.ndarray], int]:
    """Each property in one row, lists with their lengths; and the bytes that were read."""
    runs, at = {name: [np.empty(0)] for name, _, _ in properties}, 0
    most = count
    while count:  # runs of rows whose lists are as long as those of the first
        fields, size = list[tuple[str, np.dtype, tuple[int]]](), 0
        for name, kind, counter in properties:
            length = int(np.frombuffer(body, counter, 1, at + size)[0]) if counter is not None else 1
            fields += [(f"{name} length", counter, (1,))] if counter is not None else []
            fields.append((name, kind, (length,)))
            size = np.dtype(fields).itemsize
        rows = np.frombuffer(body, np.dtype(fields), max(min(count, most, (len(body) - at) // size), 1), at)
        for name in (name for name, _, _ in fields if name not in runs):
            if (differs := rows[name] != rows[name][0]).any():
                rows = rows[: differs.argmax()]
        for name, _, counter in properties:
            columns = [rows[name]] if counter is None else [rows[f"{name} length"], rows[name]]
            runs[name].append(np.hstack(columns).ravel())
        at, count, most = at + rows.nbytes, count - len(rows), 2 * len(rows) + 16
    return {name: np.concatenate(parts) for name, parts in runs.items()}, at


def split_polygons(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Triangulate polygons, keeping their orientation: a convex one as a fan, and any other by ear clipping."""
    size = polygons.shape[1]
    triangles = polygons[:, [(0, i, i + 1) for i in range(1, size - 1)]]
    if size > 3:
        x = points[triangles]
        normals = np.cross(x[:, :, 1] - x[:, :, 0], x[:, :, 2] - x[:, :, 0])
        normal = normals.sum(axis=1)
        agreement = np.einsum("pti,pi->pt", normals, normal)
        for i in np.flatnonzero((agreement < 1e-9 * agreement.sum(axis=1, keepdims=True)).any(axis=1)):
            triangles[i] = polygons[i, _ears(points[polygons[i]], normal[i])]
    return triangles


def _ears(x: np.ndarray, normal: np.ndarray) -> np.ndarray:
    def left(a: int, b: int, others: list[int]) -> np.ndarray:
        return np.cross(x[b] - x[a], x[others] - x[a]) @ normal

    ring, triangles, slack = list(range(len(x))), [], 1e-9 * normal @ normal
    while len(ring) > 3:
        for i in range(len(ring)):
            a, b, c = ring[i - 2], ring[i - 1], ring[i]
            rest = [n for n in ring if n not in (a, b, c)]
            inside = np.min([left(a, b, rest), left(b, c, rest), left(c, a, rest)], axis=0) > -slack
            if left(a, b, [c])[0] > slack and not inside.any():
                break
        triangles.append((a, b, c))
        ring.remove(b)
    return np.array([*triangles, ring])


def split_strips(strips: np.ndarray) -> np.ndarray:
    """Split triangle strips into triangles, with the orientation of each strip's first."""
    return strips[:, [(i + i % 2, i + 1 - i % 2, i + 2) for i in range(strips.shape[1] - 2)]]
