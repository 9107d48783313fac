"""What is fitted: the free numbers of a law, and the stresses that they predict."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown
from ..core.units import convert
from ..core.validation import count, entries, number
from ..labdata.experiment import Experiment
from ..laws import Law, Material
from ..laws.parameters import REQUIRED, Range, flatten, substitute
from ..point.equilibrium import Homogeneous
from .angles import ANGLE, ANGLES, FibreAngles, is_an_angle
from .predictors import Prediction, Predictor, elastic_predictors, stacked

# The default form of each law whose number of terms or exponents the user can choose.
_FORMS: dict[str, dict[str, Any]] = {
    "polynomial": {"powers": [[1, 0], [0, 1], [2, 0]]},
    "ruter-stein-series": {"powers": [[1, 0, 0, 0], [2, 0, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]]},
    "horgan-saccomandi-series": {"powers": [[1, 0, 0, 0], [2, 0, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]]},
    "humphrey-1990": {"powers": [[0, 2], [0, 3], [1, 0], [1, 1], [2, 0]]},
    "jemiolo-telega": {"powers": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]},
    "reese": {"beta": [2, 2], "gamma": [2, 2], "delta": [1, 1], "eta": 2},
}
_TERMS = {"yeoh": 3, "kaliske": 2}
_ALSO_FREE = {"guo": ["k", "m1", "m2"], "blemker": ["k1", "k2"], "chui": ["c10"], "cse": ["c10"]}
_TYPICAL: dict[str, dict[str, Any]] = {
    "fung-orthotropic": {"a": [1, 1, 1, 0.1, 0.1, 0.1, 1, 1, 1]},
    "fung-anisotropic": {"a": np.eye(6).tolist()},
    "lurding": {"c3": -0.1},
    "chui": {"c1": -1, "c2": 0.01, "c3": 0.01, "c4": 0.01},
    "gambarotta": {"a2": -1, "a5": -1},
}

type Rates = dict[str | None, dict[str, float]]  # by region, the derivatives of its material's numbers


@dataclass
class Free:
    """A number to be fitted."""

    name: str
    low: float
    high: float
    typical: float
    linear: bool  # whether the stress is linear in it
    start: float | None = None
    spread: tuple[float, float] | None = None  # the range of random starting values, if the data give one
    time: bool = False  # whether it is in seconds
    unit: str | None = None  # of a term's parameter, which has nothing to do with the unit of the tests

    @property
    def angle(self) -> bool:
        return is_an_angle(self.name.rpartition(".")[2])

    def converted(self, value: Any, stress_unit: str) -> float:
        """A value for it, which may be text with a unit."""
        if self.unit == "-":
            return number(self.name, value)
        return convert(self.name, value, self.unit or ("s" if self.time else stress_unit))


class Candidate:
    """A family of curves. Subclasses say what it predicts."""

    name: str
    free: list[Free]
    notes: list[str]

    def predictor(self, experiments: Sequence[Experiment]) -> Any:
        """A function of the free numbers that gives every observation and its derivatives, or None."""
        raise NotImplementedError

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        return {free.name: float(x) for free, x in zip(self.free, values, strict=True)}

    def term_parameters(self, values: np.ndarray) -> dict[str, float]:
        """Those of the numbers that belong to a simulation's terms."""
        return {}

    def material(self, values: np.ndarray) -> Material | None:
        return None

    def materials(self, values: np.ndarray) -> dict[str | None, Material]:
        """By region; None stands for any."""
        return {None: material} if (material := self.material(values)) else {}

    def rates(self, values: np.ndarray) -> list[Rates]:
        """Return the derivatives of the material's numbers with respect to each free parameter."""
        raise NotImplementedError

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """Sort any interchangeable terms into a standard order. The predictions do not change."""
        return values

    def restrict(self, start: Mapping[str, Any], bounds: Mapping[str, Any], unit: str) -> None:
        """Take the user's starting values and bounds. A list's name stands for all of its entries."""
        for name, value in start.items():
            for key, x in flatten(name, list(value) if np.ndim(value) else value).items():
                for free in self._named(key):
                    free.start = free.converted(x, unit)
        for name, limits in bounds.items():
            for free in self._named(name):
                low, high = (
                    x if x in (np.inf, -np.inf) else free.converted(x, unit)
                    for x in entries(f"the bounds of {name}", limits, 2)
                )
                free.low, free.high = max(free.low, low), min(free.high, high)
                if not free.low < free.high:
                    raise InputError(
                        f"the bounds of {name} leave no range of values. Widen them, or fix the parameter."
                    )
        for free in self.free:
            if free.start is not None and not free.low <= free.start <= free.high:
                self.notes.append(
                    f"the start of {free.name} is moved into its range, {free.low:g} to {free.high:g}"
                )

    def _named(self, name: str) -> list[Free]:
        if not (found := [free for free in self.free if name in (free.name, free.name.partition("[")[0])]):
            raise unknown("fitted parameter", name, [free.name for free in self.free])
        return found


class LawCandidate(Candidate):
    """See `fit` for the arguments. `added` are the free numbers of the tables among the `options`."""

    def __init__(
        self,
        law: Law,
        unit: str,
        fixed: Mapping[str, Any],
        free: Sequence[str],
        start: Mapping[str, Any],
        terms: int | None,
        options: dict[str, Any],
        added: Sequence[Free] = (),
    ) -> None:
        self.law, self.name, self.notes, self._unit = law, law.name, [], unit
        parts = [part.name for part in law.laws]
        for name in [*free, *fixed]:
            if name.partition("[")[0] not in (known := [*law.parameters, ANGLE, ANGLES]):
                raise unknown(f"parameter of {law.name},", name, known)
        has_fibres = any(map(is_an_angle, [*free, *fixed])) or any(
            options.get(key) is not None for key in (ANGLES, "directions")
        )
        if "four-fibre" in parts and not has_fibres:  # the angle is one of its eight parameters
            free = [*free, ANGLE]
        if law.directions == 0:  # one study may be run with laws of both kinds
            free = [name for name in free if not is_an_angle(name)]
            fixed = {name: x for name, x in fixed.items() if not is_an_angle(name)}
        self._options = options | self._default_fibres(options, free, fixed)
        self._angles = FibreAngles(self._options.get("fibre_angles") or [], free, fixed)
        self.notes += self._angles.notes
        fixed = {name: x for name, x in fixed.items() if not is_an_angle(name)}
        form = {name: x for part in parts for name, x in _FORMS.get(part, {}).items()} | dict(fixed)
        families = len(self._options.get("fibre_angles") or self._options.get("directions") or [])
        listed = [
            len(x)
            for n, x in (form | dict(start)).items()
            if n in law.parameters and law.parameters[n].length == "term"
        ]
        default = families + bool(fixed.get("transverse")) if "cse" in parts else _TERMS.get(parts[0], 1)
        lengths = {
            "direction": families,
            "term": listed[0] if listed else count("terms", default if terms is None else terms, most=10),
        }

        values: dict[str, Any] = {}
        self.free, unused = [], _unused_alternatives(law, [*fixed, *free, *start])
        for name, parameter in law.parameters.items():
            if name in unused:
                continue
            if name in form or parameter.kind or (is_usually_held(law, name) and name not in [*free, *start]):
                values |= {name: form[name]} if name in form else {}
                continue
            limits = parameter.range or Range()
            typical = _TYPICAL.get(law.name, {}).get(name, typical_value(limits, parameter.default, families))
            if parameter.depth and not np.ndim(typical):
                length = lengths.get(str(parameter.length), parameter.length or lengths["term"])
                typical = [typical * (1 if limits.bounds[1] < np.inf else 1 + i) for i in range(int(length))]
            typical = (
                [1.0] * len(start[name])
                if parameter.depth is None and np.ndim(start.get(name, 0))
                else typical
            )
            flat = flatten(name, typical)
            values[name] = substitute(
                name, typical, flat | {key: x for key, x in fixed.items() if key in flat}
            )
            self.free += [
                Free(key, *limits.bounds, x, limits.stress)
                for key, x in flat.items()
                if key not in fixed and (law.name != "fung-anisotropic" or _mirror(key) <= key)
            ]

        own, self.free = self.free, [*self.free, *added]
        self.free += [Free(name, low, high, x, False) for name, (x, low, high) in self._angles.fitted.items()]
        self._turns = bool(self._angles.fitted)
        if self._options.get("fibre_angles"):
            self._options["fibre_angles"] = self.angles([each.typical for each in self.free]).tolist()
        self._template = Material(law, values, stress_unit=unit, **self._options)
        by_term = [
            x for name, x in self._template.parameters.items() if law.parameters[name].length == "term"
        ]
        self.terms = len(by_term[0]) if by_term else None
        self._require_an_effect(free, fixed, values.keys() - form.keys())
        self.solver = Homogeneous(self._template.elastic())
        for each in own:  # a law that does not say which parameters are stresses shows it by its form
            if law.parameters[each.name.partition("[")[0]].range is None:
                each.linear = self.solver.derivatives.is_linear_in(each.name)
        turning = [f"fibre direction[{i}][{k}]" for i in range(families) for k in (0, 1)]
        self.by = [name for name in self._template.numbers if self._owner(name)] + (
            turning if self._turns else []
        )

    def _require_an_effect(
        self, free: Sequence[str], fixed: Mapping[str, Any], opened: Collection[str]
    ) -> None:
        """Each name must mean some numbers of the material, which are then fitted or held."""
        numbers = [name for name in self._template.numbers if " " not in name]
        for name in fixed:
            if name not in self.law.parameters and name not in numbers:
                raise unknown(f"number of {self.name},", name, numbers)
            if "[" in name and (whole := name.partition("[")[0]) in fixed:
                raise InputError(f"both {whole} and {name} are fixed. Keep one.")
            if "[" in name and whole not in opened:
                raise InputError(
                    f"{name} cannot be fixed alone, since {whole} is not fitted. Fix the whole list."
                )
        for name in (name for name in free if not is_an_angle(name)):
            self.require_fitted(name)

    def require_fitted(self, name: str) -> None:
        fitted = [each.name for each in self.free]
        if not any(name in (own, own.partition("[")[0]) for own in fitted):
            raise InputError(
                f"{name} is named in free, but it cannot be fitted here. Remove it, or free its whole list. These "
                f"are fitted: {', '.join(fitted) or 'none'}."
            )

    def _default_fibres(
        self, options: dict[str, Any], free: Sequence[str], fixed: Mapping[str, Any]
    ) -> dict[str, Any]:
        named = [name for name in [*free, *fixed] if is_an_angle(name)]
        if named and options.get("directions") is not None:
            raise InputError("an angle cannot be fitted to fibres given as directions. Give fibre_angles.")
        turning = any(name != ANGLES for name in named)
        if (given := fixed.get(ANGLES, options.get(ANGLES))) is not None:
            return {"fibre_angles": [number("a fibre angle", x) for x in entries("fibre_angles", given)]}
        if self.law.directions == 0 or options.get("directions") is not None:
            return {}
        angles = [45, -45][: self.law.directions] if turning else [0, 90][: self.law.directions or 1]
        if not turning:
            self.notes.append(
                f"{self.name}: no fibres are given. If the law has fibres, they lie at "
                f"{' and '.join(f'{x}°' for x in angles)} from x"
            )
        return {"fibre_angles": angles}

    def _owner(self, number: str) -> str | None:
        """The free number that sets one of the material's. A symmetric matrix has two entries for one."""
        names = [free.name for free in self.free]
        twin = _mirror(number) if self.name == "fung-anisotropic" else number
        return next((name for name in (number, twin) if name in names), None)

    def angles(self, values: Any) -> np.ndarray:
        return self._angles([x for free, x in zip(self.free, values, strict=True) if free.angle])

    def numbers(self, values: np.ndarray) -> tuple[dict[str, float], np.ndarray]:
        """The material's numbers, and the derivatives of those in `by` by the free ones."""
        named, numbers = super().parameters(values), self._template.numbers
        numbers |= {name: named[owner] for name in self.by if (owner := self._owner(name))}
        chain = np.array(
            [[self._owner(name) == free.name for free in self.free] for name in self.by], dtype=float
        ).reshape(len(self.by), len(self.free))
        columns = [free.angle for free in self.free]
        for i, phi in enumerate(np.radians(self.angles(values)) if self._turns else ()):
            for k, (x, slope) in enumerate([(np.cos(phi), -np.sin(phi)), (np.sin(phi), np.cos(phi))]):
                numbers[name := f"fibre direction[{i}][{k}]"] = x
                chain[self.by.index(name), columns] = np.radians(slope) * self._angles.signs[i]
        return numbers, chain

    def rates(self, values: np.ndarray) -> list[Rates]:
        columns = self.numbers(values)[1].T.tolist()
        return [{None: {name: x for name, x in zip(self.by, column, strict=True) if x}} for column in columns]

    def _law_parameters(self, numbers: Mapping[str, float]) -> dict[str, Any]:
        given = self._template.parameters.items()
        return {n: x if self.law.parameters[n].kind else substitute(n, x, numbers) for n, x in given}

    def parameters(self, values: np.ndarray) -> dict[str, Any]:
        angles = {name: x for name, x in super().parameters(values).items() if is_an_angle(name)}
        return self._law_parameters(self.numbers(values)[0]) | angles

    def _material_options(self, values: np.ndarray) -> dict[str, Any]:
        return self._options | ({ANGLES: self.angles(values).tolist()} if self._turns else {})

    def material(self, values: np.ndarray) -> Material:
        parameters = self._law_parameters(self.numbers(values)[0])
        return Material(self.law, parameters, stress_unit=self._unit, **self._material_options(values))

    def predictor(self, experiments: Sequence[Experiment]) -> "Predictions":
        return Predictions(self, self.predictors(experiments))

    def predictors(self, experiments: Sequence[Experiment]) -> list[Predictor]:
        """Whose rows are those of the experiments in turn, with derivatives by the numbers in `by`."""
        if self._template.compressible and any(experiment.test == "tube" for experiment in experiments):
            raise InputError(
                "a tube is fitted as incompressible. Remove bulk_modulus, or the compressible law."
            )
        return elastic_predictors(self.solver, self.by, experiments)

    def _check(self, numbers: Mapping[str, float]) -> None:
        self.law.check(self._law_parameters(numbers), self._template.directions)

    def allowed(self, numbers: Mapping[str, float]) -> bool:
        try:
            self._check(numbers)
        except InputError:
            return False
        return True


@dataclass
class Predictions:
    """The rows of some predictors in turn, as a function of a candidate's free numbers."""

    candidate: LawCandidate
    predictors: Sequence[Predictor]

    def __call__(self, values: np.ndarray) -> Prediction:
        numbers, chain = self.candidate.numbers(values)
        if not self.candidate.allowed(numbers):
            return None
        found = stacked(predictor(numbers) for predictor in self.predictors)
        return found and (found[0], found[1] @ chain)

    def refine(self, values: np.ndarray, tolerance: float) -> tuple[bool, float]:
        """Refine each predictor. See `Predictor.refine`."""
        numbers = self.candidate.numbers(values)[0]
        refined, errors = zip(*(each.refine(numbers, tolerance) for each in self.predictors), strict=True)
        return any(refined), max(errors)


def _mirror(name: str) -> str:
    """a[j][i], for a[i][j]."""
    head, *indices = name.split("[")
    return "[".join([head, *reversed(indices)])


def is_usually_held(law: Law, name: str) -> bool:
    """Whether a parameter stays at its default unless a fit names it."""
    also_free = [each for part in law.laws for each in _ALSO_FREE.get(part.name, [])]
    also_free += [each for sets in law.alternatives for names in sets for each in names]
    return law.parameters[name].default is not REQUIRED and name not in also_free


def _unused_alternatives(law: Law, named: Collection[str]) -> set[str]:
    """Of each choice between sets of parameters, a fit takes any that it names, or else the first."""
    unused: set[str] = set()
    for sets in law.alternatives:
        taken = [names for names in sets if set(names) & set(named)] or sets[:1]
        unused |= {name for names in sets if names not in taken for name in names}
    return unused


def typical_value(limits: Range, default: Any, families: int) -> float:
    low, high = limits.bounds
    if isinstance(default, float | int) and low < default < high and default:
        return float(default)
    if np.isfinite(low + high):
        return high / 2 if low < 0 < high else low + (high - low) / (2 + families)
    return high - 1 if high < np.inf else low + 0.1 if low > 0 else 2.0 if not limits.stress else 1.0
