"""A rat carotid artery, as in Wang and Gerling: one layer with two helical fibre families. Lengths are in mm.

python geometries/rat_carotid.py [FILE.vtu]
"""

import sys

import biomech_fenicsx as bf

body = bf.artery(inner_radius=0.3, layers={"wall": 0.1}, length=1.0, cells=(3, 24, 8))
materials = bf.Material("hgo", {"c10": 22.12, "k1": 0.206, "k2": 1.465}, fibre_angles=[39.76, -39.76])

if __name__ == "__main__":
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/rat_carotid.vtu", body, materials)
