"""Finding a law: by its name in the catalogue, or in a user's file."""

import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, choice
from . import fibre, green, isotropic
from .definition import Law

CATALOGUE = {
    law.name: law
    for family in (isotropic, green, fibre)
    for law in vars(family).values()
    if isinstance(law, Law)
}


def find(law: Law | Callable[..., Any] | str, folder: Path = Path()) -> Law:
    """The law meant by a name, a function or "file.py:function", with the file relative to `folder`."""
    if isinstance(law, Law):
        return law
    if callable(law):
        return Law(law)
    if not isinstance(law, str) or ".py" not in law:
        return choice("law", law, CATALOGUE)
    file, colon, name = law.rpartition(":")
    if not colon:
        raise InputError(f"law {law!r} names no function. Write it as '{law}:function'.")
    path = (folder / file).resolve()
    found = find(choice(f"function in {file},", name, _functions(path)))
    found.reference = f"{path}:{name}"
    return found


def _functions(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"the law's file {path} does not exist. Its path is relative to the file that names it."
        )
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f"line {lines[-1]} of {path}" if lines else path
        raise InputError(f"{where} failed: {type(error).__name__}: {error}. Correct that file.") from error
    return {name: value for name, value in names.items() if callable(value) and not name.startswith("_")}
