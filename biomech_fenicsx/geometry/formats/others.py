"""The formats that are left to meshio."""

from pathlib import Path

import meshio
import numpy as np

from ...core.errors import InputError
from ...core.files import decode
from ...core.formats.text import content, copy_of
from ...core.groups import joined
from .raw import RawMesh

MESHIO_FORMATS = {
    ".mesh": "medit",
    ".meshb": "medit",
    ".med": "med",
    ".bdf": "nastran",
    ".nas": "nastran",
    ".fem": "nastran",
    ".vol": "netgen",
    ".avs": "avsucd",
    ".cgns": "cgns",
    ".f3grid": "flac3d",
    ".h5m": "h5m",
    ".mdpa": "mdpa",
    ".off": "off",
    ".post": "permas",
    ".dato": "permas",
    ".su2": "su2",
    ".tec": "tecplot",
    ".ugrid": "ugrid",
}
_BINARY = (".meshb", ".med", ".cgns", ".h5m", ".ugrid", ".f3grid", ".msh")
_TAGS = ("medit:ref", "nastran:ref", "netgen:index", "avsucd:material", "cell_tags", "su2:tag", "ugrid:ref")


def read_with_meshio(path: Path, module: str | None = None) -> RawMesh:
    module = module or MESHIO_FORMATS[Path(path.name.lower().removesuffix(".gz")).suffix]
    try:
        with copy_of(_plain(path, module), path.name.lower().removesuffix(".gz")) as plain:
            mesh = getattr(meshio, module).read(str(plain))
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(
            f"meshio cannot read it as a {module} file ({cause}). It may be incomplete, or use a feature that "
            "meshio lacks. Export it as .vtu, .msh or .inp."
        ) from error
    raw = from_meshio(mesh)
    raw.tag_arrays = set(_TAGS)
    if families := getattr(mesh, "cell_tags", None):  # MED gives each cell a family, which lists its groups
        ids, tags = raw.cell_data["cell_tags"]
        for tag, names in families.items():
            for name in names:
                raw.group_any(name, ids[tags == tag])
    for tag, names in getattr(mesh, "point_tags", {}).items():
        for name in names:
            members = np.flatnonzero(mesh.point_data["point_tags"] == tag)
            raw.node_sets[name] = np.r_[raw.node_sets.get(name, members[:0]), members]
    return raw


def _plain(path: Path, module: str) -> bytes:
    """A file's content. Text is spelt as meshio expects it."""
    data = content(path)
    if path.suffix.lower() in _BINARY or b"\0" in data:
        return data
    text = decode(data)
    if module == "nastran" and "BEGIN BULK" not in text:  # as in a file that is meant to be included
        text = f"BEGIN BULK\n{text}"
    return text.encode()


def from_meshio(mesh: meshio.Mesh) -> RawMesh:
    raw = RawMesh(mesh.points, point_data=dict(mesh.point_data))
    blocks = [raw.add(block.type, block.data) for block in mesh.cells]
    for name, parts in mesh.cell_data.items():
        for block, values in zip(blocks, parts, strict=False):
            if len(values) == len(block.ids):
                raw.add_values(name, block.ids, np.asarray(values))
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            members = [
                b.ids[np.asarray(x, dtype=int)] for b, x in zip(blocks, parts, strict=False) if x is not None
            ]
            raw.group_any(name, joined(members))
    raw.node_sets = {name: np.asarray(members, dtype=np.int64) for name, members in mesh.point_sets.items()}
    return raw
