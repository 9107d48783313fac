"""Lists and dictionaries that refuse an edit which could have no effect. Their copies are plain ones."""

from typing import Any, NoReturn

from .errors import InputError


def _refuse(self: Any, *_: Any, **__: Any) -> NoReturn:
    raise InputError(self.message)


class _List(list):
    message: str
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class _Dict(dict):
    message: str
    __setitem__ = __delitem__ = __ior__ = _refuse
    update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def read_only(value: Any, message: str) -> Any:
    """A copy of nested lists and dictionaries, in which any edit raises the message."""
    result: _List | _Dict
    if isinstance(value, list):
        result = _List(read_only(item, message) for item in value)
    elif isinstance(value, dict):
        result = _Dict({key: read_only(item, message) for key, item in value.items()})
    else:
        return value
    result.message = message
    return result
