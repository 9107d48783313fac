"""What the user has said about one law that is to be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..labdata.experiment import Experiment
from ..laws.catalogue import find
from ..laws.parameters import flatten
from .additions import FITTED, Addition, read_additions
from .angles import is_an_angle
from .candidates import LawCandidate
from .wrapped import WrappedCandidate

OF_A_MATERIAL = ("fibre_angles", "directions", "bulk_modulus", "volumetric", "split")
FIBRES = ("fibre_angles", "directions")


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
    staying: Sequence[str] = ()  # the parts that each material of a case keeps for itself

    def of_region(self, region: str, law: Any, laws: Mapping[str, Any]) -> "LawChoice":
        """A name such as "media.k1" holds for its region, and "k1" for all. So does an option, or a table of them."""
        regions, has_fibres = list(laws), any(find(each).directions != 0 for each in laws.values())

        def named(given: Mapping[str, Any]) -> dict[str, Any]:
            shared = {
                name: x for name, x in given.items() if not name.startswith(tuple(f"{r}." for r in regions))
            }
            if find(law).directions == 0 and has_fibres:  # the angles are those of the other regions
                shared = {name: x for name, x in shared.items() if not is_an_angle(name)}
            return shared | {
                name[len(region) + 1 :]: x for name, x in given.items() if name.startswith(f"{region}.")
            }

        options = {
            key: x.get(region) if isinstance(x, Mapping) and set(x) <= set(regions) else x
            for key, x in self.material.items()
        }
        if find(law).directions == 0 and has_fibres:
            options |= {key: None for key in FIBRES if not isinstance(self.material.get(key), Mapping)}
        free = list(named(dict.fromkeys(self.free)))
        material = {key: x for key, x in options.items() if x is not None}
        return LawChoice(
            law, named(self.fixed), free, named(self.start), named(self.bounds), self.terms, material
        )

    @property
    def named(self) -> set[str]:
        """The parts of a material that the fit sets itself. A free angle still starts from a case's fibres."""
        names = {key for key, x in self.material.items() if x is not None}
        names |= {
            name.partition("[")[0] for name in [*self.fixed, *self.free, *self.start] if not is_an_angle(name)
        }
        if self.material.get("bulk_modulus") is False:
            names |= {"volumetric", "split"}
        has_fibres = names & set(FIBRES) or "fibre_angles" in self.fixed
        return names | set(FIBRES if has_fibres else ())

    def inherit(self, cases: Sequence[Mapping[str, Any]], homogeneous: bool) -> list[str]:
        """Keep the parts of the cases' materials that the fit does not name.

        Those on which all agree become parts of the fitted material. The others stay with their region and case.

        Args:
            cases: Those parts of each material that the law replaces, with None for those that have no plain value.
            homogeneous: Whether there are homogeneous tests too. Those have no pre-stretch or history of a case.

        Returns:
            Notes on what is kept.
        """
        law, taken, staying = find(self.law), dict[str, Any](), list[str]()
        fibres = [own for case in cases if (own := {key: case[key] for key in FIBRES if key in case})]
        if fibres:
            taken |= fibres[0]
            if any(own != fibres[0] for own in fibres):
                self._allow_several_fibres(homogeneous)
                staying += [key for key in FIBRES if any(key in own for own in fibres)]
        for key in dict.fromkeys(key for case in cases for key in case if key not in FIBRES):
            values = [case.get(key) for case in cases]
            differs = values[0] is None or any(
                self._unnamed(key, x) != self._unnamed(key, values[0]) for x in values
            )
            follows = key in ("volumetric", "split") and "bulk_modulus" in staying
            if differs or follows or (homogeneous and key in FITTED):
                staying.append(key)
            else:
                taken[key] = values[0]
        taken |= {
            key: self._opened(key, x) for key, x in taken.items() if key in FITTED and isinstance(x, dict)
        }
        self.fixed = {key: x for key, x in taken.items() if key in law.parameters} | dict(self.fixed)
        self.material = dict(self.material) | {
            key: x for key, x in taken.items() if key not in law.parameters
        }
        notes = [
            f"{key} = {x} is taken from the case's material" for key, x in taken.items() if key not in staying
        ]
        if staying:
            notes.append(
                f"each region of each case keeps its own {', '.join(staying)}. Give that again where you use the "
                "fitted material"
                + (", which has the fibres of the first" if set(staying) & set(FIBRES) else "")
            )
        self.staying = staying
        return notes

    def _unnamed(self, key: str, part: Any) -> Any:
        """A table without the numbers that the fit frees or fixes. In those, the cases need not agree."""
        if not isinstance(part, dict):
            return part
        return {
            name: np.shape(x) if f"{key}.{name}" in (*self.free, *self.fixed) else x
            for name, x in part.items()
        }

    def _opened(self, key: str, table: dict[str, Any]) -> dict[str, Any]:
        """A case's table without the parameters that the fit frees or fixes. Their other entries keep their values."""
        fixed, start, kept = dict[str, Any](), dict[str, Any](), dict(table)
        named = {name.partition("[")[0] for name in [*self.free, *self.fixed]}
        for name in (name for name in table if f"{key}.{name}" in named):
            whole, values = f"{key}.{name}", kept.pop(name)
            if whole in self.fixed:
                continue
            entries = list(flatten(whole, values).items())
            if key == "prestretch":  # the stretches after the first keep the volume, unless they are named
                entries = [pair for i, pair in enumerate(entries) if i == 0 or pair[0] in self.free]
            elif isinstance(values, list) and key != "biphasic":
                kept["terms"] = len(values)
            for entry, x in (pair for pair in entries if pair[0] not in self.fixed):
                (start if whole in self.free or entry in self.free else fixed)[entry] = x
        self.fixed, self.start = fixed | dict(self.fixed), start | dict(self.start)
        return kept

    def _allow_several_fibres(self, homogeneous: bool) -> None:
        angles = [name for name in [*self.free, *self.fixed] if is_an_angle(name)]
        if angles or homogeneous:
            raise InputError(
                "the fibres differ between the regions or the cases, so it is not clear which are "
                f"{f'meant by {angles[0]}' if angles else 'in the homogeneous tests'}. Give a law for each region, "
                "or the same fibre_angles for all."
            )

    @cached_property
    def additions(self) -> list[Addition]:
        added = {key: x for key, x in self.material.items() if key in FITTED}
        return read_additions(added, self.fixed, self.start, [*self.free, *self.bounds])

    def candidate(self, tests: Sequence[Experiment], open_terms: int) -> LawCandidate:
        law, unit = find(self.law), tests[0].unit
        options = {key: x for key, x in self.material.items() if key in OF_A_MATERIAL}
        if options.get("bulk_modulus") is False:
            del options["bulk_modulus"]
        if law.directions == 0:
            options = {key: x for key, x in options.items() if key not in FIBRES}
        given = (self.fixed, self.free, self.start, self.terms, options)
        if self.additions:
            candidate: LawCandidate = WrappedCandidate(law, tests, self.additions, open_terms, *given)
        else:
            candidate = LawCandidate(law, unit, *given)
        candidate.restrict(self.start, self.bounds, unit)
        return candidate
