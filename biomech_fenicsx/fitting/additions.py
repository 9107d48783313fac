"""What a fit adds to a law: relaxation, softening, damage, a model of one's own, pre-stretch, tone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, at, unknown
from ..core.validation import count
from ..laws import Law
from ..laws.parameters import REQUIRED, LawParameter, flatten
from ..laws.wrappers import ELASTIC, KEYS, OF_THE_FLUID, find_model, permeability_model

FITTED = [key for key in KEYS if key != "growth"]
SERIES = (KEYS["relaxation"], KEYS["maxwell"])  # whose terms are alike, and each have a time constant


@dataclass
class Addition:
    """One table of the material. Those of its model's parameters that have no value in `table` are to be fitted.

    Attributes:
        name: As that of its `Wrapper`.
        terms: The length of its lists; None if the data are to choose it.
    """

    key: str
    name: str
    model: Law
    table: dict[str, Any]
    terms: int | None

    @property
    def depends_on_rate(self) -> bool:
        return self.key not in ELASTIC and self.model not in (KEYS["damage"], KEYS["softening"])

    def length(self, parameter: LawParameter, terms: int) -> int:
        return parameter.length if isinstance(parameter.length, int) else self.terms or terms

    def is_free(self, name: str, loose: Sequence[str]) -> bool:
        """Whether a parameter is fitted. One with a default is not, except beta, which most softening tissues need."""
        parameter, asked = self.model.parameters[name], [each.partition("[")[0] for each in loose]
        usual = parameter.default is REQUIRED or (self.model is KEYS["softening"] and name == "beta")
        usual &= self.key not in OF_THE_FLUID or name not in ("solid_fraction", "bath", "temperature")
        return name not in self.table and not parameter.kind and (usual or f"{self.name}.{name}" in asked)


def read_additions(
    given: Mapping[str, Any], fixed: Mapping[str, Any], start: Mapping[str, Any], others: Sequence[str]
) -> list[Addition]:
    """From the arguments of `fit`. `others` are the names that are freed or bounded."""
    additions = []
    for key in (key for key in FITTED if given.get(key) is not None and given[key] is not False):
        for i, each in enumerate(given[key] if isinstance(given[key], list | tuple) else [given[key]]):
            with at(name := f"{key}_{i + 1}" if i else key):
                additions.append(_addition(key, name, _as_table(key, each), fixed, start, others))
    known = [f"{each.name}.{name}" for each in additions for name in each.model.parameters]
    for name in (name for name in [*fixed, *start, *others] if "." in name):
        if name.partition("[")[0] not in known:
            if (owner := name.partition(".")[0]) in FITTED and owner not in (each.name for each in additions):
                how = f"a table `{owner}`" if owner in OF_THE_FLUID else f"--{owner} on"
                raise InputError(
                    f"{name} is named, but the fit has no {owner}. Add it, as in {how}. It is taken from the cases "
                    "only if their materials agree in it."
                )
            raise unknown("parameter", name, known)
    return additions


def _as_table(key: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    if given is True or given in ("on", "auto"):
        return {}
    if key == "history" and (callable(given) or isinstance(given, str)):
        return {"law": given}
    if isinstance(given, int):
        return {"terms": given}
    raise InputError(f'give true, a number of terms, "auto" or a table, not {given!r}.')


def _addition(
    key: str,
    name: str,
    table: dict[str, Any],
    fixed: Mapping[str, Any],
    start: Mapping[str, Any],
    others: Sequence[str],
) -> Addition:
    model = KEYS[key]
    if key == "biphasic":
        model = permeability_model(table.get("law"))
    if key not in ELASTIC and table.get("law") is not None:
        law = table["law"]
        model = table["law"] = law if isinstance(law, Law) and law.directions == 0 else find_model(law)
    if model is None:
        raise InputError('it needs a `law`: your function, or "file.py:function".')
    terms = table.pop("terms", "auto")
    for own in (own for own in model.parameters if f"{name}.{own}" in fixed):
        if not np.array_equal(table.setdefault(own, fixed[f"{name}.{own}"]), fixed[f"{name}.{own}"]):
            raise InputError(f"{own} has one value in its table, and another in `fixed`. Keep one.")
    lists = [own for own, parameter in model.parameters.items() if parameter.length == "term"]
    values: list[Any] = [table.get(own, start.get(f"{name}.{own}")) for own in lists]
    lengths = [len(x) for x in values if np.ndim(x)]
    if terms != "auto":
        if not lists:
            raise InputError(f"{model.name} has no terms to count. Give `true` in place of a number.")
        if {count("terms", terms, most=10)} != {terms, *lengths}:
            raise InputError(f"it should have {terms} terms, but a list has another length. Make them agree.")
    elif lengths or model not in SERIES:
        terms = lengths[0] if lengths else 1
    elif named := [each for each in [*fixed, *start, *others] if each.startswith(f"{name}.") and "[" in each]:
        raise InputError(f"{named[0]} names one term, so give the number of terms, as in --{key} 2.")
    for own, x in table.items():  # report a bad table before fitting, and under its own name
        if own in model.parameters:
            model.parameters[own].read(x, "kPa")
    for entry, x in (pair for each in start.items() for pair in flatten(*each).items()):
        owner, _, own = entry.partition("[")[0].partition(".")
        if owner == name and own in model.parameters:
            parameter = model.parameters[own]
            parameter.read([x] if parameter.depth and not np.ndim(x) else x, "kPa")
    return Addition(key, name, model, table, None if terms == "auto" else terms)
