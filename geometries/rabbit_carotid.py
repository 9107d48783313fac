"""A rabbit carotid artery in two layers (Holzapfel, Gasser and Ogden 2000). Lengths are in mm.

python geometries/rabbit_carotid.py [FILE.vtu]
"""

import sys

import biomech_fenicsx as bf

body = bf.artery(inner_radius=0.71, layers={"media": 0.26, "adventitia": 0.13}, length=2.5, cells=(2, 24, 8))
materials = {
    "media": bf.Material("hgo", {"c10": 1.5, "k1": 2.3632, "k2": 0.8393}, fibre_angles=[29, -29]),
    "adventitia": bf.Material("hgo", {"c10": 0.15, "k1": 0.562, "k2": 0.7112}, fibre_angles=[62, -62]),
}

if __name__ == "__main__":
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/rabbit_carotid.vtu", body, materials)
