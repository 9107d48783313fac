"""Vessels that grow and remodel. The references for them come from ordinary differential equations."""

import math

import biomech_fenicsx as bf

DAY = 86400
AORTA_AT_REST, MOUSE_AT_REST = 12.472452, 13.98933  # kPa


def fibres(name, k1, k2, angles, fraction, stretch, **more):
    table = {"name": name, "law": "exponential-fibre", "parameters": {"k1": k1, "k2": k2}}
    return table | {"fibre_angles": angles, "fraction": fraction, "deposition_stretch": stretch} | more


def elastin(mu, fraction, stretches, **more):
    table = {"name": "elastin", "law": "neo-hookean", "parameters": {"c10": mu / 2}}
    return table | {"fraction": fraction, "deposition_stretch": stretches} | more


def aorta(gain=0.15, loss=None, only_hoop=False, **options):
    renewed = {"turnover": "101 d", "gain": gain}
    tone = {"stress": 54, "optimal_stretch": 1.4, "least_stretch": 0.8}
    collagen = (
        [("collagen", [0], 0.62)]
        if only_hoop
        else [("straight", [0, 90], 0.124), ("collagen", [45, -45], 0.496)]
    )
    constituents = [
        elastin(75.6, 0.23, [1.34, 1.25], **(loss or {})),
        *(fibres(name, 596.4, 11.2, angles, share, 1.062, **renewed) for name, angles, share in collagen),
        fibres("muscle", 7.98, 11.4, [0], 0.15, 1.1, tone=tone, **renewed),
    ]
    return bf.Mixture("homogenised", constituents, **options)


def mouse(damage=None, tone=0, **options):
    diagonal = 90 - math.degrees(0.5218534)
    active = {"tone": {"stress": tone, "optimal_stretch": 1.1, "least_stretch": 0.4}} if tone else {}
    collagen = {"hoop": ([0], 0.056), "axial": ([90], 0.067), "diagonal": ([diagonal, -diagonal], 0.877)}
    constituents = [
        elastin(89.71, 0.34, [1.9, 1.62], **({"loss": damage} if damage else {})),
        fibres("muscle", 261.4 / 2, 0.24, [0], 0.33, 1.2, **active),
        *(fibres(name, 234.9 / 2, 4.08, angles, 0.33 * x, 1.25) for name, (angles, x) in collagen.items()),
    ]
    return bf.Mixture("equilibrated", constituents, **options)


def tube(material, pressure, amplitude, radii=(10, 11.41), cells=None, reduction="axisymmetric", **options):
    shape = {"sector": 90} if reduction is None else {"reduction": reduction}
    body = bf.artery(radii[0], {"wall": radii[1] - radii[0]}, radii[0], cells=cells, **shape)
    loads = [bf.Pressure("inner", pressure, amplitude=amplitude), bf.Sliding(["bottom", "top"])]
    return bf.Model(body, material, loads, **options)


def jump(factor, days):
    return [[0, 1], [1, factor], [days * DAY, factor]]


def sizes(result):
    """The inner radius and the thickness at each output step."""
    inner, outer = (result.history[f"{side}.mean_radius"] for side in ("inner", "outer"))
    return inner, outer - inner
