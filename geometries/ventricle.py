"""The mesh of demos/ventricle.py, for a case file or for ParaView.

python geometries/ventricle.py [FILE.vtu]
"""

import runpy
import sys
from pathlib import Path

import biomech_fenicsx as bf

demo = runpy.run_path(str(Path(__file__).resolve().parents[1] / "demos/ventricle.py"))
body, materials = demo["body"], demo["materials"]
ventricle = demo["ventricle"]

if __name__ == "__main__":
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/ventricle.vtu", body, materials)
