"""A whole material, such as a mixture, of which a fit through simulations changes a few numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice
from ..labdata.experiment import Experiment
from ..laws import Material, Range
from .candidates import Candidate, Free, Rates


class MaterialCandidate(Candidate):
    """The `free` numbers start at the material's own values."""

    def __init__(self, material: Material, free: Sequence[str], unit: str, length: str) -> None:
        self._material, self.name, self.notes, self.free = material, material.law.name, [], []
        numbers = {name: x for name, x in material.in_unit(unit, length).numbers.items() if " " not in name}
        for name in dict.fromkeys(free):
            value = choice("parameter of the material,", name, numbers)
            if name.endswith(".fraction"):
                raise InputError(f"{name} cannot be fitted alone, since the fractions must add up to 1.")
            limits = material.declared(name).range or Range()
            own_unit = material.stress_unit if limits.stress and material.stress_unit != unit else None
            own_unit = limits.unit_in(material.stress_unit or unit, length) if limits.unit else own_unit
            self.free.append(
                Free(name, *limits.bounds, value or 1.0, False, value, time=limits.time, unit=own_unit)
            )

    def material(self, values: np.ndarray) -> Material:
        return self._material.replace(**self.parameters(values))

    def rates(self, values: np.ndarray) -> list[Rates]:
        return [{None: {free.name: 1.0}} for free in self.free]

    def predictor(self, experiments: Sequence[Experiment]) -> Any:
        raise InputError(
            "a given material is fitted through simulations only. For other tests, name its law."
        )
