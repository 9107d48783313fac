"""Each record is mirrored, offset, jittered and resampled. All are synthetic, and neo-Hookean with c10 = 30 kPa."""

import functools
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import biomech_fenicsx as bf
from biomech_fenicsx.labdata import reader

# The test, the sign of its strain, and the signs with which the machine writes the travel and the force.
FORMS = {
    "tension": ("uniaxial", 1, 1, 1),
    "compression": ("uniaxial", -1, 1, 1),
    "compression as positive": ("compression", -1, -1, -1),
    "compression with a positive travel": ("compression", -1, -1, 1),
    "shear": ("shear", 1, 1, 1),
    "shear backwards": ("shear", -1, 1, 1),
}
SEEDS = [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
pytestmark = [pytest.mark.parametrize("form", FORMS), pytest.mark.parametrize("seed", SEEDS)]


@dataclass
class Machine:
    """Its specimen is 10 mm long, with a section of 1000 mm², so that a force in N is a stress in kPa."""

    file: Path
    form: str
    rng: np.random.Generator

    def __post_init__(self):
        self.test, self.side, *self.signs = FORMS[self.form]
        self.rows = int(self.rng.choice([40, 80, 200, 1100], p=[0.3, 0.3, 0.3, 0.1]))  # of a ramp or a hold

    def per_c10(self, strain):
        return 2 * strain if self.test == "shear" else 2 * (1 + strain - (1 + strain) ** -2.0)

    def write(self, travel, moduli=30, strain=None, jitter=0.0, offset=0.0):
        """The travel and the strain count as positive. The offset is a share of the largest force."""
        force = moduli * self.per_c10(self.side * (travel if strain is None else strain))
        force = force + np.abs(force).max() * (offset + 5e-4 * self.rng.normal(size=len(force)))
        table = np.column_stack([10 * self.side * (travel + jitter), force]) * self.signs
        np.savetxt(self.file, table, delimiter=",", header="Travel (mm),Force (N)", comments="")

    def read(self, **options):
        (test,) = bf.read_experiments(self.file, self.test, length=10, area=1000, **options)
        return test

    def c10(self, test):
        shape = self.per_c10(test.deformation[:, 0] - (self.test != "shear"))
        return shape @ test.stress[:, 0] / (shape @ shape)

    def offset(self):
        return self.rng.choice([0, 0.1, -0.1, 1.5, -1.5])


@pytest.fixture
def machine(tmp_path, form, seed, monkeypatch):
    monkeypatch.setattr(reader, "read_sheet", functools.cache(reader.read_sheet))  # each file is written once
    return Machine(tmp_path / "d.csv", form, np.random.default_rng([seed, list(FORMS).index(form)]))


def advice(test):
    return set(re.findall(r"--(cut peak|tare first|zero contact|holds ends)", " ".join(test.warnings)))


def test_a_sound_ramp_gets_no_advice(machine):
    travel = np.linspace(0, 0.3, machine.rows)
    machine.write(travel, jitter=1e-4 * machine.rng.normal(size=len(travel)))
    test = machine.read()
    assert not test.warnings and machine.c10(test) == pytest.approx(30, rel=3e-3)
    assert len(machine.read(cut="peak").stress) == len(travel)


def test_failure(machine):
    travel, offset = np.linspace(0, 0.36, machine.rows), machine.offset()
    left = machine.rng.choice([0.0, 0.5])  # of the stiffness; a crushed specimen keeps some
    moduli = 30 * np.interp(travel, [0.3, 0.3 + machine.rng.choice([1e-6, 0.03])], [1, left])
    machine.write(travel, moduli, jitter=1e-4 * machine.rng.normal(size=len(travel)), offset=offset)
    tare = {"tare": "first"} if offset else {}
    assert advice(machine.read()) == {"cut peak", *(["tare first"] if offset else [])}
    limit = 0.295 * machine.side + (machine.test != "shear")
    for cut in ("peak", limit):
        test = machine.read(cut=cut, **tare)
        assert not test.warnings and machine.c10(test) == pytest.approx(30, rel=0.01)
        assert len(test.stress) == pytest.approx(np.sum(travel <= 0.3), rel=0.04)


@pytest.mark.parametrize("jitter", ["none", "noise", "flicker"])
def test_holds(machine, jitter):
    rng, offset = machine.rng, machine.offset()
    steps, ramp = int(rng.choice([1, 3, 6])), int(rng.choice([1, 1, 2, 5, machine.rows // 2]))
    levels = np.linspace(0, 0.3, steps + 1)
    travel, moduli = [np.zeros(rng.choice([1, 20]))], [np.zeros(0)]
    for start, end in pairwise(levels):
        travel += [np.linspace(start, end, ramp + 1)[1:], np.full(machine.rows, end)]
        moduli += [np.full(ramp, 60), 30 + 30 * np.exp(-np.linspace(0, 10, machine.rows + 1)[1:])]
    travel, moduli = np.concatenate(travel), np.concatenate([0 * travel[0], *moduli])
    flips = np.cumsum(rng.random(len(travel)) < rng.choice([0.5, 0.1, 5 / machine.rows])) % 2
    error = {"none": 0, "noise": 5e-4 * rng.normal(size=len(travel)), "flicker": 0.005 * (flips - 0.5)}[
        jitter
    ]
    machine.write(travel, moduli, jitter=error * (travel > 0), offset=offset)
    assert advice(machine.read()) == {"holds ends", *(["tare first"] if offset else [])}
    test = machine.read(holds="ends", **({"tare": "first"} if offset else {}))
    assert f"the ends of {steps} hold(s)" in " ".join(test.notes)
    assert not test.warnings and machine.c10(test) == pytest.approx(30, rel=0.02)


def test_contact(machine):
    travel, offset = np.linspace(0, 0.4, machine.rows), machine.offset()
    strain = np.maximum(travel - machine.rng.uniform(0.05, 0.15), 0)
    machine.write(travel, strain=strain, jitter=1e-4 * machine.rng.normal(size=len(travel)), offset=offset)
    assert advice(machine.read()) == {"zero contact", *(["tare first"] if offset else [])}
    test = machine.read(zero="contact", **({"tare": "first"} if offset else {}))
    assert not test.warnings and machine.c10(test) == pytest.approx(30, rel=0.01)


def test_a_travel_that_is_reset_at_each_step(machine):
    steps, offset = int(machine.rng.choice([2, 3, 5])), machine.offset()
    step = np.linspace(0, 0.3 / steps, machine.rows // 4)[machine.rng.integers(2) :]
    strain = np.concatenate([[0], *(k * step[-1] + step for k in range(steps))])
    machine.write(np.r_[0, np.tile(step, steps)], strain=strain, offset=offset)
    test = machine.read(**({"tare": "first"} if offset else {}))
    assert "is reset to zero" in test.warnings[0] and len(test.warnings) == 1
    assert machine.c10(test) == pytest.approx(30, rel=0.01)


def test_cycles_after_a_preload(machine):
    up = np.linspace(0, 0.3, machine.rows // 2)
    travel = np.concatenate([up[: len(up) // 2], up, up[-2::-1], up[1:], up[-2::-1]])
    counts = [len(up) // 2, len(up), len(up) - 1, len(up) - 1, len(up) - 1]
    machine.write(travel, np.repeat([0.5, 40, 20, 30, 20], counts))
    test = machine.read(cycle="last", branch="loading")
    assert not test.warnings and len(test.stress) == len(up)
    assert machine.c10(test) == pytest.approx(30, rel=3e-3)
    assert machine.c10(machine.read(cycle=2, branch="unloading")) == pytest.approx(20, rel=0.1)
