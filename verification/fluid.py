"""Biphasic specimens at small strain, whose answers have closed forms. T is H k t over the square of the size."""

import numpy as np
from rows import Row

import biomech_fenicsx as bf

STRAIN, SUDDEN = 1e-5, [[0, 1], [1, 1]]
SPONGE = bf.Material(
    "neo-hookean-compressible", {"E": 1, "nu": 0}, biphasic={"permeability": 1, "solid_fraction": 0.2}
)


def confined_creep():
    """Confined creep of a biphasic layer

    Terzaghi's problem: a sudden load on a layer that drains through its top.
    """
    model = bf.specimens.confined_compression(SPONGE, (1, 1), pressure=STRAIN, amplitude=SUDDEN)
    history = bf.solve(model, times=[0.01, 0.2, 0.5], probes={"base": (0, 0, 0)}, progress=False).history
    for i, (settlement, pressure) in enumerate([(0.112838, 1), (0.504088, 0.772312), (0.763950, 0.370777)]):
        T = f"T = {history['time'][i]:g}"
        yield Row(
            f"{T}: settlement over its last value",
            settlement,
            -history["zmax.mean_displacement_z"][i] / STRAIN,
            0.005,
        )
        yield Row(
            f"{T}: pore pressure at the base, over the load",
            pressure,
            history["base.pore_pressure"][i] / STRAIN,
            0.005,
        )


def unconfined_relaxation():
    """Unconfined relaxation of a biphasic disc

    A sudden strain between smooth, solid platens, with ν = 0 (Armstrong et al. 1984).
    """
    model = bf.specimens.compression(SPONGE, (1, 1), stretch=1 - STRAIN, amplitude=SUDDEN)
    history = bf.solve(model, times=[0, 0.01, 0.2, 1], progress=False).history
    for T, force, exact in zip(
        history["time"], history["platen.force_z"], [1.5, 1.441145, 1.212527, 1.014105], strict=True
    ):
        yield Row(f"T = {T:g}: force over its last value", exact, -force / (np.pi * STRAIN), 0.005)


PROBLEMS = [confined_creep, unconfined_relaxation]
