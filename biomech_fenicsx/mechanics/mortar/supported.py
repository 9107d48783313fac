"""A tie where both of its sides are held, as on a plane of symmetry.

There it would repeat the supports, nearly, and its multipliers would be huge. So in such a direction a multiplier
follows its neighbours in the facet, or else vanishes. A uniform traction does not notice.
"""

import numpy as np

from ...runtime.parallel import global_sum
from .algebra import Pairs


def deviations(pairs: Pairs, facets: np.ndarray, held: np.ndarray) -> np.ndarray:
    """For each facet, the matrix from its multipliers to how far the held ones are from that.

    `held` has the projector at each node of both surfaces.
    """
    faces = pairs.faces
    beside = np.zeros((pairs.count, 3, 3))
    own, other = np.unique([pairs.points.facet, pairs.partners.facet], axis=1)
    np.add.at(beside, pairs.sites[own], held[faces.nodes.of_facet[other]].sum(axis=1, keepdims=True))
    theirs = _onto(global_sum(faces.comm, beside), 0.3)[pairs.sites[facets]]
    ours = held[faces.nodes.of_facet[facets]]
    P = _onto(ours @ theirs @ ours, 0.5)
    Q, count = np.eye(3) - P, P.shape[1]
    mean = np.linalg.pinv(Q.sum(axis=1), rcond=1e-3, hermitian=True)[:, None] @ Q
    table = np.einsum("faij,ab->faibj", P, np.eye(count)) - np.einsum("faij,fbjk->faibk", P, mean)
    return table.reshape(len(facets), 3 * count, 3 * count)


def _onto(matrices: np.ndarray, least: float) -> np.ndarray:
    """The projectors onto the eigenvectors with values above a limit."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * (values > least)[..., None, :] @ vectors.mT
