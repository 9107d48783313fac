"""The parameters of a simulation's terms and loads, fitted beside those of the law."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..labdata.experiment import Experiment
from ..laws import Material
from .candidates import Candidate, Free, Rates
from .regions import InParts


class WithTermParameters(Candidate):
    """Its numbers are those of a law, and then the `added` ones."""

    def __init__(self, law: Candidate, added: Sequence[Free]) -> None:
        self._law, self._own = law, slice(0, len(law.free))
        self.name, self.notes, self.free = law.name, law.notes, [*law.free, *map(replace, added)]

    def term_parameters(self, values: np.ndarray) -> dict[str, float]:
        return dict(list(super().parameters(values).items())[self._own.stop :])

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        return self._law.parameters(values[self._own]) | self.term_parameters(values)

    def material(self, values: np.ndarray) -> Material | None:
        return self._law.material(values[self._own])

    def materials(self, values: np.ndarray) -> dict[str | None, Material]:
        return self._law.materials(values[self._own])

    def rates(self, values: np.ndarray) -> list[Rates]:
        return [*self._law.rates(values[self._own]), *({} for _ in values[self._own.stop :])]

    def in_order(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([self._law.in_order(values[self._own]), values[self._own.stop :]])

    def predictor(self, experiments: Sequence[Experiment]) -> InParts:
        """No term acts in a homogeneous test."""
        return InParts([(self._law.predictor(experiments), self._own)])


def without(given: Mapping[str, Any], added: Sequence[Free]) -> dict[str, Any]:
    """Starting values or bounds: those of the law."""
    return {name: x for name, x in given.items() if name not in [free.name for free in added]}
