"""The supports and tools of test rigs, on the tube of any pose. Each takes the place of a problem's supports."""

import numpy as np
import ufl

import biomech_fenicsx as bf

NEED_THE_WHOLE = ("twist", "torque")
NEED_ENDS = ("sleeve", "platen", "rubbing", "pressed", "twist", "torque", "preload", "measured")
RIGS = ("bore", *NEED_ENDS)


def build_rig(problem, pose, on, length):
    mm, axis, share = pose.mm, pose.R[:, 2], pose.sector / 90
    force, outside = (
        pose.kPa * mm**2 * share,
        problem.number("radius", 0.9, 1.3) + problem.number("thickness", 0.2, 0.35),
    )
    bottom, top = on.get("bottom", "bottom"), on.get("top", "top")
    platen = {"centre": pose.shift + (length + pose.gap) * mm * axis, "normal": -axis}
    travel = -(0.13 + pose.gap) * mm * axis

    def bore(x):
        along = ufl.dot(x, ufl.as_vector(axis.tolist()))
        return 1.01 * outside * mm - ufl.sqrt(ufl.dot(x, x) - along**2)

    def measured():
        x = np.random.default_rng(0).uniform(-2, 2, (400, 3)) * [1, 1, 0] + [0, 0, length]
        return bf.frames.Scattered(x * mm @ pose.R.T + pose.shift, x * [0.04, 0.04, 0.1] * mm @ pose.R.T)

    if problem.rig == "bore":
        ends = [] if problem.reduction == "plane-strain" and not pose.solid else [bottom, top]
        return [*map(bf.Sliding, ends), bf.Contact(on["outer"], bore, centre=pose.shift)]
    return [
        (bf.Grip if problem.rig in NEED_THE_WHOLE else bf.Sliding)(bottom),
        *{
            "sleeve": lambda: [bf.Sliding(on["outer"])],
            "platen": lambda: [bf.Contact(top, "plane", **platen, travel=travel)],
            "rubbing": lambda: [bf.Contact(top, "plane", **platen, travel=travel, friction=0.1)],
            "pressed": lambda: [bf.Contact(top, "plane", **platen, force=-3 * force * axis)],
            "twist": lambda: [bf.Rotation(top, 15, axis, pose.shift)],
            "torque": lambda: [bf.Grip(top, torque=3 * force * mm)],
            "preload": lambda: [
                bf.Grip(top, force=force, sliding=True),
                bf.Grip(top, extension=0.1 * mm, sliding=True, stage=3),
                bf.Sliding(bottom, stage=2),
            ],
            "measured": lambda: [bf.Displacement(top, field=measured())],
        }[problem.rig](),
    ]
