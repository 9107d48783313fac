"""The [[boundaries]], [[loads]] and [[terms]] tables."""

import inspect
from functools import partial
from pathlib import Path
from typing import Any

import pydantic

from ..core.errors import InputError, unknown
from ..core.usercode import load_name
from ..core.validation import choice
from ..mechanics import (
    ActiveStress,
    BodyForce,
    Cavity,
    Circulation,
    ClosedEnd,
    Contact,
    Dashpot,
    Displacement,
    FluidFlux,
    Grip,
    InitialVelocity,
    PorePressure,
    Pressure,
    Rotation,
    Sliding,
    Spring,
    Term,
    Tie,
    Traction,
    Viscosity,
)
from ..mechanics.description import is_of_a_script, remember_origin
from ..mechanics.term import require_no_amplitude
from .geometry import number_or_field, source
from .tables import Table


class _Components(Table):
    x: Any = None
    y: Any = None
    z: Any = None


class _Rotation(Table):
    angle: Any
    axis: Any = None
    origin: Any = None


class _Contact(Table):
    shape: str | None = None
    radius: Any = None
    centre: Any = None
    axis: Any = None
    normal: Any = None
    edge_radius: Any = None
    travel: Any = None
    force: Any = None
    friction: Any = None
    with_: Any = pydantic.Field(None, alias="with")
    overlap: str | None = None
    rotation: dict[str, Any] | None = None
    expansion: Any = None
    unit: str | None = None
    porous: bool | None = None


class _Timed(Table):
    stage: int = 1
    amplitude: Any = None

    def timing(self, folder: Path) -> dict[str, Any]:
        is_a_path = isinstance(self.amplitude, str) and self.amplitude != "harmonic"
        amplitude = {"path": self.amplitude} if is_a_path else _with_code(self.amplitude, "function", folder)
        if isinstance(amplitude, dict) and isinstance(amplitude.get("path"), str):
            amplitude = amplitude | {"path": folder / amplitude["path"]}
        return {"stage": self.stage, "amplitude": amplitude}


def _code(value: Any, folder: Path) -> Any:
    """What "file.py:name" stands for. Any other value stays as it is."""
    return load_name(value, folder)[0] if isinstance(value, str) and ".py:" in value else value


def _with_code(table: Any, key: str, folder: Path) -> Any:
    return table | {key: _code(table[key], folder)} if isinstance(table, dict) and key in table else table


def _surface(on: Any, folder: Path) -> Any:
    if isinstance(on, list):
        return [_surface(each, folder) for each in on]
    return _code(on, folder)


class BoundaryTable(_Timed):
    on: Any
    name: str | None = None
    pressure: Any = None
    traction: Any = None
    displacement: _Components | None = None
    rotation: _Rotation | None = None
    contact: _Contact | None = None
    tie: Any = None
    sliding: bool | None = None
    grip: str | None = None
    force: Any = None
    extension: Any = None
    torque: Any = None
    spring: Any = None
    normal_spring: Any = None
    dashpot: Any = None
    normal_dashpot: Any = None
    circulation: dict[str, Any] | None = None
    pore_pressure: Any = None
    fluid_flux: Any = None
    closes: Any = None
    volume: Any = None
    volume_ratio: Any = None

    @pydantic.field_validator("displacement", mode="wrap")
    @classmethod
    def _or_a_field(cls, value: Any, as_components: Any) -> Any:
        is_a_field = isinstance(value, str) or (isinstance(value, dict) and value.keys() & {"path", "points"})
        return value if is_a_field else as_components(value)

    def surface(self, folder: Path) -> Any:
        return _surface(self.on, folder)

    @property
    def names_its_surface(self) -> bool:
        """With a contact or a tie, the name belongs to that."""
        return self.name is not None and self.contact is None and self.tie is None

    @property
    def joins_a_grip(self) -> bool:
        """Without a name, each face of a list has a grip of its own."""
        is_loaded = self.force is not None or self.torque is not None
        return is_loaded and self.names_its_surface and isinstance(self.on, list)

    @property
    def _is_between_surfaces(self) -> bool:
        return self.contact is not None and self.contact.with_ is not None

    def unused(self) -> list[str]:
        """The keys on its timing, if nothing in it rises in time."""
        still = {"spring", "normal_spring", "dashpot", "normal_dashpot", "grip", "tie"}
        still |= {"contact"} if self._is_between_surfaces else set()
        still |= {key for key in ("pore_pressure", "fluid_flux") if getattr(self, key) == 0}
        is_still = self.given("on", "name", "stage", "amplitude").keys() <= still
        return [
            key for key, x in [("stage", self.stage != 1), ("amplitude", self.amplitude)] if x and is_still
        ]

    def build(self, folder: Path) -> list[Term]:
        on, when = self.surface(folder), self.timing(folder)
        kinds: dict[str, Any] = {
            "pressure": lambda value: Pressure(on, number_or_field(value, folder), **when),
            "traction": lambda value: Traction(on, number_or_field(value, folder), **when),
            "displacement": lambda value: Displacement(on, **self._components(folder), **when),
            "rotation": lambda value: Rotation(on, **value.given(), **when),
            "contact": lambda value: Contact(
                on, **self._tool(value, folder), **({} if self._is_between_surfaces else when)
            ),
            "tie": lambda value: Tie(on, _surface(value, folder), name=self.name or ""),
            "sliding": lambda value: value and Sliding(on, stage=self.stage),
            "spring": lambda value: Spring(on, value),
            "normal_spring": lambda value: Spring(on, value, normal=True),
            "dashpot": lambda value: Dashpot(on, value),
            "normal_dashpot": lambda value: Dashpot(on, value, normal=True),
            "circulation": lambda value: Circulation(on, **self._circuit(value, folder), **when),
            "pore_pressure": lambda value: PorePressure(on, value, **(when if value != 0 else {})),
            "fluid_flux": lambda value: FluidFlux(on, value, **(when if value != 0 else {})),
            "closes": lambda value: ClosedEnd(on, value, stage=self.stage),
            "volume": lambda value: Cavity(on, volume=value, **when),
            "volume_ratio": lambda value: Cavity(on, volume_ratio=value, **when),
            "grip": lambda value: Grip(
                str(self.name) if self.joins_a_grip else on,
                force=self.force,
                extension=self.extension,
                torque=self.torque,
                sliding=choice("grip", value, {"rigid": False, "sliding": True}),
                **when,
            ),
        }
        if self.grip is None and (self.force, self.extension, self.torque) != (None, None, None):
            raise InputError(
                'a force, an extension or a torque needs a grip. Add grip = "rigid" or "sliding".'
            )
        given = self.given("on", "name", "stage", "amplitude", "force", "extension", "torque")
        terms = [term for key, value in given.items() if (term := kinds[key](value))]
        if not given and not self.names_its_surface:
            raise InputError(f"nothing acts on {on!r}. Add one of: {', '.join(kinds)}.")
        if all(term.amplitude is None for term in terms):
            require_no_amplitude(self.amplitude)
        return terms

    def _circuit(self, table: dict[str, Any], folder: Path) -> dict[str, Any]:
        if keys := table.keys() & {"on", "stage", "amplitude"}:
            raise InputError(
                f"{min(keys)} belongs to the boundary, and not to its circulation. Move it there."
            )
        return dict(_with_code(_with_code(table, "model", folder), "right", folder))

    def _components(self, folder: Path) -> dict[str, Any]:
        if not isinstance(self.displacement, _Components):
            return {"field": source(self.displacement, folder)}
        return {axis: number_or_field(x, folder) for axis, x in self.displacement.given().items()}

    def _tool(self, table: _Contact, folder: Path) -> dict[str, Any]:
        keys = table.given() | {"name": self.name or "", "with_": _surface(table.with_, folder)}
        if table.shape and "." in table.shape:
            keys["shape"] = (
                load_name(table.shape, folder)[0] if ".py:" in table.shape else folder / table.shape
            )
        return keys


class LoadTable(_Timed):
    region: Any = None
    body_force: Any = None
    active_stress: Any = None
    activation: Any = None
    delay: Any = None
    length_dependence: Any = None
    family: Any = None
    viscosity: Any = None
    initial_velocity: Any = None

    def build(self, folder: Path) -> list[Term]:
        of_tension = ("activation", "delay", "length_dependence", "family")
        options = {key: x for key, x in self.given().items() if key in of_tension}
        if options and self.active_stress is None:
            raise InputError(f"{min(options)} belongs to an active_stress. Add one.")
        kinds: dict[str, Any] = {
            "body_force": BodyForce,
            "active_stress": partial(ActiveStress, **self._of_tension(options, folder)),
            "viscosity": Viscosity,
            "initial_velocity": InitialVelocity,
        }
        if not (given := self.given("region", "stage", "amplitude", *of_tension)):
            raise InputError(f"it has no load. Add one of: {', '.join(kinds)}.")
        return [
            kinds[key](number_or_field(x, folder), region=self.region, **self.timing(folder))
            for key, x in given.items()
        ]

    def _of_tension(self, options: dict[str, Any], folder: Path) -> dict[str, Any]:
        found = {key: _with_code(_code(x, folder), "model", folder) for key, x in options.items()}
        return found | ({"delay": number_or_field(self.delay, folder)} if "delay" in options else {})


def own_term(table: dict[str, Any], folder: Path) -> Term:
    """A user's class, with the table's other keys for its arguments. Any takes a name, a stage and an amplitude."""
    if is_of_a_script(table):
        raise InputError(
            "a term of your own is written in Python, and this record does not name its file. Run the script again, "
            'or give its file and its arguments, as in class = "my_terms.py:Dashpot".'
        )
    if not isinstance(table.get("class"), str):
        raise InputError('it needs its class, as in class = "my_terms.py:Dashpot".')
    kind, reference = load_name(table["class"], folder)
    if not (inspect.isclass(kind) and issubclass(kind, Term)):
        raise InputError(f"{table['class']} is not a term. Make it a subclass of bf.Term.")
    if not isinstance(table.get("name", ""), str):
        raise InputError(f"its name must be text, not {table['name']!r}.")

    timed = {key: table[key] for key in ("stage", "amplitude") if key in table}
    common = {key: x for key, x in _Timed.check(timed).timing(folder).items() if key in timed}
    arguments = {key: x for key, x in table.items() if key != "class"} | common
    signature = inspect.signature(kind)
    set_later = {
        key: arguments.pop(key)
        for key in {"name", *common} & (arguments.keys() - signature.parameters.keys())
    }
    try:
        signature.bind(**arguments)
    except TypeError as error:
        if extra := arguments.keys() - signature.parameters.keys():
            raise unknown("key", min(extra), ["class", "name", *signature.parameters]) from None
        raise InputError(f"{kind.__name__} is {error}. Add that key.") from None
    term = kind(**arguments)
    vars(term).update(set_later)
    remember_origin(term, table | {"class": reference})
    return term
