"""A run checks itself, and says so once."""

import logging

import numpy as np
import pytest
from helpers import MEDIA, RUBBER, cube, inflation, python, solve

import biomech_fenicsx as bf


def test_a_sound_run_has_small_figures():
    summary = solve(inflation(RUBBER, 2), None, times=[0.3, 1]).summary
    wanted = {"times", "load_curves", "loaded_area", "balance", "self_crossing", "crosses_symmetry"}
    assert all(summary["checks"][name] < 1e-8 for name in wanted)


def test_forces_that_do_not_balance():
    summary = solve(inflation(RUBBER, 2), petsc_options={"snes_atol": 1e9}).summary
    assert summary["checks"]["balance"] > 1e-3 and "balance" in summary["warning_codes"]


def pinched(travel, sector):
    """Both ends of a diameter of a ring are moved inwards. Its walls meet at a travel of about 1."""
    ring = bf.artery(1, {"wall": 0.1}, 1, reduction="plane-strain", sector=sector, cells=(1, sector // 10, 1))
    sides = (1, -1) if sector > 90 else (1,)
    jaws = [bf.Displacement({"x": 1.1 * side, "y": 0}, x=-side * travel, y=0) for side in sides]
    return solve(bf.Model(ring, RUBBER, jaws), stability="off").summary


@pytest.mark.parametrize(
    ("sector", "code"), [(90, "crosses_symmetry"), (180, "self_crossing"), (360, "self_crossing")]
)
def test_a_lumen_that_passes_through_itself(sector, code):
    assert not {"crosses_symmetry", "self_crossing"} & set(pinched(0.97, sector)["warning_codes"])
    summary = pinched(1.2, sector)
    assert code in summary["warning_codes"]
    if sector == 90:
        assert summary["checks"][code] == pytest.approx(0.2 / 1.2, rel=0.02)


def test_a_solid_tube_that_passes_through_itself_on_three_ranks():
    python(
        "-c",
        """if 1:
        from helpers import *
        tube = bf.artery(1, {"wall": 0.2}, 0.3, cells=(1, 16, 1))
        for travel in (0.9, 1.1):
            jaws = [bf.Displacement({"x": 1.2 * s, "y": 0}, x=-s * travel, y=0) for s in (1, -1)]
            summary = solve(bf.Model(tube, RUBBER, [*jaws, bf.Sliding("bottom")]), stability="off").summary
            assert ("self_crossing" in summary["warning_codes"]) == (travel > 1), summary["warnings"]
        """,
        ranks=3,
    )


def test_the_unloaded_shape_is_held_to_its_image_between_levels():
    model = inflation(MEDIA, 8, reduction="axisymmetric")
    model = bf.Model(model.body, MEDIA, [model.boundaries[0], bf.Displacement(["bottom", "top"], y=0, z=0)])
    rest, more = bf.unloaded(model, progress=False), bf.Pressure("inner", 2, stage=2)

    def checks(*loads):
        return solve(bf.Model(rest, MEDIA, loads), None, times=[2]).summary

    assert 0 < checks(bf.Pressure("inner", 9), model.boundaries[1], more)["checks"]["round_trip"] < 1e-7
    rest.imaged_at = 1  # as in a case, whose run passes through the image
    assert checks(*model.boundaries, more)["checks"]["round_trip"] < 1e-7
    rest.mesh.geometry.x[:, 2] *= 1.01
    assert "round_trip" in checks(*model.boundaries, more)["warning_codes"]


def test_an_unloaded_section_that_would_twist_is_refused():
    helix = MEDIA.replace(fibre_angles=[40])
    with pytest.raises(bf.InputError, match="twists under its load"):
        bf.unloaded(inflation(helix, 5, reduction="axisymmetric"), progress=False)


@pytest.mark.parametrize("times", [[0.9, 2], [1, 2]])
def test_the_peak_is_checked_at_a_corner_that_is_not_recorded(times):
    body = bf.artery(0.71, {"wall": 0.39}, 1, reduction="axisymmetric", cells=(1, 1, 1))
    loads = [bf.Sliding(["bottom", "top"]), bf.Pressure("inner", 13, amplitude=[[0, 0], [1, 1], [2, 0]])]
    (warning,) = solve(bf.Model(body, MEDIA, loads), None, times=times).summary["warnings"]
    assert "at 50% of the load" in warning and "too coarse" in warning


@pytest.mark.parametrize(
    ("notch", "singularity"), [("ellipse", None), ("wedge", "the edge of a boundary condition")]
)
def test_a_smooth_notch_is_not_called_singular(notch, singularity):
    def quarter(model):
        o = model.occ
        if notch == "ellipse":
            hole = o.addDisk(0, 0, 0, 1, 0.5)
        else:
            corners = [o.addPoint(*x, 0) for x in [(0, 0), (1, 0), (0, 0.5)]]
            hole = o.addPlaneSurface(
                [o.addCurveLoop([o.addLine(corners[i - 1], corners[i]) for i in range(3)])]
            )
        ((_, plate),), _ = o.cut([(2, o.addRectangle(0, 0, 0, 40, 40))], [(2, hole)])
        o.synchronize()
        model.addPhysicalGroup(2, [plate], name="plate")
        for point in model.getEntities(0):
            model.mesh.setSize([point], 0.2 if np.linalg.norm(model.getValue(0, point[1], [])) < 2 else 10)
        model.mesh.generate(2)

    loads = [bf.Sliding([{"x": 0}, {"y": 0}]), bf.Traction({"y": 40}, [0, 0.01, 0])]
    peak = solve(bf.Model(bf.from_gmsh(quarter, reduction="plane-strain"), RUBBER, loads)).summary[
        "peak_stress"
    ]
    assert peak["singularity"] == singularity and peak["error"] > 0.05


def test_a_simulation_prints_a_warning_once_and_a_script_can_filter_it(capsys, monkeypatch):
    model = inflation(MEDIA, 13, cells=(1, 1, 1), reduction="axisymmetric")
    with bf.Simulation(model) as simulation:
        for k1 in (2, 3):
            simulation.set_parameters({"k1": k1})
            assert simulation.solve(levels=1, progress=False).summary["warning_codes"] == ["peak_stress"]
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: the peak stress") and line.endswith("[peak_stress]")
    monkeypatch.setattr(logging.getLogger("biomech_fenicsx.peak_stress"), "disabled", True)
    assert solve(model).summary["warning_codes"] == ["peak_stress"] and not capsys.readouterr().err


def test_a_long_history_is_added_to_and_resumes(tmp_path):
    model, sizes = cube(RUBBER, bf.Displacement("xmax", x=1)), []

    def on_level(summary):
        sizes.append(max(file.stat().st_size for file in tmp_path.glob("checkpoints/level*")))
        if len(sizes) == 110:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        solve(model, 120, out=tmp_path, on_level=on_level)
    assert max(sizes[70:]) < 1.1 * max(sizes[:40])
    assert len(bf.read_results(tmp_path).history["load"]) == 110
    solve(model, 120, out=tmp_path, resume=True)
    stretch = 1 + np.arange(1, 121) / 120
    assert bf.read_results(tmp_path).history["xmax.reaction_x"] == pytest.approx(20 * (stretch - stretch**-2))
    collection = (tmp_path / "fields.pvd").read_text()
    assert collection.count("<DataSet") == 120 and collection.count("</Collection>") == 1
    next(tmp_path.glob("checkpoints/rows*")).unlink()
    with pytest.raises(bf.InputError, match="lost or damaged"):
        solve(model, 120, out=tmp_path, resume=True)
