"""The command that tabulates fitted vessels."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import BiomechError, InputError, at
from ..core.files import aligned, as_csv, as_json, as_text, write_text
from ..core.units import Units, convert
from ..core.warning import Caution, show
from .laboratory import load, number_or_text
from .output import parse_settings, stdout_reserved

if TYPE_CHECKING:
    from ..point import Tube

_LENGTHS = ("inner_radius", "outer_diameter", "thickness")
_UNITS = dict.fromkeys(_LENGTHS, "mm") | {
    "axial_force": "mN",
    "distensibility": "1/kPa",
    "pulse_wave_velocity": "m/s",
}


def vessel(
    source: Path,
    /,
    *,
    pressure: tuple[str, ...] = ("100 mmHg",),
    axial_stretch: float | None = None,
    over: str = "60 mmHg,140 mmHg",
    density: str = "1050 kg/m^3",
    tube: tuple[str, ...] = (),
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Tabulate a vessel or a cohort in vivo: stresses, stored energy, stiffness, distensibility and wave speed.

    Args:
        source: The folder of a fit to a myograph's data; or a material file or a preset.
        pressure: In kPa, or with its unit. May be repeated.
        axial_stretch: In place of that in vivo.
        over: Two pressures. The axial stretch in vivo is that at which the axial force is the same at both.
        density: That of the blood.
        tube: For a material: KEY=VALUE for its unloaded inner_radius, thickness or opening_angle. May be repeated.
        out: A CSV file for the table.
        json: Print JSON, and nothing else.
    """
    from ..point.vessel import in_vivo, stretch_in_vivo

    with stdout_reserved(True):  # a user's law may print
        vessels = (
            _of_a_fit(source, bool(tube))
            if source.is_dir()
            else {source.stem: (load(source), parse_settings(tube))}
        )
    pressures = [convert("--pressure", number_or_text(text), "kPa") for text in pressure]
    rows: list[dict[str, Any]] = []
    for name, (material, sizes) in vessels.items():
        try:
            with at(name):
                own = _tube(material, sizes)
                ends = [number_or_text(text.strip()) for text in over.split(",")]
                stretch = stretch_in_vivo(own, ends) if axial_stretch is None else axial_stretch
                found = [in_vivo(own, p, stretch, density=number_or_text(density)) for p in pressures]
            rows += [{"specimen": name} | each for each in found]
        except BiomechError as error:
            if len(vessels) == 1:
                raise
            show(Caution("left_out", f"{name} is left out: {str(error).removeprefix(f'{name}: ')}"))
    if not rows:
        raise InputError("no specimen could be tabulated. See the warnings above.")
    statistics = _statistics(rows, pressures) if len(vessels) > 1 else []
    keys, everything = list(rows[0])[1:], rows + statistics
    labels = [f"{key.replace('_', ' ')} [{_unit(key)}]".removesuffix(" [-]") for key in keys]
    table = [[row["specimen"], *("" if row[key] is None else row[key] for key in keys)] for row in everything]
    if out:
        write_text(out, as_csv([["specimen", *labels], *([as_text(name), *rest] for name, *rest in table)]))
    if json:
        print(as_json({"units": {key: _unit(key) for key in keys}, "rows": rows, "statistics": statistics}))
    else:
        print(
            aligned(
                zip(
                    ["", *labels],
                    *([f"{x:.4g}" if isinstance(x, float) else x for x in row] for row in table),
                    strict=True,
                )
            )
        )


def _unit(key: str) -> str:
    return "-" if key.endswith("stretch") else _UNITS.get(key, "kPa")


def _tube(material: Any, sizes: dict[str, Any]) -> "Tube":
    from ..point import Tube

    if not {"inner_radius", "thickness"} <= sizes.keys() <= {"inner_radius", "thickness", "opening_angle"}:
        raise InputError(
            "give the unloaded vessel, as in --tube inner_radius=0.3 --tube 'thickness=110 um', and any opening_angle."
        )
    radius, thickness = (convert(key, sizes[key], "mm") for key in ("inner_radius", "thickness"))
    return Tube(radius, [(thickness, material)], opening_angle=sizes.get("opening_angle", 0), units=Units())


def _of_a_fit(folder: Path, has_a_tube: bool) -> dict[str, tuple[Any, dict[str, Any]]]:
    """The material and the unloaded sizes of each specimen."""
    from ..case.materials import MaterialTable

    if has_a_tube:
        raise InputError(
            f"a fit has the sizes of its vessels. Remove --tube, or name {folder / 'material.toml'}."
        )
    try:
        whole = json_module.loads((file := folder / "fit.json").read_text("utf-8"))
        if (cohort := folder / "specimens.json").exists():
            of_each = json_module.loads((file := cohort).read_text("utf-8"))
            whole = (
                of_each if of_each["material"] == whole["material"] else whole
            )  # or else it is left from earlier
        fits = whole.get("specimens") or {whole["data"][0]["name"]: whole}
        tubes = {
            name: [each["tube"] for each in fit["data"] if each.get("tube")] for name, fit in fits.items()
        }
        materials = {name: dict(fit["material"]) for name, fit in fits.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{file} cannot be read as a fit of one material. Name the folder of `biomech fit`."
        ) from None
    found = {}
    for name, own in tubes.items():
        sizes = [
            {key: x for key, x in each.items() if key not in ("measured", "axial_stretch")} for each in own
        ]
        if not sizes or any(each != sizes[0] for each in sizes):
            raise InputError(
                f"{file} does not have the sizes of one vessel for {name}. Fit each with --each, or name "
                f"{folder / 'material.toml'} and give --tube."
            )
        found[name] = MaterialTable.check(materials[name]).build(Path()), sizes[0]
    return found


def _statistics(rows: list[dict[str, Any]], pressures: list[float]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for pressure in dict.fromkeys(pressures):
        own = [row for row in rows if row["pressure"] == pressure]
        values = {key: [row[key] for row in own] for key in list(own[0])[1:]}
        deviations = {key: float(np.std(x, ddof=1)) if len(x) > 1 else None for key, x in values.items()}
        found.append({"specimen": "mean"} | {key: float(np.mean(x)) for key, x in values.items()})
        found.append({"specimen": "deviation"} | deviations | {"pressure": pressure})
    return found
