"""The table of a material, in a case file or in a file of its own."""

from pathlib import Path
from typing import Any

from ..errors import InputError, at
from ..laws import Material
from ..laws.catalogue import find
from .tables import Table, read_table


class MaterialTable(Table):
    law: str | None = None
    parameters: dict[str, Any] = {}
    fibre_angles: Any = None
    directions: Any = None
    bulk_modulus: Any = None
    volumetric: str | None = None
    split: bool | None = None
    stress_unit: str | None = None
    region: Any = None

    def build(self, folder: Path) -> Material:
        if self.law is None:
            raise InputError("the key 'law' is missing. Add it.")
        return Material(find(self.law, folder), **self.given("law", "region"))


def read_material(path: Path) -> Material:
    with at(path):
        return MaterialTable.check(read_table(path)).build(path.parent)
