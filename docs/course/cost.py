"""Error against unknowns and time, for each formulation on an inflated artery."""

from pathlib import Path

from matplotlib.figure import Figure

import biomech_fenicsx as bf

elements = {
    "taylor-hood": {},
    "three-field, Q2/P1": {"formulation": "three-field"},
    "three-field, Q1/P0": {"formulation": "three-field", "degree": 1},
    "augmented, Q1/P0": {"formulation": "augmented-lagrangian", "degree": 1},
    "penalty, Q1, reduced": {"formulation": "penalty", "degree": 1, "integration": "reduced"},
}
media = bf.Material.preset("rabbit-carotid-media")
boundaries = [bf.Pressure("inner", 13.33), bf.Sliding(["bottom", "top"])]
exact = bf.Tube(0.71, [(0.26, media)]).inflate(13.33).inner_radius
figure = Figure(figsize=(9, 3.8), layout="constrained")
panels = figure.subplots(1, 2, sharey=True, subplot_kw={"xscale": "log", "yscale": "log"})

for name, options in elements.items():
    degree, runs = options.get("degree", 2), []
    for n in (2, 4, 8):
        n //= degree
        artery = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=90, cells=(n, 3 * n, n), order=degree)
        model = bf.Model(artery, media, boundaries, **options)
        model.warnings.clear()
        result = bf.solve(model, levels=1, progress=False)
        error = abs(result.probe([(0.71, 0, 0)])["position"][0, 0] / exact - 1)
        runs.append((result.summary["unknowns"], result.summary["solver"]["seconds"], error))
    unknowns, seconds, errors = zip(*runs, strict=True)
    panels[0].plot(unknowns, errors, "o-", label=name)
    panels[1].plot(seconds, errors, "o-")
    assert errors[-1] < 0.01

panels[0].set(xlabel="unknowns", ylabel="error of the inner radius")
panels[1].set(xlabel="seconds")
panels[0].tick_params(which="minor", labelbottom=False)
figure.legend(loc="outside right center")
Path("results").mkdir(exist_ok=True)
figure.savefig("results/cost.png", dpi=110)
