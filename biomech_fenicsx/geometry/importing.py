"""A body from a mesh file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..core.errors import InputError, at
from ..core.units import Units, convert, factor
from ..core.validation import choice, count, one_or_more, positive
from ..runtime.network import require_working_network
from ..runtime.parallel import Comm
from .body import Body
from .domain import REDUCTIONS
from .meshdata import MeshData
from .meshing import mesh_on_root
from .partition import distribute


def read_mesh(
    path: str | Path,
    *,
    facets: str | Path | Sequence[str | Path] | None = None,
    unit: str | None = None,
    exclude: str | int | Sequence[str | int] = (),
    region_array: str | None = None,
    merge: bool | None = None,
    merge_distance: float | str | None = None,
    reduction: str | None = None,
    thickness: float | str | None = None,
    thickness_cells: int | None = None,
    order: int | None = None,
    units: Units | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Read a mesh from Gmsh, Abaqus, FEBio, VTK, XDMF, Exodus, TetGen or another format that meshio knows.

    Wedges, pyramids and mixed cells are split into tetrahedra.

    Args:
        facets: Further files of surfaces, or folders of .vtp files. Unless given, NAME_boundary.xdmf beside
            NAME_domain.xdmf, and the folder mesh-surfaces beside a .vtu file, are read if they exist.
        unit: The unit of the file's coordinates, if it differs from the length of `units` (mm).
        exclude: Regions to leave out, by name or tag.
        region_array: The cell array whose values are the regions.
        merge: Whether to merge coincident nodes. Unless given, they are merged where the file ties them.
        merge_distance: Nodes closer than this are merged. The default is 1% of their shortest edge.
        reduction: "plane-strain" or "axisymmetric", to read a 2D mesh as a cross-section.
        thickness: The thickness of the sheet into which a 2D mesh is extruded.
        thickness_cells: The number of cells through that sheet; 1 unless given.
        order: 1 for cells with straight edges, whatever the file has.

    Returns:
        The body, with the regions and surfaces of the file. `body.warnings` lists what was left out or not
        joined.
    """
    path, length = Path(path), (units or Units()).length
    scale = factor(unit, length) if unit else 1.0
    beside = [path.with_name(path.name.replace("domain", "boundary")), path.with_name("mesh-surfaces")]
    found = [
        p
        for p, suffix in zip(beside, (".xdmf", ".vtu"), strict=True)
        if path.suffix == suffix and p != path and p.exists()
    ]
    others = found if facets is None else [Path(each) for each in one_or_more(facets)]

    lengths = {"merge_distance": merge_distance, "thickness": thickness}
    sizes = {key: positive(key, convert(key, x, length)) for key, x in lengths.items() if x is not None}
    choices = {
        "region_array": region_array,
        "merge": merge,
        "reduction": reduction,
        "thickness_cells": thickness_cells,
        "order": order,
    }
    given: dict[str, Any] = {key: x for key, x in choices.items() if x is not None}
    _require_consistent(given | sizes)
    in_file_units: dict[str, Any] = given | {key: x / scale for key, x in sizes.items()}

    def read() -> MeshData:
        from .formats import read_raw
        from .formats.raw import ReadOptions

        raw = read_raw(path)
        for other in others:
            files = sorted(other.glob("*.vtp")) if other.is_dir() else [other]
            if not files and facets is not None:
                raise InputError(f"{other} holds no .vtp file. Name the files of the surfaces.")
            for file in files:
                surfaces = read_raw(file)
                with at(file):
                    raw.take_surfaces(surfaces, file.stem, by_tags=file.suffix.lower() != ".vtp")
        with at(path):
            data = raw.whole(one_or_more(exclude), ReadOptions(**in_file_units))
        data.points = scale * data.points
        return data

    body = None if given or sizes or one_or_more(exclude) else _read_by_all(comm, path, others, scale)
    if body is None:
        data = mesh_on_root(comm, read)
        with at(path):
            body = Body(distribute(comm, data), reduction)
    body.file.scale = scale
    body.name_cavities()
    body.description = {
        "kind": "file",
        "path": str(path.resolve()),
        "facets": [str(p.resolve()) for p in others],
    }
    body.description |= {"exclude": one_or_more(exclude)} | ({"unit": unit} if unit else {}) | given | sizes
    return body


def _read_by_all(comm: Comm, path: Path, others: list[Path], scale: float) -> Body | None:
    """A plain XDMF file, without a rank that holds it whole. None if the first rank must read it."""
    if comm.size == 1 or any(each.suffix.lower() not in (".xdmf", ".xmf") for each in (path, *others)):
        return None
    from .formats.xdmf_shares import read_shares
    from .merging import has_seams

    require_working_network(comm)
    if (data := read_shares(comm, path, others)) is None:
        return None
    data.points = scale * data.points
    with at(path):
        body = Body(distribute(comm, data))
    return None if has_seams(body) else body


def _require_consistent(options: dict[str, Any]) -> None:
    if not isinstance(options.get("merge", True), bool):
        raise InputError(
            f"merge must be true or false, not {options['merge']!r}. To give a distance, use merge_distance."
        )
    if options.get("merge") is False and "merge_distance" in options:
        raise InputError("merge_distance has no effect with merge = false. Leave one out.")
    count("order", options.get("order", 2), most=2)
    if "reduction" in options:
        choice("reduction", options["reduction"], REDUCTIONS)
        if "thickness" in options:
            raise InputError(
                "reduction and thickness cannot be used together. Use reduction for a 2D cross-section, or thickness "
                "for a 3D sheet."
            )
    if "thickness_cells" in options:
        count("thickness_cells", options["thickness_cells"], most=1000)
        if "thickness" not in options:
            raise InputError("thickness_cells is for a sheet. Give its thickness too.")
