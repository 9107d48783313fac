"""Taking a function, or anything else, from a user's Python file."""

import runpy
import traceback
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
