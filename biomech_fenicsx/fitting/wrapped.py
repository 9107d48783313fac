"""Fitting a law together with its relaxation, softening, damage, pre-stretch, tone or fluid."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..core.units import convert
from ..labdata.experiment import Experiment
from ..laws import Law
from ..laws.parameters import LawParameter, Range, flatten, substitute
from ..laws.wrappers import KEYS, by_key
from ..point.paths import Paths
from .additions import SERIES, Addition
from .candidates import Free, LawCandidate, typical_value
from .predictors import HistoryTests, Predictor
from .simulated import Simulated

_BEYOND = 100  # how far outside the times of the records a time constant is sought
_USUAL = {"permeability": "1e-15 m^4/(N s)", "fixed_charge": 100, "bath": 300, "temperature": 298}


def resolved_times(experiments: Sequence[Experiment]) -> tuple[float, float] | None:
    """From the time between close rows to the length of the longest test, in seconds."""
    clocks = [
        np.sort(e.times[run]) for e in experiments if e.has_history and e.times is not None for run in e.runs
    ]
    steps = [dt[dt > 0] for dt in map(np.diff, clocks) if dt.any()]
    if not steps:
        return None
    return min(float(np.percentile(dt, 10)) for dt in steps), max(float(np.ptp(t)) for t in clocks)


def _has_a_length(parameter: LawParameter) -> bool:
    return bool(parameter.range and "{length}" in (parameter.range.unit or ""))


def _length_unit(tests: Sequence[Experiment], additions: Sequence[Addition]) -> str:
    """That in which a permeability is fitted."""
    units = {test.length_unit for test in tests if isinstance(test, Simulated)}
    if len(units) != 1 and any(each.key == "biphasic" for each in additions):
        raise InputError(
            "the cases of a biphasic material must all have the same unit of length."
            if units
            else "the fluid's flow depends on the specimen's size, so `biphasic` is fitted through a simulation. Give "
            "the data a `case`, such as that of `biomech init --template unconfined`."
        )
    return min(units, default="mm")


class WrappedCandidate(LawCandidate):
    """`terms` is that of the law, and `open_terms` that of the additions which do not say."""

    def __init__(
        self,
        law: Law,
        tests: Sequence[Experiment],
        additions: Sequence[Addition],
        open_terms: int,
        fixed: Mapping[str, Any],
        free: Sequence[str],
        start: Mapping[str, Any],
        terms: int | None,
        options: dict[str, Any],
    ) -> None:
        self._times = resolved_times(tests) or (1.0, 10.0)
        self._peak = max(e.typical_stress for e in tests) or 1.0
        self._energy = (max(e.typical_stress * e.strains.max() for e in tests) or 1.0) / 3
        self._units = tests[0].unit, _length_unit(tests, additions)
        self._added: list[Free] = []
        self._following: dict[str, list[int]] = {}  # of each pre-stretch, the entries that keep its volume
        tables: dict[str, list[dict[str, Any]]] = {}
        for each in additions:
            tables.setdefault(each.key, []).append(self._opened(each, open_terms, fixed, [*free, *start]))
        own = [{name: x for name, x in each.items() if "." not in name} for each in (fixed, start)]
        loose = [name for name in free if "." not in name]
        super().__init__(law, tests[0].unit, own[0], loose, own[1], terms, options | tables, self._added)
        for name in (name for name in [*fixed, *free] if "." in name and "[" in name):
            if name not in self._template.numbers:
                raise unknown("parameter", name, [key for key in self._template.numbers if "." in key])
        for name in (name for name in free if "." in name):
            self.require_fitted(name)
        self.by += [f"{name}[{i}]" for name, entries in self._following.items() for i in entries]
        for number in self._added:
            limits = self._template.declared(number.name).range
            if limits and limits.stress and self._scales(number.name):
                number.linear, number.typical, number.spread = True, 1.0, None

    def _opened(
        self, addition: Addition, terms: int, fixed: Mapping[str, Any], loose: Sequence[str]
    ) -> dict[str, Any]:
        """Its table, with typical values for the numbers that are fitted."""
        table = dict(addition.table)
        for name, parameter in addition.model.parameters.items():
            if name in table and _has_a_length(parameter):
                table[name] = parameter.read(table[name], *self._units)
            if not addition.is_free(name, loose):
                for key in (key for key in fixed if key.startswith(f"{addition.name}.{name}[")):
                    raise InputError(
                        f"{key} has no effect, since its whole list is fixed. Put the value there."
                    )
                continue
            whole, length = f"{addition.name}.{name}", addition.length(parameter, terms)
            if addition.key == "prestretch" and name == "stretch":
                table[name] = self._prestretch(whole, fixed, loose)
                continue
            shape = [0.0] * length if parameter.depth else 0.0
            if _has_a_length(parameter) and any(key.startswith(f"{whole}[") for key in [*fixed, *loose]):
                shape = [0.0] * 3  # a permeability along each axis
            keys = flatten(whole, shape)
            values = {key: x for key, x in fixed.items() if key in keys}
            values |= {
                key: parameter.read(x, *self._units) for key, x in values.items() if _has_a_length(parameter)
            }
            for i, key in enumerate(keys):
                if key not in fixed:
                    self._added.append(self._free(key, addition.model, name, i, len(keys)))
                    values[key] = self._added[-1].typical
            table[name] = substitute(whole, shape, values)
        return table

    def _free(self, key: str, model: Law, name: str, i: int, length: int) -> Free:
        """Make the free parameters, with search ranges from the time and stress scales of the records."""
        parameter, root = model.parameters[name], np.sqrt(2 * self._energy)
        limits = parameter.range or Range()
        spreads = {
            (KEYS["relaxation"], "gamma"): (0.1, 3.0),
            (KEYS["softening"], "r"): (1.05, 4.0),
            (KEYS["softening"], "m"): (0.01 * self._energy, self._energy),
            (KEYS["softening"], "beta"): (0.02, 1.0),
            (KEYS["tone"], "optimal_stretch"): (1.1, 2.2),
            (KEYS["tone"], "least_stretch"): (0.4, 1.0),
            (KEYS["damage"], "alpha"): (0.1 * root, 2 * root),
        }
        spread = spreads.get((model, name), (0.01 * self._peak, self._peak) if limits.stress else None)
        if limits.time:  # each term has its own part of the range
            edges = np.geomspace(*self._times, length + 1)
            spread = (edges[i], edges[i + 1])
        if model in (KEYS["prestretch"], KEYS["tone"]) and name == "angle":
            return Free(key, -90, 90, 10.0, False)
        if limits.unit:
            unit, usual = limits.unit_in(*self._units), _USUAL.get(name, 1.0)
            return Free(key, *limits.bounds, convert(name, usual, unit), False, unit=unit)
        typical = float(np.sqrt(np.prod(spread))) if spread else typical_value(limits, parameter.default, 0)
        return Free(key, *limits.bounds, typical, False, spread=spread, time=limits.time)

    def _prestretch(self, name: str, fixed: Mapping[str, Any], loose: Sequence[str]) -> list[float]:
        """The first stretch is fitted, unless it is fixed. Those that are not named keep the volume."""
        keys = list(flatten(name, [0.0] * 3))
        named = [i for i, key in enumerate(keys) if i == 0 or key in fixed or key in loose]
        if len(named) == 3:
            raise InputError(
                f"the three values of {name} must multiply to 1. Fit or fix at most two of them, or fix the whole list."
            )
        self._added += [
            Free(keys[i], 0.2, 5, 1.05, False, spread=(0.9, 1.3)) for i in named if keys[i] not in fixed
        ]
        self._following[name] = [i for i in range(3) if i not in named]
        limits = KEYS["prestretch"].parameters["stretch"]  # type: ignore[union-attr]
        stretches = limits.read([fixed.get(key, 1.05) for key in keys], "kPa")
        rest = np.prod([stretches[i] for i in named]) ** (-1 / (3 - len(named)))
        return [x if i in named else float(rest) for i, x in enumerate(stretches)]

    def _scales(self, name: str) -> bool:
        """Whether the stress of a step is linear in a number that its variables do not depend on."""
        if not self._template.has_history:
            return self.solver.derivatives.is_linear_in(name)
        law = self._paths.law
        graph, by = law.graph, law.numbers[name]
        bends = graph.derivatives(graph.derivatives(law.gradient, by), by) + graph.derivatives(law.state, by)
        return set(bends) == {graph.zero}

    @cached_property
    def _paths(self) -> Paths:
        return Paths(self._template, self.by)

    def restrict(self, start: Mapping[str, Any], bounds: Mapping[str, Any], unit: str) -> None:
        super().restrict(start, bounds, unit)
        for each in (
            each for each in self._added if each.time
        ):  # beyond these bounds the data cannot determine it
            each.low = each.low or min(self._times[0], each.high, each.start or np.inf) / _BEYOND
            if each.high == np.inf:
                each.high = max(self._times[1], each.low, each.start or 0) * _BEYOND

    def numbers(self, values: np.ndarray) -> tuple[dict[str, float], np.ndarray]:
        numbers, chain = super().numbers(values)
        for name, following in self._following.items():
            named = [f"{name}[{i}]" for i in range(3) if i not in following]
            stretch = float(np.prod([numbers[key] for key in named]) ** (-1 / len(following)))
            slopes = [
                -stretch / len(following) / numbers[f.name] if f.name in named else 0 for f in self.free
            ]
            for key in (f"{name}[{i}]" for i in following):
                numbers[key], chain[self.by.index(key)] = stretch, slopes
        return numbers, chain

    def _wrapper_parameters(self, numbers: Mapping[str, float]) -> list[dict[str, Any]]:
        return [
            {
                name: x if each.model.parameters[name].kind else substitute(f"{each.name}.{name}", x, numbers)
                for name, x in each.parameters.items()
            }
            for each in self._template.wrappers
        ]

    def _material_options(self, values: np.ndarray) -> dict[str, Any]:
        wrappers, tables = self._template.wrappers, self._wrapper_parameters(self.numbers(values)[0])
        tables = [each.given | table for each, table in zip(wrappers, tables, strict=True)]
        for each, table in zip(
            wrappers, tables, strict=True
        ):  # the material may serve in another unit of length
            for name, parameter in each.model.parameters.items():
                if parameter.range and _has_a_length(parameter):
                    table[name] = _as_text(table[name], parameter.range.unit_in(*self._units))
        return super()._material_options(values) | by_key(wrappers, tables)

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        tables = zip(self._template.wrappers, self._wrapper_parameters(self.numbers(values)[0]), strict=True)
        added = {f"{each.name}.{name}": x for each, table in tables for name, x in table.items()}
        return super().parameters(values) | added

    def _check(self, numbers: Mapping[str, float]) -> None:
        super()._check(numbers)
        for each, table in zip(self._template.wrappers, self._wrapper_parameters(numbers), strict=True):
            each.model.check(table, np.empty((0, 3)))

    def predictors(self, experiments: Sequence[Experiment]) -> list[Predictor]:
        if not self._template.has_history:
            return super().predictors(experiments)
        return [HistoryTests(self._paths, self.solver, experiments)]

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """With the terms of each series in the order of their time constants, unless the user tells them apart."""
        values, position = values.copy(), {each.name: i for i, each in enumerate(self.free)}
        for each in (each for each in self._template.wrappers if each.model in SERIES):
            if not set(each.numbers) <= set(position):
                continue
            table = np.array([position[name] for name in each.numbers]).reshape(2, -1)  # weights, then times
            if all(len({(self.free[i].low, self.free[i].high) for i in row}) == 1 for row in table):
                values[table] = values[table[:, np.argsort(values[table[1]])]]
        return values


def _as_text(value: Any, unit: str) -> Any:
    return [_as_text(x, unit) for x in value] if isinstance(value, list) else f"{float(value)!r} {unit}"
