"""Starting Gmsh."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..core.errors import BiomechError


@contextmanager
def gmsh_session(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Start Gmsh with a separate model and options, so that the user's own are not changed."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise BiomechError(f"Gmsh does not load: {error}. Run `biomech doctor` for the remedy.") from None
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("biomech")
    before = {name: gmsh.option.getNumber(name) for name in options or {}}
    for name, value in (options or {}).items():
        gmsh.option.setNumber(name, value)
    try:
        yield gmsh
    finally:
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.remove()
        if ours:
            gmsh.finalize()
