"""Whether a material is stable: stiff at rest, and strongly elliptic when deformed."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ..core.directions import across
from ..core.errors import place
from .material_point import MaterialPoint
from .tensors import COUNT, UNITS, fourth_order, six

_I = np.eye(3)
_ROOT = np.sqrt(COUNT)
# Orthonormal strains that keep the volume, as six components scaled so that a tangent is a plain matrix.
_ISOCHORIC = np.linalg.svd(six(_I)[None])[2][1:].T
LEVELS = 8  # the sizes at which each kind of deformation is tried
ROUND_OFF = 1e-9  # of the largest stiffness


def _hemisphere(count: int) -> np.ndarray:
    z, turn = (np.arange(count) + 0.5) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.vstack(
        [_I, np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])]
    )


def least_wave_stiffness(point: MaterialPoint, F: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each state, return the smallest eigenvalue of the acoustic tensor, its normal, and the largest modulus.

    In an incompressible material only shear waves count. The value is NaN where the law fails.
    """
    cauchy, spatial = point.stress_and_tangent(F, "spatial", strict=False)
    moduli = fourth_order(spatial) + np.einsum("ik,sjl->sijkl", _I, cauchy)
    largest = np.abs(moduli).max(axis=(1, 2, 3, 4))
    good = largest < 1e100
    by_normals = np.where(good[:, None, None], moduli.transpose(0, 2, 4, 1, 3).reshape(-1, 9, 9), 0)

    def least(n: np.ndarray) -> np.ndarray:
        Q = ((n[..., :, None] * n[..., None, :]).reshape(*n.shape[:2], 9) @ by_normals).reshape(
            len(F), -1, 3, 3
        )
        if point.material.compressible:
            return np.linalg.eigvalsh(Q)[..., 0]
        Q = across(n).mT @ Q @ across(n)
        return (Q[..., 0, 0] + Q[..., 1, 1]) / 2 - np.hypot((Q[..., 0, 0] - Q[..., 1, 1]) / 2, Q[..., 0, 1])

    # A stiff fibre makes the valleys narrow, so the search also starts normal to each one.
    turns = np.linspace(0, np.pi, 24, endpoint=False)
    fibres = (F @ point.material.directions.T).mT
    rings = across(fibres / np.linalg.norm(fibres, axis=-1, keepdims=True)) @ [np.cos(turns), np.sin(turns)]
    n = np.hstack([np.broadcast_to(_hemisphere(200), (len(F), 203, 3)), rings.mT.reshape(len(F), -1, 3)])
    stencil = np.array(list(itertools.product((0, -1, 1), repeat=2))).T
    for radius in 0.12 * 0.7 ** np.arange(20):
        best = n[np.arange(len(F)), least(n).argmin(axis=1)]
        n = best[:, None] + radius * (across(best) @ stencil).mT
        n /= np.linalg.norm(n, axis=-1, keepdims=True)
    return np.where(good, least(best[:, None])[:, 0], np.nan), best, largest


def _beside_rest(strain: float) -> np.ndarray:
    """Return states near rest, such that each fibre is in tension in some and in compression in others."""
    f = _hemisphere(12)
    strains = np.vstack([f[:, :, None] * f[:, None] - _I / 3, UNITS[3:]])
    return _I + strain * np.vstack([strains, -strains])


def _isochoric_moduli(tangents: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(_ISOCHORIC.T @ (tangents * np.outer(_ROOT, _ROOT)) @ _ISOCHORIC) / 2


def typical_modulus(point: MaterialPoint) -> float:
    """A positive modulus of shear near rest, by which stresses are compared with strains."""
    tangents = point.stress_and_tangent(_beside_rest(0.002), "jaumann", strict=False)[1]
    return float(np.abs(_isochoric_moduli(np.nan_to_num(tangents))).mean()) or 1.0


def bulk_modulus_of_law(point: MaterialPoint, factors: Mapping[str, float]) -> float:
    """The largest within 2% of the initial volume, without the volumetric term. `factors` multiply some numbers."""
    numbers = point.material.numbers
    alone = point.with_numbers(
        numbers
        | {name: numbers[name] * x for name, x in factors.items() if name in numbers}
        | {"bulk modulus": 0.0}
    )
    F = np.multiply.outer(np.cbrt([0.98, 1 + 1e-9, 1.02]), _I)
    tangents = alone.stress_and_tangent(F, "jaumann", strict=False)[1]
    return max(float(np.nan_to_num(tangents)[:, :3, :3].mean(axis=(1, 2)).max()), 0)


def flaw_at_rest(point: MaterialPoint, unit: str) -> str | None:
    """Why Newton's method could not start from the undeformed body, if it could not."""
    F = _beside_rest(1e-12)
    cauchy, tangents = point.stress_and_tangent(F, "jaumann")
    tiny = 1e-8 * typical_modulus(point) + 1e-13 * np.abs(tangents).max()
    moduli = _isochoric_moduli(tangents)[:, 0]
    if point.material.compressible:
        moduli = np.minimum(moduli, np.linalg.eigvalsh(tangents * np.outer(_ROOT, _ROOT))[:, 0] / 2)
    # The smallest modulus minus the stress bounds the acoustic tensor from below. That usually avoids the search.
    if moduli.min() > tiny + 9 * np.abs(cauchy).max():
        return None
    waves, normals, _ = least_wave_stiffness(point, F)
    if waves.min() < -tiny:
        return (
            f"it is unstable in the reference configuration: its stiffness against a shear on planes normal to "
            f"{place(normals[waves.argmin()].round(3))} is {waves.min():.4g} {unit}"
        )
    if moduli.min() < -tiny:
        return (
            f"it is unstable in the reference configuration: a small strain releases energy, "
            f"with the modulus {moduli.min():.4g} {unit}"
        )
    if min(moduli.min(), waves.min()) <= tiny:
        return "it has no initial stiffness against some strain"
    return None


def deformations(directions: np.ndarray, stretch: float) -> Iterator[tuple[str, np.ndarray]]:
    """Named states that keep the volume, in order of size, up to a principal stretch."""
    paths = {}  # logarithmic strains with a largest principal value of 1
    axes = dict(zip("xyz", _I, strict=True))
    fibres = {f"fibre {i + 1}": f for i, f in enumerate(directions) if np.abs(f).max() < 1 - 1e-9}
    for name, f in (axes | fibres).items():
        paths[f"uniaxial tension along {name}"] = (3 * np.outer(f, f) - _I) / 2
        paths[f"uniaxial compression along {name}"] = (_I - 3 * np.outer(f, f)) / 2
        paths[f"equibiaxial tension across {name}"] = _I - 3 * np.outer(f, f)
    for a, b in itertools.permutations(axes, 2):
        paths[f"strip tension along {a}, thinning along {b}"] = np.diag(axes[a] - axes[b])
    for i, A in enumerate(np.random.default_rng(0).normal(size=(12, 3, 3))):
        A = A + A.T - 2 * np.trace(A) / 3 * _I
        paths[f"mixed deformation {i + 1}"] = A / np.abs(np.linalg.eigvalsh(A)).max()
    values, vectors = np.linalg.eigh(np.array(list(paths.values())))
    for strain in np.log(stretch) * np.arange(1, LEVELS + 1) / LEVELS:
        for name, F in zip(paths, vectors * np.exp(strain * values[:, None]) @ vectors.mT, strict=True):
            yield f"{name}, at a stretch of {np.exp(-strain if 'compression' in name else strain):.3f}", F
        for a, b in itertools.permutations(axes, 2):
            amount = 2 * np.sinh(strain)
            yield f"simple shear {a}{b} of {amount:.3f}", _I + amount * np.outer(axes[b], axes[a])
