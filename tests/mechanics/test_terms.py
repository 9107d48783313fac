"""A user's own terms."""

import inspect
import json
from dataclasses import make_dataclass

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import ADVENTITIA, MEDIA, RUBBER, assert_close, cube, python, solve
from terms import Form, MeanTravel, Multiplier, Nitsche, SymmetricNitsche, Tether, normal_gradient

import biomech_fenicsx as bf

STRETCHED = 20 * (1.5 - 1.5**-2)  # the nominal stress of RUBBER


def sheared_block(top, cells=(2, 2, 2)):
    return bf.Model(bf.strip([1, 1, 1], cells=cells), RUBBER, [bf.Displacement("zmin", 0, 0, 0), top])


def assert_converges_quadratically(model, changes, capfd):
    """In the one solve that follows a change of parameters, with exact linear solves."""
    simulation, options = (
        bf.Simulation(model),
        {"ksp_type": "preonly", "snes_monitor": True, "snes_stol": 1e-13},
    )
    simulation.solve(levels=1, progress=False)
    simulation.set_parameters(changes)
    capfd.readouterr()
    assert simulation.solve(levels=1, petsc_options=options, progress=False).summary["solver"]["steps"] == 1
    norms = np.array([float(line.split()[-1]) for line in capfd.readouterr().out.splitlines()])
    first, second, third = np.log(norms[norms > 1e-11][-3:])
    assert len(norms) < 8 and (third - second) / (second - first) > 1.8, norms


def test_nitsche_is_short_and_exact_where_the_stress_is_uniform():
    assert len(inspect.getsource(Nitsche).splitlines()) < 15
    body = bf.strip([1, 1, 1], cells=(2, 2, 2))
    material = bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=50)
    walls = [bf.Sliding(["ymin", "ymax", "zmin", "zmax"]), bf.Displacement("xmin", 0, 0, 0)]
    weak = solve(bf.Model(body, material, [*walls, Nitsche("xmax", (0.3, 0, 0))]), 2)
    s = np.array([1.15, 1.3])  # uniaxial strain
    exact = 40 / 3 * s ** (-2 / 3) * (s - 1 / s) + 50 * (s - 1)
    assert weak.history["nitsche.force_x"] == pytest.approx(exact, rel=1e-8)
    assert weak.history["xmax.reaction_x"] == pytest.approx(exact, rel=1e-8)
    assert weak.history["nitsche.displacement_x"] == pytest.approx(s - 1)


@pytest.mark.parametrize("kind", [Nitsche, pytest.param(SymmetricNitsche, marks=pytest.mark.slow)])
def test_nitsche_matches_displacement_and_converges_quadratically(kind, capfd):
    move = (0.3, 0.1, -0.05)
    strong = solve(sheared_block(bf.Displacement("zmax", *move), (3, 3, 3)))
    model = sheared_block(kind("zmax", move), (3, 3, 3))
    weak = solve(model)
    assert_converges_quadratically(model, {"displacement": [0.34, 0.1, -0.03]}, capfd)
    assert_close(
        weak.summary["terms"][str(model.boundaries[1])]["force"],
        strong.summary["surfaces"]["zmax"]["reaction"],
        1e-3,
    )
    assert_close(
        weak.summary["terms"][str(model.boundaries[1])]["force"],
        -np.array(weak.summary["surfaces"]["zmin"]["reaction"]),
        1e-7,
    )
    points = [(0.5, 0.5, 0.5), (0.2, 0.9, 0.8)]
    assert_close(weak.probe(points)["displacement"], strong.probe(points)["displacement"], 1e-3)


RUN = """
import sys
import biomech_fenicsx as bf
from terms import *

supports = [bf.Displacement("zmin", 0, 0, 0), Nitsche("zmax", (0.3, 0.1, -0.05))]
supports += [Multiplier({"x": 1, "z": [0.25, 0.75]}, 0.05, ("DG", 1)), MeanTravel("ymax", 0.02), Tether(2)]
body = bf.strip([1, 1, 1], cells=(2, 2, 4))
model = bf.Model(body, bf.Material("neo-hookean", {"c10": 10}), supports)
stop = lambda summary: summary["load"] == float(sys.argv[2]) and sys.exit(0)
bf.solve(model, levels=2, out=sys.argv[1], resume=True, on_level=stop)
"""


def test_own_terms_and_their_unknowns_resume_on_other_ranks(tmp_path):
    python("-c", RUN, tmp_path / "whole", 2)
    python("-c", RUN, tmp_path / "broken", 0.5, ranks=2)
    half = bf.read_results(tmp_path / "broken")
    assert half.summary["load"] == 0.5
    python("-c", RUN, tmp_path / "broken", 2, ranks=3)
    whole, resumed = (bf.read_results(tmp_path / name) for name in ("whole", "broken"))
    assert resumed.history["nitsche.force_x"][0] == half.history["nitsche.force_x"][0]
    for name in ("nitsche", "multiplier", "mean_travel", "tether"):
        assert_close(resumed.summary["terms"][name]["force"], whole.summary["terms"][name]["force"], 1e-7)
    forces = [term["force"] for term in resumed.summary["terms"].values()]
    assert np.sum([*forces, resumed.summary["surfaces"]["zmin"]["reaction"]], axis=0) == pytest.approx(
        0, abs=1e-7
    )
    assert "nitsche.force_x [mN]" in (tmp_path / "broken/history.csv").read_text()
    with pytest.raises(bf.InputError, match="a term of your own is written in Python"):
        bf.run(tmp_path / "whole/summary.json")


@pytest.mark.parametrize(
    "options", [{}, {"petsc_options": {"pc_type": "fieldsplit"}}], ids=["lu", "multigrid"]
)
@pytest.mark.parametrize("term", [Multiplier("xmax", 0.5), MeanTravel("xmax", 0.5)], ids=str)
def test_an_own_unknown_stretches_a_cube(term, options):
    summary = solve(cube(RUBBER, term, cells=(2, 2, 2)), **options).summary
    assert summary["terms"][str(term)]["force"] == pytest.approx([STRETCHED, 0, 0], abs=1e-6)
    assert summary["terms"][str(term)].get("pull", STRETCHED) == pytest.approx(STRETCHED)


def test_a_term_on_an_axisymmetric_mesh_acts_on_the_whole_body():
    rod = bf.strip([2, 1, 1], cells=(2, 1, 1), reduction="axisymmetric")
    summary = solve(bf.Model(rod, RUBBER, [bf.Sliding("zmin"), MeanTravel("zmax", 0.5)])).summary
    assert summary["terms"]["mean_travel"]["force"][2] == pytest.approx(4 * np.pi * STRETCHED)
    assert summary["terms"]["mean_travel"]["pull"] == pytest.approx(4 * np.pi * STRETCHED)


def test_a_term_in_the_volume_is_a_body_force():
    weight = Form(lambda c: -ufl.dot(c.load("weight", [0, 0, -3]), c.v) * c.dx())
    own, built_in = (solve(sheared_block(term)).summary for term in (weight, bf.BodyForce([0, 0, -3])))
    assert own["terms"]["form"]["force"] == pytest.approx([0, 0, -3])
    assert_close(
        own["surfaces"]["zmax"]["mean_displacement"], built_in["surfaces"]["zmax"]["mean_displacement"], 1e-9
    )


def test_springs_in_the_volume_are_a_support():
    model = bf.Model(bf.strip([1, 1, 1], cells=(1, 1, 1)), RUBBER, [Tether(4), bf.BodyForce([0, 0, -1])])
    assert solve(model).history["zmax.mean_displacement_z"] == pytest.approx([-0.5])  # two springs in series


def test_a_terms_parameters_change_without_compiling(request):
    simulation = bf.Simulation(cube(RUBBER, MeanTravel("xmax", 0.4), Tether(0), cells=(2, 2, 2)))
    simulation.set_parameters({"tether.stiffness": 1e-9})
    simulation.solve(levels=1, progress=False)
    request.getfixturevalue("nothing_compiles")
    simulation.set_parameters({"travel": 0.5})
    summary = simulation.solve(levels=1, progress=False).summary
    assert summary["terms"]["mean_travel"]["pull"] == pytest.approx(STRETCHED)
    assert [term["parameters"] for term in summary["case"]["terms"]] == [{"travel": 0.5}, {"stiffness": 1e-9}]
    with pytest.raises(bf.InputError, match="shape of its first value"):
        simulation.set_parameters({"travel": [1, 2, 3]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "formulation", ["taylor-hood", "three-field", "penalty", "augmented-lagrangian", "stabilised", "f-bar"]
)
def test_nitsche_across_two_fibred_layers(formulation):
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 2, sector=90, cells=(1, 4, 4))
    layers = {"media": MEDIA.replace(bulk_modulus=300), "adventitia": ADVENTITIA.replace(bulk_modulus=300)}
    loads = [bf.Sliding("bottom"), bf.Pressure("inner", 1)]
    strong, weak = (
        solve(bf.Model(body, layers, [*loads, top], formulation=formulation)).summary["surfaces"]
        for top in (bf.Displacement("top", 0, 0, 0.2), Nitsche("top", (0, 0, 0.2)))
    )
    assert weak["inner"]["mean_radius"] == pytest.approx(strong["inner"]["mean_radius"], rel=1e-3)
    assert weak["top"]["reaction"][2] == pytest.approx(strong["top"]["reaction"][2], rel=2e-2)


def test_a_term_with_the_normal_gradient_converges_quadratically(capfd):
    term = Form(lambda c: normal_gradient(c, "zmax") - c.load("shear", 3) * c.v[0] * c.ds("zmax"))
    assert_converges_quadratically(sheared_block(term), {"shear": 4.5}, capfd)


def test_a_point_load():
    term = Form(lambda c: -c.load("weight", 0.01) * c.v[2] * ufl.dP(c.body.mesh))
    summary = solve(sheared_block(term, (1, 1, 1))).summary
    assert summary["terms"]["form"]["force"] == pytest.approx([0, 0, 0.08])
    assert summary["surfaces"]["zmin"]["reaction"] == pytest.approx([0, 0, -0.08], abs=1e-9)


def test_only_the_force_on_a_restrained_surface_is_a_reaction():
    class Bed(bf.Term):
        def weak_form(self, c):
            return 5 * ufl.dot(c.u, c.v) * c.ds("zmin") - c.load("pull", 1) * c.v[2] * c.ds("zmax")

        def restraints(self, c):
            return [bf.Restraint("zmin", elastic=True)]

    history = solve(bf.Model(bf.strip([1, 1, 1], cells=(1, 1, 1)), RUBBER, [Bed()])).history
    assert (history["zmin.reaction_z"][0], history["zmax.reaction_z"][0]) == pytest.approx((-1, 0))


@pytest.mark.parametrize("size", [None, 1e-9])
def test_an_unknown_far_from_a_stress_needs_its_size(size):
    def cubic(c):
        concentration, test = c.unknown("concentration", ("Lagrange", 1), size=size)
        q = concentration / 1e-9
        return (q + q**3 - c.load("supply", 10)) * test * c.dx()

    model = cube(RUBBER, Form(cubic), bf.Displacement("xmax", x=0.5))
    warnings = solve(model).summary["warnings"]
    if size:
        assert model.unknowns[-1].function.x.array == pytest.approx(2e-9, rel=1e-7, abs=0) and not warnings
    else:
        assert "form.concentration" in warnings[0] and "size=" in warnings[0]


def tags_of_another_mesh():
    return dolfinx.mesh.meshtags(bf.strip([1, 1, 1], cells=(1, 1, 1)).mesh, 3, np.zeros(1, dtype=np.int32), 1)


def on_a_patch(c):
    field, test = c.unknown("field", ("DG", 0), on="xmax")
    return field * test * c.ds("ymax")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda c: None, "it has no weak form"),
        (lambda c: ufl.dot(c.u, c.v), r"not a form. Multiply it by c.ds"),
        (lambda c: ufl.dot(c.u, c.u) * c.dx(), "not linear in the test functions"),
        (lambda c: (1 + c.v[0]) * c.dx(), "not linear in the test functions"),
        (lambda c: ufl.dot(c.v, c.v) * c.dx(), "not linear in the test functions"),
        (lambda c: ufl.TestFunction(c.u.function_space)[0] * c.dx(), "a test or trial function of its own"),
        (lambda c: c.v[0] * ufl.ds(2), r"no subdomain_data. Use c.ds\(2\)"),
        (lambda c: c.v[0] * c.ds("top"), "form: unknown surface 'top'"),
        (lambda c: c.unknown("lift")[0] * c.v[0] * c.dx(), "form.lift has no equation"),
        (lambda c: c.unknown("flux", ("RT", 1)), "unknown family of elements 'RT'"),
        (lambda c: c.parameter("k", 1) * c.parameter("k", 2) * c.v[0] * c.dx(), "k is declared twice"),
        (lambda c: c.parameter("k", "1 kPa") * c.v[0] * c.dx(), "k must be a finite number"),
        (lambda c: ufl.dot(c.N, c.v) * c.dx(), "such as c.N, in a volume integral"),
        (lambda c: c.v[0] * (c.ds("xmax") + c.ds("ymax")), "Give c.ds a list"),
        (lambda c: cube(RUBBER).displacement[0] * c.v[0] * c.dx(), "a function of another mesh"),
        (lambda c: c.v[0] * ufl.dx(1, subdomain_data=tags_of_another_mesh()), "made on body.mesh"),
        (on_a_patch, "uses form.field where that does not exist"),
    ],
)
def test_a_slip_in_a_term_is_refused_with_its_remedy(function, message, nothing_compiles):
    with pytest.raises(bf.InputError, match=message):
        cube(RUBBER, Form(function))


def test_restraints_count_as_supports(nothing_compiles):
    body = bf.strip([1, 1, 1], cells=(1, 1, 1))
    bf.Model(body, RUBBER, [Nitsche("xmin", (0, 0, 0))])
    with pytest.raises(bf.InputError, match=r"free to move along y, z and to turn about x\..*`restraints`"):
        bf.Model(body, RUBBER, [Multiplier("xmin", 0)])
    with pytest.raises(bf.InputError, match="pressure could be anything"):
        cube(RUBBER, Multiplier("xmax", 0), Nitsche(["ymax", "zmax"], (0, 0, 0)))
    with pytest.raises(bf.InputError, match="a term of your own"):
        bf.unloaded(cube(RUBBER, Tether(1)))


def test_a_plain_class_is_a_term_and_names_stay_apart():
    class Pull(bf.Term):
        def __init__(self, on, name=""):
            self.on, self.name, self.helper = on, name, object()

        def weak_form(self, c):
            return -ufl.dot(c.N, c.v) * c.ds(self.on)

    case = cube(RUBBER, Pull("xmax"), Pull("ymax"), Pull("zmax", name="zmax")).describe()
    assert [term["name"] for term in case["terms"]] == ["pull", "pull_2", "zmax_2"]
    assert json.loads(json.dumps(case))["terms"][0]["attributes"]["helper"] == "<object>"


@pytest.mark.parametrize("field", ["on", "group", "table", "parts", "holds", "external"])
def test_the_name_of_a_field_changes_nothing(field):
    methods = {
        "weak_form": lambda self, c: -35.0 * c.v[0] * c.ds(getattr(self, field)),
        "outputs": lambda self, c: {"travel": c.u[0] * c.ds(getattr(self, field))},
    }
    Pull = make_dataclass("Pull", [(field, str)], bases=(bf.Term,), namespace=methods, frozen=True)
    pull = solve(cube(RUBBER, Pull("xmax"))).summary["terms"]["pull"]
    assert [*pull["force"], pull["travel"]] == pytest.approx([35, 0, 0, 1])
