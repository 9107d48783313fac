"""The keys of test rigs in a case file, which its summary repeats."""

import numpy as np
import pytest
from helpers import assert_same_measures, biomech

import biomech_fenicsx as bf

CASE = """
geometry = { kind = "strip", size = [1, 1, 1], cells = [2, 1, 2], grading = 2, focus = { z = "0.1 cm" } }
materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
output = { times = [1, 2] }
boundaries = [
    { on = "zmin", displacement = "measured.csv", amplitude = "ramp.csv" },
    { on = "zmin", rotation = { angle = 5, origin = [0.5, 0.5, 0] }, stage = 2 },
    { on = "xmax", pressure = "rig.py:depth", amplitude = { path = "ramp.csv", factor = "B" } },
    { on = { x = 0, y = 0, z = 1 }, displacement = { x = "rig.py:little" } },
    { on = "zmax", name = "lid", contact = { shape = "rig.py:dish", centre = [0.5, 0.5, 1], travel = [0, 0, -0.1] } },
    { on = "zmax", name = "lid", contact = { travel = [0, 0, "-50 um"] }, stage = 2 },
]
"""
RIG = """
def depth(x):
    return 1 - x[:, 2]

def little(x):
    return -0.01 * x[:, 2]

def dish(x):
    return 0.1 * (x[0] ** 2 + x[1] ** 2) - x[2]
"""


def test_a_rig_is_the_same_from_its_summary_on_other_ranks(tmp_path):
    x = np.array([(a, b, 0) for a in (0, 0.5, 1) for b in (0, 0.5, 1)])
    np.savetxt(tmp_path / "measured.csv", np.hstack([x, 0.02 * x]), delimiter=",")
    for name, text in {"ramp.csv": "0,0\n2,1\n", "rig.py": RIG, "case.toml": CASE}.items():
        (tmp_path / name).write_text(text)
    result = bf.run(tmp_path / "case.toml", out=tmp_path / "first", progress=False)
    assert result.history["lid.travel_z"] == pytest.approx([-0.1, -0.15])
    assert result.history["xmax.pressure_factor"] == pytest.approx([0.5, 1])
    turned = 0.5 * np.sqrt(2) * np.exp(1j * np.radians(50)) + 0.52 + 0.52j
    assert result.probe([(1, 1, 0)])["position"][0] == pytest.approx([turned.real, turned.imag, 0])

    biomech("run", tmp_path / "first/summary.json", "--out", tmp_path / "again", ranks=2)
    again = bf.read_results(tmp_path / "again")
    assert_same_measures(result.summary, again.summary, 1e-6)
    assert again.history["lid.force_z"] == pytest.approx(result.history["lid.force_z"])
    fields = again.fields()
    supports = [each["reaction"] for each in again.summary["surfaces"].values()]
    assert fields["reaction"].sum(axis=0) == pytest.approx(np.sum(supports, axis=0), abs=1e-6)
    assert fields["log_strain"].shape[1:] == (3, 3) and fields["contact_pressure"].max() > 0
