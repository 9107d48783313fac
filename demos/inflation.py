"""Inflate a rat carotid artery to 25 kPa. Lengths are in mm, and stresses in kPa.

mpirun -n 2 python demos/inflation.py [--resolution 2] [--out results/inflation]
"""

import argparse
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import biomech_fenicsx as bf

# The Holzapfel-Gasser-Ogden law: an incompressible matrix, and two helical families of collagen fibres.
tissue = bf.Material("hgo", {"c10": 22.12, "k1": 0.206, "k2": 1.465}, fibre_angles=[39.76, -39.76])


def inflate(material, out, n=1):
    # By symmetry, a quarter of the tube is enough. The stress is steep at the lumen, so the cells are thin.
    through, around, along = 16 * n, 6 * n, n
    artery = bf.artery(
        inner_radius=0.3, layers={"wall": 0.1}, length=0.4, sector=90, cells=(through, around, along)
    )
    boundaries = [
        bf.Pressure("inner", 25),
        bf.Displacement(["bottom", "top"], z=0),  # the ends keep their distance, and slide radially
    ]
    model = bf.Model(artery, material, boundaries)
    return bf.solve(model, levels=8, out=out, overwrite=True)  # records eight output steps


# That is the whole model. The rest of this file checks it against two known answers, and draws it.

# Wang and Gerling let the same wall change its volume.
compressible = tissue.replace(bulk_modulus=2000, volumetric="simo-taylor")
COMPRESSIBLE_RADIUS = 0.7058
tube = bf.Tube(inner_radius=0.3, layers=[(0.1, tissue)])  # the semi-analytic solution


def check(result, swollen):
    pressures, radii = result.history["inner.pressure"], result.history["outer.mean_radius"]
    exact = [tube.inflate(p).outer_radius for p in pressures]
    swollen_radii = swollen.history["outer.mean_radius"]
    say("\n                        outer radius [mm]")
    say("pressure [kPa]   incompressible   semi-analytic   K = 2000 kPa")
    for row in zip(pressures, radii, exact, swollen_radii, strict=True):
        say("{:14.2f} {:16.4f} {:15.4f} {:14.4f}".format(*row))
    return np.allclose([*radii, swollen_radii[-1]], [*exact, COMPRESSIBLE_RADIUS], rtol=3e-3)


def draw(result, swollen, wall, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.add_subplot(131, title="Inflation", xlabel="outer radius [mm]", ylabel="pressure [kPa]")
    pressures = np.linspace(0, 25, 41)
    axes.plot([tube.inflate(p).outer_radius for p in pressures], pressures, label="semi-analytic")
    for run, style, label in [(result, "oC0", "finite elements"), (swollen, "s:C1", "with K = 2000 kPa")]:
        axes.plot(run.history["outer.mean_radius"], run.history["inner.pressure"], style, label=label)
    axes.legend()

    axes = figure.add_subplot(132, title="At 25 kPa", xlabel="radius [mm]", ylabel="Cauchy stress [kPa]")
    exact = tube.inflate(25)
    local_axes = {"hoop": exact.hoop_stress, "axial": exact.axial_stress, "radial": exact.radial_stress}
    for i, (name, stress) in enumerate(local_axes.items()):
        axes.plot(exact.radius, stress, f"C{i}", label=name)
        axes.plot(wall["position"][:, 0], wall["cauchy_local"][:, i, i], f"oC{i}")
    axes.legend()

    axes = figure.add_subplot(133, projection="3d", azim=-110, elev=28)
    result.draw(axes, "cauchy_local", component=(0, 0), label="hoop stress [kPa]")
    figure.savefig(file, dpi=110)


def say(text):
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--resolution", type=int, default=1, help="multiplies the cells in each direction")
    options.add_argument(
        "--out", type=Path, default=Path("results/inflation"), help="the folder for the results"
    )
    arguments = options.parse_args()

    say("The incompressible artery")
    result = inflate(tissue, arguments.out, arguments.resolution)
    say("\nThe same with a bulk modulus, K = 2000 kPa")
    swollen = inflate(compressible, arguments.out / "compressible", arguments.resolution)

    is_right = check(result, swollen)
    wall = result.probe([(radius, 0, 0.2) for radius in np.linspace(0.3, 0.4, 9)])
    if MPI.COMM_WORLD.rank == 0:
        draw(result, swollen, wall, arguments.out / "inflation.png")
    say(f"\nOpen {arguments.out / 'report.html'} in a browser.")
    say("Beside it are inflation.png, and fields.pvd for ParaView.")
    if not is_right:
        sys.exit("The radii are more than 0.3% from the known answers.")
