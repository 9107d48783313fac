"""Pull a strip of arterial tissue whose two fibre families cross at 70°, after Van Hulle's test.

His dimensions and constants are not published. These are the strip and the iliac adventitia of Gasser, Ogden and
Holzapfel: 10 x 3 x 0.5 mm, c10 = 3.82 kPa, k1 = 996.6 kPa, k2 = 524.6 and kappa = 0.226.
The fibres lie at ±35° to the load.

    mpirun -n 2 python demos/strip_tension.py
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

size = (10, 3, 0.5)
tissue = bf.Material.preset("iliac-adventitia", fibre_angles=[35, -35])
model = bf.specimens.tension(tissue, size, force="1 N", grips="rigid", cells=(18, 6, 2))
gauges = {"centre": bf.specimens.gauge(size)}
result = bf.solve(model, levels=20, gauges=gauges, out="results/strip_tension", overwrite=True)
x = np.linspace(0, 10, 37)
edge = result.probe([(each, 3, 0.25) for each in x])["position"]

if model.body.comm.rank == 0:
    force = result.history["xmax.force"]
    strains = np.array([result.history[f"centre.green_strain_{axis}{axis}"] for axis in "xyz"])
    # Far from the grips the state is nearly that of a uniform strip.
    loads = np.geomspace(0.1, force[-1], 80)
    uniform = (bf.curve(tissue, at=loads / 1.5, control="nominal").stretches.T ** 2 - 1) / 2

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.add_subplot(
        131, title="Strain at the centre", xlabel="force [mN]", ylabel="Green-Lagrange strain"
    )
    for i, name in enumerate(["length", "width", "thickness"]):
        axes.plot(force, strains[i], f"oC{i}", markersize=4, label=name)
        axes.plot(loads, uniform[i], f"C{i}")
    axes.legend(title="lines: a uniform strip", loc=(0.45, 0.2))
    axes = figure.add_subplot(
        132, title="Profile at 1 N", xlabel="x [mm]", ylabel="y [mm]", aspect="equal", ylim=(-2, 5)
    )
    axes.fill_between(x, 0, 3, color="0.9", label="undeformed")
    axes.fill_between(edge[:, 0], 3 - edge[:, 1], edge[:, 1], alpha=0.6, label="deformed")
    axes.legend(loc="upper center", ncols=2)
    result.draw(
        figure.add_subplot(133, projection="3d", elev=50, azim=-70),
        "cauchy",
        (0, 0),
        clim=(0, 2000),
        label="stress along the strip [kPa]",
    )
    figure.savefig("results/strip_tension/strip_tension.png", dpi=110)
    print(
        f"\nAt 1 N the lengthwise strain is {strains[0, -1]:.4f}; a uniform strip has {uniform[0, -1]:.4f}."
    )
    print("See results/strip_tension/strip_tension.png.")
    if not np.isclose(strains[0, -1], uniform[0, -1], rtol=0.05):
        sys.exit("That strain is more than 5% from that of a uniform strip.")
