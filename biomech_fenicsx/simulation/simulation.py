"""A model with all that solving it builds up, kept from one solve to the next."""

import copy
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from typing import Any, Self

import numpy as np

from ..assembly.perturbation import Perturbation
from ..assembly.system import System
from ..core import progress as reporting
from ..core.errors import ConvergenceError, InputError, Stopped
from ..core.readonly import read_only
from ..core.validation import choice, one_or_more
from ..core.warning import Caution
from ..geometry.sampling import by_cell
from ..mechanics import Model
from ..results import Result
from ..results.folder import Folder, opened
from ..results.history import Source
from ..results.outputs import Outputs
from ..results.sensors import Sensors
from ..runtime.kernels import compile_all
from ..runtime.network import unjoined_tasks
from ..runtime.parallel import MPI, end_job, wait_at_exit
from ..runtime.petsc_options import without_dashes
from ..solver.continuation import Continuation
from ..solver.newton import Newton
from ..solver.path import LoadPath
from ..solver.stability import StabilityTest
from . import legacy, parameters, requirements, symmetry
from .failure import BodyDistorted
from .imaged_checks import prestress_warnings
from .limits import Limits
from .parameters import Direction
from .run import Run
from .sensitivities import DirectDifferentiation
from .stability import CHOICES
from .vibration import Vibration
from .warm_start import WarmStart

_STAGES_AS_SECONDS = (
    "a term uses the time, and no load has an amplitude, so each stage lasts one second. Give the times of the loads, "
    "as in amplitude = [[0, 0], [1, 1], [60, 1]]."
)


_AT_ZERO = (
    "the time steps are chosen for the solution, which does not show the effect of {} while that is zero. So the "
    "derivatives by it may be inaccurate. Give it a small value, or record more output steps and compare."
)


class Simulation:
    """Solves one model many times, for example with different parameters.

    It keeps the compiled kernels, the matrix, its factorisation and the last solution. All MPI ranks must create it
    and call its methods. Use it in a `with` block, or call `close`, to free the factorisation.

    Attributes:
        model: Its `displacement` and `residual` hold the last output step that was solved.
        parameters: The present values, by the names that `set_parameters` takes.

    Examples:
        >>> cube = bf.strip([1, 1, 1], cells=(1, 1, 1))
        >>> rubber = bf.Material("neo-hookean", {"c10": 10})
        >>> model = bf.Model(cube, rubber, [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)])
        >>> with bf.Simulation(model) as simulation:
        ...     for c10 in (10, 20):
        ...         simulation.set_parameters({"c10": c10})
        ...         result = simulation.solve(levels=1, progress=False)
        ...         print(result.history["xmax.reaction_x"].round(3))
        [35.]
        [70.]
    """

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a simulation takes a Model, not a {type(model).__name__}.")
        self.model, self._values = model, model.values
        self._solving, self._shown = False, set[str]()
        self._newton: Newton | None = None
        self._test: StabilityTest | None = None
        self._set_up()
        wait_at_exit(model.body.comm)

    def _set_up(self) -> None:
        self._system = System(self.model)
        self._outputs = Outputs(self._system)
        self._limits = Limits(self._system)
        self._kernels = self._system.kernels + self._outputs.kernels + self._limits.kernels
        self._compiled = False
        self._run: Run | None = None
        self._perturbations: dict[bool, Perturbation] = {}
        self._warm_start = WarmStart([])

    @property
    def parameters(self) -> dict[str, Any]:
        """The present values, by the names that `set_parameters` takes."""
        message = "the parameters are not edited in place. Call set_parameters."
        return read_only(parameters.by_name(self._values), message)

    def set_parameters(self, values: Mapping[str, Any]) -> None:
        """Give new values to some parameters, for the solves that follow. The model keeps its own.

        Args:
            values: By name. "k1" means that of every material that has one, and "media.k1" that of one region.
                The names are those of `Material.replace`, `NAME.parameter` for a term of your own, and the column of
                the history for a load, such as "inner.pressure".

        Raises:
            InputError: If a value is refused, as it would be in a new model. Then none is changed.
        """
        self._require_idle()
        self._values = parameters.changed(self.model, self._values, values)

    def solve(
        self,
        *,
        levels: int | None = None,
        times: Sequence[float] | None = None,
        probes: Mapping[str, Sequence[float]] | None = None,
        gauges: Mapping[str, Sequence[Sequence[float]]] | None = None,
        out: str | PathLike[str] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        on_level: Callable[[dict[str, Any]], object] | None = None,
        stability: str = "check",
        time_tolerance: float | None = None,
        sensitivities: Sequence[str] = (),
        sensitivities_of: Sequence[str] | None = None,
        modes: int | None = None,
        frequencies: Sequence[float | str] | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        progress: bool = True,
    ) -> Result:
        """Solve with the current parameters. The arguments are those of `solve`.

        Each output step starts from the previous solution at the same load. If that fails, the output step is
        reached by load steps.

        Returns:
            The history and the summary of this solve.
        """
        self._require_idle()
        output = self.model.timeline.output(levels, times)
        choice("stability", stability, dict.fromkeys(CHOICES))
        time_tolerance = self.model.timeline.time_tolerance(time_tolerance)
        require_a_fitting_run(self.model, times, stability)
        vibration = Vibration.checked(self.model, modes, frequencies)
        with opened(self.model.body.comm, out, overwrite, resume) as folder:
            if folder and folder.last_checkpoint:
                legacy.take_the_equations_of(folder.last_checkpoint, self.model)
            if self._system.layout.u is not self.model.u:
                self.close()
                self._set_up()
            sensors = self._outputs.sensors(probes or {}, gauges or {})
            directions = (
                parameters.directions(self.model, self._values, sensitivities) if sensitivities else {}
            )
            case = self.model.describe(self._values)
            case |= copy.deepcopy({"probes": dict(probes or {}), "gauges": dict(gauges or {})})
            case["output"] = (
                output | _differentiated(list(directions), sensitivities_of) | vibration.describe()
            )
            case["solver"] |= {"stability": stability, "petsc_options": dict(petsc_options or {})}
            case["solver"] |= {"time_tolerance": time_tolerance} if self._system.state.controlled else {}

            with self._solver(petsc_options, self.model.timeline.recorded(output)) as newton:
                with reporting.progress("load", progress and self.model.body.comm.rank == 0) as report:
                    self._compile(report)
                    steps = self._steps(newton, partial(_report_step, report, newton), time_tolerance)
                    path = self._path(steps, stability)
                    columns = (
                        self._sources(sensors, case["output"].get("sensitivities_of")) if directions else {}
                    )
                    slopes = self._differentiation(steps, directions)
                    self._run = run = Run(
                        path, self._outputs, self._limits, sensors, case, folder, slopes, columns, self._shown
                    )
                    for warning in self._warnings(times, directions, vibration):
                        run.record.warn(warning)
                    run.resume()
                    goals = [
                        time for time in run.record.times if time > run.pseudo_time or not run.record.levels
                    ]
                    self._follow(run, goals, on_level)
                    if vibration.describe():
                        report(1, "finding the small vibrations")
                        run.add(
                            partial(vibration.about, self._system, self._values, probes or {}, petsc_options)
                        )
                for name in newton.unused_options() if goals else ():
                    run.record.warn(
                        Caution(
                            "unused_option", f"PETSc did not use the option {name!r}. Check its spelling."
                        )
                    )
                return run.result()

    def _steps(self, newton: Newton, on_step: Callable[[float], None], time_tolerance: float) -> Continuation:
        """Each of which is held to the model's limits."""

        def watched(pseudo_time: float) -> None:
            limits.watch(steps.position)
            on_step(pseudo_time)

        limits = self._limits
        limits.reset()
        found = Continuation(newton, watched, time_tolerance)
        steps = weakref.proxy(found)  # a cycle, also through the simulation, would keep its communicators
        return found

    def _path(self, steps: Continuation, stability: str) -> LoadPath:
        reason = (
            "the test was switched off"
            if stability == "off"
            else requirements.against_a_stability_test(self.model)
        )
        return LoadPath(steps, None if reason else self._test, stability == "follow", reason or "")

    def _follow(
        self, run: Run, levels: list[float], on_level: Callable[[dict[str, Any]], object] | None
    ) -> None:
        """Only a solve that reaches its end guides the next, so one that fails does not spoil it.

        One that has lost its stability guides none, since the next must find its own critical point.
        """
        steps, earlier, present = run.path.steps, self._warm_start, WarmStart(levels)
        present.add(steps.pseudo_time, steps.x)
        for level in levels:
            for summary in run.reach(level, earlier.change(steps.pseudo_time, steps.x, level, present)):
                if on_level:
                    _call(on_level, summary)
                if (
                    self.model.claimed_by is not self._claim
                ):  # the callback has solved another simulation of it
                    self._claim_the_model()
                    run.return_to_last_level()
            if run.has_ended:
                break
            present.add(level, steps.x)
        findings = run.path.findings
        is_plain = findings.critical_time is None and findings.stabilised_at is None and not run.has_ended
        self._warm_start = present if is_plain else WarmStart([])

    def _claim_the_model(self) -> None:
        """Its forms are shared with any other simulation of it, and hold the values of the last that was at work."""
        self._claim = self.model.claimed_by = object()
        self.model.clock.first_level = self._first_level
        self.model.assign(self._values)

    def _compile(self, report: reporting.Report) -> None:
        if self._compiled:
            return
        if not all(kernel.is_cached for kernel in self._kernels):
            report(0, "compiling kernels, which later runs will find in the cache")
        compile_all(self.model.body.comm, self._kernels)
        self._compiled = True

    def _sources(self, sensors: Sensors, columns: Sequence[str] | None) -> dict[str, Source]:
        recorded = self._outputs.sources(sensors)
        return recorded if columns is None else {name: choice("column", name, recorded) for name in columns}

    def _differentiation(
        self, steps: Continuation, directions: Mapping[str, Direction], rtol: float = 1e-8
    ) -> DirectDifferentiation | None:
        if not directions:
            return None
        requirements.for_derivatives_along_the_path(self.model)
        of_terms = any(direction.terms for direction in directions.values())
        if of_terms not in self._perturbations:
            perturbation = Perturbation(self._system, of_terms)
            compile_all(self.model.body.comm, perturbation.kernels)
            self._perturbations[of_terms] = perturbation
        return DirectDifferentiation(steps, self._perturbations[of_terms], directions, rtol)

    def _warnings(
        self, times: Sequence[float] | None, directions: Mapping[str, Direction], vibration: Vibration
    ) -> list[str]:
        """The model's own, with those of its materials brought up to date."""
        built, present = self.model.values.warnings, self._values.warnings
        silenced = set(built) - set(self.model.warnings)
        others = [warning for warning in self.model.warnings if warning not in built]
        others += prestress_warnings(self.model, self._values)
        others += symmetry.warnings(self.model)
        if text := unjoined_tasks():
            others.append(Caution("unjoined_tasks", text))
        # Inertia has a warning of its own, and a vibration one about a state that is not at rest.
        is_untimed = times is None and self.model.timeline.by_stages and self.model.uses_the_time
        if is_untimed and not (self.model.inertia or vibration.describe()):
            others.append(Caution("stages_as_seconds", _STAGES_AS_SECONDS))
        if self._system.state.controlled:
            zero = [name for name, each in directions.items() if not each.value and each.unit != "degree"]
            others += [Caution("derivative_at_zero", _AT_ZERO.format(name)) for name in zero]
        return others + [warning for warning in present if warning not in silenced]

    @contextmanager
    def _solver(self, petsc_options: Mapping[str, Any] | None, levels: Sequence[float]) -> Iterator[Newton]:
        """That of the last solve, if it has the same options. The model may have served another simulation since."""
        self._first_level = min(
            (each for each in levels if self.model.timeline.time(each) > 0), default=np.inf
        )
        self._claim_the_model()
        self._system.layout.rescale()
        if self._newton and self._newton.options.given != without_dashes(petsc_options):
            self.close()
        self._run, self._newton = None, self._newton or Newton(self._system, petsc_options)
        self._test = self._test or StabilityTest(self._newton.linear)
        self._newton.work.reset()
        self._newton.linear.forget()
        self._solving = True
        try:
            yield self._newton
            self._test.close()  # factors that are dropped unclosed keep their communicators
        except BaseException as error:
            # After any other error it may have been left in the middle of a step.
            if not isinstance(error, ConvergenceError | Stopped):
                self.__exit__(type(error), error, None)
            raise
        finally:
            self._solving = False

    def _require_idle(self) -> None:
        if self._solving:
            raise InputError(
                "the simulation is in the middle of a solve. Call this once `solve` has returned."
            )

    def field(self, name: str) -> Any:
        """Get a field of the last output step.

        Args:
            name: The name of any nodal field in the ParaView files, such as "cauchy" or "green_strain". A tensor
                has the shape (3, 3).

        Returns:
            A DOLFINx function on the body's mesh. It may be discontinuous between materials.
        """
        if self._run is None or self._run.record.last is None:
            raise InputError("there is no field yet. Call `solve` first.")
        pieces = self._run.record.last.fields.pieces
        first_nodes, first_fields = pieces[0]
        shape = choice("field", name, first_fields).shape[1:]
        values = np.zeros((len(self.model.body.cells()), len(first_nodes.cell.nodes), *shape))
        for nodes, fields in pieces:
            values[nodes.cells] = fields[name][nodes.of_cell]
        function = by_cell(self.model.body, values)
        function.name = name
        return function

    def close(self) -> None:
        """Free the matrix and its factorisation. A later solve creates them again."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        newton, test, self._newton, self._test = self._newton, self._test, None, None
        if newton and test and newton.may_close(error):
            test.close()
            newton.close()


def solve(
    model: Model,
    *,
    levels: int | None = None,
    times: Sequence[float] | None = None,
    probes: Mapping[str, Sequence[float]] | None = None,
    gauges: Mapping[str, Sequence[Sequence[float]]] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    on_level: Callable[[dict[str, Any]], object] | None = None,
    stability: str = "check",
    time_tolerance: float | None = None,
    sensitivities: Sequence[str] = (),
    sensitivities_of: Sequence[str] | None = None,
    modes: int | None = None,
    frequencies: Sequence[float | str] | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Result:
    """Solve a model, raising its loads from zero. All MPI ranks must call it.

    Args:
        levels: The number of equally spaced output steps to record in each stage, or between two points of the
            amplitudes. The default is 10, or fewer if there are many such points. The solver chooses its own steps.
        times: In place of output steps, the times to record. The run ends at the last.
        probes: Points of the undeformed body, by name, at which the fields are recorded.
        gauges: Boxes in the undeformed body, each given by two corners, over which strain and stress are averaged.
        out: The folder for summary.json, history.csv, report.html, the fields and the checkpoints.
        overwrite: Whether results that are already in that folder may be replaced.
        resume: Whether to continue from the last checkpoint in that folder. Without one, the run starts from zero
            load.
        on_level: Called on every rank with the summary of each output step, while the model is in that state.
        stability: "check" tests each output step, and finds the load at which stability is lost. "follow" also takes
            the buckled branch there, and records the path past a limit point. "off" tests nothing.
        time_tolerance: With a history or a rate: the allowed error of a time step, relative to the size of the
            displacement, the stress and each state variable. The default is 1e-4; 5e-3 with a biphasic material;
            or else 1e-2 with a circulation.
        sensitivities: Parameters of the materials, terms or loads, named as in `set_parameters`, by which the
            displacement and the history are differentiated. See `Result.derivative`.
        sensitivities_of: The columns of the history to differentiate. The default is all of them, which takes longer.
        modes: The number of natural frequencies and modes to find, about the last output step.
        frequencies: Those in Hz at which to find the response there to the loads whose amplitude is "harmonic".
        petsc_options: PETSc options for SNES and its linear solver, without a prefix: {"snes_monitor": True}.
        progress: Whether rank 0 reports the steps.

    Returns:
        The history of all output steps, and the summary of the last one.

    Raises:
        ConvergenceError: If the load is not reached. Its `result`, the files and the model hold the last
            output step that was.
        InputError: If another run is using the folder, among other causes.
        Stopped: After SIGTERM or SIGUSR1, if there is a folder. The state has been saved there.

    Examples:
        >>> cube = bf.strip([1, 1, 1], cells=(1, 1, 1))
        >>> rubber = bf.Material("neo-hookean", {"c10": 10})
        >>> model = bf.Model(cube, rubber, [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)])
        >>> result = bf.solve(model, levels=2, progress=False)
        >>> result.history["xmax.reaction_x"].round(3)  # 2 c10 (λ - 1/λ²), at λ = 1.5 and 2
        array([21.111, 35.   ])
    """
    with Simulation(model) as simulation:
        return simulation.solve(
            levels=levels,
            times=times,
            probes=probes,
            gauges=gauges,
            out=out,
            overwrite=overwrite,
            resume=resume,
            on_level=on_level,
            stability=stability,
            time_tolerance=time_tolerance,
            sensitivities=sensitivities,
            sensitivities_of=sensitivities_of,
            modes=modes,
            frequencies=frequencies,
            petsc_options=petsc_options,
            progress=progress,
        )


def report_failure(error: BodyDistorted, folder: Folder) -> None:
    """Write the summary and the report of a run that has failed in its set-up. They show the imaged body."""
    with Simulation(error.model) as simulation, simulation._solver(None, [1]) as newton:
        simulation._compile(lambda fraction, note: None)
        path, outputs = LoadPath(Continuation(newton), None, False), simulation._outputs
        case = error.model.describe() | {"output": {"levels": 1}}
        run = Run(path, outputs, simulation._limits, outputs.sensors({}, {}), case, folder, None, {}, set())
        folder.clear()
        run.ended(error, most_distorted=error.worst)


def compile_model(model: Model) -> int:
    """Put all that solving a model needs in the kernel cache, and return how many kernels that is."""
    from ..solver.multilevel import LIBRARIES  # which a finer mesh will need

    kernels = [*Simulation(model)._kernels, *LIBRARIES.values()]
    compile_all(model.body.comm, kernels)
    return len({kernel.key for kernel in kernels})


def require_a_fitting_run(model: Model, times: Sequence[float] | None, stability: str) -> None:
    """For a model that depends on its path."""
    if stability == "follow" and (reason := requirements.against_following(model)):
        raise InputError(f'stability = "follow" cannot be used, since {reason}. Use "check".')
    for solid in model.solids:
        if stability == "follow":
            solid.material.require_elastic('stability = "follow"')
        for name in solid.material.rate_dependence if model.timeline.by_stages and times is None else ():
            raise InputError(
                f"{solid} has {name}, so it needs the times of its loads. Give a load an amplitude in seconds, as in "
                f"amplitude = [[0, 0], [1, 1], [60, 1]]. For the long-term response, remove {name}."
            )


def _differentiated(names: list[str], columns: Sequence[str] | None) -> dict[str, list[str]]:
    """The keys of [output] on sensitivities."""
    if columns is None:
        return {"sensitivities": names} if names else {}
    if not names:
        raise InputError("sensitivities_of needs `sensitivities`, the parameters to differentiate by.")
    return {"sensitivities": names, "sensitivities_of": list(one_or_more(columns))}


def _report_step(report: reporting.Report, newton: Newton, time: float) -> None:
    counts = newton.work.counts
    report(newton.system.model.timeline.load(time), f"step {counts.steps}, {counts.iterations} iterations")


def _call(callback: Callable[[dict[str, Any]], object], summary: dict[str, Any]) -> None:
    """Python calls no hook for `sys.exit`, so a rank that leaves alone would keep the others waiting."""
    try:
        callback(summary)
    except SystemExit as leaving:
        if MPI.COMM_WORLD.size == 1:
            raise
        code = leaving.code or 0
        if isinstance(code, int):
            end_job(lambda: None, code)
        end_job(lambda: print(code, file=sys.stderr), 1)
