"""Fits through a simulation. All data here are synthetic."""

import json
import os
import signal
import time
from contextlib import suppress

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from helpers import MEDIA, biomech, finish, solve, start
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf
from biomech_fenicsx.inverse.simulated_model import SimulatedModel

slow = pytest.mark.slow
TRUE = {"c1": 12.0, "c2": 3.5}
TISSUE = bf.Material("demiray", TRUE)
PRESSED = {"driver": "zmax.mean_displacement_z", "response": "zmax.reaction_z"}


def block(material=TISSUE, cells=4, **options):
    """A glued cylinder, twice as wide as it is high."""
    body = bf.strip([5, 1, 5], cells=(cells, 1, cells), reduction="axisymmetric")
    return bf.Model(
        body, material, [bf.Displacement("zmin", 0, 0, 0), bf.Displacement("zmax", 0, 0, -1, **options)]
    )


def measured(model, driver, response, **options):
    history = bf.solve(model, progress=False, **options).history
    return history[driver], np.transpose([history[name] for name in np.atleast_1d(response)])


def fitted(law, model, x, y, columns, **options):
    return bf.fit(law, bf.simulated_test(model, x, y, **columns), progress=False, **options)


@pytest.mark.parametrize("levels", [6, 37])
def test_a_glued_block_returns_its_parameters(levels):
    fit = fitted("demiray", block(), *measured(block(), **PRESSED, levels=levels), PRESSED)
    assert fit.values == pytest.approx(TRUE, rel=1e-4)
    assert fit.r2 > 0.999999 and not fit.undetermined


@slow
def test_a_finer_mesh_and_noise():
    x, y = measured(block(cells=16), **PRESSED, levels=30)
    y *= 1 + 0.02 * np.random.default_rng(0).normal(size=y.shape)
    fit = fitted("demiray", block(cells=8), x, y, PRESSED)
    assert fit.values["c1"] == pytest.approx(TRUE["c1"], rel=0.05)
    assert 0.001 < fit.standard_errors["c1"] / TRUE["c1"] < 0.03


@slow
def test_a_clamped_fibre_strip():
    true = {"c10": 5, "k1": 40, "k2": 6}
    strip = bf.specimens.tension(
        bf.Material("hgo", true, fibre_angles=[33, -33]), (6, 3, 0.5), stretch=1.25, cells=(4, 2, 1)
    )
    columns = {
        "driver": "xmax.mean_displacement_x",
        "response": ["xmax.reaction_x", "ymax.mean_displacement_y"],
    }
    x, y = measured(strip, **columns, levels=8)
    fit = fitted("hgo", strip, x, y, columns, free=["fibre_angle"], fibre_angles=[45, -45])
    assert fit.values == pytest.approx(true | {"fibre_angle": 33}, rel=1e-4)


@slow
def test_a_viscoelastic_indentation():
    material = bf.Material("neo-hookean", {"c10": 3}, relaxation={"gamma": [0.8], "tau": [2]})
    model = bf.specimens.indentation(
        material, (3, 2), radius=1, depth=0.3, cells=(6, 4), amplitude=[[0, 0], [1, 1], [10, 1]]
    )
    columns = {"driver": "time", "response": "tip.force_z"}
    fit = fitted("neo-hookean", model, *measured(model, **columns, levels=5), columns, relaxation=1)
    assert fit.values == pytest.approx(
        {"c10": 3, "relaxation.gamma[0]": 0.8, "relaxation.tau[0]": 2}, rel=1e-4
    )


def tube(materials, load):
    body = bf.artery(
        0.71, {"media": 0.26, "adventitia": 0.13}, 0.5, cells=(2, 1, 1), reduction="axisymmetric"
    )
    return bf.Model(body, materials, [load, bf.Sliding(["bottom", "top"])])


@slow
@pytest.mark.parametrize("load", [bf.Pressure("inner", 6), bf.Cavity("inner", volume_ratio=2)])
def test_pressure_against_volume_whichever_is_prescribed(load):
    pressure = "inner.pressure" if isinstance(load, bf.Pressure) else "inner.cavity_pressure"
    columns, model = {"driver": "inner.cavity_volume", "response": pressure}, tube(TISSUE, load)
    x, y = measured(model, **columns, levels=11)
    assert fitted("demiray", model, x, y, columns).values == pytest.approx(TRUE, rel=1e-4)
    with pytest.raises(bf.InputError, match="Raise the case's load"):
        fitted("demiray", model, 1.2 * x, 1.2 * y, columns)


@slow
def test_two_regions_with_a_homogeneous_test_of_one(tmp_path):
    model = tube({"media": TISSUE, "adventitia": MEDIA}, bf.Pressure("inner", 20))
    columns = {"driver": "inner.pressure", "response": "outer.mean_radius"}
    curve = bf.curve(TISSUE, to=1.3, points=8)
    strip = bf.Experiment("uniaxial", curve.load, curve.nominal[:, 0, 0], measure="nominal")
    strip.region = "media"
    tests = [bf.simulated_test(model, *measured(model, **columns, levels=8), **columns), strip]
    fit = bf.fit(
        {"media": "demiray", "adventitia": "hgo"}, tests, fixed={"adventitia.c10": 1.5}, progress=False
    )
    expected = {"media.c1": 12, "media.c2": 3.5, "adventitia.k1": 2.3632, "adventitia.k2": 0.8393}
    assert fit.values == pytest.approx(expected, rel=1e-4)
    fit.save(tmp_path)
    assert bf.read_material(tmp_path / "material-adventitia.toml").fibre_angles == [29, -29]


def test_tracked_points_on_an_oblique_plane_with_and_without_force():
    model, rng = block(), np.random.default_rng(1)
    axes = Rotation.from_euler("zx", [40, 70], degrees=True).as_matrix()[:2]
    in_plane, origin = rng.uniform(-1.5, 1.5, (30, 2)), np.array([1, 2, 2.5])
    x, y, z = (origin + in_plane @ axes).T
    frames, forces = [], []
    for share in (0.5, 1):
        result = solve(model, None, times=[share])
        radial, _, axial = result.probe(np.column_stack([x, y, z]))["displacement"].T
        frames.append(
            np.column_stack([radial * x / np.hypot(x, y), radial * y / np.hypot(x, y), axial]) @ axes.T
        )
        forces.append(result.history["zmax.reaction_z"][0])
    frames[0][::4] = np.nan
    tracks = bf.Tracks(in_plane, frames, origin=origin, axes=axes)
    points = bf.simulated_test(model, [-0.5, -1], tracks, driver=PRESSED["driver"])
    alone = bf.fit("demiray", points, progress=False)
    assert alone.values["c2"] == pytest.approx(3.5, rel=1e-4) and alone.undetermined == ["c1"]
    assert any("scale of the stiffness is free" in text for text in alone.warnings)
    both = bf.fit(
        "demiray", [points, bf.simulated_test(model, [-0.5, -1], forces, **PRESSED)], progress=False
    )
    assert both.values == pytest.approx(TRUE, rel=1e-4)


def test_a_trial_that_fails_shortens_the_step(monkeypatch):
    predict, calls = SimulatedModel.predict, []

    def failing(self, *arguments):
        calls.append(arguments)
        return None if len(calls) in (1, 4, 5) else predict(self, *arguments)

    monkeypatch.setattr(SimulatedModel, "predict", failing)
    assert fitted(
        "demiray", block(), *measured(block(), **PRESSED, levels=4), PRESSED
    ).values == pytest.approx(TRUE, rel=1e-4)


def test_bad_data_are_refused_before_anything_is_solved(monkeypatch):
    monkeypatch.setattr(SimulatedModel, "predict", lambda *_: pytest.fail("it has solved"))
    x, y = np.array([-0.2, -0.6, -1]), np.array([-1, -4, -9])
    for data, columns, message in [
        ((2 * x, y), PRESSED, "from -2 to -0.4, and the case goes from -1 to 0"),
        ((x, y), PRESSED | {"response": "zmax.force"}, "unknown column of the case's history, 'zmax.force'"),
        ((-2 * x, y), PRESSED | {"driver": "time"}, "the time from 0.4 to 2"),
        (
            (x[:1], bf.Tracks([[1, 0, 1], [9, 0, 1]], np.ones((2, 3)))),
            {"driver": PRESSED["driver"]},
            "1 of the 2 tracked points are not in",
        ),
    ]:
        with pytest.raises(bf.InputError, match=message):
            fitted("demiray", block(), *data, columns)


CASE = """
geometry = { kind = "strip", size = [5, 1, 5], cells = [4, 1, 4], reduction = "axisymmetric" }
boundaries = [{ on = "zmin", displacement = { x = 0, y = 0, z = 0 } }, { on = "zmax", displacement = { x = 0, y = 0, z = -1 } }]
"""
STUDY = """
law = "demiray"

[[data]]
file = "block.csv"
case = "block.toml"
x = "Travel"
y = "Force"
driver = "zmax.mean_displacement_z"
response = "zmax.reaction_z"
flip = "both"
tare = "first"

[[data]]
file = "block.csv"
case = "block.toml"
settings = { "geometry.size" = [10, 1, 10], "boundaries.1.displacement.z" = -2 }
x = "Travel"
y = "Force"
x_scale = -2
y_scale = -4
tare = "first"
driver = "zmax.mean_displacement_z"
response = "zmax.reaction_z"
"""


@pytest.mark.parametrize(
    ("ranks", "number", "status"),
    [(2, signal.SIGKILL, -9), (None, signal.SIGUSR1, 4), pytest.param(3, signal.SIGKILL, -9, marks=slow)],
)
def test_a_study_is_shared_out_and_resumes_after_a_signal(tmp_path, ranks, number, status):
    x, y = measured(block(), **PRESSED, levels=6)
    rows = [f"{-1000 * a:.12g};{0.3 - b / 1000:.12g}" for a, b in zip([0, *x], [0, *y[:, 0]], strict=True)]
    for name, text in {
        "block.toml": CASE,
        "study.toml": STUDY,
        "block.csv": "\n".join(["Travel (um);Force (N)", *rows]),
    }.items():
        (tmp_path / name).write_text(text)
    job, deadline = (
        start("-m", "biomech_fenicsx", "fit", "study.toml", "--out", "fit", cwd=tmp_path),
        time.time() + 200,
    )
    while job.poll() is None and time.time() < deadline and len(list(tmp_path.glob("fit/trials/*.npz"))) < 2:
        time.sleep(0.005)
    os.killpg(job.pid, signal.SIGSTOP)
    second = biomech("fit", "study.toml", "--out", "fit", cwd=tmp_path, status=2)
    assert "fit is in use by another run" in second.stderr
    os.killpg(job.pid, number)
    with suppress(ProcessLookupError):
        os.killpg(job.pid, signal.SIGCONT)
    finish(job, status)
    unjoined = {"SLURM_STEP_NUM_TASKS": 2, "UCX_TLS": "self,sm"}
    assert "MPI sees 1 rank" in biomech("fit", "study.toml", cwd=tmp_path, env=unjoined, status=2).stderr
    (tmp_path / "fit/fit.json").write_text("{}")  # as if the fit had been started with --overwrite
    out = biomech("fit", "study.toml", "--out", "fit", "--resume", cwd=tmp_path, ranks=ranks).stdout
    assert "resuming from" in out and "trial   1 " not in out and out.count("The results are in") == 1
    assert json.loads((tmp_path / "fit/fit.json").read_text())["parameters"] == pytest.approx(TRUE, rel=1e-4)
    assert sorted(file.name for file in (tmp_path / "fit").iterdir()) == [
        "fit.json",
        "fit.png",
        "material.toml",
        "report.html",
    ]


@slow
def test_a_relaxing_block_on_an_imported_mesh_far_from_the_axes(tmp_path):
    """The same block, turned and moved, must give the same parameters from its points and its force."""
    turn, origin = (
        Rotation.from_euler("zyx", [20, 35, -50], degrees=True).as_matrix(),
        np.array([70, -30, 12]),
    )
    material = TISSUE.replace(relaxation={"gamma": [0.7], "tau": [1.5]})
    ramp, times = [[0, 0], [1, 1], [4, 1]], [0.5, 1, 2, 4]

    def glued(turn, origin):
        mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, dolfinx.mesh.CellType.hexahedron)
        faces = [
            dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x, z=z: np.isclose(x[2], z)) for z in (0, 1)
        ]
        order = np.argsort(facets := np.concatenate(faces))
        tags = dolfinx.mesh.meshtags(
            mesh, 2, facets[order], np.repeat([1, 2], list(map(len, faces))).astype(np.int32)[order]
        )
        mesh.geometry.x[:] = origin + mesh.geometry.x @ turn.T
        plates = [bf.Displacement(1, 0, 0, 0), bf.Displacement(2, *turn @ [0.2, 0, -0.1], amplitude=ramp)]
        return bf.Model(bf.from_dolfinx(mesh, facet_tags=tags), material, plates)

    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, 3))
    history = solve(
        glued(np.eye(3), 0), None, times=times, probes=dict(zip("abcde", points.tolist(), strict=True))
    ).history
    forces = np.transpose([history[f"2.reaction_{x}"] for x in "xyz"]) @ turn.T
    moved = np.array([[history[f"{name}.displacement_{x}"] for x in "xyz"] for name in "abcde"]).transpose(
        2, 0, 1
    )
    model = glued(turn, origin)
    tests = [
        bf.simulated_test(model, times, forces, driver="time", response=[f"2.reaction_{x}" for x in "xyz"]),
        bf.simulated_test(model, times, bf.Tracks(points, moved, origin=origin, axes=turn.T), driver="time"),
    ]
    fit = bf.fit("demiray", tests, relaxation=1, progress=False)
    assert fit.values == pytest.approx(
        TRUE | {"relaxation.gamma[0]": 0.7, "relaxation.tau[0]": 1.5}, rel=1e-4
    )
    fit.save(tmp_path)
