"""The set-up of a run: it hears signals, and a resume does not repeat it unless its input has changed."""

import signal
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from helpers import CUBE, assert_same_measures, biomech, python

import biomech_fenicsx as bf
from biomech_fenicsx.geometry import meshing
from biomech_fenicsx.solver.continuation import Continuation
from biomech_fenicsx.solver.newton import Newton
from biomech_fenicsx.specimens import write_aneurysm

IMAGED = """
geometry = { kind = "artery", inner_radius = 1, length = 0.3, sector = 90, cells = [2, 4, 1], layers = [{ name = "wall", thickness = 0.2 }], imaged_after_stage = 1 }
materials = [{ preset = "rabbit-carotid-media" }]
boundaries = [{ on = "inner", pressure = 8 }, { on = "inner", pressure = 4, stage = 2 }, { on = ["bottom", "top"], displacement = { z = 0 } }]
output = { levels = 1 }
"""
LAW = "def rubber(C, c10):\n    return c10 * (C.I1 - 3)\n"
BOX = """
import gmsh, os, h5py, biomech_fenicsx as bf
{before}
def build(model):
    open("meshed", "a").write("x")
    {inside}
    model.occ.synchronize()
    for (_, face), name in zip(model.getEntities(2), ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]):
        model.addPhysicalGroup(2, [face], name=name)
    model.mesh.setSize(model.getEntities(0), 3)
    model.mesh.generate(3)
body = bf.from_gmsh(build)
"""
SCRIPTED = CUBE.replace('"strip", size = [1, 1, 1], cells = [8, 2, 2]', '"script", path = "box.py"')


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(case=None, out="out", **options):
    if case:
        Path("case.toml").write_text(case)
    return bf.run("case.toml", out=out, progress=False, **({"resume": True} | options))


def force(result):
    return result.history["xmax.reaction_x"][-1]


def stopped_after_meshing(case, monkeypatch):
    """A folder with a mesh and no checkpoint, so that nothing else would notice a changed mesh."""
    write = meshing._write
    with monkeypatch.context() as patch:
        patch.setattr(meshing, "_write", lambda *a: (write(*a), signal.raise_signal(signal.SIGUSR1)))
        with pytest.raises(bf.Stopped, match="during its set-up"):
            run(case)
    assert len(list(Path("out").glob("*/*"))) == 1


@pytest.mark.parametrize(
    ("command", "name", "ranks"),
    [
        (["run", "--resume"], "SIGUSR1", None),
        (["run", "--resume"], "SIGTERM", 2),
        (["converge", "--resume", "--meshes", "2", "--set", "geometry.cells=[1,1,1]"], "SIGTERM", None),
        (["sweep", "--vary", "output.levels=[1]"], "SIGUSR1", 2),
    ],
)
def test_a_signal_while_a_law_is_loaded_stops_with_status_4(command, name, ranks):
    Path("case.toml").write_text(CUBE.replace("neo-hookean", "law.py:rubber"))
    Path("law.py").write_text(
        f"import os, signal\nif 'WARN' in os.environ: signal.raise_signal(signal.{name})\n{LAW}"
    )
    arguments = [command[0], "case.toml", "--out", "out", *command[1:]]
    error = biomech(*arguments, ranks=ranks, env={"WARN": 1}, status=4).stderr
    assert error.count(f"{name} stopped the run during its set-up") == 1 and "PETSC" not in error
    biomech(*arguments)
    assert force(bf.read_results(next(Path("out").glob("**/summary.json")).parent)) == pytest.approx(35)


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM"])
@pytest.mark.parametrize("module", ["cyclopts", "dolfinx.fem", "biomech_fenicsx.case.case"])
def test_a_signal_during_the_imports_is_heard(module, name):
    Path("case.toml").write_text(CUBE)
    script = f"""
import os, runpy, signal, sys
sys.addaudithook(lambda event, a: event == "import" and a[0] == {module!r} and os.kill(os.getpid(), signal.{name}))
runpy.run_module("biomech_fenicsx", run_name="__main__")
"""
    assert f"{name} stopped the run" in python("-c", script, "run", "case.toml", status=4).stderr


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM"])
def test_a_signal_within_gmsh_lets_the_mesh_be_finished_and_kept(name):
    Path("case.toml").write_text(SCRIPTED)
    inside = f"model.occ.addBox(0, 0, 0, 1, 1, 1); os.kill(os.getpid(), {getattr(signal, name):d})"
    Path("box.py").write_text(BOX.format(before="", inside=inside))
    biomech("run", "case.toml", "--out", "out", status=4)
    assert "using the mesh" in biomech("run", "case.toml", "--out", "out", "--resume", ranks=3).stderr
    assert Path("meshed").read_text() == "x" and force(bf.read_results("out")) == pytest.approx(35)


@pytest.mark.parametrize("first", ["", "from mpi4py import MPI"])
def test_a_warning_while_a_script_builds_its_model_stops_its_run(first):
    script = f"""
{first}
import os, signal, biomech_fenicsx as bf
body = bf.strip([1, 1, 1], cells=(1, 1, 1))
os.kill(os.getpid(), signal.SIGUSR1)
model = bf.Model(body, bf.Material("neo-hookean", {{"c10": 10}}), [bf.Grip("xmin"), bf.Displacement("xmax", x=0.1)])
assert bf.solve(model, levels=1).summary["converged"]  # without a folder, there is nothing to save
bf.solve(model, out="out")
"""
    assert "SIGUSR1 stopped the run at 0" in python("-c", script, ranks=2, status=4).stderr


def test_a_run_that_was_to_overwrite_resumes_as_itself(monkeypatch):
    run(CUBE)
    Path("law.py").write_text(f"import signal\nsignal.raise_signal(signal.SIGUSR1)\n{LAW}")
    with pytest.raises(bf.Stopped):
        run(
            CUBE.replace("neo-hookean", "law.py:rubber").replace("= 10", "= 20"), resume=False, overwrite=True
        )
    Path("law.py").write_text(LAW)
    assert force(run()) == pytest.approx(70)


@pytest.fixture
def iterations(monkeypatch):
    """The times at which the unloaded shape has been solved for."""
    times, solve = [], Newton.solve

    def counted(newton, *arguments, **options):
        if newton.system.model.configuration.sign < 0:
            times.append(newton.system.model.pseudo_time)
        return solve(newton, *arguments, **options)

    monkeypatch.setattr(Newton, "solve", counted)
    return times


def test_the_unloading_goes_on_where_it_was_stopped_and_is_then_kept(iterations, monkeypatch):
    expected = run(IMAGED, out=None, resume=False)
    count, reached = Continuation.count, []

    def signalled(path, time, before, accepted):
        count(path, time, before, accepted)
        if accepted and not reached and time > 0.1:
            reached.append(time)
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Continuation, "count", signalled)
    with pytest.raises(bf.Stopped, match="SIGTERM stopped the run during its set-up"):
        run()
    iterations.clear()
    result = run()
    assert min(iterations) > reached[0] and reached[0] < 1
    assert result.history["inner.mean_radius"][0] == pytest.approx(1, abs=1e-4)  # as it was imaged
    assert_same_measures(result.summary, expected.summary, 1e-9)
    iterations.clear()
    assert_same_measures(run().summary, expected.summary, 1e-9)
    assert not iterations and len(list(Path("out/setup").iterdir())) == 1


def test_the_set_up_serves_another_number_of_ranks():
    expected = run(IMAGED)
    Path("out/checkpoints/level_0002.bin").unlink()
    said = biomech("run", "case.toml", "--out", "out", "--resume", ranks=3).stderr
    assert "using the unloaded shape" in said and "unload " not in said
    assert_same_measures(bf.read_results("out").summary, expected.summary, 1e-9)


def test_a_wall_is_grown_only_once():
    write_aneurysm(Path("lumen.stl"))
    Path("thickness.py").write_text("def of(x):\n    return 2 + 0 * x[:, 0]")
    Path("case.toml").write_text("""
        geometry = { kind = "wall", path = "lumen.stl", thickness = "thickness.py:of", cells = 1, order = 1 }
        solver = { formulation = "stabilised" }
        materials = [{ law = "neo-hookean", parameters = { c10 = 100 } }]
        boundaries = [{ on = "ends", displacement = { x = 0, y = 0, z = 0 } }, { on = "inner", pressure = 1 }]
        output = { levels = 1 }
    """)
    biomech("run", "case.toml", "--resume")
    assert "using the mesh" in biomech("run", "case.toml", "--resume", ranks=2).stderr


def forget_the_levels():
    for file in [*Path("out").glob("*/level_*"), *Path("out").glob("*.*")]:
        file.unlink()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("case.toml", "pressure = 8", "pressure = 6"),
        ("case.toml", "inner_radius = 1,", "inner_radius = 1.1,"),
        ("parts.py", "- 3)", "- 3) * 1.1"),
        ("parts.py", "0.02", "0.03"),
    ],
)
def test_a_shape_that_was_recovered_for_other_input_is_not_used(file, old, new):
    Path("parts.py").write_text(LAW + "def lift(x):\n    return 0.02 * x[:, 2] / 0.3\n")
    case = IMAGED.replace(
        'preset = "rabbit-carotid-media"', 'law = "parts.py:rubber", parameters = { c10 = 60 }'
    )
    first = run(case.replace("z = 0", 'z = "parts.py:lift"'))
    forget_the_levels()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    result = run()
    assert_same_measures(result.summary, run(out=None, resume=False).summary)
    assert (
        abs(
            result.history["inner.mean_displacement_x"] / first.history["inner.mean_displacement_x"] - 1
        ).max()
        > 1e-3
    )


def test_a_refused_resume_replaces_nothing(iterations):
    run(IMAGED)
    with pytest.raises(bf.InputError, match="different case"):
        run(settings={"geometry.inner_radius": 1.1})
    iterations.clear()
    assert run().summary["converged"] and not iterations


@pytest.mark.parametrize("case", [IMAGED, SCRIPTED], ids=["unloaded shape", "mesh"])
def test_a_damaged_set_up_is_made_again(case):
    Path("box.py").write_text(BOX.format(before="", inside="model.occ.addBox(0, 0, 0, 1, 1, 1)"))
    expected = run(case)
    for harm in (lambda x: b"", lambda x: x[:-30], lambda x: x[:-1500] + bytes([x[-1500] ^ 4]) + x[-1499:]):
        Path("out/checkpoints/level_0002.bin").unlink()
        for file in Path("out/setup").iterdir():
            file.write_bytes(harm(file.read_bytes()))
        assert_same_measures(run().summary, expected.summary)
        assert len(list(Path("out/setup").iterdir())) == 1


def write_width(width, monkeypatch):
    """In all the places from which a script might take it."""
    import gmsh

    Path("width.txt").write_text(str(width))
    Path("sizes.py").write_text(f"WIDTH = {width}" + "#" * width)
    monkeypatch.setenv("WIDTH", str(width))
    with h5py.File("width.h5", "w") as file:
        file["width"] = width
    gmsh.initialize(interruptible=False)
    gmsh.model.occ.addBox(0, 0, 0, 1, width, 1)
    gmsh.model.occ.synchronize()
    gmsh.write("box.brep")
    gmsh.finalize()


@pytest.mark.parametrize(
    ("before", "width"),
    [
        ("", "float(open('width' + os.extsep + 'txt').read())"),
        ("width = float(os.environ['WIDTH'])", "width"),
        (
            "import functools\nw = float(os.environ['WIDTH'])\n@functools.cache\ndef width(): return w",
            "width()",
        ),
        ("def size(): pass\nsize.width = float(os.environ['WIDTH'])", "size.width"),
        ("", "h5py.File('width.h5')['width'][()]"),
        ("import sys; sys.modules.pop('sizes', None); import sizes", "sizes.WIDTH"),
        (
            "w = float(os.environ['WIDTH'])\nclass Size:\n    width = property(lambda _: w)\nsize = Size()",
            "size.width",
        ),
        ("", None),
    ],
)
def test_a_script_meshes_again_only_if_its_input_has_changed(before, width, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    inside = (
        f"model.occ.addBox(0, 0, 0, 1, {width}, 1)" if width else "gmsh.merge('box' + os.extsep + 'brep')"
    )
    Path("box.py").write_text(BOX.format(before=before, inside=inside))
    write_width(1, monkeypatch)
    stopped_after_meshing(SCRIPTED, monkeypatch)
    assert force(run()) == pytest.approx(35) and Path("meshed").read_text() == "x"
    write_width(2, monkeypatch)
    with pytest.raises(bf.InputError, match="different case"):
        run()
    forget_the_levels()
    assert force(run()) == pytest.approx(70)


@pytest.mark.parametrize(
    ("before", "width"),
    [
        ("", "float(os.environ['WID' + 'th'.upper()])"),
        ("from os import environ as given", "float(given['WIDTH'])"),
        ("from os.path import expandvars as fill", "float(fill('$WIDTH'))"),
        ("", "2 if os.path.exists('wide' + os.extsep) else 1"),
        ("import subprocess", "float(subprocess.check_output('cat width.tx?', shell=True))"),
        ("w = float(os.environ['WIDTH'])", "eval('w')"),
        (
            "import sys; sys.modules.pop('late', None)\ndef width():\n    import late\n    return late.W",
            "width()",
        ),
        ("from numpy.random import seed, randint; seed(int(os.environ['WIDTH']) - 1)", "randint(1, 3)"),
        (
            "import functools\nw = float(os.environ['WIDTH'])\n@functools.singledispatch\ndef width(_): return w",
            "width(0)",
        ),
    ],
)
def test_a_script_whose_input_cannot_be_compared_meshes_again(before, width, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("late.py").write_text("import os\nW = float(os.environ['WIDTH'])")
    Path("box.py").write_text(BOX.format(before=before, inside=f"model.occ.addBox(0, 0, 0, 1, {width}, 1)"))
    write_width(1, monkeypatch)
    assert force(run(SCRIPTED)) == pytest.approx(35)
    forget_the_levels()
    write_width(2, monkeypatch)
    Path("wide.").touch()
    assert force(run()) == pytest.approx(70)


def test_no_mesh_is_kept_if_the_script_has_started_gmsh_itself():
    before = "gmsh.initialize(interruptible=False); gmsh.option.setNumber('General.Terminal', 0)"
    script = BOX.format(before=before, inside="model.occ.addBox(0, 0, 0, 1, 1, 1)")
    Path("box.py").write_text(script + "gmsh.finalize()")
    assert force(run(SCRIPTED)) == force(run()) == pytest.approx(35) and Path("meshed").read_text() == "xx"


def test_a_function_that_tells_its_script_something_always_runs():
    inside = "found['volume'] = model.occ.addBox(0, 0, 0, 1, 1, 1)"
    Path("box.py").write_text(BOX.format(before="found = {}", inside=inside) + "assert found")
    assert force(run(SCRIPTED)) == force(run()) == pytest.approx(35)


CORNERS = np.array(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)], float
)


def write_xdmf(points):
    meshio.write_points_cells("box.xdmf", points, [("hexahedron", [range(8)])])


def write_inp(points):
    Path("box.inp").write_text("*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n")
    Path("nodes.inp").write_text(
        "*NODE\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points, 1))
    )


@pytest.mark.parametrize(("name", "write"), [("box.xdmf", write_xdmf), ("box.inp", write_inp)])
def test_an_edit_is_noticed_in_a_file_that_the_case_does_not_name(name, write, monkeypatch):
    case = SCRIPTED.replace('"script", path = "box.py"', f'"file", path = "{name}"')
    case = case.replace('["xmin", "ymin", "zmin"]', "[{ x = 0 }, { y = 0 }, { z = 0 }]").replace(
        '"xmax"', "{ x = 1 }"
    )
    write(CORNERS)
    stopped_after_meshing(case, monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr("biomech_fenicsx.geometry.formats.read_raw", lambda _: pytest.fail("it was read again"))
        assert run().history["body.volume"][-1] == pytest.approx(1)
    forget_the_levels()
    write(CORNERS * [1, 2, 1])
    assert run().history["body.volume"][-1] == pytest.approx(2)


def test_a_file_that_has_appeared_beside_the_mesh_is_read(monkeypatch):
    Path("m.node").write_text("4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n")
    Path("m.ele").write_text("1 4 0\n1 1 2 3 4\n")
    case = """
        geometry = { kind = "file", path = "m.node" }
        materials = [{ law = "neo-hookean", parameters = { c10 = 10 }, bulk_modulus = 100 }]
        boundaries = [{ on = { z = 0 }, displacement = { x = 0, y = 0, z = 0 } }, { on = { x = 0 }, pressure = 1 }]
        output = { levels = 1 }
    """
    stopped_after_meshing(case, monkeypatch)
    Path("m.face").write_text("1 1\n1 2 3 4 7\n")
    assert run().history["7.area"][-1] == pytest.approx(3**0.5 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("case", "status"),
    [('case = "case.toml"\ndriver = "xmax.mean_displacement_x"\nresponse = "xmax.reaction_x"', 4), ("", -15)],
)
def test_an_early_sigterm_stops_a_fit_and_kills_one_with_nothing_to_save(case, status):
    Path("case.toml").write_text(CUBE)
    Path("data.csv").write_text("a,b\n0.5,20\n1,35\n")
    Path("study.toml").write_text(
        f'law = "neo-hookean"\n[[data]]\nfile = "data.csv"\nx = "a"\ny = "b"\n{case}'
    )
    script = """
import os, runpy, sys
sys.addaudithook(lambda event, a: event == "import" and a[0] == "cyclopts" and os.kill(os.getpid(), 15))
runpy.run_module("biomech_fenicsx", run_name="__main__")
"""
    python("-c", script, "fit", "study.toml", status=status)
