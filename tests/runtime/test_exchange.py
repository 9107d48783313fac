"""Work on rows that are spread over the ranks. Each answer is that of NumPy or SciPy on all the rows."""

import pytest
from helpers import python

SCRIPT = """
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from biomech_fenicsx.runtime import exchange
from biomech_fenicsx.runtime.parallel import MPI, global_quantile

comm, rng = MPI.COMM_WORLD, np.random.default_rng(0)
for count in (2, 300):  # with the first, a rank has no row
    own = exchange.own_stretch(comm, count)
    keys, values = rng.integers(-40, 40, count), rng.integers(0, 9, count)
    sums = np.array([values[keys == key].sum() for key in keys])
    assert np.array_equal(exchange.combined(comm, keys[own], values[own], np.add), sums[own])

    wanted = np.random.default_rng(comm.rank).integers(count, size=20)
    assert np.array_equal(exchange.Lookup(comm, len(values[own]), wanted)(values[own]), values[wanted])

    x = np.column_stack([rng.random((count, 2)), values])
    assert np.array_equal(exchange.places_in_order(comm, x[own]), np.argsort(np.lexsort(x.T))[own])

    box = np.array([[0.2, 0.2, 0], [0.6, 0.9, 3 + comm.rank]])
    expected = ((box[0] <= x) & (x <= box[1])).all(axis=1)
    expected[own] = True
    assert sorted(exchange.Nearby(comm, x[own], x[own], box)(np.arange(count)[own])) == list(np.flatnonzero(expected))

    pairs = rng.integers(2 * count, size=(count, 2))
    labels = connected_components(coo_array((np.ones(count), tuple(pairs.T)), (2 * count,) * 2))[1]
    lowest = np.array([np.flatnonzero(labels == labels[node])[0] for node in pairs[:, 0]])
    assert np.array_equal(exchange.components(comm, pairs[own]), lowest[own])

    for samples in (1.0 * values, np.exp(40 * rng.normal(size=count)), np.ones(count)):
        weights = rng.random(count)
        for share in (1e-9, 0.3, 0.99):
            expected = np.quantile(samples, share, weights=weights, method="inverted_cdf")
            assert global_quantile(comm, samples[own], weights[own], share * weights.sum()) == expected
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_they_are_those_of_the_whole(ranks):
    python("-c", SCRIPT, ranks=ranks)


def test_what_a_rank_receives_for_a_percentile_does_not_grow_with_the_body():
    import numpy as np

    from biomech_fenicsx.results.regions import exceeded_in

    class OneRank:
        received = 0

        def Allreduce(self, _, values, *operation):
            self.received += values.size

    for count in (1000, 1_000_000):
        comm, values = OneRank(), np.random.default_rng(0).permutation(count) / count
        assert exceeded_in(comm, values, np.ones(count), 0.01 * count) == pytest.approx(0.99, abs=1.5 / count)
        assert comm.received < 1000
