"""The table of a material, in a case file or in a file of its own."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError, at
from ..core.validation import one_or_more
from ..laws import Constraint, Material
from ..laws.catalogue import CONSTRAINTS, find, preset
from ..laws.editing import overridden
from ..laws.wrappers import ELASTIC, KEYS, find_model
from .tables import Table, read_table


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

    def arguments(self, folder: Path) -> dict[str, Any]:
        """Return the arguments of `Material`. Paths are relative to `folder`."""
        own = self.given("preset", "file", "region")
        if sum(source is not None for source in (self.law, self.preset, self.file)) != 1:
            raise InputError("a material needs one of the keys 'law', 'preset' and 'file', and only one.")
        if self.constraints:
            own["constraints"] = [
                Constraint(find(table.law, folder, CONSTRAINTS), **table.given("law"))
                for table in self.constraints
            ]
        if self.variation:
            from .geometry import source

            own["variation"] = {name: source(value, folder) for name, value in self.variation.items()}
        for key in (key for key in KEYS if key in own and key not in ELASTIC):
            with at(key):
                own[key] = [with_model(table, folder) for table in one_or_more(own[key])]
        if self.law is not None:
            return own | {"law": find(self.law, folder)}
        return overridden(preset(self.preset) if self.preset else _read(folder / str(self.file)), own)

    def build(self, folder: Path) -> Material:
        return Material(**self.arguments(folder))


def with_model(table: Any, folder: Path) -> Any:
    """A table of a history, with any model of the user's found from a folder."""
    if isinstance(table, dict) and isinstance(table.get("law"), str):
        return table | {"law": find_model(table["law"], folder)}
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
        return Material(**arguments)
