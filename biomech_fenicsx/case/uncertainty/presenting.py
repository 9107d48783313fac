"""The table, the chart, the report and the field of an uncertainty."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core import page
from ...core.files import save_figure, write_text, writing
from ...core.formats.vtk_xml import read_pieces
from ...core.warning import Caution
from ...results import Result
from ...results.result import level_file
from .surrogate import Surrogate

_LEADING = re.compile(
    r"^vessel\.|\.(principal_stress_99|cavity_volume|von_mises|force|mean_radius|reaction_[xyz]|force_[xyz])$"
)
_MOST_SHOWN = 12
_CELLS = {5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron"}
_CELLS |= {22: "triangle6", 24: "tetra10", 28: "quad9", 29: "hexahedron27"}


def telling(outputs: Mapping[str, Any]) -> list[str]:
    """The outputs that vary, and are not small beside others of their unit, as one that symmetry makes zero is."""
    sizes = {name: np.abs(each["interval"]).max() for name, each in outputs.items()}
    kinds = {name: (each["unit"], "displacement" in name) for name, each in outputs.items()}
    largest = {
        kind: max(sizes[name] for name in sizes if kinds[name] == kind) for kind in set(kinds.values())
    }
    return [
        name
        for name, each in outputs.items()
        if each["sd"] > 1e-4 * sizes[name] > 2e-6 * largest[kinds[name]]
    ]


def leading(outputs: Mapping[str, Any]) -> list[str]:
    names = sorted(
        filter(_LEADING.search, telling(outputs)),
        key=lambda x: (not x.startswith("vessel."), "stress" not in x),
    )
    return names[:_MOST_SHOWN]


def _rounded(x: float, digits: int) -> str:
    """Without an exponent below a million."""
    return f"{float(f'{x:.{digits}g}'):g}"


def table(outputs: Mapping[str, Any]) -> list[list[str]]:
    rows = [["result", "mean", "sd", "95% interval", "check", "largest share of the variance"]]
    for name in leading(outputs):
        each = outputs[name]
        key = max(each["shares"], key=each["shares"].get)
        rows.append(
            [
                f"{name} [{each['unit']}]",
                _rounded(each["mean"], 4),
                _rounded(each["sd"], 3),
                " to ".join(_rounded(x, 4) for x in each["interval"]),
                f"{each['check']:.0%}",
                f"{each['shares'][key]:.0%} {key}",
            ]
        )
    return rows


def _figure(outputs: Mapping[str, Any], samples: Mapping[str, np.ndarray]) -> Any:
    from matplotlib.figure import Figure

    names = leading(outputs)[:6]
    first, figure = outputs[names[0]], Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.hist(
        samples[names[0]], 60, range=tuple(np.percentile(samples[names[0]], [0.05, 99.95])), density=True
    )
    left.axvspan(*first["interval"], color="0.9", zorder=0, label="95% interval")
    left.set_xlabel(f"{names[0]} [{first['unit']}]", parse_math=False)
    left.set(ylabel="probability density", yticks=[])
    left.legend()
    start = np.zeros(len(names))
    for key in first["shares"]:
        shares = 100 * np.array([outputs[name]["shares"][key] for name in names])
        right.barh(range(len(names)), shares, left=start, label=key.replace("$", r"\$"))
        start += shares
    right.set_yticks(range(len(names)), names, parse_math=False)
    right.set(xlabel="share of the variance [%]", xlim=(0, 100))
    right.invert_yaxis()
    right.legend(loc="lower center", bbox_to_anchor=(0.4, 1), ncols=2, frameon=False)
    return figure


def write_report(out: Path, found: Mapping[str, Any], samples: Mapping[str, np.ndarray]) -> None:
    outputs, failed = found["outputs"], found["failed"]
    parts = [
        page.paragraph(
            f"{found['solves'] - len(failed)} of {found['solves']} solves have succeeded.",
            "bad" if failed else "good",
        )
    ]
    parts += [page.paragraph(f"Warning: {text}", "warning") for text in found["warnings"]]
    if leading(outputs):
        save_figure(out / "uncertainty.png", figure := _figure(outputs, samples))
        parts += [
            page.picture(
                figure, "The distribution of the first result, and the shares of each one's variance"
            ),
            page.table(table(outputs)),
            page.paragraph(
                "The check is the error of the polynomial at true solves, over the standard deviation (sd)."
            ),
        ]
    if failed:
        parts += [
            page.heading("Failed solves"),
            page.table([list(failed[0]), *(list(map(str, x.values())) for x in failed)]),
        ]
    write_text(out / "report.html", page.page("Uncertainty", *parts))


def write_field(out: Path, results: Sequence[Result], surrogate: Surrogate) -> list[Caution]:
    """The mean and the standard deviation of the largest principal stress, node by node."""
    import meshio

    def grid(result: Result) -> Any:
        return read_pieces(
            Path(result.folder or "", level_file(len(result.history["load"]))), megabytes=10**6
        )[0]

    first, stresses, file = grid(results[0]), [], out / "deviation.vtu"
    for each in map(grid, results):
        if not np.array_equal(each.nodes, first.nodes):
            file.unlink(missing_ok=True)
            text = "the solves have different meshes, so there is no field of the stress's deviation. "
            return [Caution("no_field", text + "Give the numbers of cells, or their size, as fixed numbers.")]
        stresses.append(each.point_data["principal_stresses"][:, 0])
    mean, *others = surrogate.coefficients(np.array(stresses))
    fields = {"mean_principal_stress": mean, "sd_principal_stress": np.linalg.norm(others, axis=0)}
    cells = [(_CELLS[int(first.types[0])], first.nodes.reshape(len(first.types), -1))]
    with writing(file):
        meshio.write(file, meshio.Mesh(first.points, cells, fields))
    return []
