"""Runs that are stopped, killed or starved, and go on."""

import os
import re
import resource
import signal
import subprocess
import sys
import time

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    MEDIA,
    RUBBER,
    assert_same_measures,
    biomech,
    cube,
    finish,
    inflation,
    python,
    solve,
    start,
    wait_for,
)

import biomech_fenicsx as bf

CASE = """
geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 90, cells = [1, 4, 3], layers = [{ name = "a", thickness = 0.2 }, { name = "b", thickness = 0.2 }] }
materials = [{ region = "a", preset = "rabbit-carotid-media" }, { region = "b", preset = "rabbit-carotid-adventitia" }]
boundaries = [{ on = "inner", pressure = 10, stage = 2 }, { on = "bottom", displacement = { x = 0, y = 0, z = 0 } }, { on = "top", displacement = { z = 0.2 } }]
output = { levels = 5 }
"""


class Interrupt(Exception):
    pass


def interrupted(model, folder, after=0.5):
    def on_level(summary):
        if summary["load"] >= after:
            raise Interrupt

    with pytest.raises(Interrupt):
        solve(model, 4, out=folder, on_level=on_level)


def assert_same_run(result, expected):
    assert_same_measures(result.summary, expected.summary)
    assert list(result.history) == list(expected.history) and result.summary["converged"]
    for name, column in expected.history.items():
        kind = name.rpartition(".")[2].rstrip("xyz")
        size = max(np.abs(x).max() for other, x in expected.history.items() if kind in other)
        np.testing.assert_allclose(result.history[name], column, rtol=0, atol=1e-7 * size, err_msg=name)
    for level in range(1, len(result.history["load"]) + 1):
        assert np.isfinite(result.fields(level)["cauchy"]).all()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "case.toml").write_text(CASE)
    return folder / "case.toml", bf.run(folder / "case.toml", out=folder / "out", progress=False)


def launch(case, out, **options):
    return start("-m", "biomech_fenicsx", "run", case, "--out", out, "--resume", **options)


def ranks_of(out):
    """The Python processes that write to a folder. The launcher gives each a session of its own."""
    found = subprocess.run(
        ["pgrep", "-f", f"^{sys.executable} .*--out {out} "], capture_output=True, text=True
    )
    return list(map(int, found.stdout.split()))


@pytest.mark.parametrize(("number", "ranks", "then"), [(signal.SIGTERM, 2, 3), (signal.SIGUSR1, None, 2)])
def test_a_signal_saves_and_other_ranks_resume(number, ranks, then, unbroken, tmp_path):
    case, expected = unbroken
    job = launch(case, tmp_path, ranks=ranks)
    wait_for(job, (tmp_path / "summary.json").exists)
    if ranks and MPI.get_vendor()[0] == "Open MPI":  # whose mpirun kills its ranks at a SIGTERM
        os.kill(ranks_of(tmp_path)[-1], number)
    else:
        job.send_signal(number)
    error = finish(job, status=4).stderr
    assert error.count(f"{number.name} stopped the run") == 1 and "Traceback" not in error
    assert not bf.read_results(tmp_path).summary["converged"] and (tmp_path / "report.html").exists()
    finish(launch(case, tmp_path, ranks=then))
    assert_same_run(bf.read_results(tmp_path), expected)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20))])
def test_a_killed_run_resumes(seed, unbroken, tmp_path):
    (case, expected), rng, out = unbroken, np.random.default_rng(seed), tmp_path / "out"
    compiling, ranks = seed % 10 == 9, [None, 2][seed % 2]
    env = {"BIOMECH_CACHE": tmp_path / "cache"} if compiling else {}
    job = launch(case, out, ranks=ranks, env=env)
    if compiling:
        wait_for(job, lambda: any(tmp_path.glob("cache/building-*/*.c")))
    else:
        wait_for(job, (out / f"fields/level_{rng.integers(1, 7):04d}.vtu").exists)
    victims = ranks_of(out)
    if seed % 3 or compiling:
        time.sleep(rng.uniform(0, 0.1))
    else:  # in the middle of a write
        while not any(out.glob("**/.*.partial")) and job.poll() is None:
            pass
    for pid in victims:
        os.kill(pid, signal.SIGKILL)
    job.communicate(timeout=60)
    assert victims and job.returncode and not (out / "report.html").exists()
    if ranks and not compiling:
        bf.run(case, out=out, resume=True, progress=False)
    else:
        finish(launch(case, out, ranks=None if ranks else 2, env=env))
    assert_same_run(bf.read_results(out), expected)


MODELS = {
    "augmented": lambda: inflation(options={"formulation": "augmented-lagrangian"}),
    "opened": lambda: inflation(opening_angle=60, pressure=2),
    "volume": lambda: bf.Model(
        inflation().body, MEDIA, [bf.Cavity("inner", volume_ratio=2), bf.Sliding(["bottom", "top"])]
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_state_resumes(name, tmp_path):
    interrupted(MODELS[name](), tmp_path)
    assert_same_run(solve(MODELS[name](), 4, out=tmp_path, resume=True), solve(MODELS[name](), 4))


def test_a_finished_run_resumes_without_solving_and_is_never_overwritten(tmp_path):
    first = solve(inflation(), 2, out=tmp_path)
    again = solve(inflation(), 2, out=tmp_path, resume=True)
    assert again.summary["solver"] == first.summary["solver"]
    assert again.probe([(0.8, 0.1, 0)])["cauchy"] == pytest.approx(first.probe([(0.8, 0.1, 0)])["cauchy"])
    with pytest.raises(bf.InputError, match="already holds results"):
        solve(inflation(), 2, out=tmp_path)
    for file in tmp_path.glob("checkpoints/*"):
        file.unlink()
    with pytest.raises(bf.InputError, match="no checkpoint"):
        solve(inflation(), 2, out=tmp_path, resume=True)


def test_another_case_is_refused(tmp_path):
    def graded(slope):
        return inflation(
            bf.Material("neo-hookean", {"c10": 10}, variation={"c10": lambda x: 1 + slope * x[:, 0]}), 1
        )

    interrupted(graded(1), tmp_path)
    with pytest.raises(bf.InputError, match=r"different case: .*materials"):
        solve(inflation(), 4, out=tmp_path, resume=True)
    with pytest.raises(bf.InputError, match="different case: the mesh, a field or a law"):
        solve(graded(1.001), 4, out=tmp_path, resume=True)


def test_a_damaged_checkpoint_leaves_the_one_before(tmp_path):
    interrupted(inflation(), tmp_path)
    file, rng = tmp_path / "checkpoints/level_0002.bin", np.random.default_rng(0)
    whole = file.read_bytes()
    flipped = [
        whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :] for i in (3, 200, *-rng.integers(2, 5000, 3))
    ]
    for content in (b"", whole[:-9], *flipped):
        file.write_bytes(content)
        with pytest.raises(bf.InputError, match=r"level_0002.bin is damaged.*Delete it"):
            solve(inflation(), 4, out=tmp_path, resume=True)
    file.unlink()
    assert_same_run(solve(inflation(), 4, out=tmp_path, resume=True), solve(inflation(), 4))


@pytest.mark.parametrize("name", ["fields/.level_0003.vtu", "checkpoints/.level_0003.bin", ".history.csv"])
def test_a_full_disk_keeps_the_last_state(name, tmp_path):
    interrupted(inflation(), tmp_path)
    (tmp_path / f"{name}.partial").symlink_to("/dev/full")
    with pytest.raises(bf.BiomechError, match=r"(?s)cannot be written.*Free some space"):
        solve(inflation(), 4, out=tmp_path, resume=True)
    assert bf.read_results(tmp_path).summary["load"] == 0.5
    assert_same_run(solve(inflation(), 4, out=tmp_path, resume=True), solve(inflation(), 4))


def test_an_unwritable_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(bf.InputError, match="cannot be written"):
        solve(inflation(), out=tmp_path / "file/out")


@pytest.mark.parametrize("fault", ["{}['enough']", "exit('enough')"])
def test_an_error_in_a_callback_on_one_rank_ends_the_job(fault):
    script = """
import biomech_fenicsx as bf
body = bf.strip([1, 1, 1], cells=(2, 1, 1))
model = bf.Model(body, bf.Material("neo-hookean", {"c10": 10}), [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)])
bf.solve(model, on_level=lambda summary: body.comm.rank == 1 and FAULT)
"""
    error = python("-c", script.replace("FAULT", fault), ranks=2, status=1, seconds=90).stderr
    assert (
        len(re.findall(r"(?m)^\S.*enough|^enough", error)) == 1
    )  # a traceback may also quote its line, indented


@pytest.mark.parametrize(
    "setting", ["geometry.cells=[1000,1000,500]", "geometry.refine=9", "output.levels=1000000000"]
)
def test_absurd_requests_are_refused_under_a_cap_on_memory(setting, unbroken, tmp_path):
    command = [
        sys.executable,
        "-m",
        "biomech_fenicsx",
        "run",
        unbroken[0],
        "--out",
        tmp_path,
        "--set",
        setting,
    ]
    job = subprocess.run(
        command,
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
    )
    reason = "the limit is" if setting.startswith("output") else "cells need at least"
    assert job.returncode == 2 and reason in job.stderr


@pytest.mark.slow
def test_memory_stays_flat_over_500_levels(tmp_path):
    pages = []

    def note(summary):
        with open("/proc/self/statm") as file:
            pages.append(int(file.read().split()[1]))

    solve(cube(RUBBER, bf.Displacement("xmax", x=1), cells=(3, 3, 3)), 500, out=tmp_path, on_level=note)
    print(growth := (pages[-1] - pages[50]) * resource.getpagesize() / 1e6, "MB")
    assert growth < 20  # the history itself takes a few


def test_a_filled_cache_needs_no_compiler(tmp_path):
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "strip", size = [1, 1, 1], cells = [3, 2, 2] }
        materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
        boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 1 } }]
        output = { levels = 1 }
    """)
    options = {"cwd": tmp_path, "env": {"BIOMECH_CACHE": tmp_path / "cache", "CC": "false"}}
    assert "could not be compiled" in biomech("run", "case.toml", status=1, **options).stderr
    biomech(
        "compile",
        "case.toml",
        "--set",
        "geometry.cells=[1,1,1]",
        cwd=tmp_path,
        env={"BIOMECH_CACHE": tmp_path / "cache"},
    )
    biomech("run", "case.toml", **options)
    assert bf.read_results(tmp_path / "results/case").history["xmax.reaction_x"] == pytest.approx([35])


def test_a_signal_that_comes_as_a_run_ends_stops_the_next(tmp_path):
    first = solve(inflation(), out=tmp_path / "1", on_level=lambda _: signal.raise_signal(signal.SIGUSR1))
    assert first.summary["converged"]
    with pytest.raises(bf.Stopped, match="SIGUSR1 stopped the run at 0"):
        solve(inflation(), out=tmp_path / "2")
    assert solve(inflation(), out=tmp_path / "2", resume=True).summary["converged"]
