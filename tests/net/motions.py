"""A tube that swings, vibrates or beats, in any pose."""

import json
import sys
from functools import partial
from pathlib import Path
from unittest import mock

from mpi4py import MPI

import numpy as np
from poses import Pose, Variant
from problems import FEATURES
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

IN_TIME = ("swing", "thrown", "dashpot", "relaxing", "lifting", "delayed", "windkessel", "beating mass")
KINDS = (*IN_TIME, "held", "modes", "harmonic")


def every_motion():
    """Each on a section and on a solid mesh. The meshes and the formulations take their turns."""
    for i, kind in enumerate(KINDS):
        yield Variant(kind, ("plane-strain", "axisymmetric")[i % 2], FEATURES["formulation"][i % 4])
        yield Variant(kind, ("hexahedron", "tetrahedron")[i // 2 % 2], FEATURES["formulation"][(i + 2) % 4])
    yield from (Variant("swing", "tetrahedron", "stabilised"), Variant("modes", "hexahedron", "f-bar"))


MOTIONS = list(every_motion())


def build_body(motion, pose):
    is_linear, mm = motion.formulation == "stabilised", pose.mm
    keys = {
        "sector": 90,
        "reduction": motion.reduction,
        "order": 2 - is_linear,
        "cells": (2, 3 + 6 * is_linear, 1),
    }
    tube = bf.artery(
        mm,
        {"wall": 0.3 * mm},
        0.5 * mm,
        cell_type=motion.mesh if motion.mesh == "tetrahedron" else "hexahedron",
        **keys,
    )
    turn = Rotation.from_matrix(pose.R).as_rotvec(degrees=True)
    placing = {"rotation": {"tube": {"angle": np.linalg.norm(turn), "axis": turn}}} if turn.any() else {}
    return bf.bodies({"tube": tube}, translation={"tube": pose.shift}, **placing)


def build_terms(motion, pose):
    mm, kPa, s, axis = pose.mm, pose.kPa, pose.second, pose.R[:, 2]

    def arm(x):
        return np.cross(axis, np.cross(x - pose.shift, axis)) / mm

    def outwards(x):
        return 0.3 * mm / s * arm(x) / np.sum(arm(x) ** 2, axis=1, keepdims=True)

    def late_outside(x):
        return 0.5 * s * (np.linalg.norm(arm(x), axis=1) - 0.9)

    def twitch(t):
        return np.sin(np.pi * t / s) ** 2

    def pressure(amplitude):
        return bf.Pressure("tube.inner", 2 * kPa, amplitude=amplitude)

    sudden, ramp = pressure([[0, 1], [s, 1]]), pressure([[0, 0], [s, 1]])
    muscle = partial(
        bf.ActiveStress, 30 * kPa, activation={"model": twitch, "period": s}, length_dependence=1
    )
    resistance = 100 * kPa * s / mm**3
    circuit = {"atrial_pressure": 2 * kPa, "arterial_pressure": 4 * kPa, "compliance": 0.02 * mm**3 / kPa}
    circuit |= {"inflow_resistance": resistance / 20, "impedance": resistance / 10, "resistance": resistance}
    mandrel = {"centre": pose.shift, "axis": axis, "radius": mm, "name": "mandrel"}
    return {
        "swing": lambda: [sudden],
        "thrown": lambda: [ramp, bf.InitialVelocity(outwards), bf.Viscosity(2 * kPa * s)],
        "dashpot": lambda: [sudden, bf.Dashpot("tube.outer", 10 * kPa * s / mm, normal=True)],
        "relaxing": lambda: [pressure({"points": [[0, 0], [0.5 * s, 1], [s, 1]], "smooth": True})],
        "lifting": lambda: [
            bf.Pressure("tube.inner", 4 * kPa, amplitude=[[0, 0], [s, 1]]),
            bf.Pressure("tube.outer", kPa, amplitude=[[0, 1], [s, 1]]),
            bf.Contact("tube.inner", "cylinder", **mandrel),
        ],
        "delayed": lambda: [ramp, muscle(delay=late_outside)],
        "windkessel": lambda: [muscle(), bf.Circulation("tube.inner", beats=1, **circuit)],
        "beating mass": lambda: [
            muscle(),
            bf.Circulation("tube.inner", beats=1, **circuit),
            bf.Viscosity(kPa * s),
        ],
        "held": lambda: [
            pressure(None),
            bf.Cavity("tube.inner", volume="held", stage=2),
            bf.ActiveStress(9 * kPa, stage=2),
        ],
        "modes": lambda: [pressure(None)],
        "harmonic": lambda: [
            pressure([[0, 0], [s, 1], [40 * s, 1]]),
            pressure("harmonic"),
            bf.Viscosity(kPa * s),
        ],
    }[motion.kind]()


def build_model(motion, pose):
    pose.place(motion)
    kPa, s = pose.kPa, pose.second
    keys = {"bulk_modulus": 800 * kPa} if motion.formulation in ("penalty", "f-bar") else {}
    keys |= (
        {"relaxation": {"gamma": [1], "tau": [0.3 * s]}} if motion.kind in ("relaxing", "harmonic") else {}
    )
    density = (1 if motion.kind == "beating mass" else 10) * kPa * s**2 / pose.mm**2
    fibres = {"c10": 20 * kPa, "k1": 10 * kPa, "k2": 1}
    material = bf.Material("hgo", fibres, fibre_angles=[0, 35, -35], density=density, **keys)
    ends = [] if motion.reduction == "plane-strain" else [bf.Sliding(["tube.bottom", "tube.top"])]
    options = {"formulation": motion.formulation, "units": pose.units, "assembler": pose.assembler}
    options["inertia"] = motion.kind in IN_TIME and motion.kind not in ("delayed", "windkessel")
    return bf.Model(build_body(motion, pose), material, [*build_terms(motion, pose), *ends], **options)


def run_keys(motion, pose):
    vibration = {"modes": {"modes": 3}, "harmonic": {"frequencies": [0.3 / pose.second]}}
    # With these, the steps are those of the levels, and so all but the same in every pose.
    # A sudden load without damping takes steps of its own, so their error must be below that of the comparison.
    steps = {"levels": 24, "time_tolerance": 0.003 if motion.kind == "swing" else 0.02}
    return vibration.get(motion.kind, {}) | (steps if motion.kind in IN_TIME else {})


def answer(motion, pose, folder):
    """In mm, kPa and s."""
    solve, keys = bf.Simulation.solve, run_keys(motion, pose)
    with mock.patch.object(
        bf.Simulation, "solve", lambda simulation, **given: solve(simulation, **given | keys)
    ):
        summary = pose.route(build_model(motion, pose), pose.levels, folder).summary
    doubts = {"balance", "impulse", "unstable_modes", "not_relaxed"}
    assert not doubts & {*summary["warning_codes"]}
    mm, kPa, cavity = pose.mm, pose.kPa, summary["cavities"].get("tube.inner", {})
    found = {"motion": [summary["surfaces"]["tube.inner"]["mean_radius"] / mm - 0.8]}
    if "inertia" in summary["terms"]:
        found["work"] = [0.01 + summary["terms"]["inertia"]["work"] / (kPa * mm**3)]
    if "stroke_work" in cavity:
        found["beat"] = [cavity["stroke_volume"] / mm**3, cavity["stroke_work"] / (kPa * mm**3)]
    if motion.kind == "held":
        found["pressure"] = [cavity["cavity_pressure"] / kPa]
    if motion.kind == "modes":
        found["frequencies"] = [1 + x * pose.second for x in summary["frequencies"]]
    if motion.kind == "harmonic":
        radius = summary["harmonic"]["tube.inner.mean_radius"]
        found["response"] = [radius["amplitude"][0] / mm, radius["phase"][0]]
    return found


if __name__ == "__main__":
    found = answer(MOTIONS[int(sys.argv[1])], Pose(), Path())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
