"""Taking a function, or anything else, from a user's Python file."""

import atexit
import gc
import io
import runpy
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import BiomechError, InputError
from .validation import choice


def load_name(reference: str, folder: Path) -> tuple[Any, str]:
    """What "file.py:name" stands for, and the same reference with the file's whole path. It runs the file."""
    file, colon, name = reference.rpartition(":")
    if not colon:
        raise InputError(f"{reference!r} names no function. Write it as '{reference}:function'.")
    path = (folder / file).resolve()
    if not path.is_file():
        raise InputError(f"the file {path} does not exist. Its path is relative to the file that names it.")
    atexit.unregister(_flush_open_files)
    atexit.register(_flush_open_files)
    try:
        names = runpy.run_path(str(path))
    except BiomechError:
        raise
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f"line {lines[-1]} of {path}" if lines else path
        raise InputError(f"{where} failed: {type(error).__name__}: {error}. Correct that file.") from error
    return choice(
        f"name in {file},", name, {n: x for n, x in names.items() if not n.startswith("_")}
    ), f"{path}:{name}"


def _flush_open_files() -> None:
    """A user's code may leave one open. The last garbage collection cannot be relied on to write its end."""
    for each in gc.get_objects():
        if type(each) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):  # it is closed already
                each.flush()
