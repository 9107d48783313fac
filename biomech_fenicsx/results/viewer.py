"""The deformed body for a report, which the reader can turn. viewer.js draws it."""

import base64
import json
from collections.abc import Mapping
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from ..core.charts import round_ticks
from ..core.units import Units
from .skin import Skin
from .tools import triangles_of

_MOST_TRIANGLES = 150_000
_VIRIDIS = {
    "red": [68, 71, 58, 44, 32, 40, 94, 173, 253],
    "green": [1, 44, 82, 114, 144, 174, 201, 220, 231],
    "blue": [84, 123, 139, 142, 140, 127, 97, 48, 36],
}  # nine colours of that map


def viewer(skin: Skin, units: Units, floors: Mapping[str, float], mark: Any = None) -> str:
    """`floors` are the round-off of each unit, and `mark` is a point of the undeformed body to ring."""
    tools = np.vstack([np.empty((0, 3, 3)), *map(triangles_of, skin.tools)]).reshape(-1, 3)
    skin = _thinned(skin)
    fields, u = skin.fields, skin.fields["displacement"]
    principal = fields["principal_stresses"]
    shown = {
        f"largest principal stress [{units.stress}]": principal[:, 0],
        f"von Mises stress [{units.stress}]": fields["von_mises"],
        **{
            f"stress along local axis {i + 1} [{units.stress}]": fields["cauchy_local"][:, i, i]
            for i in range(3)
        },
        f"displacement [{units.length}]": np.linalg.norm(u, axis=1),
        "volume ratio J": fields["J"],
        **{f"stretch of fibre {i}": x for i, x in enumerate(fields.get("fibre_stretch", u[:, :0]).T, 1)},
    }
    if "contact_pressure" in fields:
        shown[f"contact pressure [{units.stress}]"] = fields["contact_pressure"]
    mode = np.zeros((0, 3))
    if "buckling_mode" in fields:  # it comes first, drawn on top of the displacement
        shown = {"buckling mode [-]": np.linalg.norm(fields["buckling_mode"], axis=1)} | shown
        mode = 0.08 * np.linalg.norm(np.ptp(skin.points + u, axis=0)) * fields["buckling_mode"]
    both = np.vstack([skin.points, skin.points + u, tools])
    centre = (both.min(axis=0) + both.max(axis=0)) / 2
    radius = np.linalg.norm(both - centre, axis=1).max()
    roots = np.unique(np.floor((skin.points + u) / radius * 9), axis=0, return_index=True)[1]
    families = [x[roots] for name, x in fields.items() if name.removeprefix("fibre_").isdigit()]
    data = {
        "points": _packed((skin.points - centre) / radius),
        "displacement": _packed(u / radius),
        "tools": _packed((tools - centre) / radius),
        "mode": _packed(mode / radius),
        "triangles": _packed(skin.triangles, "<u4"),
        "roots": _packed(np.tile(roots, len(families)), "<u4"),
        "fibres": _packed(families),
        "fields": [_scaled(x, floors.get(name.rpartition("[")[2][:-1], 0)) for name, x in shown.items()],
        "colours": _colours(),
        "view": _view(skin.points, u),
        "mark": None if mark is None else int(np.linalg.norm(skin.points - mark, axis=1).argmin()),
    }
    options = "".join(f"<option>{escape(name)}</option>" for name in shown)
    return (
        f'<p><select id="field" aria-label="field">{options}</select> '
        '<label><input type="checkbox" id="deformed" checked> deformed</label> '
        f'<label{" hidden" if not families else ""}><input type="checkbox" id="fibres" checked> fibres</label> '
        f'<label{" hidden" if not len(tools) else ""}><input type="checkbox" id="tools" checked> tools</label> '
        '<label>zoom <input type="range" id="zoom" min="-1" max="3" step="any" value="0"></label> '
        "Drag the body, or use the arrow keys, to turn it.</p>\n"
        '<canvas id="body" width="960" height="540" tabindex="0"></canvas>\n'
        f'<script type="application/json" id="body-data">{json.dumps(data)}</script>\n'
        f"<script>{(resources.files(__package__) / 'viewer.js').read_text('utf-8')}</script>"
    )


def _colours() -> list[list[int]]:
    channels = [np.interp(np.linspace(0, 8, 256), range(9), each) for each in _VIRIDIS.values()]
    return np.transpose(channels).round().astype(int).tolist()


def _view(points: np.ndarray, u: np.ndarray) -> list[float]:
    """The spin and the tilt. A section is seen from the front, unless it twists out of its plane."""
    _, y, z = np.ptp(points, axis=0)
    if z == 0:
        return [0, np.pi / 2]
    return [0, 0] if y == 0 and np.abs(u[:, 1]).max() <= 1e-6 * np.abs(u).max() else [0.35, 0.5]


def _packed(values: Any, kind: str = "<f4") -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()


def _scaled(values: np.ndarray, floor: float) -> dict[str, Any]:
    """From 0 to 1, with labels for the colour bar. Round-off in a uniform field gets no colours."""
    values = np.where(np.abs(values) < floor, 0, values)
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    ticks = round_ticks(low, high)
    return {
        "values": _packed((values - ticks[0]) / np.ptp(ticks)),
        "ticks": [f"{tick:.6g}" for tick in ticks],
    }


def _thinned(skin: Skin) -> Skin:
    """Neighbouring points merged, until a browser can draw it."""
    boxes = 400.0
    while len(skin.triangles) > _MOST_TRIANGLES:
        places = np.floor(skin.points / np.ptp(skin.points, axis=0).max() * (boxes := 0.8 * boxes))
        _, kept, number = np.unique(places, axis=0, return_index=True, return_inverse=True)
        triangles = number.ravel()[skin.triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        skin = Skin(skin.points[kept], triangles, {name: x[kept] for name, x in skin.fields.items()})
    return skin
