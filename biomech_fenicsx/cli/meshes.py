"""The command that looks at a mesh."""

from pathlib import Path

from ..core.errors import place
from ..core.files import aligned, as_json, save_figure
from .doctor import require_solver
from .output import stdout_reserved


def mesh(
    file: Path,
    /,
    *,
    facets: tuple[Path, ...] = (),
    unit: str | None = None,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """List a mesh's regions and surfaces with their sizes, report its quality, and draw it.

    Args:
        file: A Gmsh, Abaqus, XDMF, VTU or FEBio mesh.
        facets: A file of surfaces, or a folder of them. May be repeated.
        unit: That of the file's coordinates. Sizes are then in mm.
        out: The picture; results/NAME-mesh.png unless given.
        json: Print JSON, and nothing else.
    """
    require_solver()
    from ..geometry import read_mesh
    from ..results.mesh_report import describe_mesh, mesh_figure
    from ..runtime.parallel import MPI, on_root

    picture = out if out and out.suffix else (out or Path("results")) / f"{file.stem}-mesh.png"

    def report() -> None:
        with stdout_reserved(True):
            body = read_mesh(file, facets=facets or None, unit=unit, comm=MPI.COMM_SELF)
            facts = describe_mesh(body)
            save_figure(picture, mesh_figure(body))
        quality = facts["quality"]
        parts = [
            f"{facts['cells']} {facts['cell_type']} cells of order {facts['order']} and {facts['nodes']} nodes, "
            f"from {place(body.bounds[0])} to {place(body.bounds[1])}{' mm' * bool(unit)}",
            *(
                aligned(
                    [
                        head,
                        *(
                            [name, *("" if x is None else x for x in row.values())]
                            for name, row in facts[key].items()
                        ),
                    ]
                )
                for key, head in [
                    ("regions", ["region", "tag", "cells", "volume"]),
                    ("surfaces", ["surface", "tag", "facets", "area"]),
                ]
            ),
            f"Shape, from 0 for a flat cell to 1 for a regular one: median {quality['median']:.2f}, "
            f"worst {quality['worst']:.2f} at {place(quality['worst_at'])}",
            *(f"warning: {text}" for text in body.warnings),
            f"The picture is {picture}.",
        ]
        print(as_json(facts) if json else "\n\n".join(parts))

    on_root(MPI.COMM_WORLD, report)
