"""The cells, facets and nodes that the fluid reaches."""

import numpy as np

from ...geometry import Body
from ...geometry.surfaces import Surface, among
from ...laws.functions import Expr
from ...runtime.parallel import global_sum
from ..context import Context


def wet_cells(c: Context) -> np.ndarray:
    """Those of the biphasic materials, in rising order."""
    cells = [solid.cells for solid in c.solids if solid.material.wrapper("biphasic")]
    return np.sort(np.concatenate([c.body.cells()[:0], *cells]))


def wet_facets(c: Context, *surfaces: Surface) -> np.ndarray:
    facets = np.unique(np.vstack([c.body.boundary[:0], *(each.facets for each in surfaces)]), axis=0)
    return facets[np.isin(facets[:, 0], wet_cells(c))]


def exist(c: Context, facets: np.ndarray) -> bool:
    """On any rank."""
    return bool(global_sum(c.body.comm, len(facets)))


def without(facets: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    return facets[~among(facets, np.vstack([facets[:0], *others]))]


def nodes_on(body: Body, p: Expr, cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Which of the nodes of a function on some cells lie on some facets, of any rank."""
    own = np.column_stack([np.searchsorted(cells, facets[:, 0]), facets[:, 1]])
    return body.facet_count(p.function_space, own).array > 0
