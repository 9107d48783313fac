"""A study file: the tests to fit, and how."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError, at
from ..fitting import Fit, fit, rank
from ..fitting.ranking import Ranking
from ..labdata import read_experiments
from ..laws.catalogue import find
from .tables import Table, read_table


class Data(Table):
    """The arguments of `read_experiments`."""

    file: str
    test: str | None = None
    stress: str | None = None
    strain: str | None = None
    x: Any = None
    y: Any = None
    mode: Any = None
    sheet: Any = None
    rows: list[int] | None = None
    unit: str | None = None
    length: Any = None
    area: Any = None
    axis: Any = None
    cut: Any = None
    weight: float | None = None
    name: str | None = None
    tube: dict[str, Any] | None = None


class Study(Table):
    """The arguments of `fit`. The law "all", or a list of `laws`, asks for a ranking."""

    law: str | None = None
    laws: list[str] | None = None
    data: list[Data]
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
    fibre_angles: list[Any] | None = None
    directions: list[Any] | None = None
    bulk_modulus: Any = None
    volumetric: str | None = None
    split: bool | None = None

    def run(self, folder: Path, progress: bool) -> Fit | Ranking:
        """Paths are relative to `folder`."""
        if (self.law is None) == (self.laws is None):
            raise InputError(
                "name the law to fit, as in --law ogden. The law `all` ranks every one that suits the data."
            )
        tests = [
            test for data in self.data for test in read_experiments(folder / data.file, **data.given("file"))
        ]
        options = self.given("law", "laws", "data")
        if self.law is None or self.law == "all":
            return rank(
                tests, self.laws and [find(law, folder) for law in self.laws], progress=progress, **options
            )
        return fit(self.law if self.law.startswith("zhao-") else find(self.law, folder), tests, **options)


def run_study(path: Path, changes: Mapping[str, Any], progress: bool = True) -> Fit | Ranking:
    with at(path):
        table = {key: x for key, x in read_table(path).items() if key != "laws" or "law" not in changes}
        return Study.check(table | dict(changes)).run(path.parent, progress)
