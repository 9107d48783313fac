"""How long fits take: six shears of myocardium, and a raw file of a million rows. Both are synthetic.

python benchmarks/fitting.py [dokos_shear_experiment.csv]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import biomech_fenicsx as bf


def timed(title, folder, *arguments):
    start = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "biomech_fenicsx",
        "fit",
        *map(str, arguments),
        "--out",
        Path(folder, title),
        "--json",
    ]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(f"{title}: {time.perf_counter() - start:.1f} s, {memory:.2f} GB, R² = {report['r2']:.4f}")


with tempfile.TemporaryDirectory() as folder:
    rng, shears, raw = np.random.default_rng(0), Path(folder, "shears.csv"), Path(folder, "raw.csv")
    lines = ["gamma,stress (kPa),mode"]
    for mode in ("fs", "fn", "sf", "sn", "nf", "ns"):
        test = bf.curve(bf.Material.preset("myocardium-kit"), "shear", axis=mode, to=0.5, points=15)
        lines += [
            f"{x},{y + rng.normal(0, 0.1)},{mode}"
            for x, y in zip(test.load, test.cauchy[:, 1, 0], strict=True)
        ]
    shears.write_text("\n".join(lines))
    timed("six shears", folder, *sys.argv[1:2] or [shears], "--law", "holzapfel-ogden")

    with raw.open("w") as file:
        file.write("Specimen,1\n\nTime,Extension,Load,Tensile stress,Tensile strain,Cycle,Temperature,Gain\n")
        file.write("(s),(mm),(N),(MPa),(mm/mm),,(C),\n")
        for x in np.split(np.linspace(1, 1.5, 1_000_000), 20):
            y = (x - x**-2) * np.exp(2 * (x**2 + 2 / x - 3)) + rng.normal(0, 0.02, len(x))
            np.savetxt(
                file,
                np.column_stack([60 * x, 10 * x - 10, 2 * y, y, x - 1, x**0, 37 * x**0, x**0]),
                '"%.6f"',
                ",",
            )
    timed("a million rows", folder, raw, "--law", "demiray", "--test", "uniaxial", "--stress", "nominal")
