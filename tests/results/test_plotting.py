import sys

import numpy as np
import pytest
from helpers import RUBBER, cube, solve
from matplotlib.figure import Figure
from matplotlib.image import imread

import biomech_fenicsx as bf

STRETCH = 1.5
STRESS = 2 * 10 * (STRETCH**2 - 1 / STRETCH)  # of a neo-Hookean bar with c10 = 10


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return solve(cube(RUBBER, bf.Displacement("xmax", x=STRETCH - 1)), out=tmp_path_factory.mktemp("plot"))


@pytest.fixture
def pyvista():
    return pytest.importorskip("pyvista")


def test_without_pyvista_the_error_names_the_extra(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(bf.BiomechError, match=r"pip install '\.\[plot\]'"):
        result.plot()


def test_without_pyvista_a_file_is_drawn_all_the_same(result, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    result.plot(file=tmp_path / "new/bar.png", clim=(0, STRESS))
    image = imread(tmp_path / "new/bar.png")
    red, green, blue = image[len(image) // 2, int(0.4 * image.shape[1]), :3]
    assert min(red, green) > 0.6 and blue < 0.2  # the yellow at the top of the scale


@pytest.mark.parametrize(
    ("field", "label"),
    [
        (("principal_stresses", 0), "largest principal stress [kPa]"),
        (("cauchy", (0, 2)), "Cauchy stress, shear xz [kPa]"),
        (("cauchy_local", (1, 1)), "Cauchy stress along local axis 2 [kPa]"),
        (("principal_strains", -1), "smallest principal strain"),
        (("displacement", 1), "displacement along y [mm]"),
    ],
)
def test_a_colour_bar_is_labelled_in_words(result, field, label):
    result.draw((figure := Figure()).add_subplot(projection="3d"), *field)
    assert figure.axes[1].get_ylabel() == label


@pytest.mark.parametrize("clim", [(20, 0), (0, 1, 2), (0, "20 kPa")])
def test_a_bad_range_is_refused(result, clim):
    with pytest.raises(bf.InputError, match="clim"):
        result.draw(Figure().add_subplot(projection="3d"), clim=clim)


def test_a_colour_bar_ends_at_round_numbers(result):
    result.draw((figure := Figure()).add_subplot(projection="3d"), "displacement", 1)  # from -0.1835 to 0
    assert figure.axes[1].get_ylim() == pytest.approx((-0.2, 0))


@pytest.mark.parametrize("component", [3, (0, 3), (0, 0, 0), "xx"])
def test_a_component_that_does_not_exist_is_refused(result, component):
    with pytest.raises(bf.InputError, match="cauchy has no component"):
        result.draw(Figure().add_subplot(projection="3d"), "cauchy", component)


@pytest.mark.slow
@pytest.mark.parametrize("from_folder", [False, True])
def test_the_scene_holds_the_deformed_body_and_its_stress(result, pyvista, from_folder):
    for _ in range(2):  # the first plot must not move the result's own points
        plotter = pyvista.Plotter(off_screen=True)
        (bf.read_results(result.folder) if from_folder else result).plot("cauchy", (0, 0), plotter=plotter)
        (surface,) = plotter.meshes
        assert surface.bounds == pytest.approx([0, STRETCH, 0, STRETCH**-0.5, 0, STRETCH**-0.5], abs=1e-6)
        assert surface.area == pytest.approx(2 / STRETCH + 4 * STRETCH**0.5)
        np.testing.assert_allclose(surface["cauchy 11 [kPa]"], STRESS, rtol=1e-6)


@pytest.mark.slow
def test_the_image_shows_the_colour_of_the_stress(result, pyvista, tmp_path):
    result.plot(file=tmp_path / "new/bar.png", clim=(0, STRESS), cmap="bwr", lighting=False)
    image = imread(tmp_path / "new/bar.png")
    assert image[len(image) // 2, image.shape[1] // 2, :3] == pytest.approx([1, 0, 0], abs=0.02)


@pytest.mark.slow
def test_a_tool_is_drawn_where_it_has_moved(pyvista):
    model = bf.specimens.indentation(RUBBER, (4, 2), radius=1, depth=0.2, cells=(8, 4))
    solve(model).plot("contact_pressure", plotter=(plotter := pyvista.Plotter(off_screen=True)))
    assert plotter.meshes[1].bounds.z_min == pytest.approx(2 - 0.2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [({"name": "von_misses"}, "von_mises"), ({"file": "a.pdf"}, "png"), ({"view": (0, 0, 0)}, "zero")],
)
def test_bad_options_are_refused(result, pyvista, options, message):
    with pytest.raises(bf.InputError, match=message):
        result.plot(**options)
