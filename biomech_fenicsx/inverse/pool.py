"""The models of a fit through simulations, distributed over the MPI ranks."""

import hashlib
import os
import sys
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import nullcontext
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import BiomechError, InputError, Stopped
from ..core.units import factor
from ..fitting.candidates import Candidate, Free
from ..fitting.predictors import Prediction
from ..laws import Law
from ..mechanics import Model
from ..results.history import unit_of_column
from ..runtime import signals
from ..runtime.inputs import Inputs, digest_of
from ..runtime.parallel import MPI, wait
from ..simulation.parameters import directions, term_entries
from .evaluations import EvaluationCache
from .imaged_model import ImagedModel
from .materials import is_replaced, not_kept, parts_of, plain, replaced
from .simulated import SimulatedTest
from .simulated_model import SimulatedModel


class PooledTest(SimulatedTest):
    def set_up(self, tests: Sequence[Any], progress: bool, checkpoints: Path | None) -> "ModelPool":
        return ModelPool(tests, progress, checkpoints)


class ModelPool:
    """Each case gets some of the ranks. A model that the user has built has its own, and all of those solve it."""

    def __init__(self, tests: Sequence[SimulatedTest], progress: bool, checkpoints: Path | None) -> None:
        self.tests, self.progress, self.checkpoints = tests, progress, checkpoints
        self.by_rig: dict[Hashable, list[SimulatedTest]] = {}
        for test in tests:
            test.pool = self
            self.by_rig.setdefault(test.rig.key, []).append(test)
        builds = {key: own[0].rig.build for key, own in self.by_rig.items()}
        cases = [key for key, build in builds.items() if not isinstance(build, Model)]
        self.comm = MPI.COMM_WORLD if cases else next(iter(builds.values())).body.comm  # type: ignore[union-attr]
        groups = max(min(len(cases), self.comm.size), 1)
        group: Any = self.comm.Split(self.comm.rank % groups) if groups > 1 else self.comm
        self._mine = [
            key for key in builds if key not in cases or cases.index(key) % groups == self.comm.rank % groups
        ]
        self.models: dict[Hashable, Model] = {}
        self.staying: dict[str | None, Sequence[str]] = {}  # by fitted region; see `keep`

        def build(key: Hashable) -> tuple[list[float], float]:
            model = self.models[key] = given if isinstance(given := builds[key], Model) else given(group)
            return [_typical_stress(model, test) for test in self.by_rig[key]], model.timeline.end

        inputs = Inputs(ignored=checkpoints or Path(__file__).parent)
        with inputs.watching():
            built = self.on_each(build)
        self.digests = self._digests(inputs, len(cases) < len(builds)) if checkpoints else []
        for key, (stresses, end) in built.items():
            first = self.by_rig[key][0]
            first.warnings += [
                f"{first.name}: {file} has changed since its case was read, and is used as it is now. If each test "
                "has its own, give each a file of another name."
                for file, digest in first.rig.files.items()
                if digest_of(file) != digest
            ]
            for test, stress in zip(self.by_rig[key], stresses, strict=True):
                test.typical_stress = stress
                if test.times is None and not test.tracks:  # they only tell which time constants to seek
                    guessed = np.abs(test.x) / np.abs(test.x).max() * end
                    test.times = guessed if test.unnamed_clock is None else test.unnamed_clock

    def _digests(self, inputs: Inputs, with_script: bool) -> list[str]:
        """Of the files that any rank has read for the models. The script counts only if it has built one."""
        script = os.path.abspath(getattr(sys.modules["__main__"], "__file__", None) or "")
        own = [
            f"{Path(file).name} {digest}"
            for file, digest in inputs.digests_so_far().items()
            if digest and (with_script or file != script)
        ]
        return sorted(set().union(*self.comm.allgather(own)))

    def parts(self, region: str | None, law: Law, named: Collection[str]) -> list[dict[str, Any]]:
        def of_model(key: Hashable) -> tuple[list[dict[str, Any]], list[str]]:
            model, unit = self.models[key], self.tests[0].unit
            materials = replaced(model, region)
            parts = [
                plain(parts_of(each, law, model.units.stress, unit, named)) for each in materials.values()
            ]
            warnings = [text for each in materials.values() for text in not_kept(each, law, named)]
            return parts, warnings + [
                f"the setting {setting} is not used, since the fit replaces {name}. Remove it, and give the value "
                "to the fit, as in `fixed` or `start`."
                for setting, (own, name) in self.by_rig[key][0].rig.material_settings.items()
                if own in materials and is_replaced(name, materials[own], law, named)
            ]

        found = self.on_each(of_model)
        for key, (_, warnings) in found.items():
            self.by_rig[key][0].warnings += warnings
        return [each for parts, _ in found.values() for each in parts]

    def keep(self, region: str | None, keys: Sequence[str]) -> None:
        self.staying[region] = keys

    def on_each[T](self, work: Callable[[Hashable], T]) -> dict[Hashable, T]:
        """Do something for each rig on its own ranks, and give every rank the results, or the first error."""
        keys, mine = list(self.by_rig), dict[int, Any]()
        with signals.listening() if self.checkpoints else nullcontext():
            for key in self._mine:
                try:
                    mine[keys.index(key)] = work(key)
                except Stopped as signal:
                    mine[keys.index(key)] = Stopped(
                        f"{signal} stopped the fit. Its finished trials are saved in {self.checkpoints}. "
                        "Go on with --resume (the same call in Python)."
                    )
                except BiomechError as error:
                    mine[keys.index(key)] = type(error)(str(error))
            wait(self.comm)
            found = {i: x for theirs in self.comm.allgather(mine)[::-1] for i, x in theirs.items()}
            for first in (x for x in found.values() if isinstance(x, BiomechError)):
                raise first
        return {key: found[i] for i, key in enumerate(keys)}

    def term_parameters(self, names: Sequence[str]) -> list[Free]:
        def of_model(key: Hashable) -> dict[str, Free]:
            return {name: free for name in names if (free := _term_parameter(self.models[key], name))}

        by_rig, found = self.on_each(of_model), []
        for name in dict.fromkeys(names):
            if having := {key: own[name] for key, own in by_rig.items() if name in own}:
                found.append(next(iter(having.values())))  # in the unit of the first case
                tests = [self.by_rig[key][0] for key in having]
                if found[-1].unit == "-" and len({test.rig.units for test in tests}) > 1:
                    tests[0].warnings.append(
                        f"{name} has no stated unit, so it gets the same number in cases whose units differ. Unless "
                        "it is a pure number, give all cases the same [units], or declare its `unit` in its term."
                    )
        return found

    def require_unmeasured(self, names: Sequence[str]) -> None:
        def check(key: Hashable) -> None:
            model = self.models[key]
            for test, name in product(self.by_rig[key], names):
                entries = term_entries(model, model.values, name).items()
                for column in (column for column in (test.driver, *test.responses) if "." in column):
                    if entries & term_entries(model, model.values, column).items():
                        raise InputError(
                            f"{test.name}: {name} is measured in these data, so it cannot be fitted too. Remove "
                            "it from `free`."
                        )

        self.on_each(check)

    def predictor(self, candidate: Candidate) -> "PoolPredictor":
        return PoolPredictor(self, candidate)


class PoolPredictor:
    """See `fitting.simulated.Simulations`. No values are solved for twice."""

    def __init__(self, pool: ModelPool, candidate: Candidate) -> None:
        self._pool, self._candidate = pool, candidate
        self._models: dict[Hashable, SimulatedModel] = {}
        self._linear_about: np.ndarray | None = None
        self._usual_misfit = 0.1  # before any trial
        usual = np.array(
            [np.clip(f.typical if f.start is None else f.start, f.low, f.high) for f in candidate.free]
        )

        def set_up(key: Hashable) -> tuple[list[int], list[bool], bool]:
            tests = pool.by_rig[key]
            kind = ImagedModel if tests[0].rig.from_its_image else SimulatedModel
            self._models[key] = kind(
                pool.models[key], tests, candidate.materials(usual), pool.staying, len(usual)
            )
            model = self._models[key]
            relaxes = any(solid.material.rate_dependence for solid in pool.models[key].solids)
            return [tests.index(x) for x in model.swapped], [x is not None for x in model.clocks], relaxes

        for key, (swapped, timed, relaxes) in pool.on_each(set_up).items():
            for test in compress(pool.by_rig[key], timed):
                test.mark_as_timed(relaxes)
            for test in (pool.by_rig[key][i] for i in swapped):
                if key not in self._models:
                    test.swap()
                test.notes.append(
                    f"{test.name}: the case prescribes {test.driver}, so {test.responses[0]} is fitted"
                )
        self._observed = [test.stress.T.ravel() for test in pool.tests]
        self._cache = EvaluationCache(pool.comm, pool.checkpoints, pool.progress)
        self._open()

    def _open(self) -> None:
        models = self._pool.on_each(lambda key: self._models[key].fingerprint).values()
        words = [*models, *(free.name for free in self._candidate.free)]
        words += [name for test in self._pool.tests for name in (test.driver, *test.responses)]
        digest = hashlib.sha256(" ".join(words).encode())
        for test in self._pool.tests:
            for array in (
                test.x,
                test.stress,
                test.clock,
                test.unnamed_clock if test.is_timed else None,
                *(test.tracks.in_body("mm") if test.tracks else ()),
            ):
                digest.update(b"" if array is None else array.tobytes())
        self._cache.open(digest.hexdigest()[:16], " ".join(self._pool.digests))

    def __call__(self, values: np.ndarray) -> Prediction:
        about = values if self._linear_about is None else self._linear_about
        if (trial := self._cache.find(about)) is None:
            table, errors = self._solve(about)
            trial = self._cache.add(about, table, errors, None if table is None else self._misfit(table))
        if trial.table is None:
            return None
        return trial.table[:, 0] + trial.table[:, 1:] @ (values - about), trial.table[:, 1:]

    def _misfit(self, table: np.ndarray) -> float:
        """The root mean square of the residuals, each as a share of the size of its curve."""
        scale = np.concatenate([np.repeat(test.sizes, len(test.stress)) for test in self._pool.tests])
        shares = (table[:, 0] - np.concatenate(self._observed)) / np.where(scale > 0, scale, np.inf)
        return float(np.sqrt(np.mean(shares**2)))

    def _solve(self, values: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The predictions with their derivatives, and for each test the error of its interpolation."""
        try:
            self._candidate.materials(values)
        except InputError:  # the law does not allow them together
            return None, np.empty(0)

        solved = [self._misfit(each.table) for each in self._cache.trials if each.table is not None]

        def predict(key: Hashable) -> list[tuple[np.ndarray, float]] | None:
            rows = self._models[key].predict(self._candidate, values, min(solved, default=self._usual_misfit))
            if rows is None:
                return None
            return list(zip(rows, self._models[key].interpolation_errors(), strict=True))

        found = self._pool.on_each(predict)
        if not all(found.values()):
            return None, np.empty(0)
        by_test = {
            id(test): x
            for key, own in found.items()
            for test, x in zip(self._pool.by_rig[key], own or (), strict=True)
        }
        rows, errors = zip(*(by_test[id(test)] for test in self._pool.tests), strict=True)
        return np.vstack([self._without_noise(table, values) for table in rows]), np.array(errors)

    def _without_noise(self, table: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Zero the derivatives that are only solver error, which would seem to determine their parameters."""
        free = self._candidate.free
        modulus = max((abs(x) for each, x in zip(free, values, strict=True) if each.linear), default=0)
        sizes = [
            modulus if f.linear else max(abs(x), abs(f.typical)) for f, x in zip(free, values, strict=True)
        ]
        norms = np.linalg.norm(table, axis=0)
        return table * [True, *(norms[1:] * sizes > 1e-6 * norms[0])]

    def refine(self, values: np.ndarray) -> bool:
        trial = self._cache.find(values)
        assert trial and trial.table is not None
        models = self._by_test(values)
        # An error of the scatter over the root of the rows moves a parameter by a standard error at most.
        rough = {
            test.rig.key
            for test, y, model, error in zip(
                self._pool.tests, self._observed, models, trial.errors, strict=True
            )
            if error > max(np.linalg.norm(model - y) / len(y), 3e-6 * test.sizes.max())
        }
        refined = self._pool.on_each(lambda key: key in rough and self._models[key].refine())
        if any(refined.values()):
            self._usual_misfit = self._misfit(trial.table)
            self._open()
        return any(refined.values())

    def finish(self, values: np.ndarray) -> None:
        self._linear_about = values
        for key, (warnings, stretch) in self._pool.on_each(
            lambda key: self._models[key].finish(self._candidate, values)
        ).items():
            first = self._pool.by_rig[key][0]
            first.warnings += [f"{first.name}: {text}" for text in warnings]
            first.largest_stretch = stretch
        self._models.clear()
        for test, model in zip(self._pool.tests, self._by_test(values), strict=True):
            test.review_warnings(model)

    def _by_test(self, values: np.ndarray) -> list[np.ndarray]:
        """The predictions of a trial that has been solved."""
        trial = self._cache.find(values)
        assert trial and trial.table is not None
        return np.split(trial.table[:, 0], np.cumsum([len(y) for y in self._observed])[:-1])


def _term_parameter(model: Model, name: str) -> Free | None:
    """It starts at the model's own value. A name without a dot is taken for the law's."""
    if "." not in name or not (entries := term_entries(model, model.values, name)):
        return None
    direction = directions(model, model.values, [name])[name]
    low = 0 if any(model.parameters[each].positive for each in entries) else -np.inf
    return Free(name, low, np.inf, direction.value or 1, False, start=direction.value, unit=direction.unit)


def _typical_stress(model: Model, test: SimulatedTest) -> float:
    """In the fit's unit, from whatever is a stress or a force. It is zero if there is none."""
    units, body, found = model.units, model.body, [0.0]
    for column, values in zip([test.driver, *test.responses], [test.x, *test.stress.T], strict=False):
        unit, surface = unit_of_column(column, units), column.rpartition(".")[0]
        area = body.area(body.surfaces[surface]) if surface in body.surfaces else body.size**2 / 10
        if unit in (units.stress, units.force):
            found.append(np.abs(values).max() / (area if unit == units.force else 1))
    return max(found) * factor(units.stress, test.unit)
