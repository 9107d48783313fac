"""Finding a law: by its name in the catalogue, or in a user's file."""

import functools
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.usercode import load_name
from ..core.validation import choice
from . import compressible, constraints, coupled, expansions, fibre, green, isotropic, limiting
from .definition import IN_SCRIPT, Law, Sum


def _laws(module: Any) -> dict[str, Law]:
    return {law.name: law for law in vars(module).values() if isinstance(law, Law)}


FAMILIES = {
    "Isotropic laws": _laws(isotropic),
    "Compressible laws": _laws(compressible),
    "Laws in the Green strain": _laws(green),
    "Fibre laws": _laws(fibre),
    "Fibres of limited extension": _laws(limiting),
    "Series": _laws(expansions),
    "Coupled laws": _laws(coupled),
}
CATALOGUE = {name: law for family in FAMILIES.values() for name, law in family.items()}
CONSTRAINTS = _laws(constraints)


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads((resources.files(__package__) / "presets.toml").read_text("utf-8"))


def preset(name: str) -> dict[str, Any]:
    """The table of a published material."""
    return {
        key: x for key, x in choice("preset", name, presets()).items() if key not in ("description", "source")
    }


def find(law: Any, folder: Path = Path(), among: dict[str, Law] = CATALOGUE) -> Law:
    """The law meant by a name, a function, "file.py:function" relative to `folder`, or a sum of these."""
    if isinstance(law, Law):
        return law
    if callable(law):
        return Law(law)
    if isinstance(law, str) and (" + " in law or ("+" in law and ".py" not in law)):
        law = [part.strip() for part in law.split(" + " if ".py" in law else "+")]
    if isinstance(law, list | tuple) and law:
        return Sum([find(part, folder, among) for part in law])
    if isinstance(law, str) and law.startswith(IN_SCRIPT):
        name = law.removeprefix(IN_SCRIPT)
        raise InputError(
            f"the law {name} was defined in a script or a notebook, where it cannot be found again. Put the function "
            f'in a file of its own, and write law = "my_laws.py:{name}".'
        )
    if not isinstance(law, str) or ".py" not in law:
        return choice("law" if among is CATALOGUE else "constraint", law, among)
    function, reference = load_name(law, folder)
    if not callable(function):
        raise InputError(f"{law} is not a function. Name one that returns an energy.")
    found = find(function)
    found.reference = reference
    return found
