import json
import os
import signal
import time

import numpy as np
import pytest
from helpers import ADVENTITIA, MEDIA, RUBBER, cube, finish, inflation, python, solve, start

import biomech_fenicsx as bf
from biomech_fenicsx.assembly.system import System
from biomech_fenicsx.runtime.kernels import compile_all
from biomech_fenicsx.solver.continuation import Continuation
from biomech_fenicsx.solver.newton import Newton
from biomech_fenicsx.solver.preconditioner import MUMPS

SMALL_RUN = """
import biomech_fenicsx as bf
supports = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1)]
model = bf.Model(bf.strip([1, 1, 1], cells=(1, 1, 1)), bf.Material("neo-hookean", {"c10": 10}), supports)
assert abs(bf.solve(model, levels=1).history["xmax.reaction_x"][0] - 35) < 1e-6
"""


def compiled(model):
    system = System(model)
    compile_all(system.comm, system.kernels)
    return system


def test_an_inverted_state_is_never_an_equilibrium():
    model = cube(bf.Material("neo-hookean", {"c10": 10}, split=False, bulk_modulus=10))
    system, x = compiled(model), model.displacement.function_space.tabulate_dof_coordinates()
    mirrored = np.zeros(system.layout.owned)
    system.layout.nodal(mirrored)[:, 0] = -2 * x[:, 0]  # C = I, so the energy alone would not notice
    assert np.isinf(system.forces(mirrored)).all()


def test_a_stiff_exponential_takes_its_full_load_at_once():
    material = bf.Material("hgo", {"c10": 3.82, "k1": 996.6, "k2": 524.6}, fibre_angles=[49.98, -49.98])
    result = solve(cube(material, bf.Traction("xmax", [2000 / 1.5, 0, 0])))
    assert result.probe([(1, 1, 1)])["position"][0] == pytest.approx([1.5814, 0.2234, 2.831], rel=3e-4)


def test_failure_raises_and_keeps_the_last_level(tmp_path):
    model = inflation(RUBBER, 10)  # it carries at most 20 ln(0.97/0.71) = 6.24 kPa
    with pytest.raises(bf.ConvergenceError, match=r"beyond 6\d\.\d+% of the load") as raised:
        solve(model, 4, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["converged"], summary["load"]) == (False, 0.5)
    assert list(raised.value.result.history["inner.pressure"]) == [2.5, 5]
    radius = bf.Tube(0.71, [(0.26, RUBBER)]).inflate(5).inner_radius
    assert summary["surfaces"]["inner"]["mean_radius"] == pytest.approx(radius, rel=1e-3)
    assert model.displacement.x.array.max() == pytest.approx(radius - 0.71, rel=2e-3)


def test_an_equilibrium_that_only_a_coarse_mesh_has_gets_a_warning():
    try:
        result = solve(inflation(RUBBER, 6.5), 13)
    except bf.ConvergenceError as error:  # which is right, since the true tube bursts at 6.24 kPa
        assert error.result.summary["load"] == pytest.approx(6 / 6.5)
    else:
        assert "too coarse" in result.summary["warnings"][0]


def test_factors_are_kept_and_every_default_option_is_used():
    summary = solve(inflation(), 10).summary
    assert summary["solver"]["factorisations"] < summary["solver"]["iterations"] / 3
    assert not [warning for warning in summary["warnings"] if "PETSc" in warning]


def test_petsc_options_reach_the_solver(capfd):
    options = {"snes_monitor": True, "ksp_type": "preonly", "ksp_tpye": "cg"}
    summary = solve(inflation(), petsc_options=options).summary
    assert "SNES Function norm" in capfd.readouterr().out
    assert summary["solver"]["factorisations"] >= summary["solver"]["iterations"]
    of_petsc = [warning for warning in summary["warnings"] if "PETSc" in warning]
    assert of_petsc == ["PETSc did not use the option 'ksp_tpye'. Check its spelling."]
    with pytest.raises(bf.InputError, match=r"PETSc rejects.*gmrs"):
        solve(inflation(), petsc_options={"ksp_type": "gmrs"})


def test_mumps_gets_more_workspace_without_a_cut_in_the_step():
    system = compiled(inflation(MEDIA, cells=(3, 8, 6)))
    options = {"mat_mumps_icntl_14": -50}  # half of what it estimates
    with Newton(system, options) as newton:
        Continuation(newton).advance(1)
        assert newton.work.counts.cutbacks == 0
        assert (
            newton.linear.preconditioner.pc.getFactorMatrix().getMumpsIcntl(14) > MUMPS["mat_mumps_icntl_14"]
        )


def test_other_values_and_surfaces_compile_nothing(request):
    layers = bf.artery(0.7, {"media": 0.2, "adventitia": 0.1}, 0.5, sector=90, cells=(1, 4, 1))
    loads = [bf.Pressure("inner", 5), bf.Displacement(["bottom", "top"], z=0)]
    solve(bf.Model(layers, {"media": MEDIA, "adventitia": ADVENTITIA}, loads))
    request.getfixturevalue("nothing_compiles")
    other = bf.Material("hgo", {"c10": 2, "k1": "3 kPa", "k2": 1, "kappa": 0.1}, fibre_angles=[40, -10])
    body = bf.artery(1, {"a": 0.1, "b": 0.2}, 1, sector=40, cells=(1, 3, 1))
    model = bf.Model(body, {"a": other, "b": MEDIA}, [bf.Pressure("outer", -1), bf.Sliding("top")])
    assert solve(model).summary["converged"]


def test_jobs_share_an_empty_cache_after_a_kill(tmp_path):
    env = {"BIOMECH_CACHE": tmp_path}
    victim, deadline = start("-c", SMALL_RUN, env=env), time.monotonic() + 120
    while not list(tmp_path.glob("building-*/*.c")) and time.monotonic() < deadline:
        time.sleep(0.01)
    os.killpg(victim.pid, signal.SIGKILL)
    finish(victim, -signal.SIGKILL)
    for job in [start("-c", SMALL_RUN, env=env) for _ in range(4)]:
        finish(job)
    assert "compiling" not in python("-c", SMALL_RUN, env=env).stdout
    # The kernels use no instruction that another node may lack.
    logs = [log.read_text() for log in tmp_path.glob("*/*.c.cached")]
    assert logs and not any("march" in log for log in logs)


@pytest.mark.parametrize("kind", ["newtontr", "qn", "vinewtonrsls", "ksponly"])
def test_a_snes_type_works_or_is_refused(kind):
    model = cube(RUBBER, bf.Displacement("xmax", x=1))
    with pytest.raises(bf.InputError, match=f"{kind}.*newtonls"):
        solve(model, petsc_options={"snes_type": kind})
    result = solve(model, petsc_options={"snes_type": "newtonls"})
    assert result.history["xmax.reaction_x"] == pytest.approx([35])
