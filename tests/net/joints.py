"""Two tubes that meet, or a tube and a tool that moves, in any pose."""

import json
import sys
from itertools import product
from pathlib import Path

from mpi4py import MPI

import numpy as np
from helpers import write_box
from poses import Pose, Variant
from problems import FEATURES
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

BETWEEN_BODIES = ("tie", "gap", "fit", "friction", "self")
TOOLS = ("mandrel", "tilting", "file")


def every_joint():
    """Each on every mesh that has room for it. The formulations take their turns."""
    for i, (kind, mesh) in enumerate(product(BETWEEN_BODIES + TOOLS, FEATURES["mesh"])):
        formulation = FEATURES["formulation"][(i + i // 4) % 4]
        if kind not in ("tilting", "file") or mesh in ("hexahedron", "tetrahedron"):
            yield Variant(kind, mesh, formulation)
    for kind in ("tie", "gap"):
        yield from (Variant(kind, "tetrahedron", "stabilised"), Variant(kind, "hexahedron", "f-bar"))


JOINTS = list(every_joint())


def build_body(joint, pose):
    is_linear, mm = joint.formulation == "stabilised", pose.mm
    keys = {"length": mm, "sector": 90, "reduction": joint.reduction, "order": 2 - is_linear}
    keys["cell_type"] = "tetrahedron" if joint.mesh == "tetrahedron" else "hexahedron"
    bore = {"gap": 1.25, "self": 1.25, "fit": 1.17, "friction": 1.17}.get(joint.kind, 1.2)
    parts = {"core": bf.artery(mm, {"wall": 0.2 * mm}, cells=(1, 4 + 8 * is_linear, 2), **keys)}
    if joint.kind in BETWEEN_BODIES:
        parts["sleeve"] = bf.artery(bore * mm, {"wall": 0.3 * mm}, cells=(1, 3 + 6 * is_linear, 1), **keys)
    turn = Rotation.from_matrix(pose.R).as_rotvec(degrees=True)
    placing = {"translation": dict.fromkeys(parts, pose.shift)}
    if turn.any():
        placing["rotation"] = {name: {"angle": np.linalg.norm(turn), "axis": turn} for name in parts}
    return bf.bodies(dict(reversed(parts.items())) if pose.naming == "reversed" else parts, **placing)


def build_joint(joint, pose, folder):
    mm, (along, _, axis) = pose.mm, pose.R.T
    first, second = ["core.outer", "sleeve.inner"][:: -1 if pose.naming == "reversed" else 1]
    if joint.kind == "file":
        corners = np.array(list(product((-2, 2), (-2, 2), (0, 1)))) * mm @ pose.R.T
        if MPI.COMM_WORLD.rank == 0:
            write_box(folder / "platen.stl", corners)
    top = {"centre": pose.shift + 1.02 * mm * axis, "name": "joint"}
    rod = {"centre": pose.shift, "axis": axis, "radius": 0.9 * mm, "name": "joint"}
    return {
        "tie": lambda: bf.Tie(first, second, name="joint"),
        "gap": lambda: bf.Contact(first, with_=second, name="joint"),
        "fit": lambda: bf.Contact(first, with_=second, overlap="fit", name="joint"),
        "friction": lambda: bf.Contact(first, with_=second, overlap="fit", friction=0.1, name="joint"),
        "self": lambda: bf.Contact([first, second], with_="self", name="joint"),
        "mandrel": lambda: bf.Contact("core.inner", "cylinder", **rod, expansion=0.4 * mm),
        "tilting": lambda: bf.Contact(
            "core.top", "plane", **top, normal=-axis, rotation={"angle": -6, "axis": along}
        ),
        "file": lambda: bf.Contact("core.top", folder / "platen.stl", **top, travel=-0.1 * mm * axis),
    }[joint.kind]()


def build_model(joint, pose, folder):
    pose.place(joint)
    body, kPa = build_body(joint, pose), pose.kPa
    bulk = {"bulk_modulus": 800 * kPa} if joint.formulation in ("penalty", "f-bar") else {}
    fibres = {"c10": 20 * kPa, "k1": 10 * kPa, "k2": 1}
    materials = {
        "core": bf.Material("hgo", fibres, fibre_angles=[0, 35, -35], **bulk),
        "sleeve": bf.Material("neo-hookean", {"c10": 30 * kPa}, **bulk),
    }
    terms = [
        build_joint(joint, pose, folder),
        bf.Pressure("core.inner", (2 if joint.kind in TOOLS else 8) * kPa),
    ]
    terms += [] if joint.reduction == "plane-strain" else [bf.Sliding([f"{x}.bottom" for x in body.parts])]
    options = {"formulation": joint.formulation, "units": pose.units, "assembler": pose.assembler}
    return bf.Model(body, {name: materials[name] for name in body.parts}, terms, **options)


def answer(joint, pose, folder):
    """In mm and kPa."""
    summary = pose.route(build_model(joint, pose, folder), pose.levels, folder).summary
    assert summary["stable"] or joint.kind == "friction", summary["stability"]
    assert not {"self_crossing", "penetration", "no_contact", "balance", "mesh"} & {*summary["warning_codes"]}
    joined, mm, kPa = (summary["contacts"] | summary["tools"])["joint"], pose.mm, pose.kPa
    surfaces = [summary["surfaces"][name] for name in ("core.inner", "core.outer")]
    return {
        "radii": [each["mean_radius"] / mm for each in surfaces],
        "force": [1 + joined.get("normal_force", np.linalg.norm(joined["force"])) / (kPa * mm**2)],
        "energy": [sum(each["energy"] for each in summary["regions"].values()) / (kPa * mm**3)],
    }


if __name__ == "__main__":
    found = answer(JOINTS[int(sys.argv[1])], Pose(), Path())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
