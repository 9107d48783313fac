"""Materials, models and ways of starting programs that several test files use."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

import biomech_fenicsx as bf

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")

# A cube that is stretched to twice its length. The force is 2 c10 (λ - 1/λ²) = 35.
CUBE = """
geometry = { kind = "strip", size = [1, 1, 1], cells = [8, 2, 2] }
materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 1 } }]
output = { levels = 2 }
"""

RAT = {"c10": 22.12, "k1": 0.206, "k2": 1.465}
MEDIA = bf.Material("hgo", {"c10": 1.5, "k1": 2.3632, "k2": 0.8393}, fibre_angles=[29, -29])
ADVENTITIA = bf.Material("hgo", {"c10": 0.15, "k1": 0.562, "k2": 0.7112}, fibre_angles=[62, -62])
RUBBER = bf.Material("neo-hookean", {"c10": 10})

# Holzapfel, Gasser and Ogden's rabbit carotid: (axial stretch, mmHg) -> inner radius in mm, axial force in mN.
RABBIT = {
    1.5: {25: (1.0358, 6.1), 50: (1.1429, -1.2), 100: (1.2239, -20.0), 160: (1.2694, -45.8)},
    1.7: {25: (0.9906, 24.7), 50: (1.1050, 23.1), 100: (1.1893, 13.3), 160: (1.2361, -3.1)},
    1.9: {25: (0.8653, 113.1), 50: (1.0298, 137.4), 100: (1.1340, 155.0), 160: (1.1875, 160.4)},
}


REFERENCE = json.loads((ROOT / "tests/reference/laws.json").read_text())
CURVES = json.loads((ROOT / "tests/reference/curves.json").read_text())
ONE_OF_EACH = {case["law"]: case for case in reversed(REFERENCE)}


def material_of(case, **changes):
    """The material of a case of the reference data."""
    keys = ("law", "parameters", "directions", "split", "volumetric", "bulk_modulus")
    return bf.Material(**{key: case[key] for key in keys if key in case} | changes)


def assert_close(actual, expected, tolerance, floor=0.0):
    """Agreement relative to the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=max(tolerance * np.abs(expected).max(), floor))


def read_vtu(path):
    """With meshio, a reader that is not ours. It needs base64 to stop at the first padding, which new Pythons do not."""
    import meshio

    decode = base64.b64decode
    with mock.patch("base64.b64decode", lambda text: decode(re.match("[^=]*=*", text)[0])):
        return meshio.read(path)


def write_box(path, corners):
    """As triangles. The corners count in binary along its three edges."""
    import meshio

    faces = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    meshio.write_points_cells(path, corners, [("triangle", faces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))])


def solve(model, levels=1, **options):
    return bf.solve(model, levels=levels, progress=False, **options)


def inflation(material=MEDIA, pressure=13.33, cells=(2, 4, 1), sector=90, options=None, **shape):
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=sector, cells=cells, **shape)
    boundaries = [bf.Pressure("inner", pressure), bf.Displacement(["bottom", "top"], z=0)]
    return bf.Model(body, material, boundaries, **(options or {}))


def cube(material, *boundaries, cells=(1, 1, 1), **options):
    """A unit cube that slides on three faces, so that its state is uniform."""
    supports = [bf.Sliding(["xmin", "ymin", "zmin"]), *boundaries]
    return bf.Model(bf.strip([1, 1, 1], cells=cells), material, supports, **options)


def start(*arguments, ranks=None, cwd=None, env=None):
    """Start Python, on several ranks if asked."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    path = [
        str(ROOT / "tests"),
        *filter(None, [os.environ.get("PYTHONPATH")]),
    ]  # for scripts that use these helpers
    env = {"PYTHONPATH": os.pathsep.join(path)} | (env or {})
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {key: str(value) for key, value in env.items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_for(job, condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert job.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def finish(job, status=0, seconds=300):
    try:
        out, err = job.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        os.killpg(job.pid, signal.SIGKILL)
        raise
    assert job.returncode == status, f"status {job.returncode}\n{out}\n{err}"
    err = re.sub(r"(?ms)^-{74}\n.*?^-{74}\n", "", err)  # the banner of Open MPI's mpirun after a failed job
    return subprocess.CompletedProcess(job.args, job.returncode, out, err)


def python(*arguments, status=0, seconds=300, **options):
    return finish(start(*arguments, **options), status, seconds)


def biomech(*arguments, **options):
    return python("-m", "biomech_fenicsx", *arguments, **options)


def assert_same_measures(first, second, tolerance=1e-7):
    """Each measure of two summaries agrees, relative to the largest of its kind."""
    for group in ("surfaces", "regions", "probes"):
        assert first[group].keys() == second[group].keys()
        for quantity in next(iter(first[group].values()), {}):
            a, b = (np.hstack([np.ravel(m[quantity]) for m in s[group].values()]) for s in (first, second))
            size = np.abs(a).max(initial=0) * (
                10 if quantity.endswith("_99") else 1
            )  # that of a single point
            if quantity == "moment":  # which may all be round-off
                size = max(size, *(np.abs(each["reaction"]).max() for each in first[group].values()))
            np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * size, err_msg=quantity)
