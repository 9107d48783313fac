import pytest

import biomech_fenicsx as bf


def test_units():
    assert bf.Units().force == "mN"
    assert bf.Units("m", "Pa").force == bf.Units("mm", "N/mm^2").force == "N"
    assert bf.Pressure("inner", "1 psi").entry(bf.Units()) == {"pressure": pytest.approx(6.894757)}
    with pytest.raises(bf.InputError, match="not a known unit"):
        bf.Units(stress="9**9**9")
