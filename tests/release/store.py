"""store.py RELEASE: write its stored files. Run it once, with that release's package on PYTHONPATH.

It is kept to show how the files were made. Never run it to make a test pass.
"""

import json
import os
import sys
from contextlib import suppress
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


def interrupt_cases(loads):
    for name, load in loads.items():
        case = read_case(Path(f"{name}.toml"), {}, MPI.COMM_WORLD)
        model = case.model(Path(), MPI.COMM_WORLD)
        interrupt(model, f"half-{name}", load, probes=case.probes, gauges=case.gauges)


def of_98f1ca5():
    main(["fit", "study.toml", "--out", "fit"])
    bf.run("cube.toml", out="finished", progress=False)
    bf.sweep("cube.toml", out="sweep", grid={"materials.0.parameters.c10": [1, 2]}, part=(0, 2))
    interrupt_cases({"organ": 0.75, "gripped": 0.5, "ring": 0.5, "plain": 0.5})
    interrupt(programs.recovered(), "half-recovered", 0.5)


def of_84593f2():
    from biomech_fenicsx.inverse.journal import Journal

    interrupt_cases({"relaxing": 0.5, "rubbing": 0.75, "rubbing-relaxing": 0.75, "preloaded": 0.75})
    interrupt(programs.on_a_bed(), "half-bed", 0.5)
    programs.mapped().save("map")
    main(["fit", "study.toml", "--out", "fit"])

    def add_three(self, *trial, add=Journal.add):
        if len(self.trials) == 3:
            raise Interrupt
        return add(self, *trial)

    Journal.add = add_three
    with suppress(Interrupt):
        main(["fit", "study.toml", "--out", "half-fit"])


os.chdir(Path(__file__).parent / sys.argv[1])
Path("interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
{"98f1ca5": of_98f1ca5, "84593f2": of_84593f2}[sys.argv[1]]()
for picture in [*Path().glob("**/report.html"), *Path().glob("**/*.png")]:  # large, and never read back
    picture.unlink()
