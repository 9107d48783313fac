"""From the surface of a synthetic aneurysm to its wall stress at systole, with and without the unloaded shape.

mpirun -n 2 python demos/aneurysm.py
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

bf.specimens.write_aneurysm("results/aneurysm.stl")  # stands in for a scan
imaged = bf.wall("results/aneurysm.stl", thickness=1.9)
tissue = bf.Material("hgo", {"c10": 100, "k1": 1000, "k2": 20, "kappa": 0.15}, fibre_angles=[40, -40])
diastole = [bf.Displacement("ends", 0, 0, 0), bf.Pressure("inner", "80 mmHg")]
systole = [*diastole, bf.Pressure("inner", "40 mmHg", stage=2)]

# The scan was made under pressure. Taken as stress-free, the vessel would be inflated twice.
unloaded = bf.unloaded(bf.Model(imaged, tissue, diastole))
results = {
    "from the unloaded shape": bf.solve(bf.Model(unloaded, tissue, systole), levels=1),
    "from the scan, as if it had no stress": bf.solve(bf.Model(imaged, tissue, systole), levels=1),
}
areas = [result.history["inner.area"][0] / imaged.area(imaged.facets("inner")) for result in results.values()]

if imaged.comm.rank == 0:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    for i, (title, result) in enumerate(results.items(), 1):
        axes = figure.add_subplot(1, 2, i, projection="3d", elev=5, azim=-100)
        result.draw(axes, clim=(0, 300))
        axes.set_title(f"120 mmHg, {title}")
        stress = result.summary["regions"]["wall"]["principal_stress_99"]
        print(f"{title}: 99% of the wall is below {stress:.0f} kPa.")
    figure.savefig("results/aneurysm.png", dpi=110)
    print(f"At 80 mmHg the lumen's surface is {areas[0]:.4f} and {areas[1]:.4f} times that of the scan.")
    print("See results/aneurysm.png.")
if not np.isclose(areas[0], 1, rtol=1e-4):
    sys.exit("The unloaded shape does not return to the scan.")
