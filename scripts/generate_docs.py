"""Write the pages of the manual that come from the code. A test fails when they are out of date."""

import inspect
import json
import operator
import re
import typing
from pathlib import Path

import docstring_parser
from typeset import equations

import biomech_fenicsx as bf
from biomech_fenicsx import cli
from biomech_fenicsx.core import references
from biomech_fenicsx.laws import catalogue, kinematics, listing

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Written by scripts/generate_docs.py. -->"


def table(rows):
    head, *body = ([str(cell).replace("|", "\\|") for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *body])


def displayed(formula):
    return [f"$$\n{each}\n$$" for each in equations(formula)] if " = " in formula else [f"{formula}."]


def inline(formula):
    return f"${equations(formula)[0]}$"


def law_section(law):
    entry = listing.describe(law, references.link)
    facts = "\n".join(f"- **{heading}:** {text}" for heading, text in listing.facts(entry).items())
    parameters = table(listing.parameter_rows(entry)) if entry["parameters"] else ""
    return [f"### {entry['name']}", *displayed(entry["formula"]), entry["notes"], parameters, facts]


# The laws of each, and a pattern for the names of its presets.
TISSUES = {
    "Artery": ("hgo four-fibre holzapfel-2005 fung-orthotropic", "carotid|iliac"),
    "Aneurysm and thrombus": ("yeoh hgo ogden", "aneurysm|thrombus"),
    "Myocardium": ("holzapfel-ogden guccione humphrey-1990", "myocardium|land"),
    "Skin": ("veronda-westmann demiray holzapfel-gasser", "skin"),
    "Tendon and ligament": ("calvo hgo", "tendon|ligament"),
    "Skeletal muscle": ("blemker", "muscle"),
    "Annulus fibrosus": ("hollingsworth-wagner peng", "annulus"),
    "Cartilage and hydrogels": ("neo-hookean-compressible holmes-mow exponential-fibre", "cartilage"),
    "Brain": ("ogden mooney-rivlin demiray", "brain"),
    "Liver": ("chui ogden", "liver"),
    "Rubber, gels and phantoms": ("neo-hookean mooney-rivlin yeoh ogden", "rubber"),
}


def tissue_row(item):
    tissue, (laws, pattern) = item
    presets = [f"`{name}`" for name in catalogue.presets() if re.search(pattern, name)]
    return [tissue, ", ".join(f"[{law}](#{law})" for law in laws.split()), ", ".join(presets)]


def laws_page():
    parts = [
        "# The catalogue",
        "`biomech laws NAME` shows the same. The symbols are among [the invariants](invariants.md), and "
        "[a list of differences](errata.md) explains each form that is marked corrected. "
        "*Source* names the original paper. "
        "*Form as in* names the text whose printed formula is implemented: the original may scale or name its "
        "parameters differently, so compare the formulas before you copy values from it.",
        "## Laws by tissue",
        "These constitutive laws are common starting points. Fit the parameters to your own data where you can: "
        "[a preset](#presets) describes the specimens of one study.",
        table([["Tissue", "Laws", "Presets"], *map(tissue_row, TISSUES.items())]),
        "## Conventions",
        r"- A law sees the isochoric tensor $J^{-2/3} C$, in its fibre invariants too, unless the material has "
        "`split = false`. Unsplit, most laws have an initial pressure: an incompressible body absorbs it, and a "
        "compressible one changes volume. A compressible law, and any law that is added to it, sees the full $C$.\n"
        "- A parameter's name spells its symbol: `c10` is $c_{10}$, `i4_0` is $i_{4,0}$, and `c[0]` is $c_0$.\n"
        "- Every energy is shifted so that $W(I) = 0$. A sum runs over the directions, or over the entries of "
        "lists, which count from 0.\n"
        r"- $X(a, b, x) = \frac{a}{2b} (\exp(b x) - 1)$, and $T(x) = \exp(x) - x - 1$."
        "\n"
        r"- The bracket $\langle x \rangle$ is $\max(x, 0)$ if `tension_only`, and $x$ otherwise. An undeformed fibre "
        "counts as taut. `i4_0` above 1 delays its recruitment, and needs `tension_only`.\n"
        "- mu0 is the initial shear modulus; in a fibre law, that in the plane across parallel fibres.\n"
        "- Where a source has only a fibre term, the law adds $c_{10} (I_1 - 3)$.",
        "## Volumetric terms",
        table(
            [
                ["`volumetric`", "U(J)", "Initial bulk modulus", "As in"],
                ["`quadratic`", inline("K/2 (J - 1)²"), "K", "Abaqus's isotropic laws, with K = 2/D"],
                ["`quadratic-log`", inline("K/2 ((J - 1)² + ln² J)"), "**2 K**", "Metafor"],
                [
                    "`simo-taylor`",
                    inline("K/2 ((J² - 1)/2 - ln J)"),
                    "K",
                    "Abaqus's Holzapfel law, with K = 2/D",
                ],
                ["`log`", inline("K/2 ln² J"), "K", ""],
            ]
        ),
    ]
    for family, laws in (catalogue.FAMILIES | {"Constraints": catalogue.CONSTRAINTS}).items():
        parts += [f"## {family}", *(part for law in laws.values() for part in law_section(law))]
    rows = [
        [
            f"`{name}`",
            p["law"],
            ", ".join(f"{k} = {v}" for k, v in p["parameters"].items()),
            p["stress_unit"],
            p.get("fibre_angles", p.get("directions", "")),
            p["description"],
            references.cited(p["source"], references.link),
        ]
        for name, p in catalogue.presets().items()
    ]
    return [
        *parts,
        "## Presets",
        table([["Name", "Law", "Parameters", "Unit", "Fibres", "Tissue", "Source"], *rows]),
    ]


def references_page():
    parts = [
        "# References",
        "The sources of the laws, models, presets and benchmarks. A report lists those that its materials use. "
        "For BibTeX, copy them from `biomech_fenicsx/core/references.bib`.",
    ]
    for key in references.entries():
        text = re.sub(r"https://\S+(?<!\.)", r"<\g<0>>", references.reference(key))
        parts.append(f'<a id="{key}"></a>{text} `{key}`')
    return parts


def invariants_page():
    rows = [[f"`C.{name}`", text.replace("<", "&lt;")] for name, text in kinematics.invariants().items()]
    return [
        "# Invariants",
        "What the first argument of [a law](own-law.md) offers.",
        table([["Name", "Meaning"], *rows]),
    ]


def option_row(parameter, text):
    """The row of a command's parameter. One that is required and comes first needs no flag."""
    flag = "--set" if parameter.name == "settings" else f"--{parameter.name.replace('_', '-')}"
    name = flag if parameter.kind is parameter.KEYWORD_ONLY else parameter.name.upper()
    has_default = parameter.default is not parameter.empty and parameter.default not in (None, False, ())
    if typing.get_origin(parameter.annotation) is typing.Literal:
        text += (
            " Choices: " + ", ".join(f"`{choice}`" for choice in typing.get_args(parameter.annotation)) + "."
        )
    return [f"`{name}`", f"`{parameter.default}`" if has_default else "", " ".join(text.split())]


def commands_page():
    parts = ["# Commands", "`biomech COMMAND --help` shows the same text. A name in capitals needs no flag."]
    for command in cli.COMMANDS:
        docstring = docstring_parser.parse(inspect.getdoc(command), docstring_parser.Style.GOOGLE)
        texts = {entry.arg_name: entry.description for entry in docstring.params}
        rows = [option_row(p, texts[p.name]) for p in inspect.signature(command).parameters.values()]
        parts += [f"## biomech {command.__name__}", docstring.description.strip()]
        parts += [table([["Option", "Default", "Meaning"], *rows])]
    return parts


# The pages of the Python reference, each with its title and its names. mkdocstrings fills them from the docstrings.
API = {
    "materials": ("Materials", "Material Mixture law Constraint read_material export_material Units"),
    "point": (
        "Material point",
        "MaterialPoint NumericalPoint curve complex_modulus check check_derivatives Tube in_vivo",
    ),
    "fitting": (
        "Data and fitting",
        "read_experiments Experiment fit fit_each rank Fit simulated_test read_simulated_tests "
        "Tracks read_tracks fit_field FieldFit",
    ),
    "geometry": (
        "Geometry and fibres",
        "artery strip ventricle wall read_mesh bodies from_gmsh from_dolfinx Body write_mesh frames.Uniform "
        "frames.Cylindrical frames.Laplace frames.Biventricular frames.Sampled frames.FileField frames.Scattered",
    ),
    "model": (
        "Models and boundary conditions",
        "Model Pressure Traction BodyForce ActiveStress Cavity ClosedEnd Displacement Rotation Sliding Grip "
        "Spring Dashpot Viscosity InitialVelocity Circulation PorePressure FluidFlux Contact Tie "
        "Term Context Restraint",
    ),
    "specimens": (
        "Specimens",
        "specimens.tension specimens.biaxial specimens.shear specimens.indentation specimens.compression "
        "specimens.confined_compression specimens.gauge specimens.write_aneurysm",
    ),
    "solving": (
        "Solving and results",
        "solve Simulation unloaded prestressed run sweep uncertainty converge Result read_results",
    ),
    "errors": ("Errors", "BiomechError InputError ConvergenceError Stopped"),
}
METHODS = {
    "Material": "preset replace elastic strain_energy",
    "Term": "weak_form added_stress restraints outputs",
    "Context": "dx ds grad parameter load unknown dirichlet rate old state accumulated entities cavity_volume pressure "
    "variation declare surface place submesh constant of_time coupled cavity cap constrain last_iterate "
    "on_update require_finite include hint test_steps record field draw target check limit review",
    "Simulation": "parameters set_parameters solve field close",
    "MaterialPoint": "energy cauchy pk1 pk2 kirchhoff tangent stress_and_tangent parameter_derivatives",
    "Tube": "inflate pressure",
    "Mixture": "replace elastic",
    "Fit": "figure save",
    "FieldFit": "save",
    "Body": "orient name_surface refined cells facets area",
    "Result": "probe fields derivative plot draw",
}
MADE_FOR_YOU = ("Body", "Context", "Fit", "FieldFit", "Result")  # their constructors are not public


def api_entry(name):
    thing = operator.attrgetter(name)(bf)
    methods = METHODS.get(name, "").split()
    options = {
        "heading": f"bf.{name}",
        "toc_label": name,
        "members": methods,
        "inherited_members": methods,
        "merge_init_into_class": name not in MADE_FOR_YOU,
    }
    return f"::: {thing.__module__}.{thing.__name__}\n    options: {json.dumps(options)}"


def api_pages():
    return {
        f"api/{page}.md": [f"# {title}", *map(api_entry, names.split())]
        for page, (title, names) in API.items()
    }


def python_page():
    rows = [
        [f"[{title}](api/{page}.md)", ", ".join(f"`{name}`" for name in names.split())]
        for page, (title, names) in API.items()
    ]
    return [
        "# Python",
        "These are the public names, after `import biomech_fenicsx as bf`. The site that `make docs` builds "
        "describes each one, with its types. In Python, `help(bf.solve)` shows the same text.",
        table([["Page", "Names"], *rows]),
    ]


def pages():
    written = {"laws.md": laws_page(), "invariants.md": invariants_page()}
    written |= {"references.md": references_page()}
    written |= {"commands.md": commands_page(), "python.md": python_page()} | api_pages()
    return {
        DOCS / name: "\n\n".join(filter(None, [NOTICE, *parts])) + "\n" for name, parts in written.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
