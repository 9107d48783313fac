"""Pore fluid and swelling, beside closed forms and the figures of a separate solver by finite volumes."""

import json

import numpy as np
import pytest
import ufl
from helpers import assert_close, python
from porous import (
    CHARGE,
    GEL,
    HOLMES_MOW,
    MPA,
    SMALL,
    SOLID,
    T,
    armstrong,
    ball,
    confined_relaxation,
    ramp,
    run,
    sponge,
    sudden,
    terzaghi,
)

import biomech_fenicsx as bf

SLOW = pytest.mark.slow
confined, unconfined = bf.specimens.confined_compression, bf.specimens.compression
CENTRE = {"centre": (0, 0, 0)}
LATER = [0.05, 0.2, 0.5, 1, 2, 5]


def assert_meets(found, expected):
    """To 0.5% of each value. A pressure that has fallen below a tenth of its peak is held to 0.05% of that."""
    allowed = 0.005 * np.maximum(np.abs(expected), 0.1 * np.abs(expected).max())
    assert np.all(np.abs(np.subtract(found, expected)) <= allowed), (found, expected)


def sound(result):
    """Its history."""
    assert result.summary["checks"]["fluid_balance"] < 1e-8
    assert not {"boundary_layer", "balance", "slow_jump"} & {*result.summary["warning_codes"]}
    return result.history


def column(material, *terms, cells=20, **options):
    """Of unit height along z, between smooth walls."""
    body = bf.strip([1, 1, 1], cells=(1, 1, cells), reduction="axisymmetric")
    return bf.Model(body, material, [bf.Sliding(["xmax", "zmin"]), *terms], **options)


def test_confined_creep():
    history = sound(
        run(confined(sponge(), (1, 1), pressure=SMALL, amplitude=sudden(1)), times=T, probes=CENTRE)
    )
    assert_meets(-history["zmax.mean_displacement_z"] / SMALL, terzaghi(T)[0])
    assert_meets(history["centre.pore_pressure"] / SMALL, terzaghi(T)[1])
    assert_meets(history["fluid.zmax.outflow"] / (np.pi * SMALL), terzaghi(T)[0])


def test_confined_relaxation():
    history = sound(run(confined(sponge(), (1, 1), stretch=1 - SMALL, amplitude=ramp(0.2, 1)), times=T))
    stress = -history["zmax.reaction_z"] / (np.pi * SMALL)
    assert_meets(stress, [0.564190, 1.261566, 1.784131, 2.525826, 1.045172, 1.000325])


@pytest.mark.parametrize(
    ("nu", "forces"),
    [
        (0, [1.441145, 1.362356, 1.300251, 1.212527, 1.076823, 1.014105]),
        pytest.param(0.25, [1.169542, 1.131466, 1.103448, 1.066795, 1.018469, 1.002170], marks=SLOW),
    ],
)
def test_unconfined_relaxation(nu, forces):
    history = sound(
        run(unconfined(sponge(nu), (1, 1), stretch=1 - SMALL, amplitude=sudden(1)), times=[0, *T])
    )
    final = np.pi * SMALL * sponge(nu).parameters["E"]
    np.testing.assert_allclose(-history["platen.force_z"] / final, [1.5 / (1 + nu), *forces], rtol=5e-4)


@SLOW
@pytest.mark.parametrize(
    ("nu", "pressures"),
    [
        (0, [1.245450, 1.557325, 1.475505, 0.997153, 0.272313, 0.031202]),
        (0.25, [1.153891, 1.307501, 1.117879, 0.606629, 0.084681, 0.003169]),
    ],
)
def test_the_pressure_in_cryers_sphere_rises(nu, pressures):
    terms = [bf.Sliding("base"), bf.PorePressure("skin"), bf.Pressure("skin", SMALL, amplitude=sudden(1))]
    history = sound(run(bf.Model(ball(), sponge(nu), terms), times=[0, *T], probes=CENTRE))
    assert_meets(history["centre.pore_pressure"] / SMALL, [1, *pressures])


def test_creep_at_finite_strain():
    history = sound(run(confined(GEL, (1, 1), pressure=0.2, amplitude=sudden(5)), times=LATER, probes=CENTRE))
    heights = [0.93281, 0.86569, 0.79327, 0.73679, 0.70379, 0.69631]
    np.testing.assert_allclose(1 + history["zmax.mean_displacement_z"], heights, rtol=5e-4)
    assert_meets(history["centre.pore_pressure"], [0.19966, 0.17314, 0.11240, 0.05220, 0.01041, 0.00007])
    assert_close(history["centre.solid_stress_zz"] - history["centre.pore_pressure"], np.full(6, -0.2), 2e-3)


@SLOW
def test_a_disc_at_finite_strain():
    history = sound(
        run(unconfined(GEL, (1, 1), stretch=0.7, amplitude=ramp(0.2, 5)), times=LATER, probes=CENTRE)
    )
    radii = [1.03437, 1.14727, 1.10056, 1.07329, 1.06083, 1.05885]
    np.testing.assert_allclose(1 + history["xmax.mean_displacement_x"], radii, rtol=5e-4)
    assert_meets(history["centre.pore_pressure"], [0.01842, 0.09723, 0.06172, 0.02346, 0.00337, 0.00001])
    assert_meets(-history["platen.force_z"], [0.14560, 0.74277, 0.64779, 0.59421, 0.57030, 0.56654])


@SLOW
def test_a_sphere_that_is_given_its_charge():
    charged = GEL.replace(osmotic=CHARGE | {"amplitude": ramp(1e-7, 0.2)})
    model = bf.Model(ball(), charged, [bf.Sliding("base"), bf.PorePressure("skin")], units=MPA)
    history = run(model, times=[0.01, 0.05, 0.2], probes=CENTRE | {"equator": (1, 0, 0)}).history
    np.testing.assert_allclose(history["equator.position_x"], [1.0372, 1.0871, 1.1314], rtol=3e-4)
    assert_meets(history["centre.pore_pressure"], [-0.1801, -0.1458, -0.0023])


@pytest.mark.parametrize("fluid", [{"biphasic": HOLMES_MOW}, {}], ids=["biphasic", "elastic"])
def test_a_run_begins_swollen_and_follows_its_bath(fluid):
    ions = (
        CHARGE
        | {"bath_amplitude": [[0, 1], [1, 1], [2, 0.1], [40, 0.1]]}
        | ({} if fluid else {"solid_fraction": 0.2})
    )
    gel = bf.Material("neo-hookean-compressible", SOLID, osmotic=ions, **fluid)
    model = column(gel, *[bf.PorePressure("zmax")] * bool(fluid), units=MPA)
    history = run(model, times=[0, 1, 40], probes=CENTRE).history
    np.testing.assert_allclose(
        1 + history["zmax.mean_displacement_z"], [1.218423, 1.218423, 1.588013], rtol=1e-4
    )
    assert_close(
        history["centre.osmotic_pressure"][0],
        0.2 * (1.218423 - 1 / 1.218423) + 0.1 * np.log(1.218423) / 1.218423,
        2e-4,
    )


@pytest.mark.parametrize("kind", ["confined", pytest.param("unconfined", marks=SLOW)])
def test_five_decades_take_few_steps(kind):
    times = np.geomspace(2e-5, 2, 11)
    if kind == "confined":
        model = confined(sponge(), (1, 1), stretch=1 - SMALL, amplitude=ramp(2e-5, 2))
        name, exact = "zmax.reaction_z", confined_relaxation(times, 2e-5)
    else:
        model = unconfined(sponge(), (1, 1), stretch=1 - SMALL, amplitude=sudden(2))
        name, exact = "platen.force_z", armstrong(times, 0)
    result = run(model, times=times)
    np.testing.assert_allclose(-result.history[name] / (np.pi * SMALL), exact, rtol=0.005)
    assert result.summary["solver"]["steps"] < 120


@SLOW
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_references_on_several_ranks(ranks, tmp_path):
    names = "confined_creep or confined_relaxation or cryers or finite_strain or its_charge or its_bath"
    job = python(
        "-m",
        "pytest",
        __file__,
        "-m",
        "",
        "-k",
        names,
        "-p",
        "no:cacheprovider",
        ranks=ranks,
        cwd=tmp_path,
        seconds=600,
    )
    assert "failed" not in job.stdout


def test_an_instant_load_is_incompressible_and_a_long_hold_drained():
    body = bf.strip([1, 1, 1], cells=(4, 4, 1), reduction="plane-strain")
    sheared = [bf.Displacement("ymin", 0, 0, 0), bf.Traction("ymax", [2e-4, -3e-4, 0], amplitude=sudden(1e4))]
    history = run(bf.Model(body, GEL, [*sheared, bf.PorePressure("ymax")]), times=[0, 1e4]).history
    rubber = bf.Material(lambda C: 0.1 * (C.I1 - 3 - ufl.ln(C.I3)) + 0.1 / 8 * ufl.ln(C.I3) ** 2, split=False)
    instant, drained = (
        run(bf.Model(body, x, sheared), times=[1e4]).history for x in (rubber, GEL.replace(biphasic=None))
    )
    for name in ("ymax.mean_displacement_x", "ymax.mean_displacement_y"):
        assert history[name][0] == pytest.approx(instant[name][0], rel=1e-3)
        assert history[name][1] == pytest.approx(drained[name][0], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"degree": 1}], ids=["quadratic", "linear"])
def test_the_pressure_does_not_oscillate_where_the_mesh_is_too_coarse(options):
    """Without a remedy it would rise 27% above the load, or 100% with linear cells. The run says that it is coarse."""
    terms = [bf.PorePressure("zmax"), bf.Pressure("zmax", SMALL, amplitude=sudden(1))]
    peaks = []
    with bf.Simulation(column(sponge(), *terms, cells=10, **options)) as simulation:
        result = simulation.solve(
            times=[1e-7, 1e-5, 1e-3],
            on_level=lambda _: peaks.append(simulation.field("pore_pressure").x.array.max()),
            progress=False,
        )
    np.testing.assert_allclose(peaks, SMALL, rtol=1e-4)
    assert (
        "at the time 0.001 s"
        in result.summary["warnings"][result.summary["warning_codes"].index("boundary_layer")]
    )


def late(load):
    return {"amplitude": [[0, 0], [20, 0], [20 + 1e-6, load], [21, load]]}


@pytest.mark.parametrize(
    "terms",
    [
        [bf.FluidFlux("zmax", 1, **late(SMALL))],
        [
            bf.Pressure("zmax", 1, **late(SMALL)),
            *(kind("zmax", 10 * SMALL, amplitude=sudden(21)) for kind in (bf.Pressure, bf.PorePressure)),
        ],
    ],
    ids=["at a flux", "under a back pressure"],
)
def test_a_coarse_mesh_is_named_only_where_a_recorded_time_needs_more(terms):
    model = column(sponge(), *terms, cells=10)
    assert "boundary_layer" in run(model, times=[20.0001]).summary["warning_codes"]
    assert "boundary_layer" not in run(model, times=[20.5]).summary["warning_codes"]


def test_a_coarse_mesh_is_named_beside_a_filter():
    tube = bf.artery(10, {"filter": 1, "tissue": 1}, 1, cells=(10, 1, 1), reduction="axisymmetric")
    materials = {"filter": sponge(permeability=1e4).replace(E=100), "tissue": sponge()}
    terms = [
        bf.Sliding(["top", "bottom", "inner"]),
        bf.PorePressure("inner"),
        bf.Pressure("outer", 1e-3, amplitude=sudden(1)),
    ]
    codes = run(bf.Model(tube, materials, terms), times=[1e-4]).summary["warning_codes"]
    assert "boundary_layer" in codes and "fluid_balance" not in codes


def test_a_permeability_that_varies_with_the_depth():
    """With k = 1 + z, a steady flow w needs the pressure w ln 2."""
    material = sponge(variation={"biphasic.permeability": lambda x: 1 + x[:, 2]})
    terms = [bf.FluidFlux("zmin", -SMALL, amplitude=ramp(1, 20)), bf.PorePressure("zmax")]
    history = run(column(material, *terms), times=[20], probes=CENTRE).history
    assert history["centre.pore_pressure"][0] == pytest.approx(SMALL * np.log(2), rel=1e-3)


def test_a_solid_that_relaxes_keeps_the_accuracy_of_the_mesh():
    """Long before it relaxes, it consolidates with 31 times its modulus."""
    material = sponge(relaxation={"gamma": [30], "tau": [1e4]})
    terms = [bf.PorePressure("zmax"), bf.Pressure("zmax", SMALL, amplitude=sudden(1))]
    history = sound(run(column(material, *terms), times=T[2:] / 31))
    assert_meets(-31 * history["zmax.mean_displacement_z"] / SMALL, terzaghi(T[2:])[0])


@SLOW
def test_an_impact_is_that_of_the_incompressible_solid():
    body, keys = bf.strip([1, 1, 1], cells=(3, 1, 3), reduction="axisymmetric"), {"density": 1}
    terms = [bf.Sliding("zmin"), bf.Pressure("zmax", 0.05, amplitude=ramp(1, 4))]
    materials = sponge(permeability=1e-9, **keys), bf.Material("neo-hookean", {"c10": 0.25}, **keys)
    soaked, rubber = (run(bf.Model(body, x, terms, inertia=True), times=[1, 2, 4]).history for x in materials)
    assert_close(soaked["zmax.mean_displacement_z"], rubber["zmax.mean_displacement_z"], 0.02)


def test_a_negative_permeability_is_refused():
    material = GEL.replace(biphasic={"law": lambda C, k: k * C.I3, "k": -1, "solid_fraction": 0.2})
    with pytest.raises(bf.InputError, match="permeability is not above zero"):
        run(confined(material, (1, 1), pressure=0.01, amplitude=sudden(1), cells=4))


def test_stiff_fibres_keep_the_accuracy_of_the_mesh():
    """Without Poisson's effect, a radial modulus of 21 makes the fluid's force 21 times as large, and as quick."""
    fibres = bf.Material(
        "neo-hookean-compressible + exponential-fibre",
        {"E": 1, "nu": 0, "k1": 5, "k2": 1e-6},
        fibre_angles=[0, 90],
        biphasic={"permeability": 1, "solid_fraction": 0.2},
    )
    times = T / 21
    history = run(unconfined(fibres, (1, 1), stretch=1 - SMALL, amplitude=sudden(1)), times=times).history
    exact = 1 + 21 * (armstrong(T, 0) - 1)
    np.testing.assert_allclose(-history["platen.force_z"] / (np.pi * SMALL), exact, rtol=0.003)


def own_permeability(C, k0, n):
    return ufl.as_vector([7, 7, k0]) * C.I3**n


@pytest.mark.parametrize(
    "pores",
    [{"permeability": [5, 7, 2]}, {"law": own_permeability, "k0": 2, "n": 1}],
    ids=["anisotropic", "own"],
)
def test_a_steady_flow(pores):
    """Fluid is fed through the base, and leaves at the top."""
    material = bf.Material(
        "neo-hookean-compressible", {"E": 1, "nu": 0}, biphasic=pores | {"solid_fraction": 0.2}
    )
    terms = [bf.FluidFlux("zmin", -SMALL, amplitude=ramp(1, 20)), bf.PorePressure("zmax")]
    history = sound(run(column(material, *terms), times=[20], probes=CENTRE))
    assert history["centre.pore_pressure"][0] == pytest.approx(SMALL / 2, rel=1e-3)
    assert history["centre.fluid_flux_z"][0] == pytest.approx(SMALL, rel=1e-3)
    assert history["fluid.zmin.outflow"][0] == pytest.approx(-19.5 * np.pi * SMALL, rel=1e-9)


def test_materials_meet():
    """The pressure is continuous between two biphasic layers, and an elastic one seals."""
    layers = {"first": 0.5, "second": 0.5, "seal": 0.5}
    tube = bf.artery(1, layers, 0.2, cells=(12, 1, 1), reduction="axisymmetric")
    materials = {
        "first": sponge(permeability=1),
        "second": sponge(permeability=3),
        "seal": bf.Material("neo-hookean", {"c10": 1}),
    }
    held = bf.Sliding(["bottom", "top"])
    sealed = bf.Model(tube, materials, [held, bf.PorePressure("inner", SMALL, amplitude=ramp(1, 100))])
    probes = {"between": (1.5, 0, 0.1), "last": (1.999, 0, 0.1)}
    assert run(sealed, times=[100], probes=probes).history["last.pore_pressure"][0] == pytest.approx(
        SMALL, rel=1e-4
    )

    materials["seal"] = sponge(permeability=3)
    terms = [held, bf.PorePressure("inner", SMALL, amplitude=ramp(1, 100)), bf.PorePressure("outer")]
    history = sound(run(bf.Model(tube, materials, terms), times=[100], probes=probes))
    inside, outside = np.log(1.5), np.log(2.5 / 1.5) / 3  # the resistances
    assert history["between.pore_pressure"][0] == pytest.approx(
        SMALL * outside / (inside + outside), rel=1e-3
    )


@pytest.mark.parametrize("porous", [True, False])
def test_a_piston_drains_only_if_it_is_porous(porous):
    piston = bf.Contact(
        "zmax", "plane", centre=(0, 0, 1), force=(0, 0, -np.pi * 1e-3), amplitude=ramp(1e-3, 1), porous=porous
    )
    history = run(column(sponge(), piston, cells=40), times=[0.5]).history
    assert -history["plane.travel_z"][0] / 1e-3 == pytest.approx(terzaghi(0.4995)[0][0] * porous, abs=3e-3)


@SLOW
def test_a_solid_tip_seals_what_it_touches():
    """On a deep layer the force is Hertz's, first with ν = 1/2, and at last with the drained ν = 0."""
    model = bf.specimens.indentation(sponge(), (6, 6), radius=1, depth=0.01, amplitude=sudden(1e4))
    probes = {"under": (0, 0, 6), "beside": (0.2, 0, 6)}
    history = run(model, times=[0, 1e-5, 1e4], probes=probes).history
    hertz = 4 / 3 * 0.01**1.5 * np.array([2, 1])
    np.testing.assert_allclose(-history["tip.force_z"][[0, 2]], hertz, rtol=0.04)
    peak = 1.5 * hertz[0] / (np.pi * 0.01)
    assert (
        history["under.pore_pressure"][1] > 0.7 * peak
        and abs(history["beside.pore_pressure"][1]) < 1e-6 * peak
    )


@SLOW
def test_friction_acts_on_the_solids_share():
    """The fluid of a sealed, confined layer carries all the load, so the coefficient is μ φ (Ateshian)."""
    layer = bf.strip([1, 1, 0.1], cells=(4, 1, 1))
    platen = {"centre": (0, 0, 0.1), "friction": 0.1, "name": "platen", "normal": (0, 0, -1)}
    terms = [
        bf.Displacement("zmin", 0, 0, 0),
        bf.Sliding(["ymin", "ymax"]),
        bf.Displacement(["xmin", "xmax"], x=0),
        bf.Contact("zmax", "plane", force=(0, 0, -1e-3), amplitude=ramp(1, 3), **platen),
        bf.Contact("zmax", "plane", travel=(0.01, 0, 0), amplitude=[[0, 0], [1, 0], [3, 1]], **platen),
    ]
    history = run(bf.Model(layer, sponge(), terms), times=[3]).history
    assert history["platen.force_x"][0] == pytest.approx(0.1 * 0.2 * 1e-3, rel=0.02)


def test_derivatives_match_the_closed_form():
    model = confined(sponge(), (1, 1), pressure=SMALL, amplitude=sudden(1), cells=40)
    result = run(
        model,
        times=T[2:],
        sensitivities=["biphasic.permeability"],
        sensitivities_of=["zmax.mean_displacement_z"],
    )
    exact = (terzaghi(1.001 * T[2:])[0] - terzaghi(0.999 * T[2:])[0]) / 0.002
    assert_close(
        -result.derivative("zmax.mean_displacement_z", "biphasic.permeability") / SMALL, exact, 0.005
    )


def test_pores_that_close_stop_the_run():
    with pytest.raises(bf.BiomechError, match="the pores have closed"):
        run(confined(sponge(), (1, 1), stretch=0.5, amplitude=ramp(1e-2, 1), cells=20))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([bf.Sliding("zmax")], "pore pressure could be anything"),
        (
            [bf.Displacement("zmax", z=-0.1, amplitude=sudden(1)), bf.PorePressure("zmax")],
            "before any fluid can flow",
        ),
        ([bf.Pressure("zmax", 0.1), bf.PorePressure("zmax")], "needs the times of its loads"),
        ([bf.PorePressure("zmax"), bf.FluidFlux(["zmax", "xmax"], 1)], "these overlap"),
        ([bf.PorePressure("zmax", stage=2), bf.Pressure("zmax", 0.1)], "Remove the stage"),
    ],
)
def test_what_is_refused(terms, words):
    with pytest.raises(bf.InputError, match=words):
        run(column(sponge(), *terms, cells=4))


def test_a_drain_needs_a_biphasic_material():
    with pytest.raises(bf.InputError, match="no biphasic material reaches"):
        column(GEL.replace(biphasic=None), bf.PorePressure("zmax"))


@pytest.mark.parametrize("formulation", ["taylor-hood", "stabilised", "three-field", "f-bar", "penalty"])
def test_a_compressible_law_in_each_formulation(formulation):
    model = column(
        GEL.replace(biphasic=None), bf.Displacement("zmax", z=-0.3), cells=2, formulation=formulation
    )
    result = run(model, levels=1)
    assert result.history["zmax.reaction_z"][0] == pytest.approx(
        np.pi * (0.2 * (0.7 - 1 / 0.7) + 0.1 * np.log(0.7) / 0.7)
    )
    assert result.summary["stable"] and not result.summary["warnings"]


def test_the_summary_repeats_the_run(tmp_path):
    pores = HOLMES_MOW | {"permeability": "2e-6 m^4/(N s)"}
    terms = [bf.PorePressure("zmax"), bf.FluidFlux("zmin", "-10 um/s", amplitude=ramp(0.1, 1))]
    first = run(
        column(GEL.replace(biphasic=pores, osmotic=CHARGE), *terms, cells=8, units=MPA),
        levels=1,
        out=tmp_path / "a",
    )
    assert json.loads((tmp_path / "a/summary.json").read_text())["converged"]
    again = bf.run(tmp_path / "a/summary.json", out=tmp_path / "b", progress=False)
    np.testing.assert_allclose(
        again.history["zmax.mean_displacement_z"], first.history["zmax.mean_displacement_z"], rtol=1e-9
    )
