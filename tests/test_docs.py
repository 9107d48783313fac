import runpy

from helpers import ROOT


def test_generated_pages_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "scripts/generate_docs.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "run python scripts/generate_docs.py"
