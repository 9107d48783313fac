"""One model in a fit, with the tests that it predicts."""

import contextlib
import hashlib
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..assembly.integrand import structure_of
from ..core.errors import ConvergenceError, InputError, at
from ..core.files import as_json
from ..core.units import factor
from ..core.validation import choice
from ..fitting.candidates import Candidate
from ..mechanics import Model
from ..mechanics.declarations import Target
from ..results.history import Source
from ..runtime.parallel import global_max, global_sum
from ..simulation.parameters import Direction, directions, term_entries
from ..solver.position import Position
from .loading_path import depends_on_rate, doubts_of_one_loading, doubts_of_the_passage, has_a_history
from .materials import FittedMaterials, Materials, require_a_law_everywhere
from .pairing import AtTimes, AtValues, beyond, is_steady, mismatch, times_of_clocks, times_of_values
from .simulated import SimulatedTest
from .tracking import TrackedPoints
from .trials import Trials

_LEVELS, _MOST_LEVELS = 8, 128  # between two corners of the loads
_SAME, _DIFFERENT = 0.005, 0.05  # of a driver's range, between its measured values and those of the case
_LEAST_GAP = 0.002  # of the measured travel
_FOLLOW = "Let the case's amplitude follow the test."


class SimulatedModel:
    """All the ranks of its model call its methods.

    Attributes:
        swapped: The tests whose x and y have changed places.
        clocks: For each test, the times of its rows in seconds, if they are used.
    """

    def __init__(
        self,
        model: Model,
        tests: Sequence[SimulatedTest],
        materials: Materials,
        staying: Mapping[str | None, Sequence[str]],
        unknowns: int,
    ) -> None:
        self._tests, self._options = tests, dict(tests[0].rig.options)
        self._materials = FittedMaterials(model, materials, staying)
        model = model.with_materials(self._materials.unchanged | self._materials(materials))
        if None not in materials and not tests[0].rig.has_materials:
            require_a_law_everywhere(model)
        self._warnings: list[str] = []
        self._timed: list[int] = []  # the tests that are paired by time, and whose driver is a result
        self._last: dict[float, tuple[dict[str, np.ndarray], list[Any]]] = {}
        self._has_a_history = has_a_history(model)
        self._levels = self._options.pop("levels", None) or _LEVELS * (2 if self._has_a_history else 1)
        self._trials = Trials(
            model, **{key: x for key, x in self._options.items() if key not in ("probes", "gauges")}
        )
        self._trials.require_times()
        self._sensors = self._trials.outputs.sensors(
            self._options.get("probes", {}), self._options.get("gauges", {})
        )
        self._recorded = self._trials.outputs.sources(self._sensors)
        self._sources: dict[str, Source] = {}  # of the columns that are needed
        self._tracked: list[TrackedPoints | None] = []
        self._times: list[np.ndarray | None] = []  # the pseudo-times of each test's rows, if they are known
        self.swapped: list[SimulatedTest] = []
        self.clocks: list[np.ndarray | None] = []
        for test in tests:
            with at(test.name):
                self._add(test)
        self._pair(self._levels)
        # The search begins with a sketch: a few rows for each parameter, if that saves enough levels.
        few = max(3, math.ceil(2 * unknowns / max(len(self._sources), 1)) - 1)
        plain = not any(self._tracked) and all(isinstance(each, AtTimes) for each in self._pairings)
        self._is_a_sketch = (
            plain and not model.state_variables and 2 * few <= min(self._levels, *(len(e.x) for e in tests))
        )
        if self._is_a_sketch:
            self._pair(few)

    def _add(self, test: SimulatedTest) -> None:
        self._tracked.append(TrackedPoints(self._trials.system, test.tracks) if test.tracks else None)
        for name in test.responses if test.driver == "time" else [*test.responses, test.driver]:
            choice("column of the case's history,", name, self._recorded)
        corners = None if test.driver == "time" else self._prescribed(test.driver)
        swaps = corners is None and test.driver != "time" and len(test.responses) == 1
        if swaps and (corners := self._prescribed(test.responses[0])) is not None:
            test.swap()
            self.swapped.append(test)
        elif any(self._prescribed(name) is not None for name in test.responses):
            raise InputError(
                "the case prescribes this response, so no material can change it. Choose another column."
            )
        self.clocks.append(test.clock)
        if test.clock is not None:
            self._times.append(self._by_the_clock(test, test.clock))
        elif test.unnamed_clock is not None and self._needs_the_clock(test, corners):
            self.clocks[-1] = test.unnamed_clock
            with at("by its column of the time"):
                self._times.append(self._by_an_unnamed_clock(test, test.unnamed_clock, corners))
        else:
            self._times.append(self._by_the_values(test, corners))
        is_a_result = self._times[-1] is None or len(self._times) - 1 in self._timed
        wanted = [*test.responses, test.driver] if is_a_result else test.responses
        self._sources |= {name: self._recorded[name] for name in wanted}

    def _needs_the_clock(self, test: SimulatedTest, corners: np.ndarray | None) -> bool:
        """Whether the driver's value alone leaves the state open."""
        model = self._trials.model
        if corners is None or is_steady(corners[int(model.timeline.pseudo_time(0)) :]):
            return depends_on_rate(model)
        if self._has_a_history:
            return True
        # An elastic test may have been timed by any clock, so its times count only if they agree with the case.
        agrees = self._mismatch(test, test.unnamed_clock, corners)[0] <= _SAME
        return agrees and bool(doubts_of_the_passage(model, test.driver, test.x, corners))

    def _mismatch(self, test: SimulatedTest, clock: Any, corners: np.ndarray) -> tuple[float, str]:
        simulated = np.interp(clock, self._trials.model.timeline.corners, corners)
        return mismatch(test.driver, test.x, simulated, clock)

    def _by_the_values(self, test: SimulatedTest, corners: np.ndarray | None) -> np.ndarray | None:
        """The pseudo-times of rows that have only a driver. They are not known if that is a result."""
        model, times, direction = self._trials.model, None, 0.0
        if corners is None:
            self._require_within_a_target(test)
        else:
            start = int(model.timeline.pseudo_time(0))
            times = times_of_values(test.driver, test.x, corners, start, self._has_a_history)
            direction = np.sign(corners[-1] - corners[start])
        if self._has_a_history:
            self._warnings += doubts_of_one_loading(model, test.x, test.path, direction)
        elif corners is not None:
            self._warnings += doubts_of_the_passage(model, test.driver, test.x, corners)
        if test.history.untimed and depends_on_rate(model):
            self._warnings.append(
                f"the model depends on time, but the file's time is not used: {test.history.untimed} Name its "
                "column with `time`."
            )
        return times

    def _by_an_unnamed_clock(
        self, test: SimulatedTest, clock: np.ndarray, corners: np.ndarray | None
    ) -> np.ndarray | None:
        """A single ramp needs only the right rate, since the machine's clock may start anywhere."""
        timeline = self._trials.model.timeline
        start = int(timeline.pseudo_time(0))
        if corners is not None and is_steady(corners[start:]):
            times = times_of_values(test.driver, test.x, corners, start, in_order=True)
            lead = np.median(clock - [timeline.time(time) for time in times])
            share, problem = self._mismatch(test, clock - lead, corners)
            if share <= _DIFFERENT:
                if share > _SAME:
                    self._warnings.append(f"{problem} That biases the fit. {_FOLLOW}")
                return self._by_the_values(test, corners)
        return self._by_the_clock(test, clock)

    def _by_the_clock(self, test: SimulatedTest, clock: np.ndarray) -> np.ndarray:
        """The pseudo-times of rows that have both a time and a driver. The case must agree with both."""
        model = self._trials.model
        times = times_of_clocks(model.timeline, clock)
        if test.driver == "time":
            return times
        if (corners := self._prescribed(test.driver)) is None:
            self._timed.append(len(self._times))
            return times
        share, problem = self._mismatch(test, clock, corners)
        start = int(model.timeline.pseudo_time(0))
        if share > _SAME / 5 and not model.state_variables and is_steady(corners[start:]):
            if share > _SAME:
                self._warnings.append(
                    f"{problem} The material is elastic, so the measured values are used, and not the times."
                )
            return times_of_values(test.driver, test.x, corners, start, in_order=False)
        if share > _DIFFERENT:
            raise InputError(f"{problem} {_FOLLOW}")
        if share > _SAME:
            self._warnings.append(f"{problem} That biases the fit. {_FOLLOW}")
        return times

    def _doubts_of_the_drivers(self) -> list[str]:
        """Compare the measured drivers that are results with those of the last trial, if this process solved one."""
        doubts = []
        for i in self._timed if self._last else []:
            test, pairing = self._tests[i], self._pairings[i]
            drivers = {time: columns[test.driver] for time, (columns, _) in self._last.items()}
            if drivers.keys() >= set(pairing.levels):
                simulated = pairing(lambda time, drivers=drivers: (drivers[time], drivers[time]))[:, 0]  # type: ignore[misc]
                share, problem = mismatch(test.driver, test.x, simulated, self.clocks[i])
                if share > _DIFFERENT:
                    doubts.append(f"{problem} Check the case's loads, or fit it too, as a response.")
        return doubts

    def _doubts_of_the_gaps(self, changes: Mapping[str, Direction]) -> list[str]:
        """Data that count from the contact need a tool that feels a force as soon as it moves."""
        doubts, trials = [], self._trials
        for test in self._tests:
            tool, is_a_tool, axis = test.driver.rpartition(".travel_")
            force = f"{tool}.force_{axis}"
            if not (test.starts_at_contact and is_a_tool and force in test.responses):
                continue
            if (corners := self._prescribed(test.driver)) is None:
                continue
            travel = _LEAST_GAP * test.x[[np.abs(test.x).argmax()]]
            times = times_of_values(test.driver, travel.clip(corners.min(), corners.max()), corners, 0, False)
            with contextlib.suppress(ConvergenceError):  # which takes a contact
                for position, _ in trials.levels(times.tolist(), changes, 1e-3):
                    forces = trials.system.forces(position.x)
                    found = trials.outputs.columns(
                        position, forces, self._sensors, {force: self._recorded[force]}
                    )
                    if abs(found[force]) <= 1e-9 * test.sizes[test.responses.index(force)]:
                        doubts.append(
                            f"`zero` or `preload` puts the contact at {test.driver} = 0, but the case's tool does not "
                            f"yet touch at {travel[0]:.3g}. That biases the fit. Let the tool start on the surface."
                        )
        return doubts

    def _prescribed(self, column: str) -> np.ndarray | None:
        """Its values at the corners of the loads, if it is linear between them and no solution can change it."""
        system, model = self._trials.system, self._trials.model
        noise = (
            1e-3
            * model.body.cell_size
            * np.random.default_rng(system.comm.rank).normal(size=system.layout.owned)
        )
        state = replace(system.undeformed()[1], start=0.0)

        def value(time: float, x: np.ndarray) -> float:
            system.set_step(state.start, state.old, time)
            position = Position(time, system.on_supports(x), state)
            return self._trials.outputs.columns(position, x, self._sensors, {column: self._recorded[column]})[
                column
            ]

        with np.errstate(all="ignore"):
            corners = np.array([value(time, 0 * noise) for time in range(model.timeline.intervals + 1)])
            k = int(np.abs(np.diff(corners)).argmax())
            error = value(k + 0.3, noise) - (0.7 * corners[k] + 0.3 * corners[k + 1])
        return corners if abs(error) < 1e-10 * np.ptp(corners) else None

    def _require_within_a_target(self, test: SimulatedTest) -> None:
        """A volume, or the force on a tool, is prescribed by an equation, and not by its value."""
        model, source = self._trials.model, self._recorded[test.driver]
        corners = [model.timeline.time(corner) for corner in range(model.timeline.intervals + 1)]
        for target in model.declared(Target):
            if (target.heading, target.quantity) == (source.name, source.quantity + source.suffix):
                values = [target.value(time) for time in corners]
                if problem := beyond(test.driver, test.x, min(values), max(values)):
                    raise InputError(problem)

    def _pair(self, levels: int) -> None:
        timeline = self._trials.model.timeline
        self._pairings = [
            AtValues(test.driver, test.x, timeline, levels)
            if times is None
            else AtTimes(
                times, 0 * test.x if test.tracks else test.stress[:, 0], (0, timeline.intervals), levels
            )
            for test, times in zip(self._tests, self._times, strict=True)
        ]

    @property
    def fingerprint(self) -> str:
        """Return a hash of the equations, the mesh and the levels. It does not depend on the number of ranks."""
        model = self._trials.model
        x = model.body.cell_points(model.body.cells())
        mesh = [f"{total:.9g}" for total in global_sum(model.body.comm, [len(x), np.sum(x**2)])]
        laws = [
            structure_of(each, model.unknowns).key for applied in model.terms for each in applied.integrals
        ]
        return hashlib.sha256(
            as_json(
                [
                    model.describe(),
                    self._options,
                    [each.levels for each in self._pairings],
                    self._is_a_sketch,
                    mesh,
                    laws,
                ]
            ).encode()
        ).hexdigest()

    def _set(self, candidate: Candidate, values: np.ndarray) -> dict[str, Direction]:
        """Give the model a candidate's values, and return what each of them changes."""
        model, of_terms = self._trials.model, candidate.term_parameters(values)
        own = {}  # for each parameter of this model's terms, their derivatives by it, in the model's units
        for free in candidate.free:
            if free.name in of_terms and term_entries(model, model.values, free.name):
                direction = directions(model, model.values, [free.name])[free.name]
                scale = 1.0 if direction.unit == free.unit else factor(str(free.unit), direction.unit)
                own[free.name] = {name: scale * rate for name, rate in direction.terms.items()}
                of_terms[free.name] *= scale
        self._trials.set_materials(self._materials(candidate.materials(values)))
        self._trials.set_parameters({name: of_terms[name] for name in own})
        found = {}
        for free, rates, x in zip(candidate.free, candidate.rates(values), values, strict=True):
            by_region = {
                key: each for region, each in rates.items() for key in self._materials.regions[region]
            }
            found[free.name] = Direction(by_region, float(x), "-", own.get(free.name, {}))
        return found

    def predict(self, candidate: Candidate, values: np.ndarray, misfit: float) -> list[np.ndarray] | None:
        """For each test a row for each measured value: its prediction, then the derivatives by the `values`."""
        try:
            changes = self._set(candidate, values)
        except InputError:  # it is unstable at rest
            return None
        try:
            self._last = self._solve(changes, misfit)
        except ConvergenceError:
            return None
        return self._rows(5)

    def _solve(
        self, changes: Mapping[str, Direction], misfit: float
    ) -> dict[float, tuple[dict[str, np.ndarray], list[Any]]]:
        found, outputs = {}, self._trials.outputs
        levels = sorted({time for each in self._pairings for time in each.levels})
        for position, slopes in self._trials.levels(levels, changes, misfit):
            assert slopes
            forces = self._trials.system.forces(position.x)
            tables = [outputs.columns(position, forces, self._sensors, self._sources)]
            tables += (
                slopes.of_columns(outputs, self._sensors, self._sources, forces).values()
                if self._sources
                else []
            )
            columns = {name: np.array([table[name] for table in tables]) for name in self._sources}
            states = [position.x, *slopes.last.x]
            found[position.pseudo_time] = (
                columns,
                [each and np.transpose(list(map(each, states))) for each in self._tracked],
            )
        return found

    def _rows(self, degree: int) -> list[np.ndarray]:
        rows = []
        for i, (test, pairing) in enumerate(zip(self._tests, self._pairings, strict=True)):

            def at_level(time: float, i: int = i, test: SimulatedTest = test) -> tuple[Any, np.ndarray]:
                columns, points = self._last[time]
                responses = points[i] if test.tracks else np.array([columns[name] for name in test.responses])
                return columns.get(test.driver), responses

            with at(test.name):
                table = pairing(at_level, degree)
            if self._is_a_sketch and isinstance(pairing, AtTimes):
                table = pairing.anchored(table, test.stress)
            if test.tracks:
                table = table.reshape(*test.seen.shape, -1, table.shape[2])[test.seen]
            rows.append(table.swapaxes(0, 1).reshape(-1, table.shape[2]))
        return rows

    def interpolation_errors(self) -> list[float]:
        """Of the last trial, for each test: the difference between two splines, as a root mean square."""
        if self._is_a_sketch:
            return [math.inf] * len(self._tests)
        pairs = zip(self._rows(5), self._rows(3), strict=True)
        return [float(np.sqrt(np.mean((fine - coarse)[:, 0] ** 2))) for fine, coarse in pairs]

    def refine(self) -> bool:
        if not self._is_a_sketch:
            if self._levels >= _MOST_LEVELS or all(each.is_exact for each in self._pairings):
                return False
            self._levels *= 2
        self._is_a_sketch = False
        self._pair(self._levels)
        return True

    def _final_trials(self, candidate: Candidate, values: np.ndarray) -> Trials:
        """Those that hold these values."""
        return self._trials

    def finish(self, candidate: Candidate, values: np.ndarray) -> tuple[list[str], float]:
        """The warnings of a whole run, and its largest stretch. The solver is freed."""
        doubts = self._warnings + self._doubts_of_the_drivers()
        doubts += self._doubts_of_the_gaps(self._set(candidate, values))
        trials = self._final_trials(candidate, values)
        timeline = trials.model.timeline
        levels = [time for each in self._pairings for time in each.levels]
        ends = sorted({max(t for t in levels if np.ceil(t) == k) for k in np.ceil(levels)})
        ends = (
            levels if trials.model.declares("diffuses") else ends
        )  # its mesh may be too coarse for early ones
        with trials, contextlib.redirect_stderr(io.StringIO()):
            try:
                warnings = trials.checked([max(timeline.time(max(time, timeline.start)), 0) for time in ends])
            except ConvergenceError as error:
                return [
                    *doubts,
                    f"the fitted material fails a full run with the stability check: {error}",
                ], 1.0
            stretches = np.linalg.svd(trials.deformation, compute_uv=False)
        for test, pairing in zip(self._tests, self._pairings, strict=True):
            if isinstance(pairing, AtValues) and (problem := beyond(test.driver, test.x, *pairing.reached)):
                warnings.append(f"the fit depends on an extrapolation: {problem}")
        # Not quite the maximum, which is singular at the edge of a support.
        own = np.percentile(np.maximum(stretches, 1 / stretches).max(axis=2), 95) if len(stretches) else 1
        return doubts + warnings, global_max(trials.model.body.comm, own)
