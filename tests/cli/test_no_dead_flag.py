"""Each flag changes what its command gives, or brings a message. Those of `fit` are tried in tests/fitting."""

import inspect
import re
import shlex
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import CUBE

from biomech_fenicsx.cli import COMMANDS, main

FILES = {
    "cube.toml": CUBE.replace("[8, 2, 2]", "[1, 1, 1]"),
    "rubber.toml": 'law = "neo-hookean"\nparameters = { c10 = 10 }\nbulk_modulus = 900',
    "fibres.toml": 'law = "hgo"\nparameters = { c10 = 10, k1 = 5, k2 = 1 }\nfibre_angles = [30]\nbulk_modulus = 900',
    "viscous.toml": 'law = "neo-hookean"\nparameters = { c10 = 10 }\nrelaxation = { gamma = [1], tau = [1] }',
    "members.csv": "boundaries.1.displacement.x\n0.3\n",
}
C10 = "materials.0.parameters.c10"
FILES["uncertain.toml"] = FILES["cube.toml"] + f'\n[uncertainty]\n"{C10}" = {{ sd = "5%" }}'
POINT = "point fibres.toml --F 1.2,0.1,0,0,0.9,0,0,0,1"
METHODS = [f"{POINT} --method {method}" for method in ("automatic", "semi-numerical", "numerical")]
CURVES = [
    "curve fibres.toml --to 1.2",
    "curve fibres.toml --at 1,1.2,1.1",
    "curve viscous.toml --at 1,1.2,1.1 --times 0,1,2",
    *(f"curve fibres.toml --to 1.2 --test {test}" for test in ("equibiaxial", "strip", "shear")),
    "curve fibres.toml --to 1.2 --test biaxial --ratio 0.3",
]
MESHES = ["mesh two.vtu", "mesh flat.vtu --thickness 1", "mesh cube.toml"]
EXPORTS = [f"export rubber.toml --to {to}" for to in ("umat", "abaqus", "febio")]
VESSEL = "vessel rabbit-carotid-media --tube inner_radius=0.71 --tube thickness=0.26"
SWEEP = f"sweep cube.toml --vary {C10}=[1,2]"

# The commands, and the flags that are added to each of them, one at a time.
TRIALS = [
    (["init new"], ["--template strip"]),
    (["run cube.toml", f"run cube.toml --set {C10}=4"], [f"--set {C10}=3"]),
    (["converge cube.toml"], ["--meshes 2", f"--set {C10}=3"]),
    (["compile cube.toml"], ["--set solver.formulation=unknown"]),
    ([SWEEP], [f"--vary {C10}=[3]", "--table members.csv", "--ranks 2", "--part 1/2"]),
    (["uncertainty uncertain.toml"], [f"--set {C10}=3", "--ranks 2"]),
    (["laws", "laws hgo", "laws rabbit-carotid-media"], ["--presets"]),
    (
        [VESSEL],
        ["--pressure 5", "--axial-stretch 1.2", "--over 5,9", "--density 900", "--tube opening_angle=40"],
    ),
    (["point fibres.toml"], ["--F 1.2,0,0,0,1,0,0,0,1", "--method numerical"]),
    ([*METHODS, f"{METHODS[2]} --adaptive"], ["--stress-step 0.01", "--tangent-step 0.01"]),
    ([METHODS[0], METHODS[2]], ["--adaptive"]),
    (CURVES[:3], ["--test strip"]),
    (CURVES, ["--axis y", "--control cauchy", "--shear 0.1", "--points 5", "--rate 0.1"]),
    (CURVES[:-1], ["--ratio 0.5"]),
    (CURVES[1:3], ["--to 1.4"]),
    (CURVES[:1], ["--at 1,1.1"]),
    (CURVES[:2], ["--times 0,1,3"]),
    (["check fibres.toml"], ["--to 2"]),
    (MESHES, ["--facets none.vtp", "--unit cm", "--exclude 2", "--region-array other", "--refine 1"]),
    (MESHES, ["--merge", "--merge-distance 0.01", "--reduction plane-strain", "--thickness-cells 2"]),
    (MESHES[::2], ["--thickness 2"]),
    (["mesh tube.toml"], ["--order 1"]),
    (["export rubber.toml"], ["--to abaqus"]),
    (EXPORTS, ["--name SKIN", "--oriented"]),
]
OF_THE_OUTPUT = {"--out", "--overwrite", "--resume", "--json"}  # other tests check where the results go


def write_inputs(folder):
    folder.mkdir()
    tube = '[geometry]\nkind = "artery"\ninner_radius = 1\nlength = 1\nlayers = [{ name = "wall", thickness = 0.2 }]'
    for name, text in (FILES | {"tube.toml": tube}).items():
        (folder / name).write_text(text)
    corners = np.indices((2, 2, 2)).reshape(3, -1).T[[0, 4, 6, 2, 1, 5, 7, 3]] * 1.0
    apart, tags = np.vstack([corners, corners + np.eye(3)[0]]), {"region": [[1, 2]], "other": [[3, 3]]}
    meshio.Mesh(apart, [("hexahedron", np.arange(16).reshape(2, 8))], cell_data=tags).write(
        folder / "two.vtu"
    )
    meshio.Mesh(corners[:4], [("quad", [[0, 1, 2, 3]])]).write(folder / "flat.vtu")


def test_every_flag_is_tried():
    tried = {(commands[0].split()[0], flag.split()[0]) for commands, flags in TRIALS for flag in flags}
    flags = {
        (command.__name__, "--" + each.name.replace("settings", "set").replace("_", "-"))
        for command in COMMANDS
        for each in inspect.signature(command).parameters.values()
        if each.kind is each.KEYWORD_ONLY and command.__name__ != "fit"
    }
    assert {pair for pair in flags if pair[1] not in OF_THE_OUTPUT} == tried


@pytest.fixture(scope="module")
def known():
    return {}


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        pytest.param(command, flag, marks=() if command.startswith(("laws", "export")) else pytest.mark.slow)
        for commands, flags in TRIALS
        for command in commands
        for flag in flags
    ],
)
def test_a_flag_changes_the_result_or_brings_a_message(command, flag, known, tmp_path, monkeypatch, capfd):
    def outcome(line, name):
        write_inputs(tmp_path / name)
        monkeypatch.chdir(tmp_path / name)
        status = main(shlex.split(line))
        said = re.sub(r"[\d.]+ s\b|\S*results/\S+", "", "".join(capfd.readouterr()))
        kept = (
            path
            for path in sorted(Path().rglob("*"))
            if path.suffix in (".csv", ".toml", ".f", ".inp", ".xml")
        )
        return status, said, [path.read_text() for path in kept]

    if command not in known:
        known[command] = outcome(command, "without")
    assert outcome(f"{command} {flag}", "with") != known[command]


def test_a_key_that_is_given_twice_is_reported(tmp_path, monkeypatch, capfd):
    write_inputs(tmp_path / "inputs")
    monkeypatch.chdir(tmp_path / "inputs")
    assert main(["compile", "cube.toml", "--set", f"{C10}=4", "--set", f"{C10}=3"]) == 0
    assert f"{C10}=4 is not used, since {C10} is given again" in capfd.readouterr().err
