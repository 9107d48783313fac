"""A report as one HTML file that needs nothing else. All text is escaped here."""

import base64
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: white; max-width: 62rem; margin: auto;
       padding: 0 1rem 3rem; }
h2 { margin-top: 2rem; border-bottom: 1px solid #d5dae0; font-size: 1.2rem; }
.good, .warning, .bad { padding: .6rem 1rem; border-left: 5px solid; white-space: pre-line; }
.good { background: #e8f5ec; border-color: #22763c; }
.warning { background: #fff6dd; border-color: #b47c00; }
.bad { background: #fdeaea; border-color: #b3261e; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .15rem 1.5rem .15rem 0; border-bottom: 1px solid #e6e9ed;
  overflow-wrap: anywhere; min-width: 3.5em; }
img, canvas { max-width: 100%; }
figure { display: inline-block; width: 30rem; max-width: 100%; margin: 0 0 1rem; vertical-align: top; }
figcaption { font-size: .85rem; text-align: center; }
label { white-space: nowrap; margin-right: .8rem; }
canvas { display: block; cursor: grab; touch-action: none; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def page(title: str, *parts: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, kind: str = "") -> str:
    """`kind` is good, warning or bad."""
    return f'<p class="{kind}">{escape(text)}</p>'


def table(rows: Iterable[Sequence[Any]]) -> str:
    """The first row heads the columns."""
    lines = [
        "".join(f"<{tag}>{escape(f'{x:.6g}' if isinstance(x, float) else str(x))}</{tag}>" for x in row)
        for i, row in enumerate(rows)
        for tag in ["td" if i else "th"]
    ]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def settings(values: Mapping[str, Any]) -> str:
    """Nested tables, under their dotted keys."""

    def rows(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, list) and all(isinstance(x, Mapping) for x in value):
            value = dict(enumerate(value))
        if not isinstance(value, Mapping):
            yield prefix[1:], value
            return
        for key, x in value.items():
            yield from rows(f"{prefix}.{key}", x)

    return table([("key", "value"), *rows("", values)])


def picture(figure: Any, description: str) -> str:
    """A Matplotlib figure."""
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    source = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{source}">'


def in_notebook(html: str) -> str:
    """Wrap a page in an iframe, so that its styles and scripts do not affect the notebook."""
    return f'<iframe sandbox="allow-scripts" srcdoc="{escape(html)}" width="100%" height="760"></iframe>'
