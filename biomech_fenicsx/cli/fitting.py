"""The command that fits."""

import itertools
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

from ..core.errors import InputError, at
from ..core.files import as_json, require_new, write_text
from ..runtime import launch, signals
from .laboratory import Signed, number_or_text, numbers
from .output import parse_settings, report_unused, stdout_reserved


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Keep the options that the user has set, including those set to zero."""
    return {key: x for key, x in options.items() if x or type(x) in (int, float)}


def _one_or_two(text: str) -> Any:
    values = [number_or_text(part.strip()) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def _columns(text: str) -> list[str]:
    """A header may have a comma before its unit, as in "Fz, N"."""
    from ..labdata.headers import known_unit

    names: list[str] = []
    for part in text.split(","):
        is_a_unit = names and part.startswith(" ") and known_unit(part.strip())
        names.append(f"{names.pop()},{part}" if is_a_unit else part)
    return names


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
    cut: Annotated[str | None, Signed] = None,
    tube: tuple[str, ...] = (),
    x_unit: str | None = None,
    flip: str | None = None,
    tare: Annotated[str | None, Signed] = None,
    zero: Annotated[str | None, Signed] = None,
    preload: Annotated[str | None, Signed] = None,
    cycle: Annotated[str | None, Signed] = None,
    branch: str | None = None,
    holds: str | None = None,
    block: int | None = None,
    where: tuple[str, ...] = (),
    ratio: Annotated[float | None, Signed] = None,
    stress_ratio: Annotated[float | None, Signed] = None,
    other_stretch: float | None = None,
    held_stretch: Annotated[float | None, Signed] = None,
    shear: str | None = None,
    axial_stretch: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    rate: str | None = None,
    specimen: str | None = None,
    each: bool = False,
    terms: int | None = None,
    relaxation: str | None = None,
    maxwell: str | None = None,
    softening: str | None = None,
    damage: str | None = None,
    history: str | None = None,
    prestretch: str | None = None,
    tone: str | None = None,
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
    resume: bool = False,
    json: bool = False,
) -> None:
    """Fit a law to test data, and write a material file, JSON, a plot and a report.

    Args:
        data: Files of one kind of test, a folder with a file for each specimen, or a study file (.toml) that lists any.
        law: A law, or `all` to rank those that suit the data. For simulations, it may be a material file.
        test: uniaxial, equibiaxial, biaxial, strip, shear, tube or myograph; or compression, whatever its signs.
        stress: What the load is: nominal, cauchy, pk2 or force.
        strain: What the deformation is: stretch, engineering, percent, green, log, displacement, position or length.
        x: The column of deformation, by header, letter or number; two, with a comma, for a biaxial test or a myograph.
        y: The column of load. A second is the other axis's, a shear test's normal load, or a tube's axial force.
        mode: The column that names each row's test or axis.
        sheet: The sheet of a workbook.
        rows: FIRST,LAST: the lines to use.
        unit: The unit of the load.
        length: The gauge length, for a displacement; two for two axes.
        area: The undeformed area, for a force; two for two axes.
        axis: The loaded axis, or the pair of a shear.
        cut: `peak`, or the furthest stretch from 1 to use.
        tube: KEY=VALUE for inner_radius, thickness, axial_stretch, opening_angle or measured; for a myograph also
            outer_diameter or length, and a value may name a column. May be repeated.
        x_unit: The unit of the deformation.
        flip: Reverse the sign of x, y, both or none.
        tare: `first`, or a load, to subtract from all loads.
        zero: Where the strain is zero: at the `first` row, at the `contact` that the load shows, or at a value.
        preload: The load at which the strain is zero.
        cycle: The cycle to use: a number, or `last`.
        branch: loading, unloading or all.
        holds: `ends` uses only the end of each hold.
        block: The block of the file to use, from 1.
        where: COLUMN=VALUE keeps only those rows. May be repeated.
        ratio: For one axis of a biaxial test: the other's strain over its own. It is the Green or logarithmic
            strain if the column holds that, and otherwise the engineering strain.
        stress_ratio: In place of a ratio: the other's stress over its own, in the measure of the column.
        other_stretch: In place of a ratio: the fixed stretch of the other axis.
        held_stretch: For a relaxation test with only the time and the load: its stretch, or its amount of shear.
        shear: The column of a biaxial test's measured F12, or those of F12 and F21.
        axial_stretch: The stretch normal to the sheared faces, in a shear test.
        time: The column of the time, if its header does not say so.
        time_unit: The unit of the time: s, ms, min or h.
        rate: In place of a time: the rate of stretch or shear in 1/s, or text such as '1 %/s' or '5 mm/min'.
        specimen: The column that names each row's specimen. Each is fitted, and so are all together.
        each: Fit each file as a specimen, and all together.
        terms: The number of terms of a law such as Ogden's.
        relaxation: Fit a Prony series with this number of terms, or `auto` to let the data choose it.
        maxwell: The same, for Maxwell branches.
        softening: `on` fits Ogden-Roxburgh softening. Such an option may also be a table, such as '{part = 2}'.
        damage: `on` fits Simo's damage model.
        history: FILE.py:FUNCTION fits a model of your own.
        prestretch: `on` fits a pre-stretch along the first axis.
        tone: `on` fits the active stress of smooth muscle, along the first axis.
        fibre_angles: Degrees from x, with commas between them.
        fix: NAME=VALUE holds a parameter. May be repeated.
        free: A further parameter to fit, such as kappa, fibre_angle or 'fibre_angles[1]'. May be repeated.
        start: NAME=VALUE is a starting value. May be repeated.
        bounds: NAME=[LOW,HIGH]. May be repeated.
        error: absolute or relative.
        stable: Keep the material strongly elliptic.
        stress_free: For Zhao's curves: eliminate or subtract.
        out: The folder for the results; results/NAME-LAW unless given, with a number if that is taken.
        overwrite: Replace a fit that is already in the folder.
        resume: Continue an interrupted fit through simulations, from its saved trials.
        json: Print JSON, and nothing else.
    """
    from ..case.study import Study, read_study
    from ..case.tables import parse_setting
    from ..fitting import Cohort, Fit

    if not data:
        raise InputError("name a data file or a study file: biomech fit DATA --law NAME --test uniaxial.")
    reading: dict[str, Any] = {"test": test, "stress": stress, "strain": strain, "mode": mode, "sheet": sheet}
    reading |= {"flip": flip, "branch": branch, "holds": holds, "block": block, "specimen": specimen}
    reading |= {"ratio": ratio, "other_stretch": other_stretch, "axial_stretch": axial_stretch}
    reading |= {"stress_ratio": stress_ratio, "held_stretch": held_stretch}
    values = {"axis": axis, "cut": cut, "tare": tare, "zero": zero, "preload": preload, "rate": rate}
    reading |= {"time": time, "time_unit": time_unit}
    reading |= {key: text and number_or_text(text) for key, text in values.items()}
    by_axis = {"length": length, "area": area, "unit": unit, "x_unit": x_unit}
    reading |= {key: text and _one_or_two(text) for key, text in by_axis.items()}
    reading |= {key: text and _columns(text) for key, text in {"x": x, "y": y, "shear": shear}.items()}
    reading |= {key: parse_settings(pairs) for key, pairs in {"tube": tube, "where": where}.items()}
    reading["cycle"] = cycle and parse_setting(f"cycle={cycle}")[1]
    reading["rows"] = rows and [
        int(n) if n.is_integer() else n for n in numbers("--rows", rows.replace(":", ","))
    ]
    fitting: dict[str, Any] = {
        "law": law,
        "terms": terms,
        "error": error,
        "stable": stable,
        "each": each,
        "stress_free": stress_free,
    }
    fitting |= {
        key: parse_settings(pairs) for key, pairs in {"fixed": fix, "start": start, "bounds": bounds}.items()
    }
    fitting |= {
        "free": [name for names in free for name in names.split(",")],
        "fibre_angles": fibre_angles and numbers("--fibre-angles", fibre_angles),
    }
    added = {"relaxation": relaxation, "maxwell": maxwell, "softening": softening, "damage": damage}
    added |= {"history": history, "prestretch": prestretch, "tone": tone}
    reading, fitting = _given(reading), _given(fitting)
    fitting |= dict(parse_setting(f"{key}={text}") for key, text in added.items() if text)

    trials = out / "trials" if out else Path("results", f"{data[0].stem}-trials")
    overwrite |= bool(
        out and resume and _saved(trials)
    )  # whatever is there, the interrupted fit was to replace it
    require_new([out / "fit.json"] if out else [], overwrite)  # before the work, if the folder is known
    if resume and not _saved(trials):
        report_unused("--resume", f"{trials} has no trials of a fit through simulations")
    with stdout_reserved(json), ExitStack() as held:
        if data[0].suffix.lower() != ".toml":
            signals.stop_listening()
            result = Study.check(fitting | {"data": [reading | {"file": str(file)} for file in data]}).run(
                Path(), not json
            )
        elif reading or data[1:]:
            raise InputError(
                "a study file says how its data are read. Put the files and their options in it."
            )
        else:
            with at(data[0]):
                study = read_study(data[0], fitting)
                if any(entry.case is not None for entry in study.data):
                    held.enter_context(_job(out or trials))
                    if launch.rank() == 0 and not resume:
                        _remove_trials(trials)
                else:
                    signals.stop_listening()
                result = study.run(data[0].parent, not json, trials)
        if launch.rank():  # the others have helped with the simulations
            return
        best, kind = _best(result)
        name = f"{data[0].resolve().stem if data[0].is_dir() else data[0].stem}-{kind}"
        folders = (Path("results", f"{name}-{n}" if n > 1 else name) for n in itertools.count(1))
        out = out or next(folder for folder in folders if overwrite or not folder.exists())
        (result if isinstance(result, Cohort) else best).save(out, overwrite=overwrite)
    _remove_trials(trials)
    report, above = best.as_dict(), ""
    if isinstance(result, Cohort):
        report, above = result.as_dict(), f"\n{result}\n\nThe pooled fit:\n\n"
        write_text(out / "specimens.json", as_json(report) + "\n")
    elif not isinstance(result, Fit):
        report |= {"ranking": result.rows(), "failed": result.failed}
        above = f"\n{result}\n\nThe best{' admissible' if best.soundness else ''} law is {best.law}.\n\n"
        write_text(out / "ranking.json", as_json(report) + "\n")
    print(as_json(report) if json else f"{above}{best}\n\nThe results are in {out}.")


def _job(folder: Path) -> AbstractContextManager[object]:
    """A fit through simulations claims its folder, as a run does. Other fits do not load MPI."""
    from ..runtime.claim import claimed
    from ..runtime.network import unjoined_tasks
    from ..runtime.parallel import MPI

    if problem := unjoined_tasks():
        raise InputError(problem)
    return claimed(MPI.COMM_WORLD, folder)


def _saved(trials: Path) -> list[Path]:
    return list(trials.glob(f"{'?' * 16}_????.npz"))


def _remove_trials(folder: Path) -> None:
    for file in _saved(folder):
        file.unlink()
    with suppress(OSError):  # it does not exist, or holds other files
        folder.rmdir()


def _best(result: Any) -> tuple[Any, str]:
    """The fit to save, of a fit, a cohort or a ranking; and a word for the folder."""
    best = getattr(result, "pooled", result)
    if hasattr(best, "law"):
        return best, "regions" if len(best.materials) > 1 else best.law.replace(" ", "")
    return next((each for each in result.fits if each.soundness), result.fits[0]), "ranking"
