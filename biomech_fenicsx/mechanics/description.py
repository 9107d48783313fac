"""A term as the record of a case has it."""

import json
from collections.abc import Mapping
from typing import Any

from ..core.units import Units
from ..geometry.frames import describe_source
from ..geometry.surfaces import On
from .term import Boundary, InRegion, Term

_ORIGIN = "_table_of_its_case"


def remember_origin(term: Term, table: Mapping[str, Any]) -> None:
    """A term that a case has made from its class is recorded as that `table`, so that the run can be repeated."""
    vars(term)[_ORIGIN] = dict(table)


def describe(term: Term, name: str | None, units: Units) -> tuple[str, dict[str, Any]]:
    """The list of the case in which it stands, and its table there, without any amplitude."""
    if isinstance(term, Boundary):
        return "boundaries", {"on": describe_surface(term.on), **term.entry(units), "stage": term.stage}
    if isinstance(term, InRegion):
        where = {} if term.region is None else {"region": term.region}
        return "loads", {**where, **term.entry(units), "stage": term.stage}
    if _ORIGIN in vars(term):
        return "terms", dict(vars(term)[_ORIGIN])
    own = {key: x for key, x in vars(term).items() if key != "amplitude" and not key.startswith("_")}
    attributes = {key: _plain(value) for key, value in own.items()}
    return "terms", {"name": name, "class": type(term).__name__, "attributes": attributes}


def describe_surface(on: On) -> Any:
    if isinstance(on, list | tuple):
        return type(on)(map(describe_surface, on))
    return describe_source(on) if callable(on) else on


def is_of_a_script(table: Mapping[str, Any]) -> bool:
    """Whether a table of [[terms]] describes an object that no case can make."""
    return "attributes" in table and ":" not in str(table.get("class"))


def _plain(value: Any) -> Any:
    """A value as JSON holds it; of one that it cannot hold, the type."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda array: array.tolist()))
    except (TypeError, ValueError, AttributeError):
        return f"<{type(value).__name__}>"
