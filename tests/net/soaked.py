"""A tube whose wall holds water, in any pose."""

import json
import sys
from pathlib import Path
from unittest import mock

from mpi4py import MPI

from motions import build_body
from poses import Pose, Variant
from problems import FEATURES

import biomech_fenicsx as bf

KINDS = (
    "sudden",
    "perfused",
    "fed",
    "solid tool",
    "porous tool",
    "swelling",
    "relaxing",
    "elastic gel",
    "massive",
)


def every_tube():
    """Each on a section and on a solid mesh. The meshes and the formulations take their turns."""
    for i, kind in enumerate(KINDS):
        yield Variant(kind, ("plane-strain", "axisymmetric")[i % 2], FEATURES["formulation"][i % 4])
        yield Variant(kind, ("hexahedron", "tetrahedron")[i // 2 % 2], FEATURES["formulation"][(i + 2) % 4])
    yield from (Variant("sudden", "tetrahedron", "stabilised"), Variant("perfused", "hexahedron", "f-bar"))


TUBES = list(every_tube())


def build_material(tube, pose):
    mm, kPa, s = pose.mm, pose.kPa, pose.second
    k = 2e-3 * mm**2 / (kPa * s)
    pores = {
        "permeability": [3 * k, 2 * k, k] if tube.kind == "perfused" else k,
        "solid_fraction": 0.2,
        "M": 1,
    }
    # Donnan's pressure is in proportion to the two concentrations, so they scale as a stress does.
    ions = {"fixed_charge": 50 * kPa, "bath": 300 * kPa, "temperature": 310}
    ions["bath_amplitude"] = [[0, 1], [s / 2, 0.5], [s, 0.5]]
    keys = {
        "swelling": {"biphasic": pores, "osmotic": ions},
        "elastic gel": {"osmotic": ions | {"solid_fraction": 0.2}},
        "relaxing": {"biphasic": pores, "relaxation": {"gamma": [1], "tau": [0.3 * s]}},
    }.get(tube.kind, {"biphasic": pores})
    keys |= {"fibre_angles": [35, -35], "density": 10 * kPa * s**2 / mm**2}
    parameters = {"mu": 40 * kPa, "lam": 10 * kPa, "k1": 10 * kPa, "k2": 1}
    if tube.kind == "fed":  # with a pressure of the solid's own
        return bf.Material(
            "holmes-mow + exponential-fibre", parameters | {"beta": 1}, bulk_modulus=30 * kPa, **keys
        )
    return bf.Material("neo-hookean-compressible + exponential-fibre", parameters, **keys)


def build_model(tube, pose):
    pose.place(tube)
    mm, kPa, s = pose.mm, pose.kPa, pose.second
    sudden, ramp = {"amplitude": [[0, 1], [s, 1]]}, {"amplitude": [[0, 0], [s / 2, 1], [s, 1]]}
    mandrel = {
        "centre": pose.shift,
        "axis": pose.R[:, 2],
        "radius": mm,
        "expansion": 0.1 * mm,
        "name": "mandrel",
    }
    terms = {
        "sudden": [bf.Pressure("tube.inner", 4 * kPa, **sudden)],
        "perfused": [
            bf.Pressure("tube.inner", 4 * kPa, **ramp),
            bf.PorePressure("tube.inner", 4 * kPa, **ramp),
        ],
        "fed": [bf.FluidFlux("tube.inner", -0.05 * mm / s, **ramp)],
        "solid tool": [bf.Contact("tube.inner", "cylinder", **mandrel, **ramp)],
        "porous tool": [bf.Contact("tube.inner", "cylinder", porous=True, **mandrel, **ramp)],
    }.get(tube.kind, [bf.Pressure("tube.inner", 4 * kPa, **ramp)])
    terms += [] if tube.kind == "elastic gel" else [bf.PorePressure("tube.outer")]
    terms += [] if tube.reduction == "plane-strain" else [bf.Sliding(["tube.bottom", "tube.top"])]
    options = {
        "formulation": tube.formulation,
        "assembler": pose.assembler,
        "inertia": tube.kind == "massive",
    }
    return bf.Model(build_body(tube, pose), build_material(tube, pose), terms, **options)


def answer(tube, pose, folder):
    """In mm."""
    solve = bf.Simulation.solve
    with mock.patch.object(
        bf.Simulation, "solve", lambda simulation, **given: solve(simulation, **given | {"levels": 4})
    ):
        summary = pose.route(build_model(tube, pose), pose.levels, folder).summary
    assert "balance" not in summary["warning_codes"] and summary["checks"].get("fluid_balance", 0) < 1e-8
    radii = [summary["surfaces"][name]["mean_radius"] / pose.mm for name in ("tube.inner", "tube.outer")]
    region = summary["regions"]["tube"]
    found = {"motion": [radii[0] - 0.8, radii[1] - 1.1], "volume": [region["volume_ratio"] - 0.8]}
    if "fluid" in summary["terms"]:
        found["outflow"] = [0.05 + summary["terms"]["fluid"]["tube.outer.outflow"] / pose.mm**3]
    return found


if __name__ == "__main__":
    found = answer(TUBES[int(sys.argv[1])], Pose(), Path())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
