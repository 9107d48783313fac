"""Fitting a law to experiments."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.files import as_json, require_new, save_figure, write_text
from ..core.page import in_notebook
from ..core.units import factor
from ..core.validation import choice, count, entries
from ..labdata.experiment import Experiment
from ..laws import Law
from ..laws.catalogue import find
from ..laws.definition import IN_SCRIPT
from ..point import check
from . import figures, presentation
from .candidates import Candidate, LawCandidate
from .estimate import Estimate, largest_stretch, thinned
from .report import report
from .search import Misfit, minima
from .steadying import stabilised
from .zhao import ZhaoCandidate

FORMAT = 1  # of fit.json


class Fit(Estimate):
    """A fitted law. Printing it gives a summary.

    Attributes:
        material: Ready for a model; None for Zhao's printed curves.
        parameters: All of the law's, fixed ones included, and any fitted angle.
        standard_errors, intervals: Of the fitted ones; the intervals are 95%. None where the tests say nothing.
        robust_intervals: 95% too, but allowing for errors that are alike along a curve, and for scatter between curves.
        r2, r2_by_curve: 1 - (sum of squared residuals)/(that about the mean), unweighted.
        aicc, bic: Information criteria, lower for the better law on the same data and weights.
        undetermined: The parameters that these tests cannot determine.
        notes, warnings: What was assumed, and what is doubtful.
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
        correlations = [
            [x if np.isfinite(x) else None for x in row] for row in self.uncertainty.correlations.tolist()
        ]
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in (*same, "bic", "notes", "warnings")},
            "aicc": self.aicc if self.aicc < np.inf else None,
            "correlations": {
                name: dict(zip(self.values, row, strict=True))
                for name, row in zip(self.values, correlations, strict=True)
            },
            "data": [
                {"name": e.name, "description": e.description, "options": e.options} for e in self.experiments
            ],
            "material": self.material and self.material.describe(),
            "soundness": None if self.soundness is None else self.soundness.as_dict(),
        }

    def figure(self) -> Any:
        """A Matplotlib figure of the data, the fit with its 95% band, and the residuals."""
        return figures.fit_figure(self)

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        return in_notebook(report(self))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write material.toml, fit.json, fit.png and report.html."""
        folder = Path(folder)
        require_new([folder / name for name in ("material.toml", "fit.json", "report.html")], overwrite)
        write_text(folder / "report.html", report(self))
        write_text(folder / "fit.json", as_json(self.as_dict()) + "\n")
        save_figure(folder / "fit.png", self.figure())
        if self.material:
            write_text(file := folder / "material.toml", presentation.material_file(self, folder))
            if IN_SCRIPT in self.material.law.reference:
                print(
                    f"warning: {file} cannot be loaded yet, since its law has no file. Put the function in one, "
                    'and name it there: law = "my_laws.py:function".',
                    file=sys.stderr,
                )


def fit(
    law: Law | Callable[..., Any] | str,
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
    **material: Any,
) -> Fit:
    """Fit a law to several tests at once. No starting guess is needed.

    Args:
        law: As for `Material`, or one of Zhao's printed curves, such as "zhao-53".
        fixed: Parameters with their values. Those that have a default, such as kappa, are fixed at it.
        free: Further ones to fit: those with a default, "fibre_angle" for one angle of all families with their
            signs kept, or "fibre_angles" for each its own.
        start, bounds: Starting values, and (low, high), for any that are fitted.
        terms: The length of a law's lists, such as Ogden's.
        error: "absolute", or "relative" to each measured stress.
        stable: Whether to keep the material strongly elliptic up to the largest stretch of the tests.
        stress_unit: Of the parameters; that of the first experiment unless given.
        starts, seed: How many seeded starting points to follow, beside the one from the slopes at small strain.
        stress_free: For Zhao's curves: "eliminate" c1 by his eq 49, or "subtract" the stress at rest.
        material: fibre_angles, directions, bulk_modulus, volumetric or split, as for `Material`.
    """
    given = [experiments] if isinstance(experiments, Experiment) else entries("experiments", experiments)
    count("the number of experiments", len(given))
    unit = stress_unit or given[0].unit
    tests = [e.with_rows(e.deformation, e.stress * factor(e.unit, unit)) for e in given]
    for i, test in enumerate(tests):
        test.unit = unit
        test.name = test.name + (f" {i + 1}" if [e.name for e in given].count(test.name) > 1 else "")
    for key in material:
        choice(
            "option",
            key,
            dict.fromkeys(("fibre_angles", "directions", "bulk_modulus", "volumetric", "split")),
        )
    relative = choice("error", error, {"absolute": False, "relative": True})
    if isinstance(law, str) and law.startswith("zhao-"):
        if fixed or free or material or stable:
            raise InputError("Zhao's printed curves are not materials, and take only start and bounds.")
        candidate: Candidate = ZhaoCandidate(law, stress_free)
    else:
        candidate = LawCandidate(
            find(law), unit, fixed or {}, entries("free", free), start or {}, terms, material
        )
    candidate.restrict(start or {}, bounds or {}, unit)
    if (points := sum(test.stress.size for test in tests)) < len(candidate.free):
        raise InputError(
            f"{points} points cannot determine {len(candidate.free)} parameters. Add data, or fix some."
        )

    rough = Misfit(candidate, [e.thinned(10 if e.tube else 40) for e in tests], relative)
    found = minima(rough, count("starts", starts, least=0, most=1000), count("seed", seed, least=0))
    misfit = Misfit(candidate, list(map(thinned, tests)), relative)
    values = min((rough.settle(x, 1e-7, 60) for x in found[:2]), key=rough.cost)
    values = misfit.descend(misfit.descend(values, 1e-10, 60, logarithmic=True), 1e-13, 40, logarithmic=False)
    if stable and isinstance(candidate, LawCandidate):
        stretch = largest_stretch(tests)
        steady = [stabilised(candidate, misfit, x, stretch) for x in [values, *found[1:3]]]
        values = min(steady, key=lambda x: (not check(candidate.material(x), stretch), misfit.cost(x)))
    return Fit(candidate, tests, misfit, values)
