"""A material for another solver."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import require_new, write_text
from ..core.validation import choice
from ..laws import Material
from .cards import abaqus, febio
from .umat import umat


def export_material(
    material: Material,
    to: str,
    out: str | Path,
    *,
    name: str = "TISSUE",
    oriented: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Export a material for Abaqus or FEBio, into the folder `out`.

    Args:
        to: "umat" writes any law as an Abaqus user material. "abaqus" and "febio" write the input for a law that is
            built into that solver.
        name: The name of the material in the other solver.
        oriented: For a UMAT: whether its elements have an *ORIENTATION, in which the fibres are then given.

    Returns:
        The paths of the files that were written.
    """
    writers: dict[str, Any] = {"umat": partial(umat, oriented=oriented), "abaqus": abaqus, "febio": febio}
    write = choice("target", to, writers)
    if not re.fullmatch(r"[A-Za-z][\w-]{0,59}", name, re.ASCII):
        raise InputError(
            f"the name {name!r} is not valid. Use a letter, and then up to 59 letters, digits, _ or -."
        )
    if material.constraints or material.variation:
        raise InputError("constraints and parameters that vary in space cannot be exported. Remove them.")
    if material.evolves or material.starts_in_homeostasis:
        raise InputError("a mixture, and growth by a rule, cannot be exported. Remove that.")
    files = {Path(out, file): text for file, text in write(material, name).items()}
    require_new(files, overwrite)
    for path, text in files.items():
        write_text(path, text)
    return list(files)
