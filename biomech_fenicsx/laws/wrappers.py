"""What a material may add to its law, each as a table: relaxation, softening, pre-stretch, growth, tone, fluid."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError, at
from ..core.units import Units, factor
from ..core.validation import choice, count, one_or_more
from . import reference_state
from .catalogue import find
from .definition import Law
from .fluid import GAS_CONSTANT, darcy, donnan
from .functions import Expr
from .growth import DIRECTIONS, RULES, Growth
from .history import MODELS
from .kinematics import CauchyGreen
from .schedules import in_seconds
from .step import MaterialVariables, Step
from .symbols import components
from .tone import tone

# The keys of a material, in the order in which they wrap its law, with the model that each has unless it names one.
KEYS = {
    "growth": reference_state.growth,
    "prestretch": reference_state.prestretch,
    "damage": MODELS["simo"],
    "softening": MODELS["ogden-roxburgh"],
    "relaxation": MODELS["prony"],
    "maxwell": MODELS["maxwell"],
    "history": None,
    "tone": tone,
    "biphasic": darcy,
    "osmotic": donnan,
}
OF_THE_REFERENCE = ("growth", "prestretch")  # which change the stress-free state
OF_THE_FLUID = ("biphasic", "osmotic")
# A material point remembers nothing of these, unless a rule drives the growth. Its pores are drained.
ELASTIC = (*OF_THE_REFERENCE, "tone", *OF_THE_FLUID)

type Tables = Mapping[str, Any] | list[Mapping[str, Any]] | None


def find_model(law: Any, folder: Path = Path(), key: str = "history") -> Law:
    """A model with a history, or a rule of growth: by its name, as a function, or as "file.py:function"."""
    if isinstance(law, str) and ".py" not in law and ":" not in law:
        if key == "biphasic":
            raise InputError(f'its law is your own function, or "file.py:function", and not {law!r}.')
        return choice("rule of growth", law, RULES) if key == "growth" else choice("model", law, MODELS)
    if isinstance(law, list | tuple) or (isinstance(law, str) and " + " in law):
        raise InputError("inelastic models cannot be summed. Give a list of tables, with one model in each.")
    found = find(law, folder)
    model = Law(found.function, directions=0, requires=found.requires)
    model.reference = found.reference
    return model


def permeability_model(law: Any) -> Law:
    """A user's own has a solid_fraction too, whether its function takes that or not."""
    if law is None or law is darcy:
        return darcy
    model = find_model(law, key="biphasic")
    model.parameters["solid_fraction"] = darcy.parameters["solid_fraction"]
    return model


class Wrapper:
    """One table, checked. It is never edited.

    Attributes:
        name: Its key, with a number if it is not the first: "softening_2". Its numbers are called "softening_2.r".
        part: The position of the law that it acts on in a sum, from 0; or None for the whole.
        given, parameters: Its table as it came, and the values of its model in the material's unit.
    """

    evolves = False  # whether it is growth by a rule

    def __init__(self, key: str, position: int, table: Any, law: Law, units: Units) -> None:
        self.key, self.name, self._units = key, f"{key}_{position + 1}" if position else key, units
        with at(self.name):
            if not isinstance(table, Mapping):
                raise InputError(f"it must be a table of values by name, not {table!r}.")
            self.model = self._model(table.get("law"))
            self.part = _part(table.get("part"), law)
            # A default with a unit keeps its size in any model.
            values = {
                name: p.default for name, p in self.model.parameters.items() if isinstance(p.default, str)
            }
            values |= {name: copy.deepcopy(x) for name, x in self._own_values(table).items()}
            self.parameters = self.model.read(values, np.empty((0, 3)), units.stress, units.length)
            self.model.require_no_branch(self.parameters, self._one_step)
        self.given = values | self._choices(self.model)

    def _own_values(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """Those of its model's parameters."""
        if self.key == "tone" and self.part is not None:
            raise InputError("it takes no `part`. Give the `family` or the `angle` along which it pulls.")
        values = {name: x for name, x in table.items() if name not in ("law", "part")}
        return in_seconds(values) if self.key in ELASTIC else values

    def _one_step(self, C: Expr, parameters: Mapping[str, Any]) -> list[Expr]:
        """All that its model gives, in some step from some state."""
        memory = MaterialVariables([ufl.as_ufl(0.3 + 0.01 * i) for i in range(1000)])
        S = self.model.call(Step(C, C * C, ufl.tr(C) / 7, ufl.as_ufl(0.37), memory, self.name), parameters)
        if getattr(S, "ufl_shape", None) != (3, 3):
            return [C[0, 0]]  # which is refused where the model is used
        return [*components(S), *(x for variable in memory.variables for x in variable.components())]

    def _model(self, law: Any) -> Law:
        if (usual := KEYS[self.key]) and (law is None or law is usual):
            return usual
        if self.key in ELASTIC:
            raise InputError("it takes no `law`. Remove that.")
        if law is None:
            raise InputError('it needs a `law`: your function, or "file.py:function".')
        return law if isinstance(law, Law) and law.directions == 0 else find_model(law)

    def _choices(self, law: Any) -> dict[str, Any]:
        return ({} if self.key in ELASTIC else {"law": law}) | (
            {} if self.part is None else {"part": self.part + 1}
        )

    @property
    def is_inelastic(self) -> bool:
        """Whether its model takes a `Step`, and changes the stress."""
        return self.key not in ELASTIC

    @property
    def remembers(self) -> bool:
        return self.is_inelastic or self.evolves

    @property
    def depends_on_rate(self) -> bool:
        """Whether the stress depends on the rate. A user's own model is assumed to."""
        return self.remembers and self.model not in (KEYS["damage"], KEYS["softening"])

    @property
    def scheduled(self) -> list[dict[str, Any]]:
        """A table with the stage or the amplitude of each change that follows one."""
        return [self.parameters] * (
            not self.remembers and bool(self.parameters.keys() & {"stage", "amplitude"})
        )

    @property
    def family(self) -> int | None:
        """That along which it acts, from 0, if it names one."""
        return self.parameters["family"] - 1 if self.key == "tone" and "family" in self.parameters else None

    @property
    def needed_axes(self) -> int:
        """How many axes of the local frame matter to it."""
        if self.key == "tone":
            return 0 if self.family is not None else 1 + bool(self.parameters["angle"])
        if self.is_inelastic:
            return 0
        first, second, third = self.parameters["stretch"]
        return (
            2 if second != third or (self.parameters["angle"] and first != second) else int(first != second)
        )

    @property
    def numbers(self) -> dict[str, float]:
        return self.model._numbers(self.parameters, f"{self.name}.")

    @property
    def formula(self) -> list[Any]:
        return [self.name, self.model.function, self.part, self.model._fixed(self.parameters)]

    def describe(self) -> dict[str, Any]:
        return self._choices(self.model.reference) | copy.deepcopy(self.parameters)

    def __call__(self, first: Any, numbers: Mapping[str, Expr]) -> Any:
        """What its model returns."""
        values = self.model._bound(self.parameters, numbers, f"{self.name}.")
        return self.model.call(first, values)


class GrowthRule(Wrapper):
    """Growth at the rate that its model gives, `along` a fibre, the wall's normal, or all directions."""

    evolves = True

    def _model(self, law: Any) -> Law:
        return law if isinstance(law, Law) and law.directions == 0 else find_model(law, key="growth")

    def _own_values(self, table: Mapping[str, Any]) -> dict[str, Any]:
        if self.part is not None:
            raise InputError("a rule makes the whole material grow. Remove the `part`, or use a mixture.")
        usual = "fibre" if self.model is RULES["fibre-stretch"] or "family" in table else "all"
        self.along = choice("direction of growth", table.get("along", usual), {x: x for x in DIRECTIONS})
        self._family = None if table.get("family") is None else count("family", table["family"]) - 1
        return {name: x for name, x in table.items() if name not in ("law", "part", "along", "family")}

    def _one_step(self, C: Expr, parameters: Mapping[str, Any]) -> list[Expr]:
        fibre = ufl.as_vector([0.6, 0.8, 0])
        rate = self.model.call(
            Growth(C, lambda: C * C, ufl.tr(C) / 3, ufl.Identity(3) / 1.1, fibre), parameters
        )
        return (
            [rate] if getattr(rate, "ufl_shape", None) == () else [C[0, 0]]
        )  # which is refused where it is used

    def _choices(self, law: Any) -> dict[str, Any]:
        return {"law": law, "along": self.along} | (
            {} if self._family is None else {"family": self._family + 1}
        )

    @property
    def family(self) -> int | None:
        return self._family

    @property
    def needed_axes(self) -> int:
        is_isotropic = self.along == "all" and self.model is not RULES["fibre-stretch"]
        return 2 if self.along == "normal" else int(not is_isotropic)

    @property
    def formula(self) -> list[Any]:
        return [*super().formula, self.along, self._family]


class Pores(Wrapper):
    """The table `biphasic`. Its model takes C as a law does, and gives the permeability."""

    def _model(self, law: Any) -> Law:
        return permeability_model(law)

    def _own_values(self, table: Mapping[str, Any]) -> dict[str, Any]:
        _require_the_whole(self.part)
        return {name: x for name, x in table.items() if name not in ("law", "part")}

    def _one_step(self, C: Expr, parameters: Mapping[str, Any]) -> list[Expr]:
        k = self.model.call(CauchyGreen(C), parameters)
        if getattr(k, "ufl_shape", None) not in ((), (3,)):
            raise InputError(f"{self.model.name} must return one permeability, or a UFL vector of three.")
        return list(k) if k.ufl_shape else [k]

    def _choices(self, law: Any) -> dict[str, Any]:
        return {} if self.model is darcy else {"law": law}

    @property
    def depends_on_rate(self) -> bool:
        return True

    @property
    def scheduled(self) -> list[dict[str, Any]]:
        return []

    @property
    def needed_axes(self) -> int:
        k = self.model.call(CauchyGreen(ufl.Identity(3)), self.parameters)
        return 2 * bool(k.ufl_shape)

    def describe(self) -> dict[str, Any]:
        """A permeability that came with its unit keeps one, since a model may have another unit of length."""
        given = self.given.get("permeability")
        has_a_unit = any(isinstance(x, str) for x in one_or_more(given))
        return super().describe() | ({"permeability": given} if has_a_unit else {})


class Charge(Wrapper):
    """The table `osmotic`."""

    def _own_values(self, table: Mapping[str, Any]) -> dict[str, Any]:
        _require_the_whole(self.part)
        return super()._own_values(table)

    @property
    def scheduled(self) -> list[dict[str, Any]]:
        bath = self.parameters.get("bath_amplitude")
        return super().scheduled + [{"amplitude": bath}] * bool(bath)

    @property
    def needed_axes(self) -> int:
        return 0

    @property
    def numbers(self) -> dict[str, float]:
        return super().numbers | {"gas constant": GAS_CONSTANT * factor("Pa", self._units.stress)}


def _require_the_whole(part: int | None) -> None:
    if part is not None:
        raise InputError("the fluid belongs to the whole material. Remove the `part`.")


def _part(part: Any, law: Law) -> int | None:
    if part is None:
        return None
    names = [each.name for each in law.laws]
    if len(names) == 1:
        raise InputError(
            f'`part` names one law of a sum, and {law.name} is not a sum. Write it as "neo-hookean + hgo".'
        )
    if not isinstance(part, str):
        return count("part", part, most=len(names)) - 1
    if names.count(part) > 1:
        raise InputError(f"the sum has {part} more than once. Give the part by its position, from 1.")
    return choice("part", part, {name: i for i, name in enumerate(names)})


def read_wrappers(tables: Mapping[str, Tables], law: Law, units: Units) -> list[Wrapper]:
    """Each key has a table, or a list of them."""
    listed = {key: x if isinstance(x, list | tuple) else [x] for key, x in tables.items() if x is not None}
    wrappers = []
    for key in KEYS:
        for i, table in enumerate(listed.get(key, [])):
            has_a_rule = (
                key == "growth" and isinstance(table, Mapping) and table.get("law") not in (None, KEYS[key])
            )
            kind = GrowthRule if has_a_rule else {"biphasic": Pores, "osmotic": Charge}.get(key, Wrapper)
            if i and kind in (Pores, Charge):
                raise InputError(f"{key}: a material has one fluid. Give one table.")
            wrappers.append(kind(key, i, table, law, units))
    if sum(each.key == "growth" and each.part is None for each in wrappers) > 1:
        raise InputError("growth: only one can act on the whole material. Give the others a `part`.")
    return wrappers


def by_key(wrappers: list[Wrapper], tables: list[dict[str, Any]]) -> dict[str, Any]:
    """A table for each wrapper, arranged as a material takes them."""
    groups = {
        key: [table for each, table in zip(wrappers, tables, strict=True) if each.key == key] for key in KEYS
    }
    return {key: group[0] if len(group) == 1 else group for key, group in groups.items() if group}
