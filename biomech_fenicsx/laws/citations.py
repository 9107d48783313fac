"""What to cite for some materials: the sources of their laws, history models, constraints and presets."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..core import page, references
from ..core.validation import one_or_more
from .catalogue import CATALOGUE, CONSTRAINTS, presets
from .definition import Law
from .growth import RULES
from .history import MODELS
from .mixture import KINDS
from .wrappers import KEYS

type Table = Mapping[str, Any]  # a material, as `Material.describe` gives it


def source(law: Law) -> str:
    """The original papers of a law, with @keys. Its docstring gives them after "Source:"."""
    return " ".join((law.__doc__ or "").split()).partition("Source: ")[2].partition(" Form: ")[0].rstrip(".")


def used_sources(material: Table) -> Iterator[tuple[str, str]]:
    """Each published part of a material, with its source. A user's own laws have none."""
    if "mixture" in material:
        yield f"the {material['mixture']} mixture", source(KINDS[material["mixture"]])
        yield from (each for table in material["constituents"] for each in used_sources(table))
        return
    for name in material["law"].split(" + "):
        if name in CATALOGUE:
            yield f"the law {name}", source(CATALOGUE[name])
    for table in material.get("constraints", []):
        if table["law"] in CONSTRAINTS:
            yield f"the constraint {table['law']}", source(CONSTRAINTS[table["law"]])
    for key in KEYS:
        for table in one_or_more(material.get(key, [])):
            if model := (MODELS | RULES).get(table["law"]) if "law" in table else KEYS[key]:
                yield f"the model {model.name}", source(model)
    # A material does not remember its preset, and may have come through a file. So the values are compared.
    for name, preset in presets().items():
        if preset["law"] != material["law"] or material.get("stress_unit") != preset["stress_unit"]:
            continue
        changed = [key for key, x in preset["parameters"].items() if material["parameters"].get(key) != x]
        if len(changed) <= 1:
            yield (
                f"the preset {name}" + "".join(f" (with another {key})" for key in changed),
                preset["source"],
            )


def what_to_cite(sources: Iterable[tuple[str, str]]) -> list[str]:
    """The section of an HTML report that lists each reference once, with what it is cited for."""
    uses: dict[str, list[str]] = {}
    for subject, text in dict.fromkeys(sources):
        for key in references.keys_in(text):
            uses.setdefault(key, []).append(subject)
    rows = [(references.reference(key), ", ".join(subjects)) for key, subjects in uses.items()]
    return [page.heading("What to cite"), page.table([("reference", "for"), *rows])] if rows else []
