"""Draw the sketches of the manual: python scripts/draw_sketches.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Polygon, Wedge

IMAGES = Path(__file__).parents[1] / "docs/images"
LIGHT, MIDDLE, DARK, EDGE, RED = "#f6e0da", "#ebbfb4", "#d99a8c", "#7a4a40", "#c62828"
CODE = {"family": "monospace", "size": 12}


def seen(x, y, z):
    """An oblique view, with z upwards."""
    x, y, z = np.broadcast_arrays(x, y, z)
    return np.stack([0.94 * x + 0.55 * y, -0.22 * x + 0.45 * y + z], axis=-1)


def on_tube(r, degrees, z):
    return seen(r * np.cos(np.radians(degrees)), r * np.sin(np.radians(degrees)), z)


def canvas(size, panels=1):
    figure = Figure(figsize=size, layout="constrained")
    axes = np.ravel(figure.subplots(1, panels))
    for each in axes:
        each.set_aspect("equal")
        each.set_axis_off()
    return figure, axes


def face(axes, colour, *edges):
    axes.add_patch(Polygon(np.vstack(edges), facecolor=colour, edgecolor=EDGE))
    axes.autoscale_view()


def name(axes, text, point, offset):
    line = {"arrowstyle": "-", "color": "0.3", "shrinkB": 0}
    axes.annotate(text, point, np.add(point, offset), arrowprops=line, ha="center", va="center", **CODE)
    axes.update_datalim([np.add(point, 1.4 * np.array(offset))])
    axes.autoscale_view()


def arrow(axes, start, end, text="", colour="black", beyond=0.14, **style):
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "lw": 1.5})
    place = end + beyond * (end - start) / np.linalg.norm(end - start)
    axes.text(*place, text, color=colour, size=12, **{"ha": "center", "va": "center"} | style)
    axes.update_datalim([place])
    axes.autoscale_view()


def surfaces():
    figure, (tube, box) = canvas((9, 3.9), 2)
    a, b, length, t = 1, 1.4, 1.2, np.linspace(0, 90, 40)
    near, far = t[t < 31], t[t > 29]  # on either side of the outline
    face(tube, DARK, on_tube(a, far, 0), on_tube(a, far[::-1], length))
    face(tube, MIDDLE, on_tube(b, near, 0), on_tube(b, near[::-1], length))
    face(tube, MIDDLE, seen([a, b, b, a], 0, [0, 0, length, length]))
    face(tube, LIGHT, on_tube(a, t, length), on_tube(b, t[::-1], length))
    for text, point, offset in [
        ("inner", on_tube(a, 78, 0.6), (-0.7, 0.1)),
        ("outer", on_tube(b, 10, 0.7), (0.6, 0)),
        ("top", on_tube(1.2, 50, length), (0.5, 0.4)),
        ("bottom", seen(1.2, 0, 0), (0, -0.35)),
        ("start", seen(1.25, 0, 0.3), (0.8, -0.2)),
        ("end", seen(0, 1.2, length), (-0.45, 0.25)),
    ]:
        name(tube, text, point, offset)
    x, y, z = 2.4, 1.2, 0.6
    face(box, MIDDLE, seen([0, x, x, 0], 0, [0, 0, z, z]))
    face(box, DARK, seen(x, [0, y, y, 0], [0, 0, z, z]))
    face(box, LIGHT, seen([0, x, x, 0], [0, 0, y, y], z))
    for text, point, offset in [
        ("xmin", seen(0, y / 2, z), (-0.4, 0.45)),
        ("xmax", seen(x, y / 2, z / 2), (0.7, -0.3)),
        ("ymin", seen(x / 3, 0, z / 2), (-0.5, -0.7)),
        ("ymax", seen(0.8 * x, y, z), (0.4, 0.4)),
        ("zmin", seen(0.75 * x, 0, 0), (0, -0.45)),
        ("zmax", seen(x / 2, y / 2, z), (0, 0.75)),
    ]:
        name(box, text, point, offset)
    for axes, origin, size in [(tube, (0, 0), 0.4), (box, (-0.9, -0.4), 0.5)]:
        for letter, direction in zip("xyz", size * np.eye(3), strict=True):
            arrow(axes, np.array(origin), origin + seen(*direction), letter, "0.4", 0.08)
    tube.set_title("An artery, with a sector of 90°")
    box.set_title("A strip")
    return figure


def local_axes():
    figure, (tube, sheet) = canvas((9, 3.8), 2)
    t, whole = np.linspace(-149.7, 30.3, 80), np.linspace(0, 360, 120)
    face(tube, LIGHT, on_tube(1, t, 0), on_tube(1, t[::-1], 1.8))
    face(tube, MIDDLE, on_tube(1, whole, 1.8))
    face(tube, DARK, on_tube(0.75, whole, 1.8))
    origin = on_tube(1, -35, 0.75)
    arrow(tube, origin, origin + 0.9 * on_tube(1, 55, 0), "1: hoop", ha="left", beyond=0.03)
    arrow(tube, origin, origin + seen(0, 0, 0.55), "2: axial", ha="right", beyond=0)
    arrow(tube, origin, origin + 1.3 * on_tube(1, -35, 0), "3: radial", ha="left", beyond=0.05)
    tube.set(title="The local axes of an artery", xlim=(-1.3, 2.4))
    face(sheet, LIGHT, [[-1.5, -1], [1.5, -1], [1.5, 1], [-1.5, 1]])
    angle, centre = 35, np.zeros(2)
    for sign, colour in [(1, RED), (-1, "C0")]:
        direction = np.array([np.cos(np.radians(angle)), sign * np.sin(np.radians(angle))])
        for shift in np.arange(-2, 2.1, 0.5):
            points = np.outer([-3, 3], direction) + np.array([0, shift])
            (line,) = sheet.plot(*points.T, color=colour, alpha=0.3, linewidth=1)
            line.set_clip_path(sheet.patches[0])
        arrow(sheet, centre, 1.2 * direction, colour=colour)
        sheet.add_patch(
            Arc(centre, 1.4, 1.4, theta1=min(0, sign * angle), theta2=max(0, sign * angle), color=colour)
        )
        sheet.text(
            0.75, 0.22 * sign, f"{sign * angle:+}°".replace("-", "−"), color=colour, size=12, va="center"
        )
    arrow(sheet, centre, np.array([1.75, 0]), "1")
    arrow(sheet, centre, np.array([0, 1.2]), "2")
    sheet.set(title="fibre_angles = [35, -35]", xlim=(-1.6, 2), ylim=(-1.2, 1.5))
    return figure


def opening_angle():
    figure, (axes,) = canvas((7.5, 3.2))
    gap, centre = 110, np.array([4.2, 0])
    k = 360 / (360 - gap)
    style = {"width": 0.3, "facecolor": MIDDLE, "edgecolor": EDGE}
    axes.add_patch(Wedge((0, 0), 1, 0, 360, **style))
    axes.plot([0.6, 1.1], [0, 0], color=RED)
    axes.add_patch(Wedge(centre, 0.85 * k + 0.15, gap / 2, 360 - gap / 2, **style))
    for side in np.radians([gap / 2, -gap / 2]):
        axes.plot(*np.transpose([centre, centre + 1.1 * np.array([np.cos(side), np.sin(side)])]), "k:")
    axes.add_patch(Arc(centre, 1, 1, theta1=-gap / 2, theta2=gap / 2, color=RED, linewidth=2))
    axes.text(centre[0] + 0.6, 0, "opening angle", color=RED, size=12, va="center")
    arrow(axes, centre, centre - [0.85 * k - 0.15, 0])
    axes.text(centre[0] - 0.5, 0.08, "inner\nradius", ha="center", size=11)
    arrow(axes, np.array([1.4, 0]), np.array([2.4, 0]))
    axes.text(1.9, 0.1, "cut", ha="center", size=12)
    axes.text(0, -1.7, "closed, with residual stress", ha="center", size=12)
    axes.text(centre[0], -1.7, "open, without stress", ha="center", size=12)
    axes.set(xlim=(-1.5, 6.4), ylim=(-1.8, 1.5))
    return figure


def stages():
    figure = Figure(figsize=(7.5, 3.3), layout="constrained")
    axes = figure.add_subplot(
        xlabel="time", ylabel="fraction of the full value", xticks=[0, 1, 2], yticks=[0, 1]
    )
    axes.plot([0, 1, 2], [0, 1, 1], label="a load of stage 1")
    axes.plot([0, 1, 2], [0, 0, 1], label="a load of stage 2")
    outputs = np.linspace(0.5, 2, 4)
    axes.plot(outputs, 4 * [-0.15], "ko", markersize=9, label="output steps: levels = 2")
    steps = [0.1, 0.3, 1.04, 1.1, 1.25, 1.7, *outputs]
    axes.plot(steps, len(steps) * [-0.3], "k|", markersize=11, label="load steps, chosen by the solver")
    for stage in (1, 2):
        axes.axvline(stage, color="0.8", zorder=0)
        axes.text(stage - 0.5, 1.1, f"stage {stage}", ha="center", size=12)
    axes.set(xlim=(0, 2.05), ylim=(-0.42, 1.27))
    figure.legend(loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    for sketch in (surfaces, local_axes, opening_angle, stages):
        sketch().savefig(IMAGES / f"{sketch.__name__}.png", dpi=100)
