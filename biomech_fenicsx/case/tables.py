"""Reading TOML tables: decoding, settings from the command line, and errors that name their key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import pydantic

from ..core.errors import InputError, unknown
from ..core.files import decode, read_bytes

FORMAT = 1  # of case and material files

_KINDS = {
    "model": "a table, as in { key = value }",
    "dict": "a table, as in { key = value }",
    "list": "a list",
    "string": "text",
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
}


class Table(pydantic.BaseModel):
    """Checks keys and types. The values are checked by the objects that are built from them."""

    model_config = pydantic.ConfigDict(strict=True, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in keys:
                raise unknown("key", key, keys)
        return table

    @classmethod
    def check(cls, table: Any) -> Self:
        try:
            return cls.model_validate(table)
        except pydantic.ValidationError as errors:
            error = errors.errors()[0]
        keys = [str(key) for key in error["loc"]]
        if error["type"] == "missing":
            problem = f"the key {keys.pop()!r} is missing. Add it."
        elif error["type"] == "value_error":
            problem = str(error["ctx"]["error"])
        else:
            wanted = _KINDS.get(error["type"].removesuffix("_type"))
            if wanted == "a list" and isinstance(error["input"], dict) and len(keys) == 1:
                problem = f"this must be a list of tables. Head each with [[{keys[0]}]], in double brackets."
            else:
                problem = f"{f'this must be {wanted}' if wanted else error['msg']}, not {error['input']!r}."
        raise InputError(f"{'.'.join(keys)}: {problem}" if keys else problem)

    def given(self, *but: str) -> dict[str, Any]:
        """The keys that have a value, as keyword arguments."""
        return {key: value for key, value in self if value is not None and key not in but}


def read_table(path: Path) -> dict[str, Any]:
    """A TOML file, or the case that a run's summary.json records."""
    text = decode(read_bytes(path, megabytes=5))
    try:
        table = json.loads(text)["case"] if path.suffix == ".json" else tomllib.loads(text)
        version = table.pop("format", FORMAT)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f"\n  {text.split('\n')[int(line[1]) - 1].strip()[:200]}" if line else ""
        raise InputError(
            f"this is not valid TOML: {error}{shown}\n"
            'Text goes in straight quotes ("100 mmHg"), numbers take a decimal point, and true is in lower case.'
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("this is neither a TOML file nor a run's summary.json.") from None
    if version != FORMAT:
        raise InputError(
            f"the file has format {version!r}, and this version reads {FORMAT}. Update biomech-fenicsx."
        )
    return table


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{setting!r} is not of the form KEY=VALUE, such as k1=5.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def parts_of_key(key: str) -> list[str]:
    """An entry may be written as a.0 or as a[0]."""
    return re.sub(r"\[(\w+)\]", r".\1", key).split(".")


def apply_settings(table: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """Set dotted keys. An entry of a list goes by its position from 0, or by its name, region or surface."""
    for setting, value in settings.items():
        *parents, last = parts_of_key(setting)
        try:
            node: Any = table
            for key in parents:
                node = node.setdefault(key, {}) if isinstance(node, dict) else node[_position(node, key)]
            node[last if isinstance(node, dict) else _position(node, last)] = value
        except InputError as error:
            raise InputError(f"the setting {setting}: {error}") from None


def value_of(table: dict[str, Any], key: str) -> Any:
    """At a dotted key, or None."""
    node: Any = table
    for part in parts_of_key(key):
        node = node.get(part) if isinstance(node, dict) else node and node[_position(node, part)]
    return node


def _position(items: Any, key: str) -> int:
    if not isinstance(items, list):
        raise InputError(f"{key!r} is looked up in {items!r}, which is neither a table nor a list.")
    tables = [item if isinstance(item, dict) else {} for item in items]
    names = [str(item.get("name", item.get("region", item.get("on", i)))) for i, item in enumerate(tables)]
    positions = [str(i) for i in range(len(items))]
    if key in positions:
        return int(key)
    if names.count(key) != 1:
        raise unknown("entry", key, [*positions, *(name for name in names if names.count(name) == 1)])
    return names.index(key)


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for x in value.values() if isinstance(value, dict) else value:
            yield from texts_in(x)
