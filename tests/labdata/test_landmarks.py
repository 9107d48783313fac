"""The contact, the failure and the ramp of awkward records. All are synthetic."""

import numpy as np
import pytest

import biomech_fenicsx as bf


@pytest.fixture
def read(tmp_path):
    def read(*columns, header="Travel (mm),Nominal stress (kPa)", **options):
        np.savetxt(tmp_path / "d.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
        return bf.read_experiments(tmp_path / "d.csv", "uniaxial", **options)[0]

    return read


def demiray(travel, c2):
    stretch = 1 + travel / 20
    return 30 * np.exp(c2 * (stretch**2 + 2 / stretch - 3)) * (stretch - stretch**-2)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("c2", [0, 4, 8])
@pytest.mark.parametrize("slack", [0, 2])
@pytest.mark.parametrize("noise", [0, 1e-5, 1e-4, 1e-3, 1e-2])
def test_the_contact_of_a_stiffening_tissue_is_found_or_doubted(side, c2, slack, noise, read):
    travel = np.linspace(0, 8 + slack, 161)
    load = demiray(side * np.maximum(travel - slack, 0), c2)
    load += noise * np.abs(load).max() * np.random.default_rng(c2).normal(size=161)
    test = read(side * travel, load, length=20, zero="contact")
    is_doubted = "so gently" in " ".join(test.warnings)
    assert is_doubted or test.deformation[-1, 0] == pytest.approx(1 + side * 0.4, abs=0.02 if noise else 1e-4)
    assert not is_doubted or noise * np.abs(load).max() > 0.1


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("more", ["rest", "hold", "return"])
def test_a_failure_below_the_last_load_is_found_beside_other_parts(side, more, read):
    travel = side * np.linspace(0, 8, 121)
    load = demiray(travel, 0) * np.where(np.arange(121) < 60, 1, 0.7)
    rows = {
        "rest": [0] * 10 + [*range(121)],
        "hold": [*range(121)] + [120] * 10,
        "return": [*range(121), *range(116, -1, -4)],
    }
    test = read(travel[rows[more]], load[rows[more]], length=20, cut="peak")
    assert test.stress[:, 0] == pytest.approx(demiray(20 * (test.deformation[:, 0] - 1), 0))


TIMES = np.linspace(0, 30, 151)
TIMED = {"header": "Time (s),Nominal stress (kPa)", "held_stretch": 1.3}


def relaxing(start, end):
    """The stretch and the load of a ramp and a hold."""
    share = np.interp(TIMES, [start, end], [0, 1])
    return 1 + 0.3 * share, share * (4 + 3 * np.exp(-np.maximum(TIMES - end, 0) / 4))


@pytest.mark.parametrize("glitch", [0.02, -0.02])
def test_one_row_does_not_move_the_start_of_a_ramp(glitch, read):
    stretch, load = relaxing(3, 5)
    assert read(TIMES, load + glitch * (TIMES == 0), **TIMED).deformation[:, 0] == pytest.approx(stretch)


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_move_the_ends_of_a_ramp(seed, read):
    stretch, load = relaxing(3, 11)
    load += 0.07 * np.random.default_rng(seed).normal(size=len(load))
    assert read(TIMES, load, **TIMED).deformation[:, 0] == pytest.approx(stretch, abs=0.011)


def test_a_record_may_start_late_in_its_ramp(read):
    stretch, load = relaxing(0, 2)
    assert read(TIMES[8:], load[8:], **TIMED).deformation[:, 0] == pytest.approx(stretch[8:])


def test_a_measured_stretch_is_not_replaced_in_silence(read):
    test = read(TIMES, *relaxing(0, 2), header="Time (s),Stretch,Nominal stress (kPa)", held_stretch=1.2)
    assert "column B (Stretch) is not used" in test.warnings[0]


def test_a_hold_whose_clock_starts_late_gets_a_warning(read):
    test = read(TIMES[::3] + 7, 4 + 3 * np.exp(-TIMES[::3] / 4), **TIMED)
    assert "Count the time" in " ".join(bf.fit("neo-hookean", [test], relaxation=1, starts=1).warnings)


@pytest.mark.parametrize("side", [1, -1])
def test_noise_does_not_hide_slack_nor_make_it(side, read):
    travel = np.linspace(0, 8, 401)
    for seed, (slack, c2) in enumerate([(1, 0), (0, 0), (0, 1), (0, 3), (0, 6)] * 4):
        load = demiray(side * np.maximum(travel - slack, 0), c2)
        load += 0.01 * np.abs(load).max() * np.random.default_rng(seed).normal(size=401)
        assert ("stays level" in " ".join(read(side * travel, load, length=20).warnings)) == bool(slack), seed


@pytest.mark.parametrize("zero", [None, "first"])
def test_the_jitter_of_the_first_row_is_no_offset(zero, read):
    travel = np.repeat(np.linspace(0, -6, 6), 50)
    jitter = np.r_[0.15, np.random.default_rng(0).normal(0, 0.08, 299)]
    test = read(travel + jitter, demiray(travel, 0), length=20, holds="ends", zero=zero)
    assert not test.warnings and test.deformation[-1, 0] == pytest.approx(0.7, abs=0.002)
