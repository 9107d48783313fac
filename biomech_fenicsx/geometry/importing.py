"""A body from a mesh file."""

from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from ..core.errors import InputError, at
from ..core.units import Units, factor
from ..core.validation import one_or_more
from ..runtime.parallel import Comm, on_root
from .body import Body
from .meshdata import MeshData
from .partition import distribute


def read_mesh(
    path: str | Path,
    *,
    facets: str | Path | Sequence[str | Path] | None = None,
    unit: str | None = None,
    exclude: str | int | Sequence[str | int] = (),
    units: Units | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Read a Gmsh (.msh), Abaqus (.inp), XDMF, VTU or FEBio (.feb) mesh of tetrahedra or hexahedra.

    Args:
        facets: Further files of surfaces, or folders of .vtp files. Unless given, NAME_boundary.xdmf beside
            NAME_domain.xdmf, and the folder mesh-surfaces beside a .vtu file, are read if they exist.
        unit: That of the file's coordinates, if it is not the length of `units` (mm).
        exclude: Regions to leave out, by name or tag.
    """
    path, scale = Path(path), factor(unit, (units or Units()).length) if unit else 1.0
    beside = [path.with_name(path.name.replace("domain", "boundary")), path.with_name("mesh-surfaces")]
    found = [
        p
        for p, suffix in zip(beside, (".xdmf", ".vtu"), strict=True)
        if path.suffix == suffix and p != path and p.exists()
    ]
    others = found if facets is None else [Path(each) for each in one_or_more(facets)]

    def read() -> MeshData:
        from .formats import read_raw

        raw = read_raw(path)
        for other in others:
            files = sorted(other.glob("*.vtp")) if other.is_dir() else [other]
            if not files and facets is not None:
                raise InputError(f"{other} holds no .vtp file. Name the files of the surfaces.")
            for file in files:
                surfaces = read_raw(file)
                with at(file):
                    raw.take_surfaces(surfaces)
        with at(path):
            data = raw.whole(one_or_more(exclude))
        data.points = scale * data.points
        return data

    data = on_root(comm, read)
    with at(path):
        body = Body(distribute(comm, data))
    body.file.scale = scale
    body.description = {
        "kind": "file",
        "path": str(path.resolve()),
        "facets": [str(p.resolve()) for p in others],
    }
    body.description |= {"exclude": one_or_more(exclude)} | ({"unit": unit} if unit else {})
    return body
