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
