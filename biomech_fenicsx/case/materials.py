"""The table of a material, in a case file or in a file of its own."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError, at
from ..core.validation import one_or_more
from ..laws import Constraint, Material, Mixture
from ..laws.catalogue import CONSTRAINTS, find, preset
from ..laws.constituent import constituent
from ..laws.editing import overridden
from ..laws.mixture import KINDS
from ..laws.wrappers import KEYS, find_model
from .tables import Table, read_table

_OF_A_MIXTURE = (
    "mixture",
    "constituents",
    "lumen",
    *(name for kind in KINDS.values() for name in kind.parameters),
)
_OF_BOTH = ("bulk_modulus", "volumetric", "stress_unit", "variation", "density")


class _LawTable(Table):
    law: Any = None
    parameters: dict[str, Any] = {}
    fibre_angles: Any = None
    directions: Any = None


class MaterialTable(_LawTable):
    preset: str | None = None
    file: str | None = None
    bulk_modulus: Any = None
    volumetric: str | None = None
    split: bool | None = None
    stress_unit: str | None = None
    constraints: list[_LawTable] | None = None
    variation: dict[str, Any] | None = None
    region: Any = None
    relaxation: Any = None
    maxwell: Any = None
    softening: Any = None
    damage: Any = None
    history: Any = None
    prestretch: Any = None
    growth: Any = None
    tone: Any = None
    biphasic: Any = None
    osmotic: Any = None
    density: Any = None
    mixture: str | None = None
    constituents: list[dict[str, Any]] | None = None
    isotropic: bool | None = None
    largest_stretch: Any = None
    shear_gain: Any = None
    flow: Any = None
    lumen: Any = None
    stage: Any = None
    amplitude: Any = None

    def arguments(self, folder: Path) -> dict[str, Any]:
        """Return the arguments of `Material`, or of `Mixture`. Paths are relative to `folder`."""
        own = self.given("preset", "file", "region")
        if sum(source is not None for source in (self.law, self.preset, self.file, self.mixture)) != 1:
            raise InputError(
                "a material needs one of the keys 'law', 'preset' and 'file', and only one; or a 'mixture'."
            )
        if self.constituents:
            own["constituents"] = [
                _constituent(i, table, folder) for i, table in enumerate(self.constituents)
            ]
        if self.constraints:
            own["constraints"] = [
                Constraint(find(table.law, folder, CONSTRAINTS), **table.given("law"))
                for table in self.constraints
            ]
        if self.variation:
            from .geometry import source

            own["variation"] = {name: source(value, folder) for name, value in self.variation.items()}
        for key in (key for key in KEYS if key in own and key not in ("prestretch", "tone", "osmotic")):
            with at(key):
                own[key] = [with_model(table, folder, key) for table in one_or_more(own[key])]
        of_a_mixture = {key: x for key, x in own.items() if key != "parameters" or x}
        if self.mixture is not None:
            return of_a_mixture
        if self.law is not None:
            return own | {"law": find(self.law, folder)}
        named = preset(self.preset) if self.preset else _read(folder / str(self.file))
        return named | of_a_mixture if "mixture" in named else overridden(named, own)

    def build(self, folder: Path) -> Material:
        return _material(self.arguments(folder))


def _constituent(position: int, table: dict[str, Any], folder: Path) -> dict[str, Any]:
    own = {key: x for key, x in table.items() if key == "name" or key in constituent.parameters}
    with at(f"constituents.{position}"):
        return own | MaterialTable.check({key: x for key, x in table.items() if key not in own}).arguments(
            folder
        )


def _material(arguments: dict[str, Any]) -> Material:
    is_a_mixture = "mixture" in arguments
    for key in arguments:
        if is_a_mixture and key not in (*_OF_A_MIXTURE, *_OF_BOTH):
            raise InputError(f"a mixture takes no {key}. Remove it, or give it to a constituent.")
        if not is_a_mixture and key in _OF_A_MIXTURE:
            raise InputError(f"{key} belongs to a mixture, and this material is none. Remove it.")
    if is_a_mixture and "constituents" not in arguments:
        raise InputError("a mixture needs its constituents.")
    return Mixture(**arguments) if is_a_mixture else Material(**arguments)


def with_model(table: Any, folder: Path, key: str = "history") -> Any:
    """A table of a history or of growth, with any model of the user's found from a folder."""
    if isinstance(table, dict) and isinstance(table.get("law"), str):
        return table | {"law": find_model(table["law"], folder, key)}
    return table


def _read(path: Path) -> dict[str, Any]:
    with at(path):
        table = read_table(path)
        if "materials" in table:
            raise InputError(
                "this is a case file. A material file has one [[materials]] table's keys at its top."
            )
        if isinstance(units := table.get("units"), dict) and "stress" in units:  # as in a case file
            table["stress_unit"] = table.pop("units")["stress"]
        if "file" in table:
            raise InputError("a material file cannot refer to another. Give its law or preset.")
        return MaterialTable.check(table).arguments(path.parent)


def read_material(path: str | Path) -> Material:
    """Read a material from a TOML file, such as the material.toml of a fit.

    Returns:
        The material, ready for `curve` or `Model`.
    """
    arguments = _read(Path(path))
    with at(path):
        return _material(arguments)
