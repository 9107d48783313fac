"""Each key of a case changes the result, or brings a message. The keys come from the tables' classes."""

import functools
import json

import meshio
import numpy as np
import pytest
import tomli_w
from living import elastin, fibres

import biomech_fenicsx as bf
from biomech_fenicsx.case import case, geometry, materials, terms
from biomech_fenicsx.case.tables import Table

HELD = {"x": 0, "y": 0, "z": 0}
RAMP = [[0, 0], [1, 0.5]]
STRIP = {
    "geometry": {"kind": "strip", "size": [1, 1, 1], "cells": [2, 1, 1]},
    "materials": [{"law": "hgo", "parameters": {"c10": 10, "k1": 5, "k2": 1}, "fibre_angles": [30]}],
    "boundaries": [{"on": "xmin", "displacement": HELD}, {"on": "xmax", "traction": [5, 0, 1]}],
    "output": {"levels": 1},
}
TUBE = {"kind": "artery", "inner_radius": 1, "length": 1, "sector": 90, "cells": [2, 2, 1]}
TOOL = {"shape": "punch", "radius": 0.7, "centre": [1, 0, 0], "travel": [-0.05, 0, 0]}
MATERIAL = STRIP["materials"][0]


def on_the_end(**keys):
    return {"boundaries.1": {"on": "xmax", **keys}}


# Settings that make the case in which some keys matter.
CASES = {
    "strip": {},
    "graded": {"geometry.focus": {"x": 0}, "geometry.grading": 2},
    "tube": {
        "geometry": TUBE | {"layers": [{"name": "wall", "thickness": 0.3}]},
        "materials.0.fibre_angles": [30, -30],
        "boundaries": [{"on": "bottom", "sliding": True}, {"on": "inner", "pressure": 1}],
    },
    "file": {
        "geometry": {"kind": "file", "path": "two.vtu"},
        "boundaries": [{"on": {"x": 0}, "displacement": HELD}, {"on": {"z": 1}, "traction": [0, 0, 0.3]}],
    },
    "compressible": {"materials.0.bulk_modulus": 300},
    "penalty": {"materials.0.bulk_modulus": 30, "solver.formulation": "penalty"},
    "timed": {"boundaries.1.amplitude": RAMP},
    "relaxing": {"boundaries.1.amplitude": RAMP, "materials.0.relaxation": {"gamma": [1], "tau": [0.3]}},
    "turned": on_the_end(rotation={"angle": 5, "axis": [1, 0, 0]}),
    "pressed": on_the_end(contact=TOOL),
    "gripped": on_the_end(grip="rigid"),
    "sprung": on_the_end(spring=5) | {"loads": [{"body_force": [1, 0, 0]}]},
    "differentiated": {"output.sensitivities": ["c10"]},
}
CASES["massive"] = {"materials.0.density": 1}
SOAKED = {"permeability": 0.01, "solid_fraction": 0.2}
IONS = {"fixed_charge": "20 mM", "bath": "300 mM", "solid_fraction": 0.2}
CASES["drained"] = CASES["timed"] | {
    "materials.0": {"law": "holmes-mow", "parameters": {"mu": 9, "lam": 9, "beta": 1}}
}
CASES["soaked"] = CASES["drained"] | {"materials.0.biphasic": SOAKED}
CASES["shaken"] = CASES["massive"] | {"boundaries.1.amplitude": "harmonic", "output.frequencies": [1]}
CASES["moving"] = CASES["massive"] | CASES["timed"] | {"solver.inertia": True, "solver.time_tolerance": 0.01}
CASES["active"] = {"loads": [{"active_stress": 3}], "materials.0.fibre_angles": [30, 60]}
CASES["ventricle"] = {
    "geometry": {
        "kind": "ventricle",
        "inner": [1, 2],
        "outer": [2, 3],
        "base": 0,
        "reduction": "axisymmetric",
    },
    "boundaries": [{"on": "base", "displacement": HELD}, {"on": "endocardium", "pressure": 1}],
}
CASES["imaged"] = CASES["tube"] | {
    "geometry.imaged_after_stage": 1,
    "geometry.prestress": {"method": "generalised"},
}
CASES["living"] = {
    "geometry": CASES["tube"]["geometry"] | {"sector": 360, "cells": [2, 1, 1], "reduction": "axisymmetric"},
    "materials": [
        {
            "mixture": "homogenised",
            "constituents": [
                elastin(75.6, 0.23, [1.34, 1.25]),
                fibres("collagen", 596.4, 11.2, [45, -45], 0.77, 1.062, turnover=1, gain=0.15),
            ],
        }
    ],
    "boundaries": [
        {"on": ["bottom", "top"], "sliding": True},
        {"on": "inner", "pressure": 27.43, "amplitude": [[0, 1], [1, 1.1]]},
    ],
}
CASES["adapted"] = CASES["living"] | {
    f"materials.0.{key}": x
    for key, x in {"mixture": "equilibrated", "shear_gain": 0.3, "flow": 1.1, "lumen": "inner"}.items()
}
# By table and key: the case, and the setting that is changed. Some keys are also tried where they can do nothing.
CHANGES = {
    "_Units": {"length": [("strip", "units.length", "cm")], "stress": [("strip", "units.stress", "Pa")]},
    "_Solver": {
        "free_body": [("strip", "solver.free_body", True)],
        "formulation": [("strip", "solver.formulation", "three-field")],
        "inertia": [("massive", "solver.inertia", {"start": 0.9})],
        "mean_pressure": [("strip", "solver.mean_pressure", 0)],
        "degree": [("penalty", "solver.degree", 1)],
        "quadrature_degree": [("strip", "solver.quadrature_degree", 6)],
        "integration": [(name, "solver.integration", "reduced") for name in ("penalty", "strip")],
        "tangent": [("strip", "solver.tangent", "semi-numerical")],
        "stability": [("strip", "solver.stability", "off")],
        "time_tolerance": [(name, "solver.time_tolerance", 0.1) for name in ("relaxing", "strip")],
        "petsc_options": [("strip", "solver.petsc_options", {"snes_stol": 0.1})],
    },
    "_Output": {
        "levels": [("strip", "output.levels", 2)],
        "times": [("strip", "output", {"times": [0.5]})],
        "modes": [("massive", "output.modes", 1)],
        "frequencies": [("shaken", "output.frequencies", [2])],
        "sensitivities": [("strip", "output.sensitivities", ["k1"])],
        "sensitivities_of": [
            (n, "output.sensitivities_of", ["xmax.area"]) for n in ("differentiated", "strip")
        ],
    },
    "_Strip": {
        "size": [("strip", "geometry.size", [2, 1, 1])],
        "cells": [("strip", "geometry.cells", [1, 1, 1])],
        "cell_type": [("strip", "geometry.cell_type", "tetrahedron")],
        "reduction": [("strip", "geometry.reduction", "plane-strain")],
        "refine": [("strip", "geometry.refine", 1)],
        "imaged_after_stage": [("strip", "geometry.imaged_after_stage", 1)],
        "grading": [(name, "geometry.grading", 4) for name in ("graded", "strip")],
        "focus": [(name, "geometry.focus", {"x": 1}) for name in ("graded", "strip")],
    },
    "_Artery": {
        "inner_radius": [("tube", "geometry.inner_radius", 1.2)],
        "length": [("tube", "geometry.length", 2)],
        "sector": [("tube", "geometry.sector", 45)],
        "grading": [("tube", "geometry.grading", 3)],
        "order": [("tube", "geometry.order", 1)],
        "opening_angle": [("tube", "geometry.opening_angle", 30)],
        "layers": [
            ("tube", "geometry.layers.0.thickness", 0.2),
            ("tube", "geometry.layers.0.opening_angle", 9),
        ],
    },
    "_Ventricle": {
        "inner": [("ventricle", "geometry.inner", [1.2, 2])],
        "outer": [("ventricle", "geometry.outer", [2, 2.5])],
        "base": [("ventricle", "geometry.base", 0.5)],
        "angle": [("ventricle", "geometry.angle", [10, -10])],
    },
    "_Prestress": {
        "prestress": [(name, "geometry.prestress", {}) for name in ("imaged", "tube")],
        "method": [("imaged", "geometry.prestress.method", "membrane")],
        "axial_stretch": [("imaged", "geometry.prestress.axial_stretch", 1.1)],
        "steps": [("imaged", "geometry.prestress.steps", 3)],
        "solves": [("imaged", "geometry.prestress.solves", 1)],
    },
    "_File": {
        "unit": [("file", "geometry.unit", "cm")],
        "exclude": [("file", "geometry.exclude", [2])],
        "region_array": [("file", "geometry.region_array", "other")],
        "thickness": [("file", "geometry.thickness", 1)],
        "thickness_cells": [("file", "geometry.thickness_cells", 2)],
        "reduction": [("file", "geometry.reduction", "plane-strain")],
        "facets": [("file", "geometry.facets", "none.vtp")],
    },
    "MaterialTable": {
        "law": [("strip", "materials.0.law", "neo-hookean")],
        "parameters": [("strip", "materials.0.parameters.k2", 5)],
        "fibre_angles": [
            ("strip", "materials.0.fibre_angles", [10]),
            ("strip", "materials.0", {"law": "neo-hookean", "parameters": {"c10": 10}, "fibre_angles": [10]}),
        ],
        "directions": [("strip", "materials.0.directions", [[1, 0, 0]])],
        "preset": [("strip", "materials.0.preset", "rabbit-carotid-media")],
        "file": [("strip", "materials.0.file", "other.toml")],
        "bulk_modulus": [("strip", "materials.0.bulk_modulus", 30)],
        "volumetric": [(name, "materials.0.volumetric", "log") for name in ("compressible", "strip")],
        "split": [("compressible", "materials.0.split", False)],
        "stress_unit": [("strip", "materials.0.stress_unit", "MPa")],
        "constraints": [
            ("strip", "materials.0.constraints", [{"law": "inextensible", "fibre_angles": [90]}])
        ],
        "variation": [("strip", "materials.0.variation", {"k1": "code.py:factor"})],
        "region": [("file", "materials.0.region", 1)],
        "relaxation": [
            (name, "materials.0.relaxation", {"gamma": [2], "tau": [1]}) for name in ("timed", "strip")
        ],
        "maxwell": [("timed", "materials.0.maxwell", {"mu": [9], "tau": [1]})],
        "softening": [("strip", "materials.0.softening", {"r": 2, "m": 1, "beta": 0.1})],
        "damage": [("strip", "materials.0.damage", {"alpha": 1, "beta": 0.5})],
        "history": [("timed", "materials.0.history", {"law": "code.py:halved"})],
        "prestretch": [("strip", "materials.0.prestretch", {"stretch": [1.1, 1, 1 / 1.1]})],
        "growth": [("strip", "materials.0.growth", {"stretch": [1.1, 1, 1]})],
        "tone": [("strip", "materials.0.tone", {"stress": 5, "optimal_stretch": 1.4, "least_stretch": 0.8})],
        "biphasic": [(name, "materials.0.biphasic", SOAKED) for name in ("drained", "strip")],
        "osmotic": [("drained", "materials.0.osmotic", IONS)],
        "density": [("moving", "materials.0.density", 2)],
        "mixture": [("living", "materials.0.mixture", "equilibrated")],
        "constituents": [("living", "materials.0.constituents.1.gain", 0.5)],
        "isotropic": [("living", "materials.0.isotropic", True), ("strip", "materials.0.isotropic", True)],
        "largest_stretch": [("living", "materials.0.largest_stretch", 1.001)],
        "shear_gain": [("adapted", "materials.0.shear_gain", 0.1), ("living", "materials.0.shear_gain", 0.1)],
        "flow": [("adapted", "materials.0.flow", 1.2)],
        "lumen": [("adapted", "materials.0.lumen", "outer")],
    },
    "BoundaryTable": {
        "on": [("strip", "boundaries.1.on", "ymax")],
        "name": [("strip", "boundaries.1.name", "pad")],
        "stage": [(name, "boundaries.1.stage", 2) for name in ("strip", "sprung")],
        "amplitude": [(name, "boundaries.1.amplitude", RAMP) for name in ("strip", "sprung", "gripped")],
        "pressure": [("strip", "boundaries.1.pressure", 1)],
        "traction": [("strip", "boundaries.1.traction", [4, 0, 0])],
        "displacement": [("strip", f"boundaries.1.displacement.{axis}", 0.01) for axis in "xyz"],
        "rotation": [("turned", "boundaries.1.rotation.angle", 9)],
        "contact": [("strip", "boundaries.1", {"on": "xmax", "contact": TOOL})],
        "pore_pressure": [(name, "boundaries.1.pore_pressure", 0) for name in ("soaked", "strip")],
        "fluid_flux": [(name, "boundaries.1.fluid_flux", 0.01) for name in ("soaked", "strip")],
        "tie": [("strip", "boundaries.1.tie", "xmin")],
        "sliding": [("strip", "boundaries.1.sliding", True)],
        "grip": [("strip", "boundaries.1.grip", "sliding")],
        "force": [(name, "boundaries.1.force", 2) for name in ("gripped", "strip")],
        "extension": [(name, "boundaries.1.extension", 0.1) for name in ("gripped", "strip")],
        "torque": [(name, "boundaries.1.torque", 0.1) for name in ("gripped", "strip")],
        "spring": [("strip", "boundaries.1.spring", 5)],
        "normal_spring": [("strip", "boundaries.1.normal_spring", 5)],
        "dashpot": [("timed", "boundaries.1.dashpot", 5)],
        "normal_dashpot": [("timed", "boundaries.1.normal_dashpot", 5)],
        "circulation": [("tube", "boundaries.1", {"on": "inner", "circulation": {"beats": 1}})],
        "closes": [("tube", "boundaries.0.closes", "inner")],
        "volume": [("tube", "boundaries.1", {"on": "inner", "volume": 1})],
        "volume_ratio": [("tube", "boundaries.1.volume_ratio", 1.2)],
    },
    "_Rotation": {
        "axis": [("turned", "boundaries.1.rotation.axis", [1, 0.2, 0])],
        "origin": [("turned", "boundaries.1.rotation.origin", [0, 0.5, 0.5])],
    },
    "_Contact": {
        key: [("pressed", f"boundaries.1.contact.{key}", value)]
        for key, value in {
            "shape": "plane",
            "radius": 2,
            "centre": [1.01, 0, 0],
            "axis": [0, 0, 1],
            "normal": [-1, -0.02, 0],
            "edge_radius": 0.4,
            "travel": [-0.02, 0, 0],
            "force": [-1, 0, 0],
            "friction": 0.3,
            "porous": True,
            "with": "xmin",
            "overlap": "fit",
            "expansion": 0.01,
            "rotation": {"angle": 1},
            "unit": "cm",
        }.items()
    },
    "LoadTable": {
        "body_force": [("sprung", "loads.0.body_force", [2, 0, 0])],
        "active_stress": [("sprung", "loads.0.active_stress", 1)],
        "activation": [(name, "loads.0.activation", "bestel") for name in ("active", "sprung")],
        "delay": [("active", "loads.0.delay", 0.5)],
        "length_dependence": [("active", "loads.0.length_dependence", 2)],
        "family": [("active", "loads.0.family", 2)],
        "viscosity": [("sprung", "loads.0.viscosity", 5)],
        "initial_velocity": [
            (name, "loads", [{"initial_velocity": [0, 0.1, 0]}]) for name in ("moving", "strip")
        ],
        "region": [("sprung", "loads.0.region", "nowhere")],
        "stage": [("sprung", "loads.0.stage", 2)],
        "amplitude": [("sprung", "loads.0.amplitude", RAMP)],
    },
    "Case": {
        "fibres": [("strip", "fibres", {"kind": "uniform", "first": [0, 1, 0], "second": [0, 0, 1]})],
        "terms": [("strip", "terms", [{"class": "code.py:Pull"}])],
        "parameters": [("strip", "parameters", {"xmax.traction_x": 2})],
        "probes": [("strip", "probes.p", [0.5, 0.5, 0.5])],
        "gauges": [("strip", "gauges.g", [[0, 0, 0], [1, 1, 1]])],
    },
}
ELSEWHERE = {
    "assembler": "must change nothing, as tests/net checks",
    "allow_unstable": "only lifts a refusal",
    "merge": "tests/geometry",
    "merge_distance": "tests/geometry",
    "smoothing": "tests/geometry/test_walls.py",
    **dict.fromkeys(["labels", "around", "cuts", "spacing", "strength"], "tests/geometry/test_images.py"),
    "bodies": "tests/mechanics/test_soft_contact.py",
    "uncertainty": "has its own command",
    "imaged_under": "only a summary has it",
    "array": "tests/geometry",
    "points": "tests/mechanics/test_fields.py",
    "values": "tests/mechanics/test_fields.py",
    **dict.fromkeys(["kind", "path", "x", "y", "z"], "is changed with its table"),
    **dict.fromkeys(
        ["units", "geometry", "materials", "boundaries", "loads", "solver", "output"], "is a table"
    ),
}
CODE = """
import biomech_fenicsx as bf
def factor(x): return 1 + x[:, 0]
def halved(step): return step.S / 2
class Pull(bf.Term):
    def weak_form(self, c): return -c.v[0] * c.ds("xmax")
"""


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    (folder / "case.toml").write_text(tomli_w.dumps(STRIP))
    (folder / "code.py").write_text(CODE)
    cells = 4 * np.arange(2)[:, None] + [0, 4, 6, 2, 1, 5, 7, 3]
    points, tags = np.indices((3, 2, 2)).reshape(3, -1).T * 1.0, {"region": [[1, 2]], "other": [[3, 3]]}
    meshio.write(folder / "two.vtu", meshio.Mesh(points, [("hexahedron", cells)], cell_data=tags))

    @functools.cache
    def run(settings):
        try:
            result = bf.run(folder / "case.toml", settings=dict(json.loads(settings)), progress=False)
        except bf.InputError as error:
            return str(error)
        summary, facts = result.summary, ("warning_codes", "units", "stable", "frequencies", "harmonic")
        return result.history, [summary.get(key) for key in facts]

    return lambda name, *change: run(json.dumps([*CASES[name].items(), *change]))


def test_every_key_is_tried():
    modules = (case, geometry, materials, terms)
    tables = [
        x for module in modules for x in vars(module).values() if isinstance(x, type) and issubclass(x, Table)
    ]
    tried = {key for keys in CHANGES.values() for key in keys} | ELSEWHERE.keys()
    assert {x.alias or key for table in tables for key, x in table.model_fields.items()} == tried


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        pytest.param(
            *change, id=f"{change[1]} in {change[0]}", marks=() if table == "_Solver" else pytest.mark.slow
        )
        for table, keys in CHANGES.items()
        for changes in keys.values()
        for change in changes
    ],
)
def test_a_key_changes_the_result_or_brings_a_message(name, setting, value, outcome):
    (before, facts), after = outcome(name), outcome(name, (setting, value))
    if not isinstance(after, str) and after[1] == facts and after[0].keys() == before.keys():
        same = [
            after[0][key].shape == x.shape and np.allclose(after[0][key], x, 1e-13, 0)
            for key, x in before.items()
        ]
        assert not all(same)
