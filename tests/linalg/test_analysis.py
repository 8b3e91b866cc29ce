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


def test_a_cube_is_dissected():
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(24, 24))
    K = sp.csc_array(sp.kronsum(sp.kronsum(line, line), line))
    assert linalg.ldl(K).nnz < 0.9 * linalg.ldl(K, ordering="amd").nnz


def test_zero_diagonals_get_partners_and_are_not_delayed():
    line = sp.diags([-1.0, 3.0, -1.0], [-1, 0, 1], shape=(40, 40))
    A = sp.kronsum(line, line)
    K = sp.csc_array(sp.bmat([[None, A], [A, None]]))
    F = linalg.ldl(K)
    assert F.inertia == (1600, 1600, 0) and F.statistics.delays == 0


def test_small_fronts_keep_their_planned_pivots_unless_a_threshold_is_given():
    def stars(weak):
        star = np.diag([weak] * 5 + [1.0])
        star[5, :5] = star[:5, 5] = 1
        ring = sp.kron(laplacian(20), sp.diags([0.0] * 5 + [1.0]))
        return sp.csc_array(sp.kron(sp.identity(400), star) + ring)

    def redone(**settings):
        F, K, b = linalg.ldl(stars(9.0), **settings), stars(1e-3), np.ones(2400)
        F.refactor(K)
        assert backward_error(K, F.solve(b), b) < 1e-15
        return F._solver.statistics()["repivoted"]

    assert redone() == 0 < redone(pivot_threshold=0.01)
