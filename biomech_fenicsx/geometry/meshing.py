"""Making a mesh on rank 0, or taking it from the folder of the run that is being resumed."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import partial, writing
from ..runtime.fingerprint import fingerprint
from ..runtime.kept import Kept, kept_for
from ..runtime.network import require_working_network
from ..runtime.parallel import Comm, on_root, stop_if_signalled
from .cells import Cell
from .meshdata import Conversion, MeshData

FORMAT = 1
_CLASSES = {kind.__name__: kind for kind in (MeshData, Cell, Conversion)}


def mesh_on_root(comm: Comm, make: Callable[[], MeshData]) -> MeshData | None:
    """The other ranks get None. A signal stops a run before the meshing, or when the mesh has been kept."""
    require_working_network(comm)
    if not (kept := kept_for(comm)):
        return on_root(comm, make)
    stop_if_signalled(comm)
    file = kept.new("mesh", ".npz")
    data = on_root(comm, lambda: _kept_or_made(kept, make, file))
    stop_if_signalled(comm)
    return data


def _kept_or_made(kept: Kept, make: Callable[[], MeshData], new: Path) -> MeshData:
    function = fingerprint(make, kept.inputs)
    for file in kept.earlier("mesh"):
        if data := _read(file, lambda x: x["function"] == function and kept.inputs.are_unchanged(x["files"])):
            kept.use(file, "the mesh")
            return data
    if kept.earlier("mesh"):
        kept.say("meshing, since no kept mesh was made from this input")
    before = function, kept.inputs.processes
    data = make()
    # A function must run again if it has changed a variable of its script, or asked another program.
    repeatable = function is not None and (fingerprint(make, kept.inputs), kept.inputs.processes) == before
    if repeatable and (files := kept.inputs.digests()) is not None:
        _write(new, data, {"function": function, "files": files})
    else:
        kept.say("the mesh is not kept for a resume, since a change of its input could not be detected")
    return data


def _write(file: Path, data: MeshData, origin: dict[str, Any]) -> None:
    """An archive of NumPy arrays. The one named `head` is JSON, which refers to the others by name."""
    arrays: dict[str, Any] = {}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
        if dataclasses.is_dataclass(value):
            fields = [encoded(getattr(value, field.name)) for field in dataclasses.fields(value)]
            return {"class": type(value).__name__, "fields": fields}
        if isinstance(value, dict):
            return {"items": [[encoded(key), encoded(x)] for key, x in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [encoded(x) for x in value]}
        return value.item() if isinstance(value, np.generic) else value

    head = json.dumps({"format": FORMAT, "origin": origin, "mesh": encoded(data)})
    with writing(file):
        file.parent.mkdir(exist_ok=True)
        try:
            with partial(file).open("wb") as stream:
                np.savez(stream, head=np.frombuffer(head.encode(), np.uint8), **arrays)
            partial(file).replace(file)
        finally:
            partial(file).unlink(missing_ok=True)


def _read(file: Path, fits: Callable[[dict[str, Any]], bool]) -> MeshData | None:
    """The mesh, if it is whole and its origin `fits`. The archive has a checksum for each array."""

    def decoded(value: Any) -> Any:
        match value:
            case {"array": name}:
                return archive[name]
            case {"class": name, "fields": fields}:
                return _CLASSES[name](*map(decoded, fields))
            case {"items": items}:
                return {key: decoded(x) for key, x in items}
            case {"tuple": entries}:
                return tuple(entries)
        return value

    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            head = json.loads(archive["head"].tobytes())
            return decoded(head["mesh"]) if head["format"] == FORMAT and fits(head["origin"]) else None
    except Exception:  # a parser may raise anything at a damaged file
        return None
