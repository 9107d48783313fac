"""What a fit says about options that leave its result as it is."""

from collections.abc import Mapping, Sequence

from ..labdata.experiment import Experiment
from .angles import is_an_angle
from .candidates import Candidate, LawCandidate
from .choices import FIBRES, LawChoice
from .simulated import Simulated

type Choices = Mapping[str | None, LawChoice]  # by region; there are none for Zhao's curves


def of_the_laws(
    choices: Choices, candidates: Mapping[str | None, LawCandidate], terms: int | None, stress_free: str
) -> list[str]:
    reasons, counts = {}, [each.terms for each in candidates.values() if each.terms]
    if terms is not None and terms not in counts:
        reasons["terms"] = (
            f"the law's lists have {counts[0]} entries" if counts else "the law has no terms to count"
        )
    if choices and stress_free != "eliminate":
        reasons["stress_free"] = "it belongs to Zhao's curves"
    for region, each in choices.items():
        law, given = candidates[region].law, {key for key, x in each.material.items() if x is not None}
        if law.directions == 0:
            reasons |= dict.fromkeys(
                [*given & set(FIBRES), *filter(is_an_angle, [*each.free, *each.fixed])],
                f"{law.name} has no fibres",
            )
        if "split" in given and "bulk_modulus" not in (*given, *each.staying):
            reasons["split"] = "the material is incompressible without a bulk_modulus"
    return _warnings(reasons)


def of_the_tests(tests: Sequence[Experiment], choices: Choices) -> list[str]:
    reasons: dict[str, str] = {}
    homogeneous = [test for test in tests if not isinstance(test, Simulated)]
    if not any(added.depends_on_rate for each in choices.values() for added in each.additions):
        for test in homogeneous:
            keys = [] if "held_stretch" in test.options else ["rate", "time_unit"]
            reasons |= {key: "the material does not depend on time" for key in keys if key in test.options}
    if set(choices) <= {None} and any(test.region for test in tests):
        reasons["region"] = "one law is fitted to all regions"
    return _warnings(reasons)


def of_the_search(
    candidate: Candidate, tests: Sequence[Experiment], stable: bool, starts: int, seed: int
) -> list[str]:
    """Notes on the options that often, but not always, lead to the same minimum."""
    notes = ["the search is kept to stable materials"] if stable else []
    if (starts, seed) != (6, 0):
        if all(free.linear for free in candidate.free) or all(isinstance(e, Simulated) for e in tests):
            notes.append("starts and seed are not used, since this fit needs no random starting points")
        else:
            notes.append(f"the search has {starts} random starts, with the seed {seed}")
    if len(weights := {test.weight for test in tests}) == 1 and weights != {1}:
        notes.append("weight is not used, since all tests have the same")
    for test in tests:
        if "time" in test.options and not test.has_history and not isinstance(test, Simulated):
            notes.append(f"{test.name}: the material is elastic, so the time only tells its curves apart")
    return notes


def _warnings(reasons: Mapping[str, str]) -> list[str]:
    return [f"{key} is not used, since {why}. Remove it." for key, why in reasons.items()]
