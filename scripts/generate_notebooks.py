"""Write a notebook for each lesson of the course. A test fails when they are out of date.

The page is the only source. Its `python` blocks become cells, which hold the output and the picture below them.
"""

import base64
import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LESSONS = sorted(page for page in ROOT.glob("docs/course/*.md") if page.stem != "index")
CELL = re.compile(
    r"^```python\n((?s:.*?))\n```\n(?:\n```output\n((?s:.*?))^```\n)?(?:\n!\[(.*)\]\((.*)\)\n)?", re.MULTILINE
)
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def lines(text):
    return text.splitlines(keepends=True)


def code_cell(match, number, folder):
    code, printed, caption, picture = match.groups()
    outputs = [{"output_type": "stream", "name": "stdout", "text": lines(printed)}] if printed else []
    if picture:
        data = {
            "image/png": base64.b64encode((folder / picture).read_bytes()).decode(),
            "text/plain": [caption],
        }
        outputs.append({"output_type": "display_data", "data": data, "metadata": {}})
    return {"cell_type": "code", "execution_count": number, "outputs": outputs, "source": lines(code)}


def text_cells(text):
    return [{"cell_type": "markdown", "source": lines(text.strip())}] if text.strip() else []


def notebook(page):
    text = re.sub(r"(?m)^Run this lesson as .*\n\n", "", page.read_text("utf-8"))
    cells, start = [], 0
    for number, match in enumerate(CELL.finditer(text), 1):
        cells += [*text_cells(text[start : match.start()]), code_cell(match, number, page.parent)]
        start = match.end()
    cells += text_cells(text[start:])
    cells = [cell | {"id": f"cell-{i}", "metadata": {}} for i, cell in enumerate(cells)]
    contents = {"cells": cells, "metadata": METADATA, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(contents, ensure_ascii=False, indent=1, sort_keys=True) + "\n"


def files():
    return {page.with_suffix(".ipynb"): notebook(page) for page in LESSONS}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
