"""Starting Gmsh."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import BiomechError


@contextmanager
def gmsh_session() -> Iterator[Any]:
    """Gmsh, with a model of our own that leaves the user's alone."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise BiomechError(f"Gmsh does not load: {error}. Run `biomech doctor` for the remedy.") from None
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("biomech")
    try:
        yield gmsh
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()


def named_curves_and_points(model: Any, top: int) -> dict[str, Any]:
    """Gmsh's tags of the nodes of each named group that is less than a surface of the mesh."""
    groups = [group for dim in range(top - 1) for group in model.getPhysicalGroups(dim)]
    named = {name: group for group in groups if (name := model.getPhysicalName(*group))}
    return {name: model.mesh.getNodesForPhysicalGroup(*group)[0] for name, group in named.items()}
