"""A law for each of several regions, all fitted at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.validation import choice
from ..labdata.experiment import Experiment
from ..laws import Material
from .candidates import Candidate, LawCandidate, Rates
from .predictors import Prediction, stacked


class RegionsCandidate(Candidate):
    """Its numbers are those of each part in turn, named as in "media.k1"."""

    def __init__(self, parts: Mapping[str, LawCandidate]) -> None:
        self.parts = parts
        self.name = ", ".join(f"{part.name} in {region}" for region, part in parts.items())
        self.free = [
            replace(free, name=f"{region}.{free.name}")
            for region, part in parts.items()
            for free in part.free
        ]
        self.notes = [f"{region}: {note}" for region, part in parts.items() for note in part.notes]
        ends = np.cumsum([len(part.free) for part in parts.values()])
        self._own = {
            region: slice(end - len(parts[region].free), end) for region, end in zip(parts, ends, strict=True)
        }

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        tables = {region: part.parameters(values[self._own[region]]) for region, part in self.parts.items()}
        return {f"{region}.{name}": x for region, table in tables.items() for name, x in table.items()}

    def materials(self, values: np.ndarray) -> dict[str | None, Material]:
        return {region: part.material(values[self._own[region]]) for region, part in self.parts.items()}

    def rates(self, values: np.ndarray) -> list[Rates]:
        parts = self.parts.items()
        return [
            {region: each[None]} for region, part in parts for each in part.rates(values[self._own[region]])
        ]

    def in_order(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [part.in_order(values[self._own[region]]) for region, part in self.parts.items()]
        )

    def predictor(self, experiments: Sequence[Experiment]) -> "InParts":
        parts = []
        for region, group in groupby(experiments, lambda each: each.region):
            own = list(group)
            if region is None:
                raise InputError(
                    f"{own[0].name} is a homogeneous test in a fit of several regions. Set its `region`."
                )
            parts.append((choice("region", region, dict(self.parts)).predictor(own), self._own[region]))
        return InParts(parts)


@dataclass
class InParts:
    """The rows of some predictors in turn, each of which takes a slice of the free numbers."""

    parts: Sequence[tuple[Any, slice]]

    def __call__(self, values: np.ndarray) -> Prediction:
        def padded(part: Prediction, own: slice) -> Prediction:
            return part and (part[0], np.pad(part[1], [(0, 0), (own.start, len(values) - own.stop)]))

        return stacked(padded(predict(values[own]), own) for predict, own in self.parts)

    def refine(self, values: np.ndarray, tolerance: float) -> tuple[bool, float]:
        refined, errors = zip(*(each.refine(values[own], tolerance) for each, own in self.parts), strict=True)
        return any(refined), max(errors)
