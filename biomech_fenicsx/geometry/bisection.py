"""Which rank gets each cell: the body is cut in two across its longest direction, again and again.

A graph partitioner counts faces, and so would split a thin wall into an inner and an outer half. The cells across a
wall are tightly coupled, and the solver needs them on one rank.
"""

import numpy as np

from ..runtime.parallel import Comm, global_quantile, global_sum


def ranks_by_bisection(comm: Comm, centres: np.ndarray) -> np.ndarray:
    """For the cells that this rank holds now."""
    ranks = np.zeros(len(centres), dtype=np.int32)

    def share_out(cells: np.ndarray, first: int, count: int) -> None:
        if count == 1:
            ranks[cells] = first
            return
        x, half = centres[cells], count // 2
        *sums, total = global_sum(comm, [*x.sum(axis=0), len(x)])
        x = x - np.divide(sums, max(total, 1))
        # The shorter directions decide between the cells of one plane.
        heights = x @ comm.bcast(_axes(global_sum(comm, x.T @ x)) @ [1e-8, 1e-4, 1])
        is_below = heights <= global_quantile(comm, heights, np.ones(len(x)), total * half / count)
        share_out(cells[is_below], first, half)
        share_out(cells[~is_below], first + half, count - half)

    share_out(np.arange(len(centres)), 0, comm.size)
    return ranks


def _axes(moments: np.ndarray) -> np.ndarray:
    """As columns, with the longest last. The coordinate axes serve if they are nearly as good as the principal ones."""
    squares, axes = np.linalg.eigh(moments)
    along = np.diag(moments)
    return axes if squares[-1] > 1.1 * along.max() else np.eye(3)[:, np.argsort(along, kind="stable")]
