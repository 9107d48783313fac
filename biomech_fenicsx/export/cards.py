"""The laws that Abaqus and FEBio have built in, with their parameters converted."""

import re
from collections.abc import Iterable, Sequence
from itertools import batched

import numpy as np

from ..core.errors import InputError
from ..laws import Material
from ..laws.catalogue import CATALOGUE
from ..laws.history import MODELS
from ..laws.wrappers import Wrapper

_NEGLIGIBLE = 1e30  # a D beyond the first. CalculiX would replace a zero by a default of its own


def data_lines(values: Iterable[float]) -> list[str]:
    """Eight to a line, each within the 20 characters that a field may have."""
    return [", ".join(f"{x:.14g}" for x in row) for row in batched(values, 8)]


def plain(text: object) -> str:
    """Remove the characters that could end a comment in any of the exported formats."""
    return re.sub(r"[^\w .,+()\[\]/-]|(?<=-)-", "?", str(text), flags=re.ASCII)


def title(material: Material) -> str:
    return plain(
        f"{material.law.name}, from biomech-fenicsx. Stresses are in {material.stress_unit or 'kPa'}."
    )


def _refusal(solver: str, why: str) -> InputError:
    return InputError(
        f"there is no {solver} card for this material: {why}. A UMAT (--to umat) takes any law."
    )


def _built_in(material: Material, solver: str, laws: Sequence[str], models: Sequence[str] = ()) -> str:
    name, p = material.law.name, material.parameters
    for each in material.wrappers:
        if not any(each.model is MODELS[model] for model in models):
            raise _refusal(solver, f"that solver has no model that is known to match its {each.name}")
    if name not in laws or material.law is not CATALOGUE[name] or material.numbers["stress scale"] != 1:
        raise _refusal(solver, f"cards are written for the catalogue's {', '.join(laws)}")
    if not material.split:
        raise _refusal(solver, "its laws use the isochoric strain, but this material has split = false")
    if name == "hgo" and (not p["tension_only"] or p["i4_0"] != 1):
        raise _refusal(solver, "its fibres carry tension only, from a stretch of 1")
    return name


def abaqus(material: Material, name: str) -> dict[str, str]:
    law = _built_in(
        material, "Abaqus", ["neo-hookean", "mooney-rivlin", "yeoh", "polynomial", "ogden", "hgo"]
    )
    p = material.parameters
    K = material.bulk_modulus
    volumetric = "simo-taylor" if law == "hgo" else "quadratic"
    if K and material.volumetric != volumetric:
        raise _refusal(
            "Abaqus", f'its {law} has volumetric = "{volumetric}", and this has "{material.volumetric}"'
        )
    D = 2 / K if K else 0
    lines = [f"** {title(material)}"] + (["** It is incompressible: use hybrid elements."] if not K else [])
    if law == "hgo":
        if (terms := len(material.directions)) > 3:
            raise _refusal("Abaqus", "it takes at most 3 fibre families")
        lines += [
            "** Name this orientation in the *SOLID SECTION, and replace its axes by your local frame.",
            f"*ORIENTATION, NAME={name}_FIBRES, LOCAL DIRECTIONS={terms}",
            "1, 0, 0, 0, 1, 0",
            "3, 0",
            *(data_lines(direction)[0] for direction in material.directions),
        ]
        keyword = f"*ANISOTROPIC HYPERELASTIC, HOLZAPFEL, LOCAL DIRECTIONS={terms}"
        values = [p["c10"], D, p["k1"], p["k2"], p["kappa"]]
    else:
        match law:
            case "neo-hookean":
                kind, terms, values = "NEO HOOKE", 1, [p["c10"]]
            case "mooney-rivlin":
                kind, terms, values = "MOONEY-RIVLIN", 1, [p["c10"], p["c01"]]
            case "yeoh":
                kind, terms, values = "REDUCED POLYNOMIAL, N={}", len(p["c"]), list(p["c"])
            case "ogden":  # theirs is 2 mu/alpha² (...)
                kind, terms = "OGDEN, N={}", len(p["mu"])
                values = [
                    x for mu, alpha in zip(p["mu"], p["alpha"], strict=True) for x in (mu * alpha / 2, alpha)
                ]
            case _:
                kind, terms = "POLYNOMIAL, N={}", int(max(map(sum, p["powers"])))
                values = [
                    sum(
                        c for c, powers in zip(p["c"], p["powers"], strict=True) if list(powers) == [n - j, j]
                    )
                    for n in range(1, terms + 1)
                    for j in range(n + 1)
                ]
        if terms > 6:
            raise _refusal("Abaqus", "its series end at 6 terms")
        keyword = f"*HYPERELASTIC, {kind.format(terms)}"
        values = [*values, D, *[_NEGLIGIBLE if K else 0] * (terms - 1)]
    return {"material.inp": "\n".join([*lines, f"*MATERIAL, NAME={name}", keyword, *data_lines(values), ""])}


def febio(material: Material, name: str) -> dict[str, str]:
    law = _built_in(
        material,
        "FEBio",
        ["neo-hookean", "mooney-rivlin", "ogden", "veronda-westmann", "hgo"],
        ["prony", "simo"],
    )
    p, models = material.parameters, {"log": 0, "quadratic": 2, "simo-taylor": 3}
    if not material.bulk_modulus or material.volumetric not in models:
        raise _refusal(
            "FEBio", f"it needs a bulk_modulus, with one of the volumetric terms {', '.join(models)}"
        )
    match law:
        case "ogden":  # theirs is c/m² (...)
            if len(p["mu"]) > 6:
                raise _refusal("FEBio", "its series ends at 6 terms")
            kind, values = "Ogden", dict[str, float]()
            for i, (mu, alpha) in enumerate(zip(p["mu"], p["alpha"], strict=True), 1):
                values |= {f"c{i}": mu * alpha, f"m{i}": alpha}
        case "veronda-westmann":
            if not np.isclose(p["c2"], -p["c1"] * p["c3"] / 2, rtol=1e-9, atol=0):
                raise _refusal("FEBio", "its form has two parameters, with c2 = -c1 c3/2")
            kind, values = "Veronda-Westmann", {"c1": p["c1"], "c2": p["c3"]}
        case "hgo":
            a = material.directions
            if len(a) != 2 or np.abs(a[:, 2]).max() > 1e-12 or abs(a[0] * [1, -1, 0] @ a[1]) < 1 - 1e-14:
                raise _refusal("FEBio", "it has two fibre families, at plus and minus one angle")
            if material.volumetric != "simo-taylor":
                raise _refusal("FEBio", 'its hgo has volumetric = "simo-taylor"')
            kind = "Holzapfel-Gasser-Ogden"
            values = {"c": 2 * p["c10"]} | {key: p[key] for key in ("k1", "k2", "kappa")}
            values["gamma"] = np.degrees(np.arctan2(abs(a[0, 1]), abs(a[0, 0])))
        case _:  # its own "neo-Hookean" is another law, without the split
            kind, values = "Mooney-Rivlin", {"c1": p["c10"], "c2": p.get("c01", 0)}
    body = _tags(values)
    for wrapper in material.wrappers:
        elastic = _element("elastic", kind, body)
        kind, body = _febio_model(wrapper)
        body += elastic
    body += _tags({"k": material.bulk_modulus, "pressure_model": models[material.volumetric]})
    lines = [f"<!-- {title(material)} -->", *_element("material", kind, body, f' id="1" name="{name}"')]
    return {"material.xml": "\n".join([*lines, ""])}


def _febio_model(wrapper: Wrapper) -> tuple[str, list[str]]:
    """The type of the material that wraps an elastic one, and its own lines."""
    p = wrapper.parameters
    if wrapper.model is MODELS["simo"]:
        damage = _element("damage", "CDF Simo", _tags({"a": p["alpha"], "b": p["beta"]}))
        return "uncoupled elastic damage", [*damage, '<criterion type="DC Simo"/>']
    if len(p["tau"]) > 6:
        raise _refusal("FEBio", "its Prony series ends at 6 terms")
    values = {"g0": 1.0}
    for i, (gamma, tau) in enumerate(zip(p["gamma"], p["tau"], strict=True), 1):
        values |= {f"g{i}": gamma, f"t{i}": tau}
    return "uncoupled viscoelastic", _tags(values)


def _tags(values: dict[str, float]) -> list[str]:
    return [f"<{key}>{x:.14g}</{key}>" for key, x in values.items()]


def _element(tag: str, kind: str, body: list[str], attributes: str = "") -> list[str]:
    return [f'<{tag}{attributes} type="{kind}">', *(f"  {line}" for line in body), f"</{tag}>"]
