"""A hash of a function's code, and of all the values that it refers to."""

import dis
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from .inputs import Inputs

_OF_GLOBALS = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME")


def fingerprint(function: Callable[[], object], inputs: Inputs) -> str | None:
    """None if some value cannot be compared. Any files that the function names are added to the `inputs`."""
    digest = hashlib.sha256(os.fsencode(os.getcwd()))  # to which its paths may be relative
    try:
        _Hasher(digest, inputs).dump(function)
    except Exception:  # an object may refuse in any way
        return None
    return digest.hexdigest()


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
        # Nothing tells when a library in C opens a file, or when a variable is looked up. But each needs a name.
        if os.path.isfile(value):
            self._inputs.note(value, "named")
        variable = os.environ.get(value) if isinstance(value, str) and value.isidentifier() else None
        return ascii((value, variable)).encode()

    def reducer_override(self, value: Any) -> Any:
        content = self._content(value)
        return NotImplemented if content is None else (object, (), content)

    def _content(self, value: Any) -> Any:
        match value:
            case FunctionType() if "<" in value.__qualname__ or self._is_users(value.__globals__):
                known = value.__globals__
                used = {name: known[name] for name in _global_names(value.__code__) if name in known}
                return value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, used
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
        return None

    def _is_users(self, module: dict[str, Any]) -> bool:
        file = module.get("__file__")
        return self._inputs.is_users(file) if file else module.get("__spec__") is None


def _global_names(code: CodeType) -> Iterator[str]:
    """With those of the functions and classes inside it."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in _OF_GLOBALS)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _members(owner: Any) -> dict[str, Any]:
    """Without the entries that Python keeps for itself."""
    return {
        name: x for name, x in vars(owner).items() if not name.startswith("__") or isinstance(x, FunctionType)
    }
