"""Two jobs that are given one folder."""

import errno
import shutil

import pytest
from helpers import CUBE, RUBBER, biomech, cube, finish, solve, start, wait_for

import biomech_fenicsx as bf

SLOW_LAW = """
import pathlib, time
pathlib.Path("started").touch()
while not pathlib.Path("go").exists():
    time.sleep(0.01)
def rubber(C, c10):
    return c10 * (C.I1 - 3)
"""


@pytest.fixture
def held(tmp_path, monkeypatch):
    """Starts a job that stays in its set-up until there is a file `go`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "law.py").write_text(SLOW_LAW)
    (tmp_path / "slow.toml").write_text(CUBE.replace("neo-hookean", "law.py:rubber"))

    def hold(command, *flags, ranks=None):
        job = start("-m", "biomech_fenicsx", command, "slow.toml", "--out", "out", *flags, ranks=ranks)
        wait_for(job, (tmp_path / "started").exists)
        return job

    yield hold
    (tmp_path / "go").touch()


def stretched(c10=10):
    return cube(RUBBER.replace(c10=c10), bf.Displacement("xmax", x=1))


def force(folder):
    return bf.read_results(folder).history["xmax.reaction_x"][-1]


def test_a_folder_is_claimed_from_the_start_of_the_set_up(held, tmp_path):
    job = held("run", ranks=2)
    for options in ({}, {"overwrite": True}, {"resume": True}):
        with pytest.raises(
            bf.InputError, match=r"out is in use by another run \(process \d+ on .*another folder"
        ):
            solve(stretched(20), out="out", **options)
    assert biomech("run", "slow.toml", "--out", "out", ranks=3, status=2).stderr.count("in use") == 1
    (tmp_path / "go").touch()
    finish(job)
    assert force("out") == pytest.approx(35) and not (tmp_path / "out/.claim").exists()


def test_the_claim_of_a_dead_job_does_not_block(held, tmp_path):
    job = held("run")
    job.kill()
    finish(job, status=-9)
    assert (tmp_path / "out/.claim").exists()
    solve(stretched(), out="out", resume=True)
    assert force("out") == pytest.approx(35)


def test_a_sweep_leaves_a_member_to_the_job_that_has_it(held, tmp_path):
    job = held("sweep", "--vary", "output.levels=[1]")
    assert [row["status"] for row in bf.sweep("slow.toml", out="out", grid={"output.levels": [1]})] == [
        "waiting"
    ]
    (tmp_path / "go").touch()
    assert "1 done" in finish(job).stdout


def test_a_study_of_convergence_claims_all_its_meshes(held, tmp_path):
    job = held("converge")
    with pytest.raises(bf.InputError, match=r"^out is in use"):
        bf.converge("slow.toml", out="out", overwrite=True)
    job.kill()
    finish(job, status=-9)


@pytest.fixture
def no_locks(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)


def test_without_locks_the_first_run_stops_and_spoils_nothing(no_locks, tmp_path):
    with pytest.raises(bf.InputError, match="used by another run"):
        solve(
            stretched(),
            2,
            out=tmp_path,
            on_level=lambda _: solve(stretched(20), out=tmp_path, overwrite=True),
        )
    assert force(tmp_path) == pytest.approx(70) and len(list(tmp_path.glob("fields/*"))) == 1


def test_without_locks_a_refused_run_does_not_disturb_the_first(no_locks, tmp_path):
    def intrude(_):
        with pytest.raises(bf.InputError, match="already holds results"):
            solve(stretched(20), out=tmp_path)

    solve(stretched(), 2, out=tmp_path, on_level=intrude)
    assert force(tmp_path) == pytest.approx(35)


def test_a_run_whose_folder_is_removed_does_not_write_half_of_it_again(tmp_path):
    with pytest.raises(bf.InputError, match="was removed"):
        solve(stretched(), 2, out=tmp_path / "out", on_level=lambda _: shutil.rmtree(tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_a_refused_run_leaves_no_folder(tmp_path):
    with pytest.raises(bf.InputError):
        solve(stretched(), out=tmp_path / "out", probes={"p": (9, 9, 9)})
    assert not (tmp_path / "out").exists()
