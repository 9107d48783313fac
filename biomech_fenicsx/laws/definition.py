"""How a function becomes a law, and how laws add up."""

import inspect
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
import ufl

from ..core.errors import InputError, unknown
from ..core.validation import choice
from .comparisons import require_no_branch, with_masks_as_numbers
from .functions import Expr
from .kinematics import CauchyGreen, invariants
from .parameters import REQUIRED, LawParameter, Range, flatten, substitute
from .powers import with_safe_powers
from .symbols import symbols, symmetric

type Rules = Mapping[str, Callable[..., Any]]

IN_SCRIPT = "__main__:"  # before the name of a law that has no file of its own
_MATERIAL_KEYS = ("bulk_modulus", "volumetric", "split", "fibre_angles", "directions", "stress_unit")
_OPTIONS = ("tension_only", "i4_0")


class Law:
    """A strain energy W(C, parameters), with what is needed to check its input. See `law`."""

    def __init__(
        self,
        function: Callable[..., Expr],
        directions: int | None = None,
        tension_only: bool | None = True,
        requires: Rules | None = None,
        domain: str = "",
        compressible: bool = False,
        alternatives: Sequence[Sequence[str]] = (),
    ) -> None:
        self.function, self.compressible = function, compressible
        self.alternatives = [list(alternatives)] if alternatives else []  # one list for each law of a sum
        self.laws: list[Law] = [self]  # the parts of a sum
        self.directions = directions
        self.requires = requires or {}
        self.domain = domain
        self.name = self.reference = getattr(function, "__name__", "law").replace("_", "-")
        self.__doc__ = inspect.getdoc(function) or ""
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module and module.__name__ == "__main__":  # loading it from there would run the whole script again
            self.reference = f"{IN_SCRIPT}{getattr(function, '__name__', '')}"
        elif module and module.__name__.split(".")[0] != "biomech_fenicsx":
            self.reference = f"{getattr(module, '__file__', '')}:{getattr(function, '__name__', '')}"
        self._is_own = str(getattr(function, "__module__", "")).split(".")[0] != "biomech_fenicsx"
        try:
            arguments = list(inspect.signature(function, eval_str=True).parameters.values())
        except (ValueError, NameError):
            arguments = []
        if not arguments or any(a.kind not in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY) for a in arguments):
            raise InputError(f"law {self.name!r} must take C, then its parameters by name: (C, c10, k1).")
        self._arguments = [a.name for a in arguments[1:]]
        self.parameters = {
            a.name: LawParameter.declared(a.name, a.annotation, a.default) for a in arguments[1:]
        }
        if directions != 0 and tension_only is not None:
            self.parameters.setdefault(
                "tension_only", LawParameter("tension_only", tension_only, None, bool, 0)
            )
            self.parameters.setdefault("i4_0", LawParameter("i4_0", 1.0, Range(at_least=1), None, 0))

    def __repr__(self) -> str:
        return f"<law {self.name}({', '.join(self.parameters)})>"

    def __call__(self, C: CauchyGreen, *args: Any, **parameters: Any) -> Expr:
        """The energy, so that one law can be written in terms of another."""
        return self.function(C, *args, **parameters)

    def __add__(self, other: "Law") -> "Law":
        return Sum([self, other])

    def each(self, values: Mapping[str, Any]) -> list[tuple["Law", dict[str, Any]]]:
        """The laws of a sum, each with the values that are its own."""
        return [(self, dict(values))]

    def read(
        self, given: Mapping[str, Any], directions: np.ndarray, stress_unit: str, length_unit: str = "mm"
    ) -> dict[str, Any]:
        """Every parameter's value, checked, with defaults filled in."""
        for name in (name for name in given if name not in self.parameters):
            if name in _MATERIAL_KEYS:
                raise InputError(
                    f"{name} belongs to the material, not among the parameters. In a file, move it above [parameters]."
                )
            raise unknown(f"parameter of {self.name},", name, self.parameters)
        wanted = {name: given.get(name, p.default) for name, p in self.parameters.items()}
        if missing := [name for name, value in wanted.items() if value is REQUIRED]:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}. Add it to the parameters.")
        values = {
            name: p.read(wanted[name], stress_unit, length_unit)
            for name, p in self.parameters.items()
            if not (wanted[name] is None and p.default is None)
        }
        for sets in self.alternatives:
            if {name for names in sets for name in names if name in values} not in map(set, sets):
                either = ", or ".join(" and ".join(names) for names in sets)
                raise InputError(f"{self.name} needs either {either}. Give those of one set, and no others.")
        if self.directions and len(directions) != self.directions:
            raise InputError(
                f"{self.name} takes {self.directions} fibre direction{'s' if self.directions > 1 else ''}, "
                f"not {len(directions)}. Set fibre_angles or directions to match."
            )
        self.check(values, directions)
        idle = self._idle_options(values, given, directions)
        return {name: value for name, value in values.items() if name not in idle}

    def _fixed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values that decide its formula, such as options and powers."""
        return {name: x for name, x in values.items() if self.parameters[name].kind}

    def _numbers(self, values: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
        """The other values, entry by entry."""
        free = {name: x for name, x in values.items() if not self.parameters[name].kind}
        return {key: x for name, value in free.items() for key, x in flatten(prefix + name, value).items()}

    def _bound(
        self, values: Mapping[str, Any], numbers: Mapping[str, Expr], prefix: str = ""
    ) -> dict[str, Any]:
        """The values, with an expression in place of each of their `_numbers`."""
        return {
            name: x if self.parameters[name].kind else substitute(prefix + name, x, numbers)
            for name, x in values.items()
        }

    def _trial(self, values: Mapping[str, Any], directions: np.ndarray) -> tuple[CauchyGreen, list[Expr]]:
        """The law on symbols, to see what it uses."""
        names = self._numbers(values)
        vector = symbols(len(names) + 1)
        parameters = self._bound(values, {name: vector[i] for i, name in enumerate(names)})
        C = self._argument(symmetric(symbols(6)), [symbols(3) for _ in directions], parameters)
        return C, self._scalars(C, parameters)

    def require_no_branch(
        self, values: Mapping[str, Any], formula: Callable[[Expr, Mapping[str, Any]], list[Expr]]
    ) -> None:
        """`formula` gives the scalars that come of a tensor C and of the parameters."""

        def by_numbers(c: Expr, numbers: Mapping[str, Expr]) -> list[Expr]:
            return formula(symmetric(c), self._bound(values, numbers))

        if self._is_own:
            require_no_branch(self.name, by_numbers, self._numbers(values))

    def _idle_options(
        self, values: Mapping[str, Any], given: Mapping[str, Any], directions: np.ndarray
    ) -> set[str]:
        """Find the fibre options that a user's law does not use. They are removed from the material."""
        offered = {name for name in _OPTIONS if name in values and name not in self._arguments}
        if not (self._is_own and offered):
            return set()
        used = self._trial(values, directions)[0]._used
        idle = offered - used
        claims = {"tension_only": given.get("tension_only", False), "i4_0": given.get("i4_0", 1) != 1}
        # Files of format 1 list both options for every law, with their defaults.
        claims["tension_only"] &= "i4_0" not in given
        for name in sorted(idle):
            if claims[name] and "fibres" in used:
                raise InputError(
                    f"{name} has no effect on {self.name}, whose fibres carry load in compression too. Write their "
                    "strain as C.e[0] or C.tension(...) in place of C.I4[0] - 1, or remove the option."
                )
        return idle

    def uses_volume(self, values: Mapping[str, Any], directions: np.ndarray) -> bool:
        """Whether it is a user's law that takes the determinant of C."""
        return self._is_own and any(map(_has_determinant, self._trial(values, directions)[1]))

    def check(self, values: Mapping[str, Any], directions: np.ndarray) -> None:
        """The conditions that involve more than one number."""
        lengths: dict[Any, int] = {"direction": len(directions)}
        for name, value in values.items():
            if (of := self.parameters[name].length) is not None:
                wanted = of if isinstance(of, int) else lengths.setdefault(of, len(value))
                if len(value) != wanted:
                    why = f", one for each {of}" if isinstance(of, str) else ""
                    raise InputError(
                        f"{name} of {self.name} must have {wanted} entries{why}, not {len(value)}."
                    )
        if values.get("i4_0", 1) > 1 and not values.get("tension_only", True):
            raise InputError("i4_0 above 1 needs tension_only = true, or the body would start prestressed.")
        known = {**values, "fibres": directions}
        for condition, holds in self.requires.items():
            if not holds(*(known.get(name) for name in inspect.signature(holds).parameters)):
                raise InputError(f"{self.name} needs {condition}. Change its parameters or directions.")

    def evaluate(self, tensor: Expr, fibres: list[Expr], parameters: Mapping[str, Any]) -> list[Expr]:
        """The scalars that the function returns for a tensor C."""
        scalars = self._scalars(self._argument(tensor, fibres, parameters), parameters)
        return list(map(with_safe_powers, scalars)) if self._is_own else scalars

    def _argument(self, tensor: Expr, fibres: list[Expr], parameters: Mapping[str, Any]) -> CauchyGreen:
        return CauchyGreen(
            tensor, fibres, **{name: parameters[name] for name in _OPTIONS if name in parameters}
        )

    def call(self, first: Any, parameters: Mapping[str, Any]) -> Any:
        """What the function returns, as one expression or a tuple of them. A fault in it is reported with its line."""
        try:
            result = self.function(first, **{n: parameters[n] for n in self._arguments if n in parameters})
            parts = [ufl.as_ufl(each) for each in (result if isinstance(result, tuple) else [result])]
            parts = list(map(with_masks_as_numbers, parts)) if self._is_own else parts
            return tuple(parts) if isinstance(result, tuple) else parts[0]
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except Exception as error:
            source = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == source]
            where = f"at line {lines[-1]} of {source}" if lines else "to return an expression"
            raise InputError(
                f"law {self.name!r} failed {where}: {type(error).__name__}: {error}\n{_remedy(str(error))}"
            ) from error

    def _scalars(self, C: CauchyGreen, parameters: Mapping[str, Any]) -> list[Expr]:
        result = self.call(C, parameters)
        scalars = list(result) if isinstance(result, tuple) else [result]
        if any(each.ufl_shape or each.ufl_free_indices for each in scalars):
            raise InputError(f"law {self.name!r} returns a tensor. An energy must be a scalar.")
        return scalars


def _has_determinant(W: Expr) -> bool:
    """Whether an energy contains a determinant, either directly or as the invariant I3."""
    seen, stack = set(), [W]
    while stack:
        node = stack.pop()
        invariant = isinstance(node, ufl.classes.Variable)
        if isinstance(node.expression() if invariant else node, ufl.classes.Determinant):
            return True
        stack += [] if invariant else [x for x in node.ufl_operands if id(x) not in seen]
        seen |= set(map(id, node.ufl_operands))
    return False


def _remedy(fault: str) -> str:
    """Suggest a remedy for a common mistake in a law, from Python's or UFL's error message."""
    if "CauchyGreen" in fault:
        names = ", ".join(invariants())
        return f"C.tensor is the matrix C, and the volumetric term is not part of a law. C offers: {names}."
    if "list" in fault:
        return (
            "A fibre's invariant is a list, with an entry for each family: write C.I4[0], or sum over C.I4."
        )
    if "^" in fault:
        return "A power is written **, not ^."
    return "A law returns a UFL expression: use ufl.exp, ufl.ln and ufl.conditional, not math, NumPy or `if`."


class Sum(Law):
    """Laws added together.

    A parameter whose name an earlier law has taken gets the number of its law: `c10_2`. A law that takes n
    directions sees the first n.
    """

    def __init__(self, laws: list[Law]) -> None:
        self.laws = [part for law in laws for part in law.laws]
        self.name = " + ".join(law.name for law in self.laws)
        self.reference = " + ".join(law.reference for law in self.laws)
        self.__doc__ = "\n\n".join(law.__doc__ or "" for law in self.laws)
        self.domain = "; ".join(law.domain for law in self.laws if law.domain)
        self.requires = {condition: holds for law in self.laws for condition, holds in law.requires.items()}
        counts = [law.directions for law in self.laws]
        self._is_own = any(law._is_own for law in self.laws)
        self.directions = None if None in counts else max(count or 0 for count in counts)
        self.compressible = any(law.compressible for law in self.laws)
        self.parameters, self._names, self.alternatives = {}, [], []
        for position, law in enumerate(self.laws, 1):
            names = {
                name: f"{name}_{position}" if name in self.parameters else name for name in law.parameters
            }
            self.parameters |= {new: replace(law.parameters[name], name=new) for name, new in names.items()}
            self._names.append(names)
            self.alternatives += [[[names[x] for x in each] for each in sets] for sets in law.alternatives]
        parts = zip(self.laws, self._names, strict=True)
        self._arguments = [names[name] for law, names in parts for name in law._arguments]

    def __call__(self, C: CauchyGreen, *args: Any, **parameters: Any) -> Expr:
        """The energy, for the parameters of each law in turn, or by their names in the sum."""
        for name in parameters:
            choice(f"parameter of {self.name},", name, self.parameters)
        by_position = dict(zip(self._arguments, args, strict=False))
        if len(args) > len(self._arguments) or by_position.keys() & parameters.keys():
            raise InputError(f"{self.name} takes one value for each of: {', '.join(self._arguments)}.")
        energy = 0
        for law, own in self.each(by_position | parameters):
            options = {name: own[name] for name in _OPTIONS if name in own}
            if (switch := law.parameters.get("tension_only")) and switch.default is False:
                options.setdefault(
                    "tension_only", False
                )  # its fibres bear compression, whatever the caller's do
            seen = C._part(law.directions, **options)
            energy += law(seen, **{name: own[name] for name in law._arguments if name in own})
        return energy

    def each(self, values: Mapping[str, Any]) -> list[tuple[Law, dict[str, Any]]]:
        return [
            (law, {name: values[new] for name, new in names.items() if new in values})
            for law, names in zip(self.laws, self._names, strict=True)
        ]

    def check(self, values: Mapping[str, Any], directions: np.ndarray) -> None:
        for law, own in self.each(values):
            law.read(own, directions[: law.directions], "Pa")

    def _idle_options(
        self, values: Mapping[str, Any], given: Mapping[str, Any], directions: np.ndarray
    ) -> set[str]:
        parts = zip(self.each(values), self.each(given), self._names, strict=True)
        return {
            names[name]
            for (law, own), (_, own_given), names in parts
            for name in law._idle_options(own, own_given, directions[: law.directions])
        }

    def uses_volume(self, values: Mapping[str, Any], directions: np.ndarray) -> bool:
        return any(law.uses_volume(own, directions[: law.directions]) for law, own in self.each(values))

    def evaluate(self, tensor: Expr, fibres: list[Expr], parameters: Mapping[str, Any]) -> list[Expr]:
        return [
            sum(law.evaluate(tensor, fibres[: law.directions], own)[0] for law, own in self.each(parameters))
        ]


@overload
def law(function: Callable[..., Expr], /) -> Law: ...
@overload
def law(
    *,
    directions: int | None = None,
    tension_only: bool | None = True,
    requires: Rules | None = None,
    domain: str = "",
    compressible: bool = False,
    alternatives: Sequence[Sequence[str]] = (),
) -> Callable[[Callable[..., Expr]], Law]: ...
def law(function: Callable[..., Expr] | None = None, /, **options: Any) -> Any:
    """Turn a strain energy function `W(C, parameter, ...)` into a law. Use it as a decorator.

    A plain function works as a law too, with the defaults below.

    Args:
        directions: The number of fibre directions: 0 for an isotropic law, None for any number.
        tension_only: The default of the `tension_only` parameter, or None if the fibres always act.
        requires: Conditions in words, each with a function of the parameters that it names, or of `fibres`.
        domain: The domain of the energy, in words. It appears in the error for a deformation outside it.
        compressible: Whether it resists a change of volume by itself. It then sees the full C, with I3 = J², and so
            does any law that is added to it. The material needs no bulk modulus.
        alternatives: Sets of parameters of which one is to be given, such as [("mu", "lam"), ("E", "nu")]. Each
            parameter has the default None. A fit takes the first set, unless it names one of another.

    Returns:
        The law, to pass to `Material` or `fit`.

    Examples:
        >>> @bf.law(directions=0)
        ... def two_terms(C, a, b):
        ...     return a * (C.I1 - 3) + b * (C.I1 - 3) ** 2
        >>> material = bf.Material(two_terms, {"a": 1, "b": 2})
        >>> bf.MaterialPoint(material).energy([[1, 1, 0], [0, 1, 0], [0, 0, 1]]).round(6).tolist()  # I1 = 4
        3.0
    """
    return Law(function, **options) if function else lambda function: Law(function, **options)
