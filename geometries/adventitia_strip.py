"""The mesh of demos/adventitia_strip.py, for a case file or for ParaView.

python geometries/adventitia_strip.py [FILE.vtu]
"""

import runpy
import sys
from pathlib import Path

import biomech_fenicsx as bf

demo = runpy.run_path(str(Path(__file__).resolve().parents[1] / "demos/adventitia_strip.py"))
body, materials = demo["body"], demo["materials"]

if __name__ == "__main__":
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/adventitia_strip.vtu", body, materials)
