"""Exodus II, as Cubit and MOOSE write it. meshio needs a further library for it, and reads no side sets."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from .raw import RawMesh

_KINDS = {
    "TET": "tetra",
    "HEX": "hexahedron",
    "WED": "wedge",
    "PYR": "pyramid",
    "TRI": "triangle",
    "QUA": "quad",
}
_KINDS |= {"SHE": "quad", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "SPH": "vertex"}
_SIDES = {
    "tetra": "013 123 032 021",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
    "wedge": "0143 1254 0352 021 345",
    "pyramid": "014 124 234 043 0321",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
}


def read_exodus(path: Path) -> RawMesh:
    arrays, types = _variables(path)

    def names(key: str) -> list[str]:
        return [
            row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in arrays.get(key, ())
        ]

    def groups(prefix: str) -> list[tuple[int, int, str]]:
        """The number in the file, the id and the name of each."""
        tags, given = (
            arrays.get(f"{prefix}_prop1", np.arange(0)).tolist(),
            dict(enumerate(names(f"{prefix}_names"), 1)),
        )
        return [(i, tag, given.get(i) or str(tag)) for i, tag in enumerate(tags, 1)]

    columns = (
        arrays["coord"]
        if "coord" in arrays
        else [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays]
    )
    raw = RawMesh(np.column_stack(list(columns)))
    in_space = len(columns) == 3
    for i, tag, name in groups("eb"):
        if (kind := types.get(f"connect{i}")) is None:
            raw.notes.append(f"the block {name!r} has 0 cells.")
            continue
        if kind.startswith(("NFACED", "NSIDED")):
            raise InputError(
                f"the block {name!r} has polyhedra or polygons, which are not read. Mesh it again."
            )
        nodes = arrays[f"connect{i}"] - 1
        block = raw.add("triangle" if kind == "SHELL3" else _KINDS.get(kind[:3], kind), nodes)
        raw.group(block.dim, name, block.ids, tag)
        if block.dim < 3:
            raw.add_structural(kind, block.ids)
        for j, variable in enumerate(names("name_elem_var"), 1):
            if len(steps := arrays.get(f"vals_elem_var{j}eb{i}", np.empty(0))):
                raw.add_values(variable, block.ids, steps[0])

    for i, tag, name in groups("ss"):
        cells, sides = (arrays.get(f"{key}_ss{i}", np.arange(0)) - 1 for key in ("elem", "side"))
        raw.tags[raw.dim - 1, tag], raw.faces[name] = name, []
        for block in raw.blocks:
            if block.dim < raw.dim:  # the face of a shell
                raw.faces[name].append(block.corners[np.isin(block.ids, cells)])
                continue
            # In space, the first two sides of a flat cell are its faces.
            first = 2 * (block.dim == 2 and in_space)
            for side, corners in enumerate(_SIDES.get(block.kind, "").split(), first):
                chosen = block.nodes[np.isin(block.ids, cells[sides == side])]
                raw.faces[name].append(chosen[:, list(map(int, corners))])
    for i, _, name in groups("ns"):
        key = f"nodes_{name}" if name in raw.faces and name.isdigit() else name
        raw.node_sets[key] = arrays.get(f"node_ns{i}", np.arange(0)).astype(np.int64) - 1
    for j, variable in enumerate(names("name_nod_var"), 1):
        if len(steps := arrays.get(f"vals_nod_var{j}", np.empty(0))):
            raw.point_data[variable] = steps[0]

    for x, y, z in _vectors(list(raw.point_data)):
        raw.point_data[x[:-1].rstrip("_")] = np.column_stack([raw.point_data.pop(key) for key in (x, y, z)])
    for x, y, z in _vectors(list(raw.cell_data)):
        ids = raw.cell_data[x][0]
        raw.cell_data[x[:-1].rstrip("_")] = (
            ids,
            np.column_stack([raw.cell_data.pop(key)[1] for key in (x, y, z)]),
        )
    return raw


def _vectors(names: list[str]) -> list[list[str]]:
    """The format stores the components of a vector apart, under names that end in x, y and z."""
    triples = [
        [name[:-1] + end for end in ends] for name in names for ends in ("xyz", "XYZ") if name[-1:] == ends[0]
    ]
    return [triple for triple in triples if set(triple) <= set(names)]


def _variables(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays of a NetCDF file, which is of the classic kind or HDF5, and the type of each block."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\x89HDF":
        import h5py

        with h5py.File(path, "r") as file:
            arrays = {key: np.asarray(x) for key, x in file.items() if isinstance(x, h5py.Dataset)}
            types = {key: file[key].attrs["elem_type"] for key in arrays if re.match(r"connect\d", key)}
    elif magic in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        with netcdf_file(path, mmap=False) as file:
            arrays = {key: x.data for key, x in file.variables.items()}
            types = {key: file.variables[key].elem_type for key in arrays if re.match(r"connect\d", key)}
    else:
        raise InputError(
            "it is neither classic NetCDF nor NetCDF-4. Convert it with `nccopy -k nc4`, if it is Exodus."
        )
    return arrays, {
        key: (x.decode() if isinstance(x, bytes) else str(x)).strip("\0 ").upper() for key, x in types.items()
    }
