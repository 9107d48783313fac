"""Reading a laboratory file as experiments. Every assumption is reported, and ambiguous input is an error."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..core.errors import at
from ..core.units import Quantity
from .experiment import Experiment
from .myograph import MyographReader
from .reader import Reader


def read_experiments(
    file: str | Path,
    test: str | None = None,
    *,
    stress: str | None = None,
    strain: str | None = None,
    x: Any = None,
    y: Any = None,
    mode: Any = None,
    sheet: str | int | None = None,
    rows: Sequence[int] | None = None,
    unit: str | Sequence[str] | None = None,
    length: Quantity | Sequence[Quantity] | None = None,
    area: Quantity | Sequence[Quantity] | None = None,
    axis: Any = None,
    cut: str | float | None = None,
    weight: float = 1.0,
    name: str | None = None,
    tube: Mapping[str, Any] | None = None,
    x_unit: str | Sequence[str] | None = None,
    flip: str | None = None,
    tare: bool | Quantity | None = None,
    zero: Quantity | None = None,
    preload: Quantity | None = None,
    cycle: int | str | None = None,
    branch: str | None = None,
    holds: str | None = None,
    block: int | None = None,
    where: Mapping[str, Any] | None = None,
    specimen: Any = None,
    ratio: float | None = None,
    other_stretch: float | None = None,
    shear: Any = None,
    axial_stretch: float | None = None,
    time: Any = None,
    time_unit: str | None = None,
    rate: Quantity | None = None,
    stress_ratio: float | None = None,
    held_stretch: float | None = None,
) -> list[Experiment]:
    """Read test data from a CSV, TSV, plain-text, xlsx or xls file.

    Options are needed only where the header of the file is not clear.

    Args:
        test: "uniaxial", "equibiaxial", "biaxial", "strip", "shear" or "tube". "compression" is a uniaxial test
            that shortens the specimen, whatever the signs of its columns. "myograph" is a vessel with its diameter
            and axial stretch as x, and its pressure and axial force as y.
        stress: What the load is: "nominal", "cauchy", "pk2", or "force" on an undeformed `area` (mm² if bare).
        strain: What the deformation is: "stretch", "engineering", "percent", "green" or "log"; the "displacement" or
            absolute "position" of a gauge `length` (mm if bare); or the current "length" or gap.
        x, y: The columns of deformation and load, by header, letter or number from 1. Two axes take two of each, and
            may have two lengths, areas and units. A second load is a shear test's normal one, or a tube's axial force.
        mode: A column that names each row's test or axis, such as "fs". Each value becomes an experiment.
        sheet: A workbook's sheet, by name or number from 1.
        rows, block: The first and last line to use, counted as an editor does; or a block, counted from 1.
        where: For some columns, the value that a row must have, a list of values, or {"from": 1, "to": 2}.
        specimen: A column that names each row's specimen. Each becomes an experiment.
        unit, x_unit: The units of the load and of the deformation.
        flip: Reverses the sign of "x", "y", "both" or "none".
        tare: A load to subtract from all loads, or "first" for that of the first row.
        zero: Where the strain is zero: at the "first" row, at the "contact" that the load shows, or at this value.
        preload: In place of `zero`: the load at which the strain is zero.
        cycle, branch: A cycle by number or "last"; and its "loading" or "unloading" branch, or "all".
        holds: "ends" keeps only the end of each hold, and "all" keeps the holds in a branch.
        cut: "peak" leaves out the data past failure. A number is the furthest stretch from 1 to use.
        ratio, stress_ratio, other_stretch: For one axis of a biaxial test: the other's strain or stress over its own,
            or the other's fixed stretch. The strain is Green's or the logarithmic one if the column holds that, and
            otherwise the engineering strain. The stress is of the column's measure.
        held_stretch: For a relaxation test with only the time and the load: its stretch, or its amount of shear.
        shear: The column of a biaxial test's measured F12, or those of F12 and F21.
        time, time_unit: The column of the time, for a fit with a history, and its unit: "s", "ms", "min" or "h".
        rate: In place of a time column: the rate of stretch or shear in 1/s, or text such as "1 %/s" or "5 mm/min".
        axis, weight, name, tube, axial_stretch: As for `Experiment`.

    Returns:
        The experiments in the file, for `fit`. There is one, unless the file holds several modes or
        specimens.

    Examples:
        >>> lines = ["Stretch,Nominal stress (kPa)", "1,0", "1.1,5.1", "1.2,11.8"]
        >>> with open("test.csv", "w") as file:
        ...     for line in lines:
        ...         print(line, file=file)
        >>> [test] = bf.read_experiments("test.csv", test="uniaxial")
        >>> test.stress.ravel().tolist()
        [0.0, 5.1, 11.8]
    """
    options = SimpleNamespace(**locals())
    with at(Path(file)):
        return (MyographReader if test == "myograph" else Reader)(options).experiments()
