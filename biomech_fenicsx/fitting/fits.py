"""Fitting a law to experiments."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import as_json, require_new, save_figure, write_text
from ..core.page import in_notebook
from ..core.validation import choice, count, dotted, entries
from ..labdata.experiment import Experiment
from ..labdata.record import Record
from ..laws import Law, Material
from ..laws.catalogue import find
from ..laws.definition import IN_SCRIPT
from ..laws.wrappers import ELASTIC
from . import figures, idle, presentation
from .additions import FITTED, Addition
from .candidates import Candidate, Free
from .choices import OF_A_MATERIAL, LawChoice
from .estimate import Estimate
from .given import MaterialCandidate
from .optimising import optimise
from .regions import RegionsCandidate
from .report import report
from .simulated import Pool, Simulated
from .term_parameters import WithTermParameters, without
from .terms import Optimum, with_enough_terms
from .zhao import ZhaoCandidate

FORMAT = 1  # of fit.json


class Fit(Estimate):
    """The result of `fit`. Printing it gives a summary.

    Attributes:
        material: The fitted material, ready for a model. It is None for Zhao's printed curves, and for a fit of
            several regions.
        materials: The fitted materials by region, as `Model` takes them.
        parameters: All parameters of the law, including the fixed ones, and any fitted angle.
        standard_errors, intervals: Standard errors and 95% confidence intervals of the fitted parameters. They are
            None where the data give no information.
        robust_intervals: 95% intervals that allow for correlated errors along a curve, and for scatter between curves.
        r2, r2_by_curve: The unweighted coefficient of determination R², for all data and for each curve.
        aicc, bic: Information criteria, lower for the better law on the same data and weights.
        undetermined: The parameters that these tests cannot determine.
        resolved_times: For an inelastic material: the shortest and longest time constant that the data can resolve.
        step_error: The largest error in stress that the time steps cause, estimated by halving them.
        term_trials: If the data chose the number of terms: a row for each number that was tried.
        notes, warnings: The assumptions that were made, and the problems that were found.
    """

    def __str__(self) -> str:
        return presentation.summary(self)

    def as_dict(self) -> dict[str, Any]:
        same = (
            "law",
            "parameters",
            "standard_errors",
            "intervals",
            "robust_intervals",
            "r2",
            "r2_by_curve",
            "points",
            "stress_unit",
            "undetermined",
        )

        def by_name(matrix: np.ndarray) -> dict[str, dict[str, float | None]]:
            rows = [[x if np.isfinite(x) else None for x in row] for row in matrix.tolist()]
            return {
                name: dict(zip(self.values, row, strict=True))
                for name, row in zip(self.values, rows, strict=True)
            }

        regions = {region: each.describe() for region, each in self.materials.items() if region is not None}
        history = {
            "resolved_times": self.resolved_times,
            "step_error": self.step_error if self.step_error < np.inf else None,
            "term_trials": self.term_trials,
        }
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in (*same, "bic", "notes", "warnings")},
            "aicc": self.aicc if self.aicc < np.inf else None,
            "correlations": by_name(self.uncertainty.correlations),
            "robust_correlations": by_name(self.robust_correlations),
            "data": [
                {"name": e.name, "description": e.description, "options": e.options}
                | ({"tube": e.tube} if e.tube else {})
                for e in self.experiments
            ],
            "material": self.material and self.material.describe(),
            "soundness": None if self.soundness is None else self.soundness.as_dict(),
            **({"materials": regions} if regions else {}),
            **(history if any(each.has_history for each in self.materials.values()) else {}),
        }

    def figure(self) -> Any:
        """Plot the data, the fit with its 95% confidence band, and the residuals.

        Returns:
            A Matplotlib figure.
        """
        return figures.fit_figure(self)

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        return in_notebook(report(self))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write material.toml, fit.json, fit.png and report.html. Each of several regions gets a material-NAME.toml."""
        folder = Path(folder)
        require_new([folder / name for name in ("material.toml", "fit.json", "report.html")], overwrite)
        write_text(folder / "report.html", report(self))
        write_text(folder / "fit.json", as_json(self.as_dict()) + "\n")
        save_figure(folder / "fit.png", self.figure())
        for region, material in self.materials.items():
            name = "material" if region is None else f"material-{re.sub(r'[^\w.-]', '_', region)}"
            write_text(file := folder / f"{name}.toml", presentation.material_file(self, material, folder))
            laws = [material.law, *(each.model for each in material.wrappers if each.remembers)]
            if any(IN_SCRIPT in law.reference for law in laws):
                print(
                    f"warning: {file} cannot be loaded yet, since its law has no file. Move the function to a .py "
                    'file, and name it in the material file: law = "my_laws.py:function".',
                    file=sys.stderr,
                )


def fit(
    law: Law | Callable[..., Any] | str | Mapping[str, Any] | Material,
    experiments: Experiment | Sequence[Experiment],
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Sequence[str] = (),
    start: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Sequence[Any]] | None = None,
    terms: int | None = None,
    error: str = "absolute",
    stable: bool = False,
    stress_unit: str | None = None,
    starts: int = 6,
    seed: int = 0,
    stress_free: str = "eliminate",
    progress: bool = True,
    checkpoints: str | Path | None = None,
    **material: Any,
) -> Fit:
    """Fit a law to one or more tests by least squares. No starting guess is needed.

    Args:
        law: As for `Material`, or one of Zhao's printed curves, such as "zhao-53". Or a law for each of some
            regions of a simulation. Names such as "media.k1" then mean one region's parameter, and an option of the
            material may be a table by region. For simulations it may be a whole `Material` or
            `Mixture`, of which only the `free` parameters change.
        experiments: Homogeneous tests, and tests from `simulated_test`, in any mixture.
        fixed: Parameters to hold fixed, with their values. A parameter with a default, such as kappa, is fixed at
            that default unless it is in `free`.
        free: Further parameters to fit: those with a default, "fibre_angle" (one angle for all families, which keep
            their signs), "fibre_angles" (one for each family), or one such as "fibre_angles[1]", whose partner
            in a ± pair follows it. Angles are fixed by the same names. With a simulation, also those of its terms and
            loads, such as "dashpot.eta".
        start, bounds: Starting values, and bounds (low, high), for any of the fitted parameters.
        terms: The number of terms, for a law such as Ogden's.
        error: "absolute", or "relative" to each measured stress.
        stable: Whether to keep the material strongly elliptic up to the largest stretch of the tests.
        stress_unit: The unit of the parameters. The default is that of the first experiment.
        starts, seed: The number of random starting points, and their seed. One more starting point comes from the
            slopes at small strain.
        stress_free: For Zhao's curves: "eliminate" c1 by his eq 49, or "subtract" the stress in the reference
            configuration.
        progress: Whether to report each trial of a fit through simulations.
        checkpoints: A folder in which such a fit saves its trials. If it is interrupted, the same call resumes from
            them.
        material: fibre_angles, directions, bulk_modulus, volumetric or split, as for `Material`. And what to fit
            beside the law: relaxation, maxwell, softening, damage, history, prestretch, tone, biphasic or osmotic.
            Each is True; a number of terms, or "auto" to let the data choose it; or a table as for `Material`, which
            may have "terms", and whose values are fixed. Their parameters are named like "relaxation.tau" and
            "relaxation.tau[0]".

    Returns:
        The fitted material, with its parameters, confidence intervals and warnings.

    Examples:
        >>> stretch = np.linspace(1, 1.5, 20)
        >>> stress = 2 * 12.5 * (stretch - stretch**-2)  # synthetic, with c10 = 12.5
        >>> test = bf.Experiment("uniaxial", stretch, stress, measure="nominal")
        >>> round(bf.fit("neo-hookean", test).parameters["c10"], 6)
        12.5
    """
    tests = _prepared(experiments, stress_unit)
    for key in material:
        choice("option", key, dict.fromkeys([*OF_A_MATERIAL, *FITTED]))
    relative = choice("error", error, {"absolute": False, "relative": True})
    fixed, start, bounds, free = dotted(fixed), dotted(start), dotted(bounds), entries("free", free)
    search = count("starts", starts, least=0, most=1000), count("seed", seed, least=0)
    for name in (name for name in free if name in fixed):
        raise InputError(f"{name} is both free and fixed. Keep one.")
    choice("stress_free", stress_free, dict.fromkeys(("eliminate", "subtract")))
    simulated = [test for test in tests if isinstance(test, Simulated)]
    is_printed = isinstance(law, str) and law.startswith("zhao-")
    if is_printed and (
        fixed or free or any(x not in (None, False) for x in material.values()) or stable or simulated
    ):
        raise InputError("Zhao's printed curves are not materials, and take only start and bounds.")
    if stable and (simulated or isinstance(law, Mapping)):
        raise InputError("`stable` is for homogeneous tests of one law. Remove it, and bound the parameters.")
    pool = (
        simulated[0].set_up(simulated, progress, None if checkpoints is None else Path(checkpoints))
        if simulated
        else None
    )
    of_terms = _of_terms(pool, free, fixed) if pool else []
    of_the_law = (
        list(without(dict.fromkeys(free), of_terms)),
        without(start, of_terms),
        without(bounds, of_terms),
    )
    if is_given := isinstance(law, Material):
        _keep_all_but_the_free(pool, fixed or terms or any(x not in (None, False) for x in material.values()))
    choices = (
        {} if is_printed or is_given else _by_region(law, LawChoice(law, fixed, *of_the_law, terms, material))
    )
    if pool:
        simulated[0].notes = simulated[0].notes + _inherit(choices, pool, tests)
    tests = _as_needed(tests, [added for each in choices.values() for added in each.additions], stable)

    def optimum(open_terms: int) -> Optimum:
        parts = {region: each.candidate(tests, open_terms) for region, each in choices.items()}
        candidate: Candidate
        if is_printed:
            candidate = ZhaoCandidate(str(law), stress_free)
            candidate.restrict(start, bounds, tests[0].unit)
        elif isinstance(law, Material):
            candidate = MaterialCandidate(
                law, of_the_law[0], tests[0].unit, simulated[0].length_unit if simulated else "mm"
            )
            candidate.restrict(*of_the_law[1:], tests[0].unit)
        else:
            candidate = parts.get(None) or RegionsCandidate({str(region): x for region, x in parts.items()})
        if of_terms:
            candidate, names = WithTermParameters(candidate, of_terms), [each.name for each in of_terms]
            given = ({name: table[name] for name in names if name in table} for table in (start, bounds))
            candidate.restrict(next(given), next(given), tests[0].unit)
        found = optimise(candidate, tests, relative, stable, *search)
        found.warnings += idle.of_the_laws(choices, parts, terms, stress_free) + idle.of_the_tests(
            tests, choices
        )
        candidate.notes += idle.of_the_search(candidate, tests, stable, *search)
        return found

    is_open = any(added.terms is None for each in choices.values() for added in each.additions)
    return Fit(with_enough_terms(optimum, tests) if is_open else optimum(1), tests)


def _prepared(experiments: Experiment | Sequence[Experiment], unit: str | None) -> list[Experiment]:
    """Copies in one unit, each with a name of its own, and with the simulated ones last."""
    given = [experiments] if isinstance(experiments, Experiment) else entries("experiments", experiments)
    count("the number of experiments", len(given))
    tests = [test.in_unit(unit or given[0].unit) for test in given]
    for i, test in enumerate(tests):
        test.name = test.name + (f" {i + 1}" if [e.name for e in given].count(test.name) > 1 else "")
    return sorted(tests, key=lambda test: isinstance(test, Simulated))


def _of_terms(pool: Pool, free: Sequence[str], fixed: Mapping[str, Any]) -> list[Free]:
    """The parameters of the cases' terms and loads that are to be fitted."""
    for each in pool.term_parameters(list(fixed)):
        raise InputError(
            f"{each.name} belongs to a term or a load, and keeps the case's value unless it is free. Remove it from "
            "`fixed`, and set it in the case, or with `settings`."
        )
    found = pool.term_parameters(free)
    pool.require_unmeasured([each.name for each in found])
    return found


def _keep_all_but_the_free(pool: Pool | None, has_options: Any) -> None:
    """A given material takes the place of all those of the cases."""
    if has_options:
        raise InputError(
            "a given material keeps all that is not `free`. Put the other options in the material."
        )
    if pool:
        pool.keep(None, ())


def _by_region(law: Any, whole: LawChoice) -> dict[str | None, LawChoice]:
    if not isinstance(law, Mapping):
        return {None: whole}
    count("the number of regions", len(law))
    laws = {str(region): own for region, own in law.items()}
    return {region: whole.of_region(region, own, laws) for region, own in laws.items()}


def _inherit(choices: Mapping[str | None, LawChoice], pool: Pool, tests: Sequence[Experiment]) -> list[str]:
    """Let the cases' materials keep what the fit does not name. Returns notes."""
    notes = []
    for region, each in choices.items():
        homogeneous = any(not isinstance(test, Simulated) and region in (None, test.region) for test in tests)
        own = each.inherit(pool.parts(region, find(each.law), each.named), homogeneous)
        pool.keep(region, each.staying)
        notes += [note if region is None else f"{region}: {note}" for note in own]
    return notes


def _as_needed(tests: list[Experiment], additions: list[Addition], stable: bool) -> list[Experiment]:
    """As records, if the material has a history."""
    if remembering := [each for each in additions if each.key not in ELASTIC]:
        if stable:
            raise InputError(
                f"`stable` cannot take an inelastic material, and this one has {remembering[0].name}. Remove it, "
                "and bound the parameters. The long-term, undamaged law is still checked."
            )
        timed_by = next((each.name for each in remembering if each.depends_on_rate), None)
        for each in (test for test in tests if isinstance(test, Simulated)):
            each.has_history = True
            each.warnings = [text for text in each.warnings if text not in each.history.answered]
        return [test if isinstance(test, Simulated) else Record(test, timed_by) for test in tests]
    still = [test for test in tests if not np.ptp(test.deformation, axis=0).any()]
    for test in (test for test in still if not isinstance(test, Simulated)):
        raise InputError(
            f"{test.name}: the deformation never changes. Check the columns. For a hold, use --relaxation auto, "
            "or --holds ends for its relaxed response."
        )
    return tests
