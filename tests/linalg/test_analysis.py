"""The shortcuts of the analysis, each by what it leaves in the statistics."""

import numpy as np
import scipy.sparse as sp
from known_rank import disguised
from random_matrices import backward_error, kkt, laplacian

from sparsenlp import linalg


def test_a_band_is_seen_under_a_permutation_and_beside_islands():
    band = sp.diags([1.0, -4.0, 7.0, -4.0, 1.0], range(-2, 3), shape=(3000, 3000))
    K = sp.block_diag([band, laplacian(3), -sp.identity(5)])
    K = disguised(np.random.default_rng(0), K, 0)[0]
    F, b = linalg.ldl(K), np.ones(3014)
    assert F.statistics.ordering == "band" and F.statistics.fill < 1.2
    assert F.inertia == (3009, 5, 0) and backward_error(K, F.solve(b), b) < 1e-15
    assert linalg.ldl(laplacian(40)).statistics.ordering != "band"


def test_many_columns_under_a_few_dense_rows_share_their_fronts():
    J = sp.random(18, 6000, 0.35, random_state=0, format="csc")
    assert linalg.ldl(kkt(sp.identity(6000), J))._solver.statistics()["fronts"] < 1000


def test_minimum_fill_replaces_minimum_degree_where_it_is_better_on_any_threads():
    K = laplacian(150)
    amd, one, two = linalg.ldl(K, ordering="amd"), linalg.ldl(K, threads=1), linalg.ldl(K, threads=2)
    assert one.statistics.ordering == "amf" and one.statistics.flops < 0.8 * amd.statistics.flops
    assert (one.factors()[2] == two.factors()[2]).all()
