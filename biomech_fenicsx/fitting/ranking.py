"""Choosing a law: fit all that suit the data, and rank them."""

from collections.abc import Sequence
from dataclasses import dataclass
from inspect import signature
from typing import Any

from ..core import progress as reporting
from ..core.errors import BiomechError, ConvergenceError, InputError, Stopped, unknown
from ..core.files import aligned
from ..core.validation import dotted, one_or_more
from ..labdata.experiment import Experiment
from ..laws import Law
from ..laws.catalogue import CATALOGUE, find
from .additions import FITTED
from .choices import OF_A_MATERIAL
from .fits import Fit, fit

_BY_NAME = ("free", "fixed", "start", "bounds")  # the options that name parameters
_OPTIONS = {*signature(fit).parameters, *OF_A_MATERIAL, *FITTED} - {"law", "experiments", "material"}


@dataclass
class Ranking:
    """`fits` are in order of the corrected Akaike criterion, best first. `failed` says why others have none."""

    fits: list[Fit]
    failed: dict[str, str]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "law": each.law,
                "parameters": len(each.values),
                "r2": each.r2,
                "delta_aicc": each.aicc - self.fits[0].aicc,
                "delta_bic": each.bic - min(other.bic for other in self.fits),
                "sound": bool(each.soundness),
                "undetermined": each.undetermined,
            }
            for each in self.fits
        ]

    def __str__(self) -> str:
        table: list[list[Any]] = [["law", "parameters", "R²", "ΔAICc", "ΔBIC", "sound", "undetermined"]]
        for law, count, r2, aicc, bic, sound, loose in (row.values() for row in self.rows()):
            table.append(
                [
                    law,
                    count,
                    f"{r2:.5f}",
                    f"{aicc:.1f}",
                    f"{bic:.1f}",
                    "yes" if sound else "NO",
                    len(loose) or "",
                ]
            )
        return "\n".join(
            [aligned(table), *(f"{law} was not fitted: {why}" for law, why in self.failed.items())]
        )


def rank(
    experiments: Experiment | Sequence[Experiment],
    laws: Sequence[Any] | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> Ranking:
    """Fit several laws to the same tests, and rank them. The options are those of `fit`.

    By default the isotropic laws are tried. The fibre laws are tried too if fibres are given, or if the tests load
    more than one direction.

    Returns:
        An object with the `fits`, best first by the corrected Akaike criterion, and the reason for each law
        that `failed`. Printing it gives a table.
    """
    tests = one_or_more(experiments)
    for key in options.keys() - _OPTIONS:  # or else every law would fail for it
        raise unknown("option", key, sorted(_OPTIONS))
    options |= {key: dotted(options[key]) for key in _BY_NAME[1:] if key in options}
    fibres = {key: options.pop(key) for key in ("fibre_angles", "directions") if options.get(key) is not None}
    families = len(next(iter(fibres.values()), []))
    if laws is None:
        several = len({e.protocol.axes.tobytes() for e in tests}) > 1 or any(
            e.stress.shape[1] > 1 for e in tests
        )
        laws = [
            name
            for name, law in CATALOGUE.items()
            if (law.directions == 0 and not law.compressible)
            or (law.directions in (None, families) if families else several or options.get("free"))
        ]
    found = list(map(find, laws))
    known = sorted({name for law in found for name in _names(law)})
    for name in (name for key in _BY_NAME for name in options.get(key) or ()):
        if name.partition("[")[0] not in known and "." not in name:
            raise unknown("parameter of these laws,", name, known)
    # An option that no law can use goes to all of them, so that each says so.
    any_fibres, any_terms = any(law.directions != 0 for law in found), any(map(_has_terms, found))

    ranking = Ranking([], {})
    with reporting.progress("laws", progress) as report:
        for done, law in enumerate(found, 1):
            own = _usable(law, {"starts": 3} | options) | (
                fibres if law.directions != 0 or not any_fibres else {}
            )
            if any_terms and not _has_terms(law):
                own.pop("terms", None)
            try:
                if (result := fit(law, tests, **own)).aicc == float("inf"):
                    raise InputError("it has about as many parameters as there are points.")
                result.soundness  # noqa: B018  (so that the bar covers the check too)
                ranking.fits.append(result)
            except Stopped:
                raise
            except BiomechError as error:
                ranking.failed[law.name] = str(error)
            report(done / len(laws), law.name)
    if not ranking.fits:
        raise ConvergenceError(f"no law could be fitted.\n{ranking}")
    ranking.fits.sort(key=lambda each: each.aicc)
    return ranking


def _has_terms(law: Law) -> bool:
    return any(parameter.length == "term" for parameter in law.parameters.values())


def _names(law: Law) -> list[str]:
    return [*law.parameters, *(["fibre_angle", "fibre_angles"] if law.directions != 0 else [])]


def _usable(law: Law, options: dict[str, Any]) -> dict[str, Any]:
    """The options, without the parameters that belong to other laws."""
    own = dict(options)
    for key in _BY_NAME:
        if given := options.get(key):
            names = [name for name in given if name.partition("[")[0] in _names(law) or "." in name]
            own[key] = names if key == "free" else {name: given[name] for name in names}
    return own
