import json

from helpers import biomech, python


def test_doctor():
    assert json.loads(biomech("doctor", "--json").stdout)["ok"]
    assert "apt-get install gcc" in biomech("doctor", env={"CC": "no-such-compiler"}, status=1).stdout


def test_without_dolfinx_a_run_names_the_remedy():
    script = "import runpy, sys; sys.modules['dolfinx'] = None; runpy.run_module('biomech_fenicsx', run_name='__main__')"
    assert "[solver]" in python("-c", script, "run", "case.toml", status=1).stderr


def test_output_that_is_redirected_on_windows_keeps_its_formulas():
    assert "Σ" in biomech("laws", "hgo", env={"PYTHONIOENCODING": "cp1252"}).stdout
