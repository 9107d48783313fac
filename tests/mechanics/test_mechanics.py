import numpy as np
import pytest
import scipy.optimize
from helpers import MEDIA, RUBBER, cube, solve

import biomech_fenicsx as bf

CENTRE = {"centre": (0.5, 0.5, 0.5)}
SLOPES = {
    "quadratic": lambda J: J - 1,
    "quadratic-log": lambda J: J - 1 + np.log(J) / J,
    "simo-taylor": lambda J: (J - 1 / J) / 2,
    "log": lambda J: np.log(J) / J,
}


@pytest.mark.parametrize("volumetric", SLOPES)
def test_volumetric_terms_under_hydrostatic_pressure(volumetric):
    material = bf.Material("neo-hookean", {"c10": 50}, bulk_modulus=100, volumetric=volumetric)
    summary = solve(cube(material, bf.Pressure(["xmax", "ymax", "zmax"], 30)), probes=CENTRE).summary
    J = scipy.optimize.brentq(lambda J: 100 * SLOPES[volumetric](J) + 30, 0.1, 1)
    assert summary["regions"]["strip"]["volume_ratio"] == pytest.approx(J, rel=1e-8)
    assert summary["probes"]["centre"]["pressure"] == pytest.approx(30)


def test_a_dead_traction_is_a_nominal_stress():
    summary = solve(cube(RUBBER, bf.Traction("xmax", [35, 0, 0])), probes=CENTRE).summary  # 20 (2 - 1/4)
    probe, end = summary["probes"]["centre"], summary["surfaces"]["xmax"]
    assert end["mean_displacement"][0] == pytest.approx(1)
    assert end["area"] == pytest.approx(0.5)
    assert summary["surfaces"]["xmin"]["reaction"] == pytest.approx([-35, 0, 0])
    np.testing.assert_allclose(probe["cauchy"], np.diag([70, 0, 0]), atol=1e-6)
    np.testing.assert_allclose(probe["green_strain"], np.diag([1.5, -0.25, -0.25]), atol=1e-8)
    assert probe["position"] == pytest.approx([1, 0.5**1.5, 0.5**1.5])


def test_guccione_in_tension():
    material = bf.Material(
        "guccione", {"c": 0.876, "bf": 18.48, "bt": 3.58, "bfs": 1.627}, directions=[[1, 0, 0]]
    )
    probe = solve(cube(material, bf.Displacement("ymax", y=0.3)), probes=CENTRE).summary["probes"]["centre"]
    assert probe["cauchy"][1][1] == pytest.approx(3.86592084227, rel=1e-7)
    assert probe["fibre_stretch"] == pytest.approx([0.975774718362], rel=1e-8)


def test_an_unsplit_law_has_its_pressure_absorbed():
    material = bf.Material("neo-hookean", {"c10": 10}, split=False)
    history = solve(cube(material, bf.Displacement("xmax", x=1)), 2).history
    assert history["xmax.reaction_x"] == pytest.approx([20 * (1.5 - 1.5**-2), 35])


def test_stages_add_up_and_can_unload():
    moves = [bf.Displacement("xmax", x=1), bf.Displacement("xmax", x=-1, stage=2)]
    history = solve(cube(RUBBER, *moves), 2).history
    assert history["xmax.mean_displacement_x"] == pytest.approx([0.5, 1, 0.5, 0], abs=1e-9)
    assert history["xmax.reaction_x"][-1] == pytest.approx(0, abs=1e-7)
    assert list(history["stage"]) == [1, 1, 2, 2]


def test_no_load_is_no_motion():
    assert solve(cube(MEDIA)).summary["regions"]["strip"]["volume"] == pytest.approx(1)


def test_reactions_where_supports_overlap():
    """Clamped and sliding faces share edges, and a plane repeats a named face: each force counts once."""
    held = [bf.Displacement("xmin", 0, 0, 0), bf.Sliding("ymin"), bf.Displacement({"x": 0}, x=0)]
    model = bf.Model(bf.strip([2, 1, 1], cells=(2, 2, 2)), RUBBER, [*held, bf.Traction("xmax", [1, 2, 0.3])])
    surfaces = solve(model).summary["surfaces"]
    assert np.add(surfaces["xmin"]["reaction"], surfaces["ymin"]["reaction"]) == pytest.approx([-1, -2, -0.3])
    assert surfaces["x=0"]["reaction"] == pytest.approx(surfaces["xmin"]["reaction"])


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ([], "free to move along x, y, z and to turn about x, y, z"),
        ([bf.Displacement("xmin", x=0)], r"free to move along y, z and to turn about x\."),
        ([bf.Sliding(["xmin", "ymin"])], r"free to move along z\."),
        (
            [bf.Displacement("xmin", 0, 0, 0), bf.Displacement("ymin", x=1)],
            "on xmin and ymin prescribe different",
        ),
        ([bf.Displacement("xmin", 0, 0, 0), bf.Displacement("xmin", x=1)], "prescribe different"),
        ([bf.Sliding([f"{x}{end}" for x in "xyz" for end in ("min", "max")])], "pressure could be anything"),
        ([bf.Displacement("xmin", 0, 0, 0), bf.Pressure("xmax", 1, stage=3)], "nothing acts in stage 2"),
        ([bf.Displacement("xmin")], "displacement on xmin: no component"),
    ],
)
def test_bad_supports_are_refused(boundaries, message, nothing_compiles):
    with pytest.raises(bf.InputError, match=message):
        bf.Model(bf.strip([2, 1, 1], cells=(2, 1, 1)), RUBBER, boundaries)


def test_every_cell_needs_a_material():
    body = bf.artery(1, {"media": 0.1, "adventitia": 0.1}, 1)
    with pytest.raises(bf.InputError, match="in adventitia, has no materials"):
        bf.Model(body, {"media": RUBBER}, [bf.Sliding("bottom")])
    assert len(bf.Model(body, {"media": RUBBER, None: MEDIA}, [bf.Sliding("bottom")]).solids) == 2


def test_a_whole_tube_is_centred_only_if_its_loads_balance():
    body = bf.artery(1, {"wall": 0.3}, 1, cells=(1, 8, 1))
    with pytest.raises(bf.InputError, match="free to move along z"):
        bf.Model(body, RUBBER, [bf.Pressure("inner", 1)])
    with pytest.raises(bf.InputError, match="off its axis"):
        solve(bf.Model(body, RUBBER, [bf.Sliding("bottom"), bf.Traction("top", [0.01, 0, 0])]))


def test_the_axis_is_no_free_face():
    plug = bf.strip((1, 1, 1), cells=(2, 1, 2), reduction="axisymmetric")
    walls = [bf.Displacement("xmax", x=0, y=0), bf.Displacement("zmin", z=0)]
    bf.Model(plug, RUBBER, walls)
    with pytest.raises(bf.InputError, match="pressure could be anything"):
        bf.Model(plug, RUBBER, [*walls, bf.Displacement("zmax", z=0)])
