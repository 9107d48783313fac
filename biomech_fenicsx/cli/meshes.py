"""The command that looks at a mesh."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ..core.errors import InputError, at, place
from ..core.files import aligned, as_json, save_figure
from ..core.units import Units
from .doctor import require_solver
from .output import stdout_reserved


def mesh(
    file: Path,
    /,
    *,
    facets: tuple[Path, ...] = (),
    unit: str | None = None,
    exclude: tuple[str, ...] = (),
    region_array: str | None = None,
    merge: Annotated[bool | None, Parameter(negative="--no-merge")] = None,
    merge_distance: str | None = None,
    reduction: str | None = None,
    thickness: str | None = None,
    thickness_cells: int | None = None,
    order: int | None = None,
    refine: int | None = None,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """List a mesh's regions and surfaces with their sizes, report its quality, and draw it.

    Args:
        file: A mesh file, or a case, whose [geometry] is then built.
        facets: A file of surfaces, or a folder of them. May be repeated.
        unit: That of the file's coordinates. Sizes are then in mm, or in the unit of the case.
        exclude: A region to leave out, by name or tag. May be repeated.
        region_array: The cell array whose values are the regions.
        merge: Merge coincident nodes. With --no-merge, even the nodes that the file ties stay separate.
        merge_distance: Merge the nodes that are this near.
        reduction: plane-strain or axisymmetric, to read a flat mesh as a section.
        thickness: That of the sheet into which a flat mesh is extruded.
        thickness_cells: The number of cells through that sheet.
        order: 1 for cells with straight edges.
        refine: How many times to halve every edge.
        out: The picture; results/NAME-mesh.png unless given.
        json: Print JSON, and nothing else.
    """
    require_solver()
    from ..case.geometry import build_body
    from ..results.mesh_report import describe_mesh, mesh_figure
    from ..runtime.parallel import MPI, on_root

    picture = out if out and out.suffix else (out or Path("results")) / f"{file.stem}-mesh.png"
    options: dict[str, Any] = {
        "facets": [str(path.resolve()) for path in facets] or None,
        "unit": unit,
        "exclude": [int(key) if key.isdecimal() else key for key in exclude] or None,
        "region_array": region_array,
        "merge": merge,
        "merge_distance": _length(merge_distance),
        "reduction": reduction,
        "thickness": _length(thickness),
        "thickness_cells": thickness_cells,
        "order": order,
        "refine": refine,
    }
    given = {key: value for key, value in options.items() if value is not None}

    def report() -> None:
        with stdout_reserved(True):
            if file.suffix.lower() == ".toml":
                table, units = _geometry(file)
                with at("geometry"):
                    body = build_body(table | given, units, file.parent, MPI.COMM_SELF)
                length = units.length
            else:
                body = build_body({"kind": "file", "path": str(file)} | given, Units(), Path(), MPI.COMM_SELF)
                length = "mm" if unit else ""
            facts = describe_mesh(body)
            save_figure(picture, mesh_figure(body, length))
        print(
            as_json(facts)
            if json
            else "\n\n".join([*_paragraphs(facts, length), f"The picture is {picture}."])
        )

    on_root(MPI.COMM_WORLD, report)


def _geometry(case: Path) -> tuple[dict[str, Any], Units]:
    """The [geometry] table of a case, which need not have its other tables yet, and its unit of length."""
    from ..case.tables import read_table

    tables = read_table(case)
    geometry, units = tables.get("geometry"), tables.get("units", {})
    if not isinstance(geometry, dict) or not isinstance(units, dict):
        raise InputError(f"{case} needs a [geometry] table, and any [units] as a table too.")
    with at("units"):
        return geometry, Units(**{key: units[key] for key in units.keys() & {"length"}})


def _length(text: str | None) -> float | str | None:
    """A number, or one with its unit."""
    try:
        return text and float(text)
    except ValueError:
        return text


def _paragraphs(facts: dict[str, Any], length: str) -> list[str]:
    def table(key: str, head: list[str]) -> str:
        rows = [[name, *("" if x is None else x for x in row.values())] for name, row in facts[key].items()]
        return aligned([head, *rows]) if rows else ""

    quality, (low, high) = facts["quality"], facts["bounds"]
    paragraphs = [
        f"{facts['cells']} {facts['cell_type']} cells of order {facts['order']} and {facts['nodes']} nodes, "
        f"from {place(low)} to {place(high)} {length}".strip(),
        table("regions", ["region", "tag", "cells", "volume"]),
        table("surfaces", ["surface", "tag", "facets", "area"]),
        table("node_sets", ["node set", "nodes"]),
        f"Shape, from 0 for a flat cell to 1 for a regular one: median {quality['median']:.2f}, "
        f"worst {quality['worst']:.2f} at {place(quality['worst_at'])}",
        "\n".join(f"note: {text}" for text in facts["notes"]),
        *(f"warning: {text}" for text in facts["warnings"]),
    ]
    return [text for text in paragraphs if text]
