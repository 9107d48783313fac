"""Solving one model again, and what a result holds on to."""

import gc
import json
import weakref

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import (
    ADVENTITIA,
    MEDIA,
    RUBBER,
    assert_close,
    assert_same_measures,
    cube,
    inflation,
    python,
    solve,
)

import biomech_fenicsx as bf

PULL = bf.Displacement("xmax", x=1)


def again(simulation, levels=1, **options):
    return simulation.solve(levels=levels, progress=False, **options)


def two_layers(media=MEDIA, adventitia=ADVENTITIA, **options):
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 0.5, sector=90, cells=(1, 4, 1))
    loads = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.2), bf.Pressure("inner", 10, stage=2)]
    return bf.Model(body, {"media": media, "adventitia": adventitia}, loads, **options)


@pytest.mark.parametrize(
    ("changes", "media", "adventitia"),
    [
        ({"k1": 3}, {"k1": 3}, {"k1": 3}),
        ({"media.k1": "2.5e3 Pa", "c10": 1, "2.c10": 0.2}, {"k1": 2.5, "c10": 1}, {"c10": 0.2}),
        (
            {"media.fibre_angles": [35, -20], "adventitia.fibre_angle": 55},
            {"fibre_angles": [35, -20]},
            {"fibre_angles": [55, -55]},
        ),
        ({"media.fibre_angles[1]": -40}, {"fibre_angles": [29, -40]}, {}),
        ({"c10": 3e4, "k1": 2e4}, {"c10": 3e4, "k1": 2e4}, {"c10": 3e4, "k1": 2e4}),
    ],
)
def test_new_parameters_give_what_a_new_model_gives(changes, media, adventitia, monkeypatch):
    expected = solve(
        two_layers(MEDIA.replace(**media), ADVENTITIA.replace(**adventitia)), 3, probes={"p": (0.8, 0.1, 0)}
    )
    simulation = bf.Simulation(two_layers())
    again(simulation, 3)
    for builder in ("form", "Expression", "functionspace"):
        monkeypatch.setattr(dolfinx.fem, builder, lambda *_, **__: pytest.fail("something was built again"))
    simulation.set_parameters(changes)
    result = again(simulation, 3, probes={"p": (0.8, 0.1, 0)})
    assert_same_measures(result.summary, expected.summary, 1e-8)
    assert_close(result.history["inner.mean_radius"], expected.history["inner.mean_radius"], 1e-8)
    assert result.summary["case"] == expected.summary["case"]


@pytest.mark.parametrize(
    "options",
    [
        {"formulation": "augmented-lagrangian"},
        *(
            pytest.param(x, marks=pytest.mark.slow)
            for x in ({"formulation": "penalty"}, {"tangent": "semi-numerical"})
        ),
    ],
    ids=str,
)
def test_new_parameters_in_other_formulations(options):
    simulation = bf.Simulation(inflation(options=options))
    again(simulation, 2)
    simulation.set_parameters({"k1": 3})
    result, expected = again(simulation, 2), solve(inflation(MEDIA.replace(k1=3), options=options), 2)
    assert_same_measures(result.summary, expected.summary)
    assert result.summary["warnings"] == expected.summary["warnings"]


def test_the_next_solve_starts_from_the_states_and_factors_of_the_last():
    simulation = bf.Simulation(inflation())
    first = again(simulation).summary["solver"]
    simulation.set_parameters({"k1": 2.4})
    second = again(simulation).summary["solver"]
    assert (second["steps"], second["cutbacks"]) == (1, 0) and first["steps"] > 2
    assert second["factorisations"] <= 1 and second["iterations"] < first["iterations"] / 2
    finer = again(
        simulation, 3, petsc_options={"ksp_type": "preonly"}
    )  # with levels that it has no state for
    assert_same_measures(finer.summary, solve(inflation(MEDIA.replace(k1=2.4))).summary)


def test_a_failure_spoils_neither_the_simulation_nor_the_model():
    model = inflation(RUBBER, 5)  # it carries at most 0.624 c10
    simulation, other = bf.Simulation(model), bf.Simulation(model)
    first = again(simulation)
    simulation.set_parameters({"c10": 5})
    with pytest.raises(bf.ConvergenceError):
        again(simulation)
    assert_same_measures(again(other).summary, first.summary)
    simulation.set_parameters({"c10": 10})
    with pytest.raises(ZeroDivisionError):
        again(simulation, on_level=lambda summary: 1 / 0)
    last = again(simulation)
    assert_same_measures(last.summary, first.summary)
    assert last.summary["solver"]["steps"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k3": 1}, r"unknown parameter 'k3'.*media.k1"),
        ({"medai.k1": 1}, "Did you mean 'media'"),
        ({"c10": 9, "k1": -1}, "the hgo material of media: k1 must be at least 0"),
        ({"c10": 9, "adventitia.c10": 0}, "no initial stiffness"),
        ({"tension_only": False}, "alters the formula"),
        ({"bulk_modulus": 100}, "alters the formula"),
        ({"fibre_angles": [10]}, "alters the formula"),
        ({"fibre_angles[2]": 10}, "does not exist"),
        ([1, 2], "values by name"),
    ],
)
def test_a_refused_change_changes_nothing(changes, message):
    simulation = bf.Simulation(two_layers())
    before = simulation.parameters
    with pytest.raises(bf.InputError, match=message):
        simulation.set_parameters(changes)
    assert simulation.parameters == before and before["media.fibre_angles"] == [29, -29]


def test_a_region_that_shares_its_material_cannot_change_alone():
    model = two_layers()
    with pytest.raises(bf.InputError, match="media shares its material"):
        bf.Simulation(bf.Model(model.body, MEDIA, model.boundaries)).set_parameters({"media.k1": 1})


def test_parameters_cannot_change_during_a_solve():
    simulation = bf.Simulation(cube(RUBBER, PULL))
    with pytest.raises(bf.InputError, match="in the middle of a solve"):
        again(simulation, 2, on_level=lambda _: simulation.set_parameters({"c10": 1}))


def test_a_run_with_new_parameters_repeats_from_its_summary_and_is_another_case(tmp_path):
    simulation = bf.Simulation(cube(RUBBER, PULL))
    simulation.set_parameters({"c10": 2})
    again(simulation, out=tmp_path)
    assert bf.run(tmp_path / "summary.json", progress=False).history["xmax.reaction_x"] == pytest.approx([7])
    with pytest.raises(bf.InputError, match=r"different case: materials.0.parameters.c10"):
        solve(simulation.model, out=tmp_path, resume=True)


def test_fields_as_dolfinx_functions_jump_between_materials():
    body = bf.artery(1, {"soft": 0.5, "stiff": 0.5}, 1, sector=90, cells=(1, 4, 1))
    layers = {"soft": RUBBER, "stiff": RUBBER.replace(c10=30)}
    simulation = bf.Simulation(bf.Model(body, layers, [bf.Sliding("bottom"), bf.Displacement("top", z=1)]))
    with pytest.raises(bf.InputError, match="Call `solve` first"):
        simulation.field("cauchy")
    again(simulation)
    cauchy, strain, J = map(simulation.field, ("cauchy", "green_strain", "J"))
    assert sorted(set(cauchy.x.array.reshape(-1, 3, 3)[:, 2, 2].round(4))) == [70, 210]
    assert strain.x.array.reshape(-1, 3, 3)[:, 2, 2] == pytest.approx(1.5)
    volume = dolfinx.fem.assemble_scalar(dolfinx.fem.form(J * ufl.dx(degree=4)))
    assert volume == pytest.approx(3 * np.pi / 4, rel=1e-3)


def test_the_order_of_the_unknowns_does_not_matter(tmp_path):
    def model(reverse):
        body = bf.artery(1, {"a": 0.2, "b": 0.2}, 1, sector=90, cells=(1, 3, 1))
        loads = [bf.Cavity("inner", volume_ratio=1.5), bf.Sliding("bottom"), bf.ClosedEnd("top", "inner")]
        model = bf.Model(body, {"a": MEDIA, "b": RUBBER}, loads)
        if reverse:
            model.unknowns.reverse()
        return model

    expected = solve(model(False), 2)
    with pytest.raises(ZeroDivisionError):
        solve(model(False), 2, out=tmp_path, on_level=lambda _: 1 / 0)
    assert_same_measures(solve(model(True), 2, out=tmp_path, resume=True).summary, expected.summary)
    assert_same_measures(
        solve(model(True), petsc_options={"pc_type": "fieldsplit"}).summary, expected.summary
    )


def test_a_model_with_a_tool_is_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        model = cube(MEDIA, bf.Contact("zmax", "plane", centre=(0, 0, 1), force=(0, 0, -1), friction=0.1))
        body = weakref.ref(model.body)
        del model
        assert body() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("closed", [True, False])
def test_a_result_outlives_its_model_without_the_garbage_collector(closed, tmp_path):
    gc.collect()
    gc.disable()
    try:
        model = bf.Model(
            inflation().body, MEDIA, [bf.Cavity("inner", volume_ratio=2), bf.Sliding(["bottom", "top"])]
        )
        watched = [weakref.ref(x) for x in (model, model.body, model.solids[0])]
        displacement = weakref.ref(model.displacement)
        result = solve(model) if closed else again(bf.Simulation(model))
        del model
        assert [reference() for reference in watched] == [None] * 3
    finally:
        gc.enable()
    gc.collect()  # UFL's own algorithms leave cycles
    assert displacement() is None
    assert result.probe([(0.71, 0, 0)])["position"][0, 0] == pytest.approx(0.71 * 2**0.5, rel=1e-3)
    assert "iframe" in result._repr_html_()


KEEP = """
import sys
import biomech_fenicsx as bf
from mpi4py import MPI

held = [MPI.COMM_WORLD.Dup() for _ in range(int(sys.argv[2]))]  # MPICH has 2048
soft, results = bf.Material("neo-hookean", {"c10": 10}), []
supports = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)]
for i in range(int(sys.argv[1])):
    model = bf.Model(bf.strip((1, 1, 1 + i), cells=(2, 2, 2)), soft, supports)
    results.append((bf.solve if i % 2 else lambda m, **o: bf.Simulation(m).solve(**o))(model, levels=1, progress=False))
for i, result in enumerate(results):
    assert abs(result.history["xmax.reaction_x"][0] / (1 + i) - 35) < 1e-5
    assert abs(result.probe([(1, 1, 1)])["cauchy"][0, 0, 0] - 70) < 1e-4
"""


@pytest.mark.parametrize(
    ("count", "held", "ranks"),
    [(16, 1960, None), (16, 1960, 2), pytest.param(1000, 0, None, marks=pytest.mark.slow)],
)
def test_kept_results_use_up_no_communicators(count, held, ranks):
    python("-c", KEEP, count, held, ranks=ranks, seconds=1500)


def test_new_parameters_on_3_ranks():
    script = """
import json, biomech_fenicsx as bf
from helpers import inflation
simulation = bf.Simulation(inflation())
simulation.solve(levels=2, progress=False)
simulation.set_parameters({"wall.k1": 3})
summary = simulation.solve(levels=2, progress=False).summary
simulation.field("cauchy")
if simulation.model.body.comm.rank == 0:
    print(json.dumps(summary))
"""
    job = python("-c", script, ranks=3)
    assert_same_measures(json.loads(job.stdout), solve(inflation(MEDIA.replace(k1=3))).summary)
    assert all(line.startswith("warning: the peak stress") for line in job.stderr.splitlines())
