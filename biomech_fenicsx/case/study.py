"""A study file: the tests to fit, and how."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.validation import dotted
from ..fitting import Cohort, Fit, fit, fit_each, rank
from ..fitting.additions import FITTED
from ..fitting.ranking import Ranking
from ..labdata import Experiment, read_experiments
from ..labdata.tracks import read_tracks
from ..laws.catalogue import find
from .materials import read_material, with_model
from .tables import Table, read_table

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls")
_OF_A_SIMULATION = ("settings", "driver", "response", "points", "x_scale", "y_scale", "follow")


class _Points(Table):
    """The arguments of `read_tracks`."""

    path: str | list[str]
    origin: Any = None
    axes: Any = None
    unit: str | None = None


class Data(Table):
    """The arguments of `read_experiments`; or with a `case`, those of `read_simulated_tests`."""

    file: str | None = None
    case: str | None = None
    settings: dict[str, Any] | None = None
    driver: str | None = None
    response: Any = None
    points: Any = None
    x_scale: float | None = None
    y_scale: Any = None
    follow: bool | None = None
    region: str | None = None
    test: str | None = None
    stress: str | None = None
    strain: str | None = None
    x: Any = None
    y: Any = None
    mode: Any = None
    sheet: Any = None
    rows: list[int] | None = None
    unit: Any = None
    length: Any = None
    area: Any = None
    axis: Any = None
    cut: Any = None
    weight: float | None = None
    name: str | None = None
    tube: dict[str, Any] | None = None
    x_unit: Any = None
    flip: str | None = None
    tare: Any = None
    zero: Any = None
    preload: Any = None
    cycle: Any = None
    branch: str | None = None
    holds: str | None = None
    block: int | None = None
    where: dict[str, Any] | None = None
    specimen: Any = None
    ratio: float | None = None
    other_stretch: float | None = None
    shear: Any = None
    axial_stretch: float | None = None
    time: Any = None
    time_unit: str | None = None
    rate: Any = None
    stress_ratio: float | None = None
    held_stretch: float | None = None

    def read(self, folder: Path) -> list[Experiment]:
        """Read the experiments of a file, or of every table in a folder."""
        if self.case is not None:
            return self._simulated(folder, self.case)
        for key in self.given().keys() & set(_OF_A_SIMULATION):
            raise InputError(
                f"{key} belongs to data that are fitted through a simulation. Name their `case`."
            )
        if self.file is None:
            raise InputError("each entry of [[data]] needs its `file`.")
        path = folder / self.file
        files = [path]
        if path.is_dir():
            files = sorted(x for x in path.iterdir() if x.suffix.lower() in _TABLES and x.name[0] not in ".~")
            if not files or self.name:
                raise InputError(
                    f"the folder {path} must contain data files, and takes no `name`, since each file names its "
                    f"test. The extensions are: {', '.join(_TABLES)}."
                )
        tests = [test for file in files for test in read_experiments(file, **self.given("file", "region"))]
        for test in tests:
            test.region = self.region
        return tests

    def _simulated(self, folder: Path, case: str) -> list[Experiment]:
        from .simulated import read_simulated_tests

        options = self.given("file", "case")
        if "x" not in options or "driver" not in options:
            raise InputError("data with a case need the column `x`, and the `driver` that it measures.")
        if self.points is not None:
            table = _Points.check(self.points if isinstance(self.points, dict) else {"path": self.points})
            paths = (
                folder / table.path if isinstance(table.path, str) else [folder / each for each in table.path]
            )
            options["points"] = read_tracks(paths, **table.given("path"))
        return read_simulated_tests(self.file and folder / self.file, folder / case, **options)


class Study(Table):
    """The arguments of `fit`. The law "all", or a list of `laws`, asks for a ranking."""

    law: str | dict[str, str] | None = None
    laws: list[str] | None = None
    data: list[Data]
    each: bool | None = None
    fixed: dict[str, Any] | None = None
    free: list[str] | None = None
    start: dict[str, Any] | None = None
    bounds: dict[str, Any] | None = None
    terms: int | None = None
    error: str | None = None
    stable: bool | None = None
    stress_unit: str | None = None
    starts: int | None = None
    seed: int | None = None
    stress_free: str | None = None
    fibre_angles: list[Any] | dict[str, Any] | None = None
    directions: list[Any] | dict[str, Any] | None = None
    bulk_modulus: Any = None
    volumetric: str | None = None
    split: bool | None = None
    relaxation: Any = None
    maxwell: Any = None
    softening: Any = None
    damage: Any = None
    history: Any = None
    prestretch: Any = None
    tone: Any = None
    biphasic: Any = None
    osmotic: Any = None

    def run(self, folder: Path, progress: bool, checkpoints: Path | None = None) -> Fit | Ranking | Cohort:
        """Paths are relative to `folder`."""
        if (self.law is None) == (self.laws is None):
            raise InputError(
                "name the law to fit, as in --law ogden. The law `all` ranks every one that suits the data."
            )
        by_entry = [data.read(folder) for data in self.data]
        tests, options = [test for own in by_entry for test in own], self.given("law", "laws", "data", "each")
        options |= {key: _with_models(options[key], folder) for key in FITTED if key in options}
        options |= {"checkpoints": checkpoints} if checkpoints else {}
        if self.each and (self.law in (None, "all") or isinstance(self.law, dict)):
            raise InputError(
                "all specimens must be fitted with the same law. Name that law, or remove `each`."
            )
        if isinstance(self.law, dict):
            laws = {region: find(law, folder) for region, law in self.law.items()}
            return fit(laws, tests, progress=progress, **options)
        if self.law is None or self.law == "all":
            return rank(
                tests, self.laws and [find(law, folder) for law in self.laws], progress=progress, **options
            )
        law: Any = self.law
        if not law.startswith("zhao-"):
            law = read_material(folder / law) if law.endswith(".toml") else find(law, folder)
        files = [folder / data.file for data in self.data if data.file]
        implied = any(data.specimen is not None for data in self.data) or any(file.is_dir() for file in files)
        if implied if self.each is None else self.each:
            _name_apart(self.data, by_entry)
            return fit_each(law, tests, progress=progress, **options)
        return fit(law, tests, progress=progress, **options)


def _with_models(given: Any, folder: Path) -> Any:
    """What a study adds to its law, with any model of the user's found from the study's folder."""
    if isinstance(given, list):
        return [_with_models(each, folder) for each in given]
    return with_model({"law": given} if isinstance(given, str) and ":" in given else given, folder)


def _name_apart(data: list[Data], experiments: list[list[Experiment]]) -> None:
    """Give distinct names to specimens whose files have the same name, in different folders."""
    files = {entry.file for entry in data if entry.file and entry.name is None and entry.specimen is None}
    for entry, own in zip(data, experiments, strict=True):
        if (
            entry.file
            and entry.file in files
            and sum(Path(file).stem == Path(entry.file).stem for file in files) > 1
        ):
            for experiment in own:
                experiment.specimen = (
                    entry.file if experiment.specimen == Path(entry.file).stem else experiment.specimen
                )


def read_study(path: Path, changes: Mapping[str, Any]) -> Study:
    """`changes` replace only what they name: a parameter that they fix leaves the study's others as they are."""
    table = {key: x for key, x in read_table(path).items() if key != "laws" or "law" not in changes}
    study, new = Study.check(table), dict(changes)
    fixed, free = dotted(new.get("fixed")), new.get("free", [])
    replaced = {
        "fixed": [*free, *dotted(new.get("start")), *dotted(new.get("bounds"))],
        "start": fixed,
        "bounds": fixed,
    }
    for key, names in replaced.items():
        kept = {name: x for name, x in dotted(getattr(study, key)).items() if name not in names}
        new[key] = kept | dotted(new.get(key)) or None
    kept_free = [name for name in study.free or [] if name not in fixed]
    new["free"] = list(dict.fromkeys([*kept_free, *free])) or None
    return Study.check(table | new)
