"""The command that fits."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from ..core.errors import InputError
from ..core.files import as_json, require_new, write_text
from .laboratory import Signed, number_or_text, numbers
from .output import stdout_reserved


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Those that the user has set. A zero is among them."""
    return {key: x for key, x in options.items() if x or type(x) in (int, float)}


def fit(
    *data: Path,
    law: str | None = None,
    test: str | None = None,
    stress: str | None = None,
    strain: str | None = None,
    x: str | None = None,
    y: str | None = None,
    mode: str | None = None,
    sheet: str | None = None,
    rows: str | None = None,
    unit: str | None = None,
    length: str | None = None,
    area: str | None = None,
    axis: Annotated[str | None, Signed] = None,
    cut: str | None = None,
    tube: tuple[str, ...] = (),
    terms: int | None = None,
    fibre_angles: Annotated[str | None, Signed] = None,
    fix: tuple[str, ...] = (),
    free: tuple[str, ...] = (),
    start: tuple[str, ...] = (),
    bounds: tuple[str, ...] = (),
    error: str | None = None,
    stable: bool = False,
    stress_free: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Fit a law to test data, and write a material file, JSON, a plot and a report.

    Args:
        data: Files of one kind of test, or a study file (.toml) that lists any.
        law: A law, or `all` to rank those that suit the data.
        test: uniaxial, equibiaxial, biaxial, strip, shear or tube.
        stress: What the load is: nominal, cauchy, pk2 or force.
        strain: What the deformation is: stretch, engineering, percent, green, log or displacement.
        x: The column of deformation, by header, letter or number; two, with a comma, for a biaxial test.
        y: The column of load; two for two axes.
        mode: The column that names each row's test or axis.
        sheet: The sheet of a workbook.
        rows: FIRST,LAST: the lines to use.
        unit: That of the load.
        length: The gauge length, for a displacement.
        area: The undeformed area, for a force.
        axis: The loaded axis, or the pair of a shear.
        cut: `peak`, or the largest stretch to use.
        tube: KEY=VALUE for inner_radius, thickness, axial_stretch, opening_angle or measured. May be repeated.
        terms: The number of terms of a law such as Ogden's.
        fibre_angles: Degrees from x, with commas between them.
        fix: NAME=VALUE holds a parameter. May be repeated.
        free: A further parameter to fit, such as kappa or fibre_angle. May be repeated.
        start: NAME=VALUE is a starting value. May be repeated.
        bounds: NAME=[LOW,HIGH]. May be repeated.
        error: absolute or relative.
        stable: Keep the material strongly elliptic.
        stress_free: For Zhao's curves: eliminate or subtract.
        out: The folder for the results; results/NAME-LAW unless given, with a number if that is taken.
        overwrite: Replace a fit that is already in the folder.
        json: Print JSON, and nothing else.
    """
    from ..case.study import Study, run_study
    from ..case.tables import parse_setting
    from ..fitting import Fit

    if not data:
        raise InputError("name a data file or a study file: biomech fit DATA --law NAME --test uniaxial.")
    reading: dict[str, Any] = {
        "test": test,
        "stress": stress,
        "strain": strain,
        "mode": mode,
        "sheet": sheet,
        "unit": unit,
    }
    reading |= {
        key: text and number_or_text(text)
        for key, text in {"length": length, "area": area, "axis": axis, "cut": cut}.items()
    }
    reading |= {"x": x and x.split(","), "y": y and y.split(","), "tube": dict(map(parse_setting, tube))}
    reading["rows"] = rows and [
        int(n) if n.is_integer() else n for n in numbers("--rows", rows.replace(":", ","))
    ]
    fitting: dict[str, Any] = {
        "law": law,
        "terms": terms,
        "error": error,
        "stable": stable,
        "stress_free": stress_free,
    }
    fitting |= {
        key: dict(map(parse_setting, pairs))
        for key, pairs in {"fixed": fix, "start": start, "bounds": bounds}.items()
    }
    fitting |= {
        "free": [name for names in free for name in names.split(",")],
        "fibre_angles": fibre_angles and numbers("--fibre-angles", fibre_angles),
    }
    reading, fitting = _given(reading), _given(fitting)

    require_new([out / "fit.json"] if out else [], overwrite)  # before the work, if the folder is known
    with stdout_reserved(json):
        if data[0].suffix.lower() != ".toml":
            result = Study.check(fitting | {"data": [reading | {"file": str(file)} for file in data]}).run(
                Path(), not json
            )
        elif reading or data[1:]:
            raise InputError(
                "a study file says how its data are read. Put the files and their options in it."
            )
        else:
            result = run_study(data[0], fitting, not json)
        best = (
            result
            if isinstance(result, Fit)
            else next((each for each in result.fits if each.soundness), result.fits[0])
        )
        name = f"{data[0].stem}-{best.law.replace(' ', '') if best is result else 'ranking'}"
        folders = (Path("results", f"{name}-{n}" if n > 1 else name) for n in itertools.count(1))
        out = out or next(folder for folder in folders if overwrite or not folder.exists())
        best.save(out, overwrite=overwrite)
    report = best.as_dict()
    if not isinstance(result, Fit):
        report |= {"ranking": result.rows(), "failed": result.failed}
        write_text(out / "ranking.json", as_json(report) + "\n")
    ranked = (
        ""
        if best is result
        else f"\n{result}\n\nThe best{' sound' * bool(best.soundness)} law is {best.law}.\n\n"
    )
    print(as_json(report) if json else f"{ranked}{best}\n\nThe results are in {out}.")
