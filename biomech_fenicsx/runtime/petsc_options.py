"""One solver's entries in PETSc's database of options."""

import itertools
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

from petsc4py import PETSc

from ..core.errors import InputError

_serial = itertools.count()


def without_dashes(options: Mapping[str, Any] | None) -> dict[str, Any]:
    return {str(name).lstrip("-"): value for name, value in (options or {}).items()}


class PetscOptions:
    """They have a `prefix` of their own, and leave the database with this object. `given` are the user's."""

    def __init__(self, given: Mapping[str, Any] | None) -> None:
        self.prefix, self.given = f"biomech{next(_serial)}_", without_dashes(given)
        self._database, self._names = PETSc.Options(self.prefix), set[str]()
        # PETSc would warn at exit of any that it has not read.
        self.clear = weakref.finalize(self, _remove, self._database, self._names)

    def set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._names.add(name)
            self._database[name] = None if value is True else value  # a monitor would take "true" for a file

    def get(self, name: str) -> str:
        return str(self._database.getString(name, ""))

    def remove(self, names: Iterable[str]) -> None:
        _remove(self._database, names)

    def mark_as_read(self, name: str) -> None:
        """For one that the toolkit acts on in PETSc's place."""
        self.get(name)

    def unused(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not PETSc.Options().used(self.prefix + name)]


def _remove(database: PETSc.Options, names: Iterable[str]) -> None:
    for name in names:
        database.delValue(name)


def rejected(error: PETSc.Error) -> InputError:
    reasons = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
    return InputError(f"PETSc rejects the options: {' '.join(filter(None, reasons))}\nCorrect petsc_options.")
