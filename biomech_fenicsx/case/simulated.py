"""Experiments that are fitted through a case or a model."""

import copy
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, at
from ..core.files import as_json
from ..core.units import Units
from ..core.validation import count, entries, number, one_or_more
from ..inverse.columns import role_of
from ..inverse.pool import PooledTest
from ..inverse.simulated import Rig, SimulatedTest
from ..labdata import Experiment
from ..labdata.measures import unit_in
from ..labdata.preparation import Preparation
from ..labdata.responses import Response, read_response
from ..labdata.tracks import Tracks
from ..mechanics import Model
from ..runtime.parallel import Comm
from .case import Case
from .following import amplitude_setting
from .sweeps import digest_of_named
from .tables import apply_settings, read_table, texts_in

_ANY_MATERIAL = [{"law": "neo-hookean", "parameters": {"c10": 1}}]  # for a case that leaves it to the fit
_GIVES_A_MATERIAL = re.compile(r"materials(\W0\]?(\.parameters.*)?)?")  # of the settings of such a case
_OF_THE_READING = ("time", "time_unit", "x_unit", "unit", "sheet", "rows", "block", "where")


def simulated_test(
    case: str | Path | Model,
    x: Any,
    y: Any,
    *,
    driver: str,
    response: str | Sequence[str] | None = None,
    times: Any = None,
    weight: float = 1.0,
    name: str | None = None,
    **run: Any,
) -> Experiment:
    """Describe a test of a whole specimen, which `fit` predicts by a finite element simulation.

    The fitted law replaces the law of the case's materials, which keep every part that the fit does not name.

    Args:
        case: A case file, or a model. Its loads must cover the data.
        x, y: The measured driver and response, in the case's units. `y` may have a column for each of several
            responses. Or it is a `Tracks`, and `x` has a value for each of their frames.
        driver, response: The columns of the history that x and y measure, such as "zmax.mean_displacement_z" and
            "zmax.reaction_z". The driver may be "time".
        times: The time of each row in seconds. It is needed if the driver takes a value more than once.
        weight, name: As for `Experiment`.
        run: `settings` that replace values of the case file. For a model: the probes, gauges, output steps,
            time_tolerance and petsc_options of `solve`.

    Returns:
        An experiment to pass to `fit`.

    Examples:
        >>> rubber = bf.Material("neo-hookean", {"c10": 1})
        >>> strip = bf.specimens.tension(rubber, (4, 1, 1), stretch=1.5, cells=(2, 1, 1))
        >>> columns = {"driver": "xmax.mean_displacement_x", "response": "xmax.reaction_x"}
        >>> test = bf.simulated_test(strip, [0.5, 1, 2], [8, 14, 24], **columns)  # synthetic travel and force
        >>> list(bf.fit("neo-hookean", test, progress=False).parameters)
        ['c10']
    """
    x, clock = (
        np.array(x, dtype=float).ravel(),
        None if times is None else np.array(times, dtype=float).ravel(),
    )
    responses = y if isinstance(y, Tracks) else _responses(response)
    y = np.empty((len(x), 0)) if isinstance(y, Tracks) else np.array(y, dtype=float).reshape(len(y), -1)
    if not len(x) or len(y) != len(x) or (clock is not None and len(clock) != len(x)):
        raise InputError("x, y and any times must have the same number of rows.")
    data = Response(x, y, y_units=[""] * y.shape[1], times=clock)
    if isinstance(responses, Tracks) and response is not None:
        data.warnings.append(
            "response is not used, since y holds tracked points. Remove it, or give that response a test of its own."
        )
    if driver == "time" and clock is not None:
        data.warnings.append("times is not used, since the driver x is the time. Remove it.")
    return _test(_rig(case, run), data, driver, responses, name or "simulation", weight)


def read_simulated_tests(
    file: str | Path | None,
    case: str | Path | Model,
    *,
    x: Any,
    driver: str,
    y: Any = None,
    response: str | Sequence[str] | None = None,
    points: Tracks | None = None,
    x_scale: float = 1.0,
    y_scale: float | Sequence[float] = 1.0,
    follow: bool | None = None,
    weight: float = 1.0,
    name: str | None = None,
    **options: Any,
) -> list[Experiment]:
    """Read a laboratory file, for a fit through a simulation. See `simulated_test`.

    Units in the header are converted to those of the case.

    Args:
        x, y: The columns of the driver and the response, by header, letter or number.
        points: Tracked points, with a frame for each row of the file. Without a file, x and y are columns of the
            points' own table.
        x_scale, y_scale: Factors on the data, such as 0.25 on the force if the case models a quarter of the specimen.
        follow: Whether the measured driver, with its `time`, replaces the amplitude of the boundary that prescribes it.
        options: sheet, rows, block, where, unit, x_unit, flip, tare, zero, preload, cycle, branch, holds, time and
            time_unit, as for `read_experiments`; and those of the run, as for `simulated_test`.

    Returns:
        One experiment for the response and one for the tracked points, if each is given.
    """
    given = {
        key: value
        for key, value in locals().items()
        if key not in ("options", "points", "case") and value is not None
    }
    reading = {key: options.pop(key) for key in _OF_THE_READING if key in options}
    how = {each.name: options.pop(each.name) for each in fields(Preparation) if each.name in options}
    if (y is None) != (response is None) or (y is None and points is None):
        raise InputError(
            "give the column `y` with the `response` that it measures, or tracked `points`, or both."
        )
    if points is not None and how.keys() - {"flip", "tare"}:
        raise InputError(
            "each row belongs to a frame of the points, so only flip and tare can prepare the rows."
        )
    given |= {"settings": options["settings"]} if "settings" in options else {}
    rig, name = _rig(case, options), name or Path(file or "points").stem
    with at(file or "the points"):
        if file is not None:
            columns = [str(driver), *([] if y is None else _responses(response))]
            roles = [role_of(column, rig.units) for column in columns]
            data = read_response(Path(file), x, y, Preparation(**how), roles=roles, **reading)
        elif points is not None and not how and not reading.keys() - {"x_unit", "unit"}:
            data = _by_frame(points, x, y, reading)
        else:
            raise InputError("give the `file` of the data.")
        scales = entries(
            "y_scale, unless it is one number,", one_or_more(y_scale, data.y.shape[1]), data.y.shape[1]
        )
        if y is None and y_scale != 1:
            data.warnings.append("y_scale is not used, since there is no column `y`. Remove it.")
        data.is_scaled = x_scale != 1 or any(each != 1 for each in scales)
        data.x = number("x_scale", x_scale) * data.x
        data.y = data.y * [number("y_scale", each) for each in scales]
        data.notes = [f"{name}: {note}" for note in data.notes]
        if follow:
            rig = _following(
                case, options, SimulatedTest(rig, data, driver, points or _responses(response), name, 1)
            )
        tests = [_test(rig, data, driver, _responses(response), name, weight)] if y is not None else []
        if points:
            own = f"{name}, points" if tests else name
            tests.append(_test(rig, data.for_frames(points.frames), driver, points, own, weight))
    for test in tests:
        described = given | reading | how | ({} if isinstance(case, Model) else {"case": case})
        test.options = {
            key: str(value) if isinstance(value, Path) else value for key, value in described.items()
        }
    return tests


def _following(case: str | Path | Model, run: dict[str, Any], test: SimulatedTest) -> Rig:
    if isinstance(case, Model):
        raise InputError("`follow` changes a case file. Give the model's own load the amplitude of the test.")
    table, settings = (
        {"materials": copy.deepcopy(_ANY_MATERIAL)} | read_table(Path(case)),
        run.get("settings") or {},
    )
    apply_settings(table, settings)
    clock = test.unnamed_clock if test.clock is None else test.clock
    return _rig(
        case, {"settings": settings | amplitude_setting(table, test.rig.units, test.driver, clock, test.x)}
    )


def _by_frame(points: Tracks, x: Any, y: Any, reading: Mapping[str, Any]) -> Response:
    (column, values), *loads = (points.by_frame(name) for name in [x, *([] if y is None else one_or_more(y))])
    warnings: list[str] = []
    given = one_or_more(reading.get("unit"), len(loads))
    units = [unit_in(load, unit, warnings) for (load, _), unit in zip(loads, given, strict=False)]
    responses = np.array([own for _, own in loads]).reshape(len(loads), len(values)).T
    return Response(
        values, responses, unit_in(column, reading.get("x_unit"), warnings), units, warnings=warnings
    )


def _responses(response: Any) -> list[str]:
    names = [] if response is None else one_or_more(response)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('say which column of the history y measures, as in response = "zmax.reaction_z".')
    return names


def _test(rig: Rig, data: Response, driver: str, responses: Any, name: str, weight: float) -> Experiment:
    if not isinstance(driver, str):
        raise InputError(f"the driver is the name of one column of the history, not {driver!r}.")
    if not isinstance(responses, Tracks) and len(responses) != data.y.shape[1]:
        raise InputError(
            f"y has {data.y.shape[1]} column(s), for {len(responses)} response(s). Give one for each."
        )
    return PooledTest(rig, data, driver, responses, name, weight)


def _rig(case: str | Path | Model, run: dict[str, Any]) -> Rig:
    known = (
        ("probes", "gauges", "levels", "time_tolerance", "petsc_options")
        if isinstance(case, Model)
        else ("settings",)
    )
    for key in run.keys() - set(known):
        raise InputError(
            f"{key} is not an option of this simulated test. The options of its run are: {', '.join(known)}."
        )
    if isinstance(case, Model):
        count("levels", run.get("levels", 1))
        return Rig((id(case), as_json(run)), case.units, case, run)
    path = Path(case)
    with at(path):
        own, settings = read_table(path), run.get("settings") or {}
        table = {"materials": copy.deepcopy(_ANY_MATERIAL)} | own
        apply_settings(table, settings)
        content = json.dumps(table, sort_keys=True, default=str)
        digests = {text: digest_of_named(path.parent, text) for text in sorted(set(texts_in(table)))}
        tables = Case.check(table)
        units = Units(**tables.units.given())
    options = {"probes": tables.probes, "gauges": tables.gauges}
    options |= {
        key: x for key, x in tables.solver.given().items() if key in ("time_tolerance", "petsc_options")
    }
    has_materials = "materials" in own or any(map(_GIVES_A_MATERIAL.fullmatch, settings))
    files = {
        str(path.parent.resolve() / re.sub(r"\.py:.*", ".py", text)): digest
        for text, digest in digests.items()
        if digest
    }
    # A script may write one file anew for each specimen, so a case is known by what was read.
    identity, build = (
        (str(path.resolve()), content, as_json(run), *files.values()),
        partial(_model, path, tables),
    )
    of_materials = _of_materials(settings, table["materials"])
    from_its_image = partial(_from_its_image, tables) if "imaged_after_stage" in tables.geometry else None
    return Rig(identity, units, build, options, has_materials, of_materials, files, from_its_image)


def _of_materials(settings: Mapping[str, Any], materials: list[dict[str, Any]]) -> dict[str, tuple[Any, str]]:
    """For each setting of a material's parameter or part: the material's region, and that name."""
    found = {}
    for setting in settings:
        if match := re.match(r"materials[.\[]([^.\]]+)\]?\.(?:parameters\.)?(\w+)", setting):
            for i, material in enumerate(materials):
                if match[1] in (str(i), str(material.get("region"))):
                    found[setting] = (material.get("region"), match[2])
    return found


def _model(path: Path, tables: Case, comm: Comm) -> Model:
    with at(path):
        if "imaged_under" in tables.geometry:
            raise InputError(
                "imaged_under fixes the material of the unloaded shape, so no fit can use it. Give imaged_after_stage."
            )
        return tables.as_meshed(path.parent, comm)


def _from_its_image(tables: Case, model: Model, like: Model | None) -> Model:
    how = tables.prestress
    if how and like and like.body.prestress:
        how = replace(how, solves=like.body.prestress.facts["solves"])
    return tables.from_its_image(model, how=how)
