"""Small line charts for a page, as SVG. Importing Matplotlib takes as long as a small simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

COLOURS = ("#1f77b4", "#e07b00", "#2c8c2c", "#c62828", "#8659b5", "#8c564b")
_WIDTH, _HEIGHT = 480, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 78, 462, 14, 270  # of the axes


@dataclass(frozen=True)
class Series:
    """`marks` are "dots", "crosses" or none. It is in the legend if it has a name."""

    x: Sequence[float] | np.ndarray
    y: Sequence[float] | np.ndarray
    name: str = ""
    line: bool = True
    marks: str = "dots"


def round_ticks(low: float, high: float) -> np.ndarray:
    """A few round numbers at equal distances, which enclose a range. A constant gets room above it."""
    high = low + (max(high - low, 1e-3 * abs(high)) or 1)
    step = _round_step(high - low)
    return step * np.arange(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1) + 0.0


def _round_step(span: float) -> float:
    decade = 10.0 ** math.floor(math.log10(span / 5))
    return next(decade * k for k in (1, 2, 5, 10) if span / (decade * k) <= 6)


class _Axis:
    """From values to pixels. A constant gets room round it, so that its round-off does not show."""

    def __init__(
        self, values: np.ndarray, first: float, last: float, from_zero: bool, whole: bool = False
    ) -> None:
        known = np.append(values[np.isfinite(values)], [0] * from_zero)
        low, high = (known.min(), known.max()) if len(known) else (0, 0)
        margin = 0.05 * (high - low if high - low > 1e-4 * abs(high) else abs(high) or 1)
        self._range, self._pixels = (low - margin * (not from_zero), high + margin), (first, last)
        step = max(_round_step(self._range[1] - self._range[0]), whole)
        self.ticks = (
            step * np.arange(math.ceil(self._range[0] / step), math.floor(self._range[1] / step) + 1) + 0.0
        )

    def __call__(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(values, self._range, self._pixels)).round(1)


def chart(series: Sequence[Series], xlabel: str, ylabel: str, counts: bool = False) -> str:
    """The axes of `counts` begin at zero, and y has whole numbers."""
    x = _Axis(np.concatenate([each.x for each in series]), _LEFT, _RIGHT, counts)
    y = _Axis(np.concatenate([each.y for each in series]), _BOTTOM, _TOP, counts, counts)
    middle = ((_LEFT + _RIGHT) / 2, (_TOP + _BOTTOM) / 2)
    grid = [f"M{at} {_TOP}V{_BOTTOM}" for at in x(x.ticks)] + [f"M{_LEFT} {at}H{_RIGHT}" for at in y(y.ticks)]
    parts = [
        f'<path d="{"".join(grid)}" stroke="#e6e9ed"/>',
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#1d2329"/>',
        *(
            _text(at, _BOTTOM + 17, f"{tick:.6g}", "middle")
            for tick, at in zip(x.ticks, x(x.ticks), strict=True)
        ),
        *(
            _text(_LEFT - 6, at + 4, f"{tick:.6g}", "end")
            for tick, at in zip(y.ticks, y(y.ticks), strict=True)
        ),
        _text(middle[0], _HEIGHT - 12, xlabel, "middle"),
        f'<g transform="rotate(-90)">{_text(-middle[1], 14, ylabel, "middle")}</g>',
    ]
    legend = ""
    for each, colour in zip(series, COLOURS, strict=False):
        parts.append(_drawn(each, np.column_stack([x(each.x), y(each.y)]), colour))
        sign = {"dots": "●", "crosses": "×"}.get(each.marks, "—")
        if each.name:
            legend += f'<span style="color: {colour}">{sign}</span>&nbsp;{escape(each.name)} '
    return (
        f'<figure><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="13" role="img" '
        f'aria-label="{escape(f"{ylabel} against {xlabel}")}">{"".join(parts)}</svg>'
        f"<figcaption>{legend}</figcaption></figure>"
    )


def _drawn(series: Series, points: np.ndarray, colour: str) -> str:
    places = [f"{x} {y}" for x, y in points[np.isfinite(points).all(axis=1)]]
    line = f'<path d="M{"L".join(places)}" stroke-width="1.6"/>' if series.line and places else ""
    mark, width = {"dots": ("h0", 6 if len(places) < 60 else 3), "crosses": ("m-4-4l8 8m0-8l-8 8", 1.6)}.get(
        series.marks, ("", 0)
    )
    marks = (
        f'<path d="{"".join(f"M{place}{mark}" for place in places)}" stroke-width="{width}"/>' if mark else ""
    )
    return f'<g fill="none" stroke="{colour}" stroke-linecap="round">{line}{marks}</g>'


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
