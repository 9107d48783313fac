"""The mesh of demos/bifurcation.py, for a case file or for ParaView.

python geometries/bifurcation.py [FILE.vtu]
"""

import runpy
import sys
from pathlib import Path

import biomech_fenicsx as bf

demo = runpy.run_path(str(Path(__file__).resolve().parents[1] / "demos/bifurcation.py"))
body, materials, boundaries = demo["body"], demo["materials"], demo["boundaries"]

if __name__ == "__main__":
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/bifurcation.vtu", body, materials)
