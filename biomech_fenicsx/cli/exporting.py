"""The command that writes a material for another solver."""

from pathlib import Path
from typing import Literal

from ..core.errors import at
from ..core.files import as_json
from .laboratory import load
from .output import report_unused, stdout_reserved


def export(
    material: Path,
    /,
    *,
    to: Literal["umat", "abaqus", "febio"] = "umat",
    out: Path | None = None,
    name: str = "TISSUE",
    oriented: bool = False,
    overwrite: bool = False,
    json: bool = False,
) -> None:
    """Write a material as an Abaqus UMAT, or as a card for a law that Abaqus or FEBio has built in.

    Args:
        material: A material file or a preset.
        to: umat takes any law.
        out: The folder for the files; results/NAME-TO unless given.
        name: The name of the material in the other solver.
        oriented: The UMAT's elements have an *ORIENTATION, in which the fibres are given.
        overwrite: Replace files that are already in the folder.
        json: Print JSON, and nothing else.
    """
    from ..export import export_material

    out = out or Path("results", f"{material.stem}-{to}")
    with stdout_reserved(json):
        subject = load(material)
        with at(material):
            files = export_material(subject, to, out, name=name, oriented=oriented, overwrite=overwrite)
    if oriented and to != "umat":
        report_unused("--oriented", "it belongs to a UMAT")
    unit = subject.stress_unit or "kPa"
    notes = [
        f"Stresses are in {unit}. These files have not been tested in {'FEBio' if to == 'febio' else 'Abaqus'} itself."
    ]
    if to == "umat" and len(subject.directions) and not oriented:
        notes.append("The fibres are in the global axes. For elements with an *ORIENTATION, use --oriented.")
    report = {"files": list(map(str, files)), "stress_unit": unit, "notes": notes}
    print(as_json(report) if json else "\n".join([f"Wrote {' and '.join(map(str, files))}.", *notes]))
