"""report.html: what happened in a run, for a reader who has only a browser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import page
from ..core.errors import place
from ..core.units import Units
from .history import unit_of
from .skin import Skin
from .viewer import viewer


@dataclass
class Section:
    """The stress along a line through the wall: by depth, its normal components in the local frame."""

    start: np.ndarray
    depths: np.ndarray
    stresses: np.ndarray


def peak_statement(summary: dict[str, Any]) -> str:
    if not (peak := summary["peak_stress"]):
        return ""
    stress = (
        f"The peak stress is {peak['value']:.4g} {summary['units']['stress']}, at {place(peak['position'])}"
    )
    if peak["singularity"]:
        return (
            f"{stress}. It depends on the mesh, since the exact stress is singular at {peak['singularity']}."
        )
    return f"{stress}, with an estimated error of {peak['error']:.1%}."


def report(
    title: str,
    summary: dict[str, Any],
    history: Mapping[str, np.ndarray],
    skin: Skin,
    section: Section | None,
    tries: Sequence[tuple[float, int, bool]],
) -> str:
    """`tries` has the load, the Newton iterations and the success of each step."""
    units, solver, failure = Units(**summary["case"]["units"]), summary["solver"], summary.get("failure", {})
    work = f"{summary['unknowns']:,} unknowns, on {summary['ranks']} rank(s), took {solver['seconds']:.3g} s to solve."
    parts = [
        page.paragraph(f"The run ended early: {failure['message']}", "bad")
        if failure
        else page.paragraph(f"The whole load was reached. {work}", "good"),
        page.paragraph(summary["stability"], "bad" if summary["stable"] is False else ""),
        page.paragraph(peak_statement(summary)),
        *(page.paragraph(f"Warning: {text}", "warning") for text in summary["warnings"]),
    ]
    if worst := failure.get("most_distorted"):
        parts += [
            page.paragraph(
                f"The body was most distorted at {place(worst['position'])} {units.length} of the undeformed mesh, "
                f"ringed below, where its principal stretches were {place(worst['stretches'])}."
            ),
            page.heading("What to try"),
            page.table(_REMEDIES),
        ]
    surfaces = [
        [name, x["area"], place(x["mean_displacement"]), place(x["reaction"])]
        for name, x in summary["surfaces"].items()
    ]
    terms = {
        name: x | {"force": f"{place(x['force'])} {units.force}"} for name, x in summary["terms"].items()
    }
    head = [
        "surface",
        f"area [{units.length}²]",
        f"mean displacement [{units.length}]",
        f"reaction [{units.force}]",
    ]
    return page.page(
        title,
        *parts,
        page.heading(f"The body at {failure.get('load_reached', summary['load']):.2%} of the load"),
        viewer(skin, units, worst and worst["position"]),
        page.heading("Load curves, stress through the wall, and convergence"),
        page.picture(_figure(summary, history, section, tries, units), "load curves, stress and convergence"),
        page.heading("The last recorded level"),
        page.table([head, *surfaces]),
        page.settings({key: summary[key] for key in ("regions", "cavities", "solver")} | {"terms": terms}),
        page.heading("Inputs"),
        page.settings(summary["case"]),
        page.heading("Versions"),
        page.settings(summary["versions"]),
    )


_REMEDIES = [
    ("If", "then"),
    (
        "the whole body has swollen or stretched far",
        "check the units of loads and moduli, or prescribe its volume or extension",
    ),
    (
        "the ring is at a clamp, a corner or a stiff inclusion",
        'refine the mesh there, or try formulation = "three-field"',
    ),
    ("the body has folded or turned", "it may be buckling, or lack a support"),
    ("the law has a limit of extension", "run `biomech check` on the material, up to the stretches above"),
]


def _load_curves(history: Mapping[str, np.ndarray]) -> list[tuple[str, str]]:
    """Pairs of columns: a motion, and the load that goes with it."""

    def varied(*quantities: str) -> list[str]:
        names = [
            name for name in history if name.rpartition(".")[2].startswith(quantities) and len(history[name])
        ]
        names.sort(key=lambda name: -np.abs(history[name]).max())
        return [name for name in names if history[name].any()]

    pairs = []
    for load in varied("cavity_pressure")[:2]:
        surface = load.rpartition(".")[0]
        radius = f"{surface}.mean_radius"
        pairs.append((radius if radius in history else f"{surface}.cavity_volume", load))
    motions, reactions = varied("mean_displacement"), varied("reaction")
    for motion in motions[:1]:
        axis = [name for name in reactions if name[-1] == motion[-1]]
        working = max(axis, key=lambda name: history[name][-1] * history[motion][-1], default="load")
        pairs.append((motion, "load" if pairs else working))
    return [*pairs, *(("load", name) for name in reactions[:1])][:2]


def _figure(
    summary: dict[str, Any],
    history: Mapping[str, np.ndarray],
    section: Section | None,
    tries: Sequence[tuple[float, int, bool]],
    units: Units,
) -> Any:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    def label(column: str) -> str:
        quantity = column.rpartition(".")[2]
        quantity = quantity[:-2] if quantity[-2] == "_" else quantity
        return "fraction of the load" if column == "load" else f"{column} [{unit_of(quantity, units)}]"

    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        pairs = _load_curves(history)
        rows = 1 + bool(pairs)  # a run may end before its first level
        figure = Figure(figsize=(10, 3.3 * rows))
        spacing = {
            "left": 0.09,
            "right": 0.98,
            "bottom": 0.16 / rows,
            "top": 0.97,
            "wspace": 0.25,
            "hspace": 0.3,
        }
        grid = figure.subplots(rows, 2, gridspec_kw=spacing, squeeze=False)
        wall, steps = grid[-1]
        for axes, (x, y) in zip(grid[0], pairs, strict=False):
            axes.plot(history[x], history[y], ".-")
            axes.set(xlabel=label(x), ylabel=label(y))
        if section:
            tube = summary["case"]["geometry"].get("kind") == "artery" and "fibres" not in summary["case"]
            names = ["hoop", "axial", "radial"] if tube else ["local 11", "local 22", "local 33"]
            wall.plot(section.depths, section.stresses, label=names)
            wall.set(xlabel=f"undeformed depth from {place(section.start)} [{units.length}]")
            wall.set(ylabel=f"Cauchy stress [{units.stress}]")
            wall.legend(frameon=False)
        for success, style, name in [(True, "C0o", "accepted"), (False, "C3x", "cut back")]:
            if points := [(load, n) for load, n, accepted in tries if accepted == success]:
                steps.plot(*zip(*points, strict=True), style, label=name, markersize=5, clip_on=False)
                steps.legend(frameon=False)
        steps.set(xlabel=label("load"), ylabel="Newton iterations in a step", xlim=(0, None))
        steps.set_ylim(0, 1.4 * max((n for _, n, _ in tries), default=1) + 0.1)
        steps.yaxis.set_major_locator(MaxNLocator(integer=True))
        for axes in figure.axes:
            axes.set_visible(axes.has_data())
    return figure
