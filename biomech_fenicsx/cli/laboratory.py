"""The commands that need only a material."""

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from ..core.errors import InputError
from ..core.files import aligned, as_json, save_figure, write_text
from .output import report_unused, stdout_reserved

if TYPE_CHECKING:
    from ..laws import Material

Signed = Parameter(allow_leading_hyphen=True)


def load(material: Path) -> "Material":
    """A material file, or else the preset of that name."""
    from ..case.materials import read_material
    from ..laws import Material
    from ..laws.catalogue import presets

    if ".py:" in str(material):
        raise InputError(
            f'{material} is a law, and a material is needed. Write a .toml file with law = "{material}" and its '
            "parameters = { ... }, and name that."
        )
    with stdout_reserved(True):  # a user's law may print
        is_preset = str(material) in presets() and not material.exists()
        return Material.preset(str(material)) if is_preset else read_material(material)


def numbers(name: str, text: str) -> list[float]:
    try:
        return [
            float(word)
            for word in re.split(r"[,;\s]+", text.strip("[]() ").replace("]", "").replace("[", ""))
        ]
    except ValueError:
        raise InputError(f"{name} takes numbers with commas between them, not {text!r}.") from None


def number_or_text(text: str) -> Any:
    """A number, a list of numbers, or the text itself: an axis's name, or a stress with its unit."""
    try:
        values = numbers("", text)
    except InputError:
        return text
    return values[0] if len(values) == 1 else values


def laws(name: str | None = None, /, *, presets: bool = False, json: bool = False) -> None:
    """List the catalogue, or show one law's formula, parameters and source.

    Args:
        name: A law or a preset.
        presets: List the published materials.
        json: Print JSON, and nothing else.
    """
    from ..core.references import cited
    from ..laws import catalogue, listing

    published = {
        key: table | {"source": cited(table["source"])} for key, table in catalogue.presets().items()
    }
    if presets and name is not None:
        report_unused(
            "--presets" if name in published else name, "--presets lists all the published materials"
        )
    if name in published:
        print(as_json(published[name]) if json else aligned(published[name].items()))
    elif presets:
        print(
            as_json(published) if json else aligned((n, p["law"], p["source"]) for n, p in published.items())
        )
    elif name is not None:
        entry = listing.describe(catalogue.find(name, among=catalogue.CATALOGUE | catalogue.CONSTRAINTS))
        parts = [entry["name"], entry["formula"], textwrap.fill(entry["notes"], 100)]
        parts += [aligned(listing.parameter_rows(entry)), aligned(listing.facts(entry).items())]
        parts += [textwrap.fill(text, 100, break_on_hyphens=False) for text in entry["references"]]
        print(as_json(entry) if json else "\n\n".join(filter(None, parts)))
    elif json:
        print(as_json([listing.describe(law) for law in catalogue.CATALOGUE.values()]))
    else:
        for family, members in catalogue.FAMILIES.items():
            print(
                f"{family}\n{aligned((f'  {n:26}', ', '.join(law.parameters)) for n, law in members.items())}\n"
            )
        print("`biomech laws NAME` shows one, and `biomech laws --presets` the published materials.")


def point(
    material: Path,
    /,
    *,
    F: Annotated[str, Parameter(name="--F"), Signed] = "1,0,0,0,1,0,0,0,1",
    method: Literal["automatic", "semi-numerical", "numerical"] = "automatic",
    stress_step: float = 1e-6,
    tangent_step: float = 1e-4,
    adaptive: bool = False,
    json: bool = False,
) -> None:
    """Evaluate a material's energy, stresses and tangents at one deformation.

    Args:
        material: A material file or a preset.
        F: The deformation gradient by rows: nine numbers with commas between them.
        method: Exact derivatives, differences of the exact stress, or differences of the energy alone.
        stress_step: The step of the finite differences of the energy.
        tangent_step: The step of the finite differences of the stress.
        adaptive: Choose the steps automatically, for a stiff law.
        json: Print JSON, and nothing else.
    """
    from ..point import MaterialPoint, NumericalPoint
    from ..point.differences import STRESS_STEP, TANGENT_STEP
    from ..point.tensors import NAMES

    if len(f := numbers("--F", F)) != 9:
        raise InputError(
            f"--F takes nine numbers, by rows, not {len(f)}. Without deformation, it is 1,0,0,0,1,0,0,0,1."
        )
    subject, state = load(material), [f[:3], f[3:6], f[6:]]
    steps: dict[str, Any] = {"stress_step": stress_step, "tangent_step": tangent_step, "adaptive": adaptive}
    idle = {
        "--stress-step": stress_step != STRESS_STEP and (adaptive or method != "numerical"),
        "--tangent-step": tangent_step != TANGENT_STEP and (adaptive or method == "automatic"),
        "--adaptive": adaptive and method == "automatic",
    }
    for flag in filter(idle.get, idle):
        chosen = adaptive and method != "automatic"
        report_unused(flag, "--adaptive chooses the steps" if chosen else f"the method is {method}")
    at = (
        MaterialPoint(subject)
        if method == "automatic"
        else NumericalPoint(subject, stress=method != "numerical", **steps)
    )
    values = {
        name: getattr(at, name)(state) for name in ("energy", "cauchy", "kirchhoff", "pk1", "pk2", "tangent")
    }
    values |= {f"{kind}_tangent": at.tangent(state, kind) for kind in ("spatial", "jaumann")}
    unit = subject.stress_unit or "kPa"
    if json:
        print(as_json(values | {"method": method, "stress_unit": unit}))
        return
    print(f"energy [{unit}]  {values['energy']:.9g}")
    for name in ("cauchy", "pk2", "tangent"):
        shown = values[name] * (abs(values[name]) > 1e-12 * abs(values[name]).max()) + 0.0
        order = f": 4 d²W/dC², in the order {', '.join(NAMES)}" if name == "tangent" else ""
        print(f"\n{name} [{unit}]{order}\n{aligned(['', *row] for row in shown.tolist())}")
    if not subject.compressible:
        print("\nThe material is incompressible, so its stress may have any pressure added.")


def curve(
    material: Path,
    /,
    *,
    test: str = "uniaxial",
    axis: Annotated[str, Signed] = "x",
    to: Annotated[str | None, Signed] = None,
    at: Annotated[str | None, Signed] = None,
    times: str | None = None,
    rate: float | None = None,
    control: Literal["stretch", "nominal", "cauchy"] = "stretch",
    ratio: float | None = None,
    shear: Annotated[str, Signed] = "0",
    points: int = 31,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Run a homogeneous test, and write its curve as CSV and as a plot.

    Args:
        material: A material file or a preset.
        test: uniaxial, equibiaxial, biaxial, strip, shear or confined-shear.
        axis: x, y or z; a pair such as xy, in which the face x shears along y; degrees from x; or a vector.
        to: The last stretch, amount of shear or stress.
        at: In place of that, the loads of a path, with commas between them: 1,1.5,1.5.
        times: The time of each of those loads, in seconds: 0,1,60.
        rate: In place of times, the change of the load in each second.
        control: What is prescribed.
        ratio: In a biaxial test: the second axis's strain or stress over the first's.
        shear: In a biaxial test: F12, or F12,F21, at the last load.
        points: The number of states; on a path, from each load to the next.
        out: A .csv file, beside which the plot goes, or a folder for both; results unless given.
        json: Print the columns as JSON, and nothing else.
    """
    from ..point import curves

    texts = {"to": to, "axis": axis, "shear": shear}
    options = {key: number_or_text(text) for key, text in texts.items() if text is not None}
    options |= {
        key: numbers(f"--{key}", text) for key, text in (("at", at), ("times", times)) if text is not None
    }
    options |= {"rate": rate, "between": max(points - 2, 0) if at else 0}
    result = curves.curve(load(material), test, control=control, ratio=ratio, points=points, **options)
    if out is None or out.suffix.lower() not in (".csv", ".png"):
        out = (out or Path("results")) / f"{material.stem}-{test}-{re.sub(r'[^\w.-]', '_', axis)}.csv"
    write_text(out.with_suffix(".csv"), result.csv())
    save_figure(out.with_suffix(".png"), result.figure())
    columns = result.columns()
    if json:
        print(as_json({"test": test, "stress_unit": result.stress_unit, **columns}))
    else:
        rows = list(zip(*(column.round(12) + 0.0 for column in columns.values()), strict=True))
        print(aligned([list(columns), *rows[:: -max(len(rows) // 10, 1)][::-1]]))
        print(
            f"\nStresses are in {result.stress_unit}. Wrote {out.with_suffix('.csv')} and {out.with_suffix('.png')}."
        )


def check(material: Path, /, *, to: float = 1.3, json: bool = False) -> int:
    """Report a material's initial stress, initial moduli and strong ellipticity. Status 1 if it is not admissible.

    Args:
        material: A material file or a preset.
        to: The largest stretch at which ellipticity is tested.
        json: Print JSON, and nothing else.
    """
    from ..point import soundness

    report = soundness.check(load(material), to)
    print(as_json(report.as_dict()) if json else report)
    return 0 if report else 1
