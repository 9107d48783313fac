"""The components of the fields, in words."""

_WORDS = {
    "cauchy": "Cauchy stress",
    "cauchy_local": "Cauchy stress",
    "principal_stresses": "principal stress",
    "principal_strains": "principal strain",
    "von_mises": "von Mises stress",
    "green_strain": "Green-Lagrange strain",
    "log_strain": "logarithmic strain",
    "strain_from_image": "strain from the image",
    "displacement_from_image": "displacement from the image",
    "membrane_stress": "stress averaged through the thickness",
    "J": "volume ratio J",
    "multipliers": "Lagrange multiplier",
}
_VECTORS = ("displacement", "displacement_from_image", "reaction", "buckling_mode")


def in_words(name: str, index: tuple[int, ...], unit: str) -> str:
    """Such as "largest principal stress [kPa]". A field of the user's keeps its name."""
    words, numbers = _WORDS.get(name, name.replace("_", " ")), "".join(str(i + 1) for i in index)
    if name.startswith("principal_"):
        words = f"{('largest', 'middle', 'smallest')[index[0]]} {words}"
    elif name == "cauchy_local":
        words += f" along local axis {numbers[0]}" if index[0] == index[1] else f", local shear {numbers}"
    elif name.removeprefix("fibre_").isdigit() or name.startswith("d(displacement)"):
        words += f", {'xyz'[index[0]]} component"
    elif name in (*_VECTORS, "cauchy", "green_strain", "log_strain", "strain_from_image"):
        axes = "".join("xyz"[i] for i in index)
        words += f" along {axes[0]}" if len(set(axes)) == 1 else f", shear {axes}"
    elif index:
        words += f" {numbers}"
    return words if unit == "-" else f"{words} [{unit}]"
