"""A hash of a function's code, and of all the values that it refers to."""

import dis
import hashlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from .inputs import Inputs

_OF_GLOBALS = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME")
# Through these, a function learns something that is neither one of its values nor the content of a file.
_OUTSIDE = {
    *("eval", "exec", "globals", "vars", "__import__", "import_module", "modules"),
    *("environ", "environb", "getenv", "expandvars", "expanduser", "stdin", "input"),
    *("exists", "lexists", "is_file", "isfile", "is_dir", "isdir", "glob", "rglob", "iglob"),
    *("stat", "lstat", "access", "getsize", "getmtime", "random", "time", "now", "today"),
}


def fingerprint(function: Callable[[], object], inputs: Inputs) -> str | None:
    """None if some value cannot be compared. Any files that the function names are added to the `inputs`."""
    digest = hashlib.sha256(os.fsencode(os.getcwd()))  # to which its paths may be relative
    try:
        _Hasher(digest, inputs).dump(function)
    except Exception:  # an object may refuse in any way
        return None
    return digest.hexdigest()


class _Open(Exception):
    """The function has an input that cannot be compared."""


class _Hasher(pickle.Pickler):
    """Pickle gives only the name of a function, a class or a module. For the user's own, this gives the content."""

    def __init__(self, digest: Any, inputs: Inputs) -> None:
        super().__init__(SimpleNamespace(write=digest.update))
        self._inputs = inputs

    def persistent_id(self, value: Any) -> bytes | None:
        if isinstance(value, set | frozenset):  # whose order differs from process to process
            return repr(sorted(map(repr, value))).encode()
        if not isinstance(value, str | Path):
            return None
        if os.path.isfile(value):  # nothing tells when a library in C opens a file, but it needs the name
            self._inputs.note(value, "named")
        return ascii(value).encode()

    def reducer_override(self, value: Any) -> Any:
        content = self._content(value)
        return NotImplemented if content is None else (object, (), content)

    def _content(self, value: Any) -> Any:
        match value:
            case FunctionType() if "<" in value.__code__.co_qualname or self._is_users(value.__globals__):
                if self._is_users(value.__globals__):
                    self._require_closed(value.__code__)
                known = value.__globals__
                names = [step.argval for step in _instructions(value.__code__) if step.opname in _OF_GLOBALS]
                used = {name: known[name] for name in names if name in known}
                defaults = value.__defaults__, value.__kwdefaults__
                return value.__code__, defaults, value.__closure__, used, vars(value)
            case FunctionType() | BuiltinFunctionType() | MethodType() if value.__name__ in _OUTSIDE:
                raise _Open
            case _ if value is os.environ:
                raise _Open
            case FunctionType():  # pickle would look it up, and find its wrapper
                return value.__module__, value.__qualname__
            case CodeType():
                return value.co_code, value.co_consts, value.co_names
            case CellType():
                with suppress(ValueError):  # it is still empty
                    return [value.cell_contents]
                return []
            case ModuleType():
                return _members(value) if self._is_users(vars(value)) else value.__name__
            case type() if self._is_users(getattr(sys.modules.get(value.__module__), "__dict__", {})):
                return value.__bases__, _members(value)
            case property():
                return [value.fget]
            case staticmethod() | classmethod():
                return [value.__func__]
            case _ if "__wrapped__" in getattr(value, "__dict__", ()):  # as by functools.cache
                return [value.__wrapped__]
        return None

    def _require_closed(self, code: CodeType) -> None:
        for step in _instructions(code):
            if step.opcode in dis.hasname and _OUTSIDE & set(step.argval.split(".")):
                raise _Open
            if step.opname == "IMPORT_NAME":  # the values of a module that is imported so late are not known
                found = importlib.util.find_spec(step.argval.partition(".")[0])
                if (
                    found is None
                    or not found.origin
                    or (found.has_location and self._inputs.is_users(found.origin))
                ):
                    raise _Open

    def _is_users(self, module: dict[str, Any]) -> bool:
        file = module.get("__file__")
        return self._inputs.is_users(file) if file else module.get("__spec__") is None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and classes inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _members(owner: Any) -> dict[str, Any]:
    """Without the entries that Python keeps for itself."""
    return {
        name: x for name, x in vars(owner).items() if not name.startswith("__") or isinstance(x, FunctionType)
    }
