"""Choosing a law: fit all that suit the data, and rank them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import progress as reporting
from ..errors import BiomechError, ConvergenceError, InputError, one_or_more
from ..files import aligned
from ..laws.catalogue import CATALOGUE
from .experiment import Experiment
from .fits import Fit, fit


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
    """Fit several laws to the same tests. The options are those of `fit`.

    Unless `laws` are given, the isotropic ones are tried, and also those with fibres if fibres are given or the
    tests load more than one direction.
    """
    tests = one_or_more(experiments)
    fibres = {key: options.pop(key) for key in ("fibre_angles", "directions") if options.get(key) is not None}
    families = len(next(iter(fibres.values()), []))
    if laws is None:
        several = len({e.protocol.axes.tobytes() for e in tests}) > 1 or any(
            e.stress.shape[1] > 1 for e in tests
        )
        laws = [
            name
            for name, law in CATALOGUE.items()
            if law.directions == 0
            or (law.directions in (None, families) if families else several or options.get("free"))
        ]
    ranking = Ranking([], {})
    with reporting.progress("laws", progress) as report:
        for done, law in enumerate(laws, 1):
            name, own = getattr(law, "name", getattr(law, "__name__", str(law))), options | fibres
            if name in CATALOGUE:  # each law takes the options that it can use
                known = [
                    *CATALOGUE[name].parameters,
                    *["fibre_angle", "fibre_angles"] * (CATALOGUE[name].directions != 0),
                ]
                own = {
                    key: x for key, x in own.items() if key not in fibres or CATALOGUE[name].directions != 0
                }
                own |= {
                    key: {n: x for n, x in own[key].items() if n in known}
                    for key in ("fixed", "start", "bounds")
                    if own.get(key)
                }
                own["free"] = [n for n in own.get("free", ()) if n in known]
            try:
                own.setdefault("starts", 3)
                if (result := fit(law, tests, **own)).aicc == float("inf"):
                    raise InputError("it has about as many parameters as there are points.")
                result.soundness  # noqa: B018  (so that the bar covers the check too)
                ranking.fits.append(result)
            except BiomechError as error:
                ranking.failed[name] = str(error)
            report(done / len(laws), name)
    if not ranking.fits:
        raise ConvergenceError(f"no law could be fitted.\n{ranking}")
    ranking.fits.sort(key=lambda each: each.aicc)
    return ranking
