"""The stress at which a wall fails."""

from pathlib import Path
from typing import Any

from ...core.errors import InputError, at
from ...core.units import Units, factor
from ...core.validation import positive
from ..fields import TABLES, entry, is_field, scattered_table
from ..sampling import FileField
from ..scattered import Scattered


class Strength:
    """A number, text with a unit, a function of position, or a table of x, y, z and value."""

    def __init__(self, given: Any, units: Units) -> None:
        self._unit, self.description = units.stress, entry("strength", given, units.stress)
        self._source = given if is_field(given) else positive("strength", self.description)
        if isinstance(given, str | Path | FileField) and is_field(given):
            path = Path(given.path if isinstance(given, FileField) else given)
            with at(path):
                is_a_table = path.suffix.lower() in TABLES
                if not is_a_table or (table := scattered_table(path, 1, units.length, units.stress)) is None:
                    raise InputError("the strength needs a table with the columns x, y, z and value.")
                self._source = Scattered(table[:, :3], table[:, 3])

    def __call__(self, unit: str) -> Any:
        """A number or a function, in a unit of stress."""
        source, scale = self._source, factor(self._unit, unit)
        return (lambda x: scale * source(x)) if callable(source) else scale * source
