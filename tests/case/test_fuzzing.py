"""Whatever is done to a file, reading it works or gives a clear error. FUZZ sets the number of tries."""

import contextlib
import os
import random
import re
import tomllib

from mpi4py import MPI

import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomech_fenicsx as bf
from biomech_fenicsx.assembly.system import System
from biomech_fenicsx.case.case import read_case
from biomech_fenicsx.case.sweeps import read_settings
from biomech_fenicsx.results.outputs import Outputs

TRIES = int(os.environ.get("FUZZ", 60))
CASE = """
units = { length = "mm", stress = "kPa" }
geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 90, cells = [1, 1, 1], order = 1, refine = 0, layers = [{ name = "a", thickness = 0.2, opening_angle = 0 }] }
fibres = { kind = "cylindrical", axis = [0, 0, 1], origin = [0, 0, 0] }
materials = [{ region = "a", law = "hgo", parameters = { c10 = 1, k1 = "2 kPa", k2 = 1 }, fibre_angles = [30, -30], bulk_modulus = 100, volumetric = "log" }]
boundaries = [{ on = "inner", pressure = 1, stage = 1 }, { on = ["bottom", { z = 1 }], displacement = { z = 0 } }, { on = "outer", spring = 1, traction = [0, 0, 1] }]
loads = [{ region = 1, body_force = [0, 0, 1] }]
probes = { p = [1.1, 0, 0] }
gauges = { g = [[0, 0, 0], [2, 2, 2]] }
solver = { formulation = "three-field", degree = 1 }
"""
DATA = "Stretch,Nominal stress (kPa)\n" + "".join(f"{1 + i / 20},{i * i / 7:.3f}\n" for i in range(12))
ODD = [
    0,
    -1,
    1e308,
    1e-320,
    10**30,
    float("nan"),
    float("inf"),
    True,
    "",
    "x",
    "1 m",
    "\0",
    "a.py:f",
    [],
    [[]],
    [0, 0, 0],
    ["a"],
    {},
    {"x": []},
    [{}],
]
PIECES = [
    b"",
    b"\0",
    b"\xff\xfe",
    b'"',
    b",",
    b";",
    b"\n",
    b"[",
    b"{",
    b"=",
    b"-",
    b"e999",
    b"nan",
    b"(",
    b"^",
    b"9" * 30,
    "µ²−".encode(),
]


def keys(node, prefix=""):
    for key, x in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    ):
        yield f"{prefix}{key}"
        yield from keys(x, f"{prefix}{key}.")


def build(path, settings):
    with contextlib.suppress(bf.BiomechError):
        case = read_case(path, settings, MPI.COMM_SELF)
        Outputs(System(case.model(path.parent, MPI.COMM_SELF))).sensors(case.probes, case.gauges)
        return True


def test_any_value_under_any_key(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    assert build(path, {})
    pairs, crashes = [(key, value) for key in keys(tomllib.loads(CASE)) for value in ODD], []
    for key, value in random.Random(0).sample(pairs, min(TRIES, len(pairs))):
        try:
            build(path, {key: value})
        except Exception as error:
            crashes.append(f"{key} = {value!r}: {error!r}"[:150])
    assert not crashes, "\n".join(crashes)


READERS = {
    "case.toml": (CASE, lambda path: build(path, {})),
    "material.toml": (
        'law = "ogden"\nparameters = { mu = [1, "2 kPa"], alpha = [2, 3] }\n',
        bf.read_material,
    ),
    "data.csv": (DATA, lambda path: bf.read_experiments(path, test="uniaxial")),
    "table.csv": (DATA, read_settings),
}


@pytest.mark.parametrize("name", READERS)
def test_damaged_files(name, tmp_path):
    (text, read), rng, path = READERS[name], random.Random(1), tmp_path / name
    path.write_text(text)
    assert read(path)
    for _ in range(TRIES):
        data = text.encode()
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data = data[:at] + rng.choice(PIECES) + data[at + rng.choice([0, 1, 1, 8]) :]
        path.write_bytes(data)
        with contextlib.suppress(bf.BiomechError):
            read(path)


@given(
    st.lists(st.floats(1e-3, 1e6), min_size=5, max_size=20),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_numbers_come_back_as_written(tmp_path_factory, loads, delimiter, encoding):
    loads, path = sorted(loads), tmp_path_factory.mktemp("data") / "data.csv"
    rows = "".join(f"{1.1 + i / 10:.1f}{delimiter}{x:.12e}\n" for i, x in enumerate(loads))
    path.write_text(
        f"Stretch{delimiter}Nominal stress (kPa)\n"
        + (re.sub(r"\.", ",", rows) if delimiter == ";" else rows),
        encoding,
    )
    (experiment,) = bf.read_experiments(path, test="uniaxial")
    assert experiment.stress[:, 0] == pytest.approx(loads)
