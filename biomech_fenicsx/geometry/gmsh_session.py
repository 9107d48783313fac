"""Starting Gmsh."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..core.errors import BiomechError
from ..runtime import signals
from ..runtime.inputs import note_read, note_unseen_input

_READERS = (
    "gmshOpen",
    "gmshMerge",
    "gmshModelOccImportShapes",
)  # of its C library; the first argument is a file


@contextmanager
def gmsh_session(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Start Gmsh with a separate model and options, so that the user's own are not changed."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise BiomechError(f"Gmsh does not load: {error}. Run `biomech doctor` for the remedy.") from None
    ours = not gmsh.isInitialized()
    if ours:
        with signals.deferred():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    else:
        note_unseen_input()  # the user's script may have set any option
    gmsh.model.add("biomech")
    before = {name: gmsh.option.getNumber(name) for name in options or {}}
    for name, value in (options or {}).items():
        gmsh.option.setNumber(name, value)
    try:
        with _noting_reads(gmsh.lib):
            yield gmsh
    finally:
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.remove()
        if ours:
            with signals.deferred():
                gmsh.finalize()


@contextmanager
def _noting_reads(library: Any) -> Iterator[None]:
    """Python does not see the files that Gmsh opens, such as a script's STEP file."""

    def noted(reader: Any, file: Any, *others: Any) -> Any:
        note_read(file.value)
        if file.value.lower().endswith(b".geo"):  # it may include others
            note_unseen_input()
        return reader(file, *others)

    readers = {name: getattr(library, name) for name in _READERS}
    vars(library).update({name: partial(noted, reader) for name, reader in readers.items()})
    try:
        yield
    finally:
        vars(library).update(readers)
