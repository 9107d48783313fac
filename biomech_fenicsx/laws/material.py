"""A material: a law with its parameters, fibres and compressibility."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from ..core.errors import InputError, unknown
from ..core.units import Quantity, Units, convert, factor
from ..core.validation import choice, entries, number, number_array, positive
from .bound import Constraint
from .catalogue import find, preset
from .definition import Law
from .editing import overridden, set_entry, with_units
from .evolution import Evolution, size_of_state
from .functions import Expr
from .parameters import LawParameter
from .response import WrappedLaw
from .schedules import schedule
from .step import FOREVER
from .symbols import symbols, symmetric
from .volumetric import VOLUMETRIC
from .wrappers import ELASTIC, KEYS, OF_THE_REFERENCE, Tables, by_key, read_wrappers


class Material(WrappedLaw):
    """A constitutive law with values for its parameters.

    Args:
        law: A name in the catalogue, a function, "file.py:function", or a sum: "ogden + markert".
        parameters: Values by name, `tension_only` and `i4_0` among them. A stress may be text: "5 kPa".
        fibre_angles: For each family, degrees from the local frame's first axis towards its second.
        directions: For each family, a vector in the local frame, in place of an angle.
        bulk_modulus: The modulus K of the volumetric term. Without it the material is exactly incompressible,
            unless its law is a compressible one.
        volumetric: "quadratic" (the default), "quadratic-log", "simo-taylor" or "log".
        split: Whether the law is evaluated with the isochoric part of C, or with the full C. The default is
            true, but a compressible law always sees the full C.
        stress_unit: The unit of parameters given as plain numbers. The default is the unit of the model.
        constraints: Kinematic constraints, each a `Constraint`.
        variation: For parameters that vary in a body, the factor on each: a function of positions of shape
            (n, 3), or a `frames.FileField`.
        relaxation: A Prony series, as {"gamma": [0.8, 0.5], "tau": [0.3, 4]} with times in seconds. This and each
            of the following may have a "part", to act on one law of a sum, and may be a list of such tables.
        maxwell: Maxwell branches: {"mu": [0.6], "tau": [1]}.
        softening: Ogden-Roxburgh softening (the Mullins effect): {"r": 2, "m": 0.5, "beta": 0.1}.
        damage: Simo's damage model: {"alpha": 1, "beta": 0.5}.
        history: A model of your own, with its parameters: {"law": function, "tau": 2}.
        prestretch: The stretches of the stress-free material in the body, along the local axes:
            {"stretch": [1.25, 1, 0.8]}. An "angle" in degrees turns those axes about the third.
        growth: The same for the stretches of growth, with a "stage" or an "amplitude" as a load has. Or a rule that
            drives it: {"law": "fibre-stretch", "target": 1.05, "limit": 1.5, "tau": "1 d"}.
        tone: The active stress of smooth muscle: {"stress": 50, "optimal_stretch": 1.4, "least_stretch": 0.8}. It
            pulls along the first local axis, at an "angle" from that, or along a "family" of fibres, counted from 1.
        biphasic: A fluid in its pores: {"permeability": "1e-15 m^4/(N s)", "solid_fraction": 0.2}. The law is then that
            of the drained solid. Three permeabilities lie along the local axes. "alpha" and "M" make them fall with
            the volume, as Holmes and Mow's does. Or a "law" of your own gives them.
        osmotic: Donnan swelling: {"fixed_charge": "200 mM", "bath": "300 mM", "temperature": 298}. The bath counts both
            ions, and may have a "bath_amplitude". Without `biphasic` it needs a "solid_fraction".
        density: For inertia and vibration, such as "1000 kg/m^3". A bare number is in the model's units and seconds.

    Examples:
        >>> wall = bf.Material("hgo", {"c10": 1.5, "k1": "2400 Pa", "k2": 0.84}, fibre_angles=[29, -29])
        >>> wall.parameters["k1"]  # in kPa
        2.4
    """

    starts_in_homeostasis = False  # whether the loads of time 0 have always acted
    length_unit = "mm"  # of a permeability among its numbers. A model's copy has the model's

    def __init__(
        self,
        law: Law | Callable[..., Any] | str,
        parameters: Mapping[str, Any] | None = None,
        *,
        fibre_angles: Sequence[float] | None = None,
        directions: Sequence[Sequence[float]] | None = None,
        bulk_modulus: Quantity | None = None,
        volumetric: str | None = None,
        split: bool | None = None,
        stress_unit: str | None = None,
        constraints: Sequence[Constraint] = (),
        variation: Mapping[str, Any] | None = None,
        relaxation: Tables = None,
        maxwell: Tables = None,
        softening: Tables = None,
        damage: Tables = None,
        history: Tables = None,
        prestretch: Tables = None,
        growth: Tables = None,
        tone: Tables = None,
        biphasic: Tables = None,
        osmotic: Tables = None,
        density: Quantity | None = None,
    ) -> None:
        super().__init__(find(law), parameters, fibre_angles, directions)
        self.volumetric = "quadratic" if volumetric is None else volumetric
        choice("volumetric term", self.volumetric, VOLUMETRIC)
        if volumetric and bulk_modulus is None:
            raise InputError("a volumetric term needs a bulk_modulus. Give one, or remove `volumetric`.")
        if not isinstance(split, bool | np.bool_ | None):
            raise InputError(f"split must be true or false, not {split!r}.")
        if split and self.law.compressible:
            raise InputError(f"{self.law.name} is compressible, so it sees the full C. Remove `split`.")
        split = not self.law.compressible if split is None else split
        self.constraints: list[Constraint] = entries("constraints", constraints)
        self.split, self.stress_unit = bool(split), stress_unit
        if density is not None:
            positive("density", convert("density", density, "kg/m^3"))
        self._scale, self.density = 1.0, density
        tables = {"relaxation": relaxation, "maxwell": maxwell, "softening": softening, "damage": damage}
        tables |= {"history": history, "prestretch": prestretch, "growth": growth, "tone": tone}
        tables |= {"biphasic": biphasic, "osmotic": osmotic}
        self._read(self._given, bulk_modulus, tables, stress_unit or "kPa")
        self._require_room_for_the_fluid()
        if self.constraints and any(each.key in OF_THE_REFERENCE for each in self.wrappers):
            raise InputError("constraints cannot be combined with prestretch or growth. Remove one of them.")
        for each in self.wrappers:
            if each.family is not None and each.family >= len(self.directions):
                raise InputError(
                    f"{each.name}: there is no family {each.family + 1}, since the material has "
                    f"{len(self.directions)}. They are counted from 1."
                )
        self.variation = dict(variation or {})
        for name in self.variation:
            choice("parameter to vary,", name, {key: x for key, x in self.numbers.items() if " " not in key})
        # Build the energy once, so that a fault in the law shows here and not in the middle of a run.
        C, numbers = symmetric(symbols(6)), self.bind(symbols(len(self.numbers)))
        self.energy(C, 1, numbers) + self.constraint_energy(C, 1, numbers, [1] * len(self.constraints), 1)
        self.state_at_rest: dict[str, list[float]] = {}  # the components of each variable that it remembers
        if self.evolves:
            before = list(symbols(size_of_state(self.evolving, self.set_points)))
            evolution = Evolution(self.evolving, self.set_points, before, symbols(1)[0])
            self.change(C, lambda: C, numbers | evolution.numbers)
        if self.is_inelastic:
            for variable in self.response(C, numbers, None, symbols(1)[0]).variables:
                variable.components()
                self.state_at_rest[variable.name] = variable.at_rest

    def _require_room_for_the_fluid(self) -> None:
        pores, charge = self.wrapper("biphasic"), self.wrapper("osmotic")
        if (fluid := pores or charge) and not self.compressible:
            raise InputError(
                f"{fluid.key}: the drained solid must be compressible, or no fluid could enter or leave it, and "
                f'{self.law.name} is not. Use a law such as "neo-hookean-compressible", or give a bulk_modulus of '
                "about its shear modulus."
            )
        if pores and self.wrapper("growth"):
            raise InputError("biphasic: the fluid's balance has no source for growth. Remove one of them.")
        if charge and bool(pores) == ("solid_fraction" in charge.parameters):
            raise InputError(
                "osmotic: it takes the solid_fraction of `biphasic`. Remove its own."
                if pores
                else "osmotic: it needs the solid_fraction, which is 1 less the share of water. Add it."
            )

    @property
    def state_groups(self) -> list[list[int]]:
        """The components of its variables whose errors in time are measured together, against their common size.

        The tensors of one model are of one kind, as the overstresses and the stress are. Each scalar stands alone.
        """
        groups: dict[str, list[int]] = {}
        start = 0
        for name, components in self.state_at_rest.items():
            key = name if len(components) == 1 else name.rpartition(".")[0]
            groups.setdefault(key, []).extend(range(start, start + len(components)))
            start += len(components)
        return list(groups.values())

    @classmethod
    def preset(cls, name: str, parameters: Mapping[str, Any] | None = None, **options: Any) -> "Material":
        """Get a published material by name. `biomech laws --presets` lists them.

        Returns:
            The material. Any `parameters` and options that you give replace the published ones.

        Examples:
            >>> bf.Material.preset("rat-carotid", {"k1": 0.3}).parameters["c10"]
            22.12
        """
        return cls(**overridden(preset(name), {"parameters": parameters or {}, **options}))

    def _read(
        self, parameters: dict[str, Any], K: Quantity | None, tables: Mapping[str, Tables], unit: str
    ) -> None:
        """Take the values as they were given, and express those that are text in `unit`."""
        factor(unit, "Pa")
        self._given, self._given_bulk_modulus, self._unit = parameters, K, unit
        self.parameters = self.law.read(parameters, self.directions, unit)
        self.wrappers = read_wrappers(tables, self.law, Units(self.length_unit, unit))
        self.bulk_modulus = None if K is None else positive("bulk_modulus", convert("bulk_modulus", K, unit))

    def _values(self) -> tuple[dict[str, Any], Quantity | None]:
        """The present parameters and bulk modulus, which may have been edited, as `_read` takes them."""
        parameters = {
            name: with_units(value, self._given.get(name), self._unit)
            for name, value in self.parameters.items()
        }
        return parameters, with_units(self.bulk_modulus, self._given_bulk_modulus, self._unit)

    def _tables(self) -> dict[str, Any]:
        return by_key(self.wrappers, [each.given for each in self.wrappers])

    @property
    def is_inelastic(self) -> bool:
        """Whether it has a `response` with variables of its own."""
        return any(each.is_inelastic for each in self.wrappers)

    @property
    def remembers(self) -> list[str]:
        """The names of what makes its stress depend on the loading history."""
        return [each.name for each in self.wrappers if each.remembers]

    @property
    def has_history(self) -> bool:
        """Whether its stress depends on the loading history."""
        return bool(self.remembers)

    @property
    def rate_dependence(self) -> list[str]:
        """The names of what needs the times of the loads."""
        return [each.name for each in self.wrappers if each.depends_on_rate]

    @property
    def scheduled(self) -> list[dict[str, Any]]:
        """The parameters of each change that follows a stage or an amplitude."""
        return [table for each in self.wrappers for table in each.scheduled]

    @property
    def schedules(self) -> list[list[list[float]]]:
        """For each of those, rows of a time and the share of it that is complete then."""
        return [schedule(each.get("amplitude"), each.get("stage")) for each in self.scheduled]

    @property
    def needed_axes(self) -> dict[str, int]:
        """For what it has beside fibres: how many axes of the local frame matter."""
        axes = {each.key: each.needed_axes for each in self.wrappers if each.needed_axes}
        is_by_fibre = (
            len(self.directions) and any(each.evolves for each in self.wrappers) and axes.get("growth") == 1
        )
        return {key: count for key, count in axes.items() if key != "growth" or not is_by_fibre}

    @property
    def settable(self) -> dict[str, Any]:
        """The values that can change without a new formula, by the names of `replace`."""
        values = {name: x for name, x in self.parameters.items() if not self.law.parameters[name].kind}
        for each in self.wrappers:
            free = [name for name in each.parameters if not each.model.parameters[name].kind]
            values |= {f"{each.name}.{name}": each.parameters[name] for name in free}
        table = Material.describe(self)
        others = {
            name: table[name] for name in ("bulk_modulus", "fibre_angles", "directions") if name in table
        }
        return copy.deepcopy(values) | others

    def released(self, numbers: Mapping[str, Expr], share: Expr) -> dict[str, Expr]:
        """Those of its numbers that stress the undeformed body, with a share of their effect."""
        changed: dict[str, Expr] = {}
        for each in self.wrappers:
            if each.key == "prestretch":
                changed |= {n: 1 + share * (numbers[n] - 1) for n in each.numbers if ".stretch[" in n}
            elif name := {"tone": "stress", "osmotic": "fixed_charge"}.get(each.key):
                changed[f"{each.name}.{name}"] = share * numbers[f"{each.name}.{name}"]
        return changed

    def elastic(self) -> "Material":
        """Remove relaxation, softening, damage, and growth by a rule.

        Returns:
            A material with the long-term, undamaged response.
        """
        return self._with_only(ELASTIC)

    def at_rest(self) -> "Material":
        """A copy as it is before time begins: elastic, passive, and not yet grown."""
        return self._with_only(["prestretch"])

    def bare(self) -> "Material":
        """A uniform copy that has its law alone."""
        keys = dict.fromkeys(each.key for each in self.wrappers)
        return self.replace(variation=None, **keys) if keys else self

    def _with_only(self, keys: Sequence[str]) -> "Material":
        kept = [each for each in self.wrappers if each.key in keys and not each.evolves]
        if kept == self.wrappers:
            return self
        material = self._copy()
        material.wrappers, material.state_at_rest = kept, {}
        material.variation = {name: x for name, x in self.variation.items() if name in material.numbers}
        return material

    def require_elastic(self, feature: str) -> None:
        if self.has_history:
            kinds = " and ".join(self.remembers)
            raise InputError(
                f"{feature} cannot take an inelastic material, and this one has {kinds}. Remove that, or pass "
                "material.elastic(), for the long-term, undamaged response. `curve` and `solve` "
                "take the whole material."
            )

    def declared(self, number: str) -> LawParameter:
        """The parameter to which one of its `numbers` belongs."""
        owner, _, name = number.partition("[")[0].rpartition(".")
        models = {each.name: each.model for each in self.wrappers} | {"": self.law}
        return models[owner].parameters[name]

    def replace(self, /, **changes: Any) -> "Material":
        """Change some values, as in `material.replace(k1=3, fibre_angles=[30, -30])`.

        Args:
            changes: Any of the law's parameters, and `fibre_angles`, `directions`, `bulk_modulus`, `volumetric`,
                `split`, `constraints`, `density` or `variation`. `fibre_angle` turns every family to that angle,
                and keeps its sign. One entry of a list is named as in a fit: `**{"mu[0]": 2}`. A table such as
                `relaxation` is replaced whole, or removed by None, and one of its values is named
                `**{"relaxation.tau[0]": 2}`.

        Returns:
            A new material. The original is unchanged.
        """
        parameters, K = self._values()
        options = {
            "fibre_angles": self.fibre_angles and list(self.fibre_angles),
            "directions": None if self.fibre_angles else self.directions.tolist(),
            "bulk_modulus": K,
            "volumetric": None,
            "split": self.split,
            "constraints": list(self.constraints),
            "variation": self.variation,
            "density": self.density,
        }
        tables = {
            each.name: copy.deepcopy(each.parameters | each.given, {id(each.model): each.model})
            for each in self.wrappers
        }
        replaced = {}
        for key, value in changes.items():
            name, (owner, _, entry) = key.partition("[")[0], key.partition(".")
            if name in self.law.parameters:
                set_entry(parameters, key, value)
            elif key in KEYS:
                replaced[key] = value
            elif entry and owner in tables:
                set_entry(tables[owner], entry, value)
            elif name == "fibre_angle" and self.fibre_angles:
                options["fibre_angles"] = np.copysign(number(key, value), self.fibre_angles).tolist()
            elif name in options:
                set_entry(options, key, value)
            else:
                known = [*self.law.parameters, *options, *(["fibre_angle"] if self.fibre_angles else [])]
                known += [name for each in self.wrappers for name in each.numbers]
                raise unknown(f"parameter of {self.law.name},", key, known)
        for given, other in [("fibre_angles", "directions"), ("directions", "fibre_angles")]:
            if given in changes and other not in changes:
                options[other] = None
        if options["bulk_modulus"] is not None:
            options["volumetric"] = options["volumetric"] or self.volumetric
        options |= by_key(self.wrappers, list(tables.values())) | replaced
        return Material(self.law, parameters, stress_unit=self.stress_unit, **options)  # type: ignore[arg-type]

    def describe(self) -> dict[str, Any]:
        table = super().describe()
        if self.bulk_modulus is not None:
            table |= {"bulk_modulus": self.bulk_modulus, "volumetric": self.volumetric}
        optional: dict[str, Any] = {
            "stress_unit": self.stress_unit,
            "constraints": [c.describe() for c in self.constraints],
        }
        optional |= {"density": self.density}
        table |= by_key(self.wrappers, [each.describe() for each in self.wrappers])
        return table | {"split": self.split} | {key: value for key, value in optional.items() if value}

    def in_unit(self, unit: str, length: str | None = None) -> "Material":
        """A copy as it is now, checked, that gives energies and stresses in `unit`, for a model with that `length`."""
        material = self._copy()
        material.length_unit = length or self.length_unit
        material.constraints = [constraint._copy() for constraint in self.constraints]
        material.variation = dict(self.variation)
        material._read(*self._values(), self._tables(), self.stress_unit or unit)
        # Scaling the energy as a whole is right even where a law does not say what has a unit.
        material._scale = factor(self.stress_unit, unit) if self.stress_unit else 1.0
        return material

    @property
    def formula(self) -> list[Any]:
        volumetric = self.bulk_modulus and self.volumetric
        constraints = [constraint.formula for constraint in self.constraints]
        wrappers = [each.formula for each in self.wrappers]
        return [*super().formula, volumetric, self.split, constraints, self.variation, wrappers]

    @property
    def numbers(self) -> dict[str, float]:
        numbers = {"stress scale": self._scale, "bulk modulus": self._scale * (self.bulk_modulus or 0.0)}
        for i, constraint in enumerate(self.constraints):
            numbers |= {f"constraint {i} {name}": value for name, value in constraint.numbers.items()}
        numbers |= super().numbers
        for each in self.wrappers:
            numbers |= each.numbers
        # Unless a run sets the time, growth is complete.
        return numbers | self.evolving | ({"present time": FOREVER} if self.schedules else {})

    def bind(self, vector: Expr) -> dict[str, Expr]:
        """The entries of a UFL vector, under the names of `numbers`."""
        return {name: vector[i] for i, name in enumerate(self.numbers)}

    def strain_energy(
        self, F: Expr, frame: Any = None, *, parameters: Mapping[str, Expr] | None = None
    ) -> Expr:
        """Get the strain energy per unit reference volume, for a DOLFINx form of your own.

        It includes the volumetric term if there is a bulk modulus. For an incompressible material your form must
        enforce J = 1 with a pressure.

        Args:
            F: The deformation gradient, a 3 x 3 UFL tensor.
            frame: A 3 x 3 matrix, of numbers or in UFL, whose orthonormal columns are the local axes in which
                the fibres are given. They are x, y and z unless given.
            parameters: UFL expressions that take the place of some values, such as {"k1": constant}. The other
                values are part of the expression, so a change to them compiles a new kernel.

        Returns:
            A scalar UFL expression, which is zero at F = I. Its unit is the material's `stress_unit`, or else
            kPa.
        """
        if getattr(F, "ufl_shape", None) != (3, 3):
            raise InputError(
                "F must be a 3 x 3 UFL tensor. In plane strain, add a third row and column with F33 = 1."
            )
        self.require_elastic("strain_energy")
        if self.constraints:
            raise InputError(
                "a constraint needs a multiplier field, which cannot be part of a strain energy. Use a Model, or "
                "material.replace(constraints=[]) and add the constraint to your form."
            )
        if missing := [name for name in self.variation if name not in (parameters or {})]:
            raise InputError(f"{missing[0]} varies in space. Give its values as a function, in `parameters`.")
        values = self.numbers
        for name, expression in (parameters or {}).items():
            choice("parameter", name, {key: x for key, x in values.items() if " " not in key})
            values[name] = expression
        # As variables, the numbers are not folded into the formula, where a zero could meet a division.
        numbers = {name: ufl.variable(ufl.as_ufl(value)) for name, value in values.items()}

        def W(F: Expr, axes: Expr) -> Expr:
            local_F, J = F * axes, ufl.det(F)
            return self.energy(local_F.T * local_F, J, numbers) + self.volumetric_energy(J, numbers)

        return W(F, _frame(frame)) - W(ufl.variable(ufl.Identity(3)), ufl.Identity(3))

    def warnings(self) -> list[str]:
        """Return warnings about terms of its law that have no effect."""
        compressible = self.compressible
        if self.split and len(self.directions) and (self.wrapper("biphasic") or self.wrapper("osmotic")):
            return [
                f"the fibres of {self.law.name} see the isochoric C, so they do not resist swelling. Add them to a "
                'compressible law, as in "neo-hookean-compressible + exponential-fibre".'
            ]
        if (compressible and not self.split) or not self.law.uses_volume(self.parameters, self.directions):
            return []
        why = (
            "the law sees the isochoric C" if compressible else "without a bulk_modulus it is incompressible"
        )
        return [
            f"the law {self.law.name} uses I3 = det C, which is 1 in this material: {why}. Its terms in I3 do "
            "nothing. For a compressible law, write @bf.law(compressible=True) above its function; or give "
            "a bulk_modulus, and split = false."
        ]

    def constraint_energy(
        self, C: Expr, J: Expr, numbers: Mapping[str, Expr], multipliers: Sequence[Expr], modulus: Expr
    ) -> Expr:
        """-q h for each constraint. Where it is inactive, a term in q² makes the multiplier zero."""
        energy = 0
        for i, (constraint, q) in enumerate(zip(self.constraints, multipliers, strict=True)):
            own = {name: numbers[f"constraint {i} {name}"] for name in constraint.numbers}
            h, *gate = constraint.evaluate(self._seen(C, J), own)
            energy -= ufl.conditional(gate[0] < -1e-14, q * h, q**2 / (2 * modulus)) if gate else q * h
        return energy


def _frame(frame: Any) -> Expr:
    """A user's matrix of local axes, in UFL."""
    if frame is None:
        return ufl.Identity(3)
    if getattr(frame, "ufl_shape", None) == (3, 3):
        return frame
    if not isinstance(frame, list | tuple | np.ndarray):
        raise InputError("frame must be a 3 x 3 matrix. For one of `frames`, pass body.orient(frame).frame.")
    matrix = number_array("frame", frame)
    if matrix.shape != (3, 3) or np.abs(matrix.T @ matrix - np.eye(3)).max() > 1e-6:
        raise InputError(
            "frame must be a 3 x 3 matrix whose columns are unit vectors at right angles to each other."
        )
    return ufl.as_matrix(matrix.tolist())
