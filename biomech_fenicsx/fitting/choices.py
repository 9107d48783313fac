"""What the user has said about one law that is to be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..labdata.experiment import Experiment
from ..laws.catalogue import find
from .additions import FITTED, Addition, read_additions
from .candidates import LawCandidate
from .wrapped import WrappedCandidate

OF_A_MATERIAL = ("fibre_angles", "directions", "bulk_modulus", "volumetric", "split")


@dataclass
class LawChoice:
    """See `fit`."""

    law: Any
    fixed: Mapping[str, Any]
    free: Sequence[str]
    start: Mapping[str, Any]
    bounds: Mapping[str, Any]
    terms: int | None
    material: Mapping[str, Any]

    def of_region(self, region: str, law: Any, regions: Sequence[str]) -> "LawChoice":
        """A name such as "media.k1" holds for its region, and "k1" for all. So does an option, or a table of them."""

        def named(given: Mapping[str, Any]) -> dict[str, Any]:
            shared = {
                name: x for name, x in given.items() if not name.startswith(tuple(f"{r}." for r in regions))
            }
            return shared | {
                name[len(region) + 1 :]: x for name, x in given.items() if name.startswith(f"{region}.")
            }

        options = {
            key: x.get(region) if isinstance(x, Mapping) and set(x) <= set(regions) else x
            for key, x in self.material.items()
        }
        if find(law).directions == 0:
            options |= {"fibre_angles": None, "directions": None}
        free = list(named(dict.fromkeys(self.free)))
        material = {key: x for key, x in options.items() if x is not None}
        return LawChoice(
            law, named(self.fixed), free, named(self.start), named(self.bounds), self.terms, material
        )

    def inherit(self, options: Mapping[str, Any]) -> list[str]:
        """Take the fibres and the compressibility of a case's material, unless they are given. Returns notes."""
        has_fibres = (
            find(self.law).directions != 0 and not {"fibre_angles", "directions"} & self.material.keys()
        )
        wanted = ["fibre_angles", "directions"] if has_fibres else []
        if "bulk_modulus" not in self.material:
            wanted += ["bulk_modulus", "volumetric", "split"]
        taken = {key: options[key] for key in wanted if key in options and key not in self.material}
        self.material = {**taken, **self.material}
        return [f"{key} = {x} is taken from the case's material" for key, x in taken.items()]

    @cached_property
    def additions(self) -> list[Addition]:
        added = {key: x for key, x in self.material.items() if key in FITTED}
        return read_additions(added, self.fixed, self.start, [*self.free, *self.bounds])

    def candidate(self, tests: Sequence[Experiment], open_terms: int) -> LawCandidate:
        law, unit = find(self.law), tests[0].unit
        options = {key: x for key, x in self.material.items() if key in OF_A_MATERIAL}
        given = (self.fixed, self.free, self.start, self.terms, options)
        if self.additions:
            candidate: LawCandidate = WrappedCandidate(law, tests, self.additions, open_terms, *given)
        else:
            candidate = LawCandidate(law, unit, *given)
        candidate.restrict(self.start, self.bounds, unit)
        return candidate
