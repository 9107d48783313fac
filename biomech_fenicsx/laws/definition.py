"""How a function becomes a law."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from typing import Any, overload

import ufl

from ..errors import InputError, unknown
from .kinematics import CauchyGreen, Expr
from .parameters import REQUIRED, Parameter, Range

_OPTIONS = ("tension_only", "i4_0")


class Law:
    """A strain energy W(C, parameters), with what is needed to check its input. See `law`."""

    def __init__(
        self,
        function: Callable[..., Expr],
        directions: int | None = None,
        tension_only: bool | None = True,
    ) -> None:
        self.function = function
        self.name = self.reference = getattr(function, "__name__", "law").replace("_", "-")
        self.__doc__ = inspect.getdoc(function) or ""
        self.directions = directions
        arguments = list(inspect.signature(function, eval_str=True).parameters.values())
        if not arguments or any(a.kind not in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY) for a in arguments):
            raise InputError(f"law {self.name!r} must take C, then its parameters by name: (C, c10, k1).")
        self._arguments = [a.name for a in arguments[1:]]
        self.parameters = {a.name: Parameter.declared(a.name, a.annotation, a.default) for a in arguments[1:]}
        if directions != 0 and tension_only is not None:
            self.parameters.setdefault("tension_only", Parameter("tension_only", tension_only, None, bool, 0))
            self.parameters.setdefault("i4_0", Parameter("i4_0", 1.0, Range(at_least=1), None, 0))

    def __repr__(self) -> str:
        return f"<law {self.name}({', '.join(self.parameters)})>"

    def __call__(self, C: CauchyGreen, *args: Any, **parameters: Any) -> Expr:
        """The energy, so that one law can be written in terms of another."""
        return self.function(C, *args, **parameters)

    def read(self, given: Mapping[str, Any], families: int, stress_unit: str) -> dict[str, Any]:
        """Every parameter's value, checked, with defaults filled in."""
        for name in given:
            if name not in self.parameters:
                raise unknown(f"parameter of {self.name},", name, self.parameters)
        wanted = {name: given.get(name, p.default) for name, p in self.parameters.items()}
        if missing := [name for name, value in wanted.items() if value is REQUIRED]:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}. Add it to the parameters.")
        values = {n: self.parameters[n].read(v, stress_unit) for n, v in wanted.items() if v is not None}
        if self.directions and families != self.directions:
            raise InputError(
                f"{self.name} takes {self.directions} fibre direction{'s' * (self.directions > 1)}, "
                f"not {families}. Set fibre_angles or directions to match."
            )
        if values.get("i4_0", 1) > 1 and not values.get("tension_only", True):
            raise InputError("i4_0 above 1 needs tension_only = true, or the body would start prestressed.")
        return values

    def energy(self, tensor: Expr, fibres: list[Expr], parameters: Mapping[str, Any]) -> Expr:
        """W of a tensor C. A fault in a user's function is reported with its line."""
        C = CauchyGreen(tensor, fibres, **{name: parameters[name] for name in _OPTIONS if name in parameters})
        try:
            W = ufl.as_ufl(self.function(C, **{n: parameters[n] for n in self._arguments if n in parameters}))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except Exception as error:
            source = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == source]
            where = f"at line {lines[-1]} of {source}" if lines else "to return an expression"
            raise InputError(
                f"law {self.name!r} failed {where}: {type(error).__name__}: {error}\n"
                "A law returns a UFL expression: use ufl.exp, ufl.ln and ufl.conditional, "
                "not math, NumPy or `if`."
            ) from error
        if W.ufl_shape or W.ufl_free_indices:
            raise InputError(f"law {self.name!r} returns a tensor. An energy must be a scalar.")
        return W


@overload
def law(function: Callable[..., Expr], /) -> Law: ...
@overload
def law(
    *, directions: int | None = None, tension_only: bool | None = True
) -> Callable[[Callable[..., Expr]], Law]: ...
def law(function: Callable[..., Expr] | None = None, /, **options: Any) -> Any:
    """Make a law of a function `W(C, parameter, ...)`. A plain function works too, with these defaults.

    Args:
        directions: How many fibre directions it takes: 0 if isotropic, None for any number.
        tension_only: The default of the fibre switch, or None if fibres always act.
    """
    return Law(function) if function else lambda function: Law(function, **options)
