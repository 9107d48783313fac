"""Write the stored files of a release. Run it once, with that release's package on PYTHONPATH.

It is kept to show how the files in 98f1ca5/ were made. Never run it to make a test pass.
"""

import json
import os
from pathlib import Path

from mpi4py import MPI

import programs
from interface import interface

import biomech_fenicsx as bf
from biomech_fenicsx.case.case import read_case
from biomech_fenicsx.cli import main


class Interrupt(Exception):
    pass


def interrupt(model, folder, load, **options):
    def on_level(summary):
        if summary["load"] >= load:
            raise Interrupt

    try:
        bf.solve(model, levels=2, out=folder, on_level=on_level, progress=False, **options)
    except Interrupt:
        whole = bf.solve(model, levels=2, progress=False, **options)
    history = {name: column.tolist() for name, column in whole.history.items()}
    Path(f"{folder}.json").write_text(json.dumps(history) + "\n")


os.chdir(programs.STORED)
Path("interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
main(["fit", "study.toml", "--out", "fit"])
bf.run("cube.toml", out="finished", progress=False)
bf.sweep("cube.toml", out="sweep", grid={"materials.0.parameters.c10": [1, 2]}, part=(0, 2))
for name, load in {"organ": 0.75, "gripped": 0.5, "ring": 0.5, "plain": 0.5}.items():
    case = read_case(Path(f"{name}.toml"), {}, MPI.COMM_WORLD)
    interrupt(
        case.model(Path(), MPI.COMM_WORLD), f"half-{name}", load, probes=case.probes, gauges=case.gauges
    )
interrupt(programs.recovered(), "half-recovered", 0.5)
for picture in [*Path().glob("**/report.html"), *Path().glob("**/*.png")]:  # large, and never read back
    picture.unlink()
