"""Write the mesh of case.toml to mesh.npz, for a peer: its corners, its cells and its surfaces."""

import tomllib
from pathlib import Path

import numpy as np

import biomech_fenicsx as bf

geometry = tomllib.loads(Path("case.toml").read_text())["geometry"]
kind = geometry.pop("kind")
if kind == "artery":
    geometry["layers"] = {layer["name"]: layer["thickness"] for layer in geometry["layers"]}
body = {"artery": bf.artery, "strip": bf.strip, "file": bf.read_mesh}[kind](**geometry)

corners = body.mesh.geometry.dofmaps[0][:, : body.cell.facets.max() + 1]
used, cells = np.unique(corners, return_inverse=True)
surfaces = {name: body.facets(name) for name in body.surfaces}
if kind == "file":
    surfaces |= {"bottom": body.facets({"z": 0}), "top": body.facets({"z": 30})}
facets = {name: cells[each[:, :1], body.cell.facets[each[:, 1]]] for name, each in surfaces.items()}
np.savez("mesh.npz", points=body.mesh.geometry.x[used], cells=cells, **facets)
