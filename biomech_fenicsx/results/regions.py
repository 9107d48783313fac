"""The volume, the energy and the statistics of stress of each region."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import Body
from ..runtime.parallel import Comm, global_quantile, global_sum
from .fields import Recovery
from .principal import principal_values, von_mises


def regions(body: Body, recoveries: Sequence[Recovery]) -> dict[str, dict[str, Any]]:
    """From the quadrature points. Stresses are weighted by the deformed volume."""
    by_point = np.zeros((5, len(body.cells()), recoveries[0].volumes.shape[1]))
    for each in recoveries:
        stresses = [principal_values(each.cauchy)[..., 0], von_mises(each.cauchy)]
        by_point[:, each.nodes.cells] = [
            each.volumes,
            each.volumes * each.J,
            each.volumes * each.energy,
            *stresses,
        ]
    found = {}
    for name, cells in body.regions.items():
        rest, volumes, energies, *stresses = by_point[:, cells].reshape(5, -1)
        sums = [rest.sum(), volumes.sum(), energies.sum(), *(stress @ volumes for stress in stresses)]
        before, after, energy, *integrals = global_sum(body.comm, sums).tolist()
        if not before:
            continue
        found[name] = {"volume": after, "volume_ratio": after / before, "energy": energy}
        for key, stress, integral in zip(("principal_stress", "von_mises"), stresses, integrals, strict=True):
            found[name][f"mean_{key}"] = integral / after
            found[name][f"{key}_99"] = exceeded_in(body.comm, stress, volumes, 0.01 * after)
    return found


def exceeded_in(comm: Comm, values: np.ndarray, volumes: np.ndarray, volume: float) -> float:
    """Return the value that is exceeded in a given volume."""
    return -global_quantile(comm, -values, volumes, volume * (1 + 1e-9))
