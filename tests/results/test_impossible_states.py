"""A state may be in equilibrium and still be wrong: a tool has slipped by, or a load is not the one that was given."""

import meshio
import numpy as np
import pytest
from helpers import RUBBER, solve

import biomech_fenicsx as bf

Z = {"axis": (0, 0, 1), "name": "t"}


@pytest.fixture
def section(tmp_path):
    def read(points, cells, reduction="plane-strain"):
        used, cells = np.unique(cells, return_inverse=True)
        kind = {3: "triangle", 4: "quad"}[cells.shape[1]]
        meshio.Mesh(np.c_[points, np.zeros(len(points))][used], [(kind, cells)]).write(tmp_path / "m.vtu")
        return bf.read_mesh(tmp_path / "m.vtu", reduction=reduction)

    return read


def grid(xs, ys, keep):
    n = len(xs)
    first = [n * j + i for j in range(len(ys) - 1) for i in range(n - 1) if keep(i, j)]
    return np.array([[x, y] for y in ys for x in xs], dtype=float), np.add.outer(first, [0, 1, n + 1, n])


@pytest.mark.slow
def test_a_roller_softens_what_it_passes_whatever_its_stroke():
    def largest_energy(start, end):
        block = bf.strip((1, 1, 1), cells=(4, 2, 1), reduction="plane-strain")
        roller = bf.Contact(
            "ymax", "cylinder", radius=0.5, centre=(start, 1.4, 0), travel=(end - start, 0, 0), **Z
        )
        material = RUBBER.replace(softening={"r": 2, "m": 0.5, "beta": 0.1})
        result = solve(bf.Model(block, material, [bf.Grip("ymin"), roller]))
        return result.probe([[0.5, 0.8, 0]])["softening.largest_energy"].item()

    assert largest_energy(-10, 20) == pytest.approx(short := largest_energy(-1, 2), rel=0.02)
    assert short > 1


def test_a_wire_that_slips_between_the_nodes_is_reported():
    film = bf.strip((1, 0.01, 1), cells=(8, 1, 1), reduction="plane-strain")
    wire = bf.Contact("ymax", "cylinder", radius=0.045, centre=(0.29, 0.065, 0), travel=(0, -0.3, 0), **Z)
    summary = solve(bf.Model(film, RUBBER, [bf.Sliding("xmin"), bf.Grip("xmax"), wire]), 6).summary
    assert "penetration" in summary["warning_codes"]


def test_a_tool_that_crosses_another_part_between_two_levels_is_reported(section):
    clip = section(*grid(np.linspace(0, 1, 5), [0, 0.05, 0.3, 0.8], lambda i, j: j != 1 or i == 3))
    tool = bf.Contact({"y": 0.05}, "cylinder", radius=0.1, centre=(0, 0.95, 0), travel=(0, -0.85, 0), **Z)
    summary = solve(bf.Model(clip, RUBBER, [bf.Sliding({"x": 0}), bf.Grip({"x": 1}), tool])).summary
    assert "penetration_elsewhere" in summary["warning_codes"]


@pytest.mark.parametrize("length", [5, 2000])
def test_a_plane_of_symmetry_counts_in_a_long_body_and_beside_a_clamp(length, section):
    roof = section(*grid([0, 0.5, 1, 1.5, 2, 3, length], [0, 0.05, 0.25], lambda i, j: j or i >= 4))
    supports = [bf.Sliding([{"x": 0}, {"y": 0, "x": [2, 3]}]), bf.Grip({"y": 0, "x": [3, length]})]
    summary = solve(bf.Model(roof, RUBBER, [*supports, bf.Pressure({"y": 0.25, "x": [0, 2]}, 0.2)])).summary
    assert "crosses_symmetry" in summary["warning_codes"]


def test_an_image_past_the_limit_point_is_reported(section, capsys):
    """A neo-Hookean sphere carries its largest pressure at a stretch of 1.38."""
    points, cells = grid([1, 1.05], np.linspace(0, np.pi / 2, 11), lambda i, j: True)
    points = (points[:, :1] * np.c_[np.cos(points[:, 1]), np.sin(points[:, 1])]).round(12)
    shell = section(points, cells, "axisymmetric").name_surface(
        "in", lambda x: np.linalg.norm(x, axis=1) < 1.001
    )

    def is_reported(pressure):
        rest = bf.unloaded(
            bf.Model(shell, RUBBER, [bf.Sliding({"z": 0}), bf.Pressure("in", pressure)]), progress=False
        )
        is_past = 1.05 / rest.mesh.geometry.x[:, 2].max() > 1.38
        assert ("[round_trip]" in capsys.readouterr().err) == is_past
        return is_past

    assert is_reported(4) and not is_reported(1)


def test_a_piece_is_chosen_by_its_facets_and_not_by_its_nodes(section):
    n, i = 24, np.arange(24)
    rings = np.r_[np.exp(2j * np.pi * i / n), 1.05 * np.exp(2j * np.pi * (i + 0.5) / n)]
    cells = np.r_[np.c_[i, n + i, (i + 1) % n], np.c_[n + i, n + (i + 1) % n, (i + 1) % n]]
    ring = section(np.c_[rings.real, rings.imag], cells)
    lumen = ring.facets({"piece": [0.9 * np.cos(np.pi / n), 0.9 * np.sin(np.pi / n), 0]})
    assert ring.area(lumen) == pytest.approx(2 * n * np.sin(np.pi / n))


def but_for_a_hole(x):
    return (x[:, 2] > 0.999) & (np.hypot(x[:, 0] - 0.25, x[:, 1] - 0.25) > 0.2)


@pytest.mark.parametrize(
    ("reduction", "on", "used", "asked"),
    [
        (None, but_for_a_hole, 1, 1 - 0.04 * np.pi),
        ("axisymmetric", {"z": 1, "y": [0, 1]}, np.pi, np.pi / 2),
        ("plane-strain", {"y": 1, "z": [0, 0.5]}, 1, 0.5),
    ],
)
def test_an_area_that_was_not_asked_for_is_reported(reduction, on, used, asked):
    body = bf.strip((1, 1, 1), cells=(2, 2, 2), reduction=reduction)
    summary = solve(
        bf.Model(
            body, RUBBER, [bf.Grip("ymin" if reduction == "plane-strain" else "zmin"), bf.Pressure(on, 0.01)]
        )
    ).summary
    assert summary["checks"]["loaded_area"] == pytest.approx(used / asked - 1, rel=0.01)


def test_a_load_that_no_sample_meets_is_reported():
    spot = bf.Pressure("zmax", lambda x: 1.0 * (np.hypot(x[:, 0] - 0.31, x[:, 1] - 0.4) < 1e-5))
    model = bf.Model(bf.strip((1, 1, 1), cells=(2, 2, 2)), RUBBER, [bf.Grip("zmin"), spot])
    assert "load_resolution" in solve(model).summary["warning_codes"]


def test_faces_that_are_joined_under_a_name_share_one_grip(tmp_path):
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "strip", size = [1, 1, 1], cells = [1, 4, 1] }
        materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
        boundaries = [
          { on = "xmin", grip = "rigid" },
          { on = [{ x = 1, y = [0, 0.25] }, { x = 1, y = [0.75, 1] }], name = "jaw", grip = "rigid", force = 2 },
        ]
    """)
    bf.run(tmp_path / "case.toml", out=tmp_path / "out", progress=False)
    assert bf.run(tmp_path / "out/summary.json", progress=False).history["xmin.reaction_x"][
        -1
    ] == pytest.approx(-2)


def test_an_amplitude_in_percent_of_something(tmp_path):
    (tmp_path / "curve.csv").write_text("time [s],load [% of peak]\n0,0\n1,50\n")
    loads = [bf.Grip("zmin"), bf.Pressure("zmax", 1, amplitude=tmp_path / "curve.csv")]
    history = solve(bf.Model(bf.strip((1, 1, 1), cells=(2, 2, 2)), RUBBER, loads)).history
    assert history["zmax.pressure"][-1] == pytest.approx(0.5)


def test_a_square_patch_on_an_axisymmetric_body_is_reported():
    disc = bf.strip((1, 1, 1), cells=(2, 1, 2), reduction="axisymmetric")
    patch = bf.Pressure({"z": 1, "x": [-0.5, 0.5], "y": [-0.5, 0.5]}, 0.01)
    checks = solve(bf.Model(disc, RUBBER, [bf.Grip("zmin"), patch])).summary["checks"]
    assert checks["loaded_area"] == pytest.approx(1 - np.pi / 4, rel=0.02)


@pytest.mark.parametrize("radius", [0.0123, 0.0031, 0.0007])
def test_the_force_of_a_spot_on_a_section_is_right_or_doubted(radius):
    disc = bf.strip((1, 1, 1), cells=(2, 1, 2), reduction="axisymmetric")
    result = solve(
        bf.Model(disc, RUBBER, [bf.Grip("zmin"), bf.Pressure("zmax", lambda x: 1e-3 * (x[:, 0] < radius))])
    )
    is_right = result.history["zmin.reaction_z"][-1] == pytest.approx(1e-3 * np.pi * radius**2, rel=0.02)
    assert is_right or "load_resolution" in result.summary["warning_codes"]


def tube(*loads):
    body = bf.artery(1, {"wall": 0.2}, 1, reduction="axisymmetric", cells=(3, 1, 2))
    return bf.Model(body, RUBBER, [bf.Sliding(["bottom", "top"]), *loads])


def test_a_surface_lists_every_pressure_that_covers_it():
    history = solve(tube(bf.Pressure(["inner", "outer"], 0.5), bf.Pressure("inner", 1, stage=2))).history
    assert history["inner.pressure"] == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(("size", "first", "warns"), [(1, 1, True), (1.2, 0.8, True), (1.2, 0, False)])
def test_a_table_of_volumes_is_not_taken_for_factors_in_silence(size, first, warns):
    summary = solve(tube(bf.Cavity("inner", volume_ratio=size, amplitude=[[0, first], [1, 1.2]]))).summary
    assert ("load_curves" in summary["warning_codes"]) == warns


@pytest.mark.parametrize("sector", [90, 120])
def test_a_mode_that_no_tube_has_is_reported(sector):
    ring = bf.artery(1, {"wall": 0.2}, 1, sector=sector, reduction="plane-strain", cells=(2, 8, 1))
    codes = solve(bf.Model(ring, RUBBER, [bf.Pressure("outer", 0.16)])).summary["warning_codes"]
    assert "buckling" in codes and ("broken_symmetry" in codes) == (sector == 120)


def test_the_image_is_checked_in_the_middle_of_a_ramp(tmp_path):
    """A column that was imaged straight, under a load that buckles it."""
    (tmp_path / "case.toml").write_text("""
        materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
        boundaries = [
          { on = "xmin", grip = "rigid" },
          { on = "xmax", traction = [-0.06, 0.002, 0], amplitude = [[0, 0], [1.1, 1.1]] },
        ]
        output = { levels = 1 }
        [geometry]
        kind = "strip"
        size = [10, 0.5, 1]
        cells = [10, 1, 1]
        reduction = "plane-strain"
        imaged_after_stage = 1
    """)
    assert "round_trip" in bf.run(tmp_path / "case.toml", progress=False).summary["warning_codes"]


def test_a_resume_refuses_an_edited_field_of_displacements(tmp_path):
    def run(size):
        square = bf.strip((1, 1, 1), cells=(2, 2, 1), reduction="plane-strain")
        pull = bf.Displacement("xmax", x=lambda x: size * (1 + x[:, 1]))
        return solve(
            bf.Model(square, RUBBER, [bf.Sliding(["xmin", "ymin"]), pull]), out=tmp_path, resume=True
        )

    assert run(0.1).history["xmax.reaction_x"] == pytest.approx(run(0.1).history["xmax.reaction_x"])
    with pytest.raises(bf.InputError, match="a different case"):
        run(0.2)


def test_a_motion_that_is_given_twice_is_reported():
    push = bf.Displacement("inner", x=0.1)
    assert "counts once" in " ".join(solve(tube(push, push)).summary["warnings"])


def test_a_face_that_is_named_twice_has_one_grip():
    disc = bf.strip((1, 1, 1), cells=(2, 1, 2), reduction="axisymmetric")
    loads = [bf.Sliding("zmin"), bf.Grip(["zmax", {"z": 1}], sliding=True, force=5)]
    assert solve(bf.Model(disc, RUBBER, loads)).history["zmin.reaction_z"][-1] == pytest.approx(-5)


def test_a_lumen_that_passes_through_the_axis_is_reported():
    closed = tube(bf.Displacement("inner", x=-1.02))
    model = bf.Model(closed.body, RUBBER.replace(bulk_modulus=20), closed.boundaries)
    assert solve(model, stability="off").summary["checks"]["crosses_symmetry"] > 0.01
