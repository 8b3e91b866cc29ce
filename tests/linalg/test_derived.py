"""What follows from a factorization, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from known_rank import KNOWN
from random_matrices import KINDS, dense_inertia, diagonal_matrix, kkt, laplacian

from sparsenlp import linalg


def samples(kind):
    rng = np.random.default_rng(5)
    matrices = [KINDS[kind](rng, n) for n in (2, 7, 20, 45, 130)]
    return [K for K in matrices if not dense_inertia(K, 1e-7)[2]]


NONSINGULAR = {kind: samples(kind) for kind in KINDS if kind not in ("dependent rows", "low rank")}
NONSINGULAR["grid"] = [laplacian(9, 3) - 2.5 * sp.identity(729)]
NONSINGULAR["pile"] = [kkt(1e-6 * sp.identity(300), sp.csc_array(np.random.default_rng(0).random((2, 300))))]


@pytest.mark.parametrize("kernels", ["portable", "avx2", "avx512"])
@pytest.mark.parametrize("kind", NONSINGULAR)
def test_the_selected_inverse_and_its_diagonal(kind, kernels, monkeypatch):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    for K in NONSINGULAR[kind]:
        scale = 2.0 ** (np.arange(K.shape[0]) % 21 - 10)
        inverse, F = np.linalg.inv(K.toarray()), linalg.ldl(diagonal_matrix(scale) @ K @ diagonal_matrix(scale))
        Z, tolerance = F.selected_inverse().tocoo(), 1e-7 * abs(inverse).max()
        assert Z.nnz == (abs(K) + sp.identity(K.shape[0])).count_nonzero() and (Z != Z.T).nnz == 0
        assert abs(Z.data * scale[Z.row] * scale[Z.col] - inverse[Z.row, Z.col]).max() < tolerance
        assert abs(F.inverse_diagonal() * scale**2 - inverse.diagonal()).max() < tolerance


def test_the_diagonal_of_a_large_inverse_is_the_same_on_any_threads():
    side = 120
    waves = np.sin(np.pi * np.outer(*2 * [np.arange(1, side + 1)]) / (side + 1)) ** 2 * 2 / (side + 1)
    line = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    one, three = (linalg.ldl(laplacian(side), threads=threads).inverse_diagonal() for threads in (1, 3))
    assert (one == three).all() and np.allclose(one, (waves @ (1 / (line[:, None] + line)) @ waves).ravel(), 1e-11, 0)


def test_a_singular_matrix_has_no_inverse_and_an_infinite_condition():
    F = linalg.ldl(KNOWN["grid"](np.random.default_rng(0), 100)[0])
    for method in F.inverse_diagonal, F.selected_inverse:
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            method()
    assert F.condition() == np.inf


@pytest.mark.parametrize("kind", NONSINGULAR)
def test_the_condition_estimate_and_solves_with_each_factor(kind):
    for K in NONSINGULAR[kind]:
        F, exact = linalg.ldl(K), np.linalg.cond(K.toarray(), 1)
        assert exact / 2 < F.condition() < exact * (1 + 1e-6)
        b = np.sin(np.arange(11.0 * K.shape[0])).reshape(-1, 11)
        solved = {part: (F.solve_factor(b, part), F.solve_factor(b[:, 0], part)) for part in ("L", "B", "Lt")}
        L, B, _ = F.factors()
        for factor, (many, one) in zip((L, B, L.T), solved.values(), strict=True):
            assert abs(factor @ many - b).max() < 1e-12 * (abs(factor) @ abs(many)).max()
            assert np.allclose(one, many[:, 0], atol=1e-10 * abs(one).max())
    with pytest.raises(ValueError, match="part must be 'L', 'B' or 'Lt'"):
        F.solve_factor(b, "U")


def test_another_backend_offers_the_same():
    pytest.importorskip("qdldl")
    K, b = laplacian(6), np.arange(36.0)
    F = linalg.ldl(K, "qdldl")
    assert np.allclose(F.inverse_diagonal(), np.linalg.inv(K.toarray()).diagonal())
    assert np.allclose(F.factors()[0].T @ F.solve_factor(b, "Lt"), b) and F.statistics.entries == F.nnz
    with pytest.raises(ValueError, match="ordering needs the native backend"):
        linalg.ldl(K, "qdldl", ordering="amd")


def test_statistics():
    K = NONSINGULAR["saddle point"][-1]
    F = linalg.ldl(K)
    before, B = F.statistics, F.factors()[1]
    assert np.isnan(before.backward_error) and before.two_by_two == np.count_nonzero(B.diagonal(1)) > 0
    assert before.fill == F.nnz / (sp.tril(K, -1).nnz + K.shape[0]) and before.memory > 8 * F.nnz < 8 * before.flops
    F.solve(np.ones(K.shape[0]))
    assert 0 < F.statistics["backward_error"] < 1e-15


def test_a_given_ordering_is_the_order_of_the_factors():
    K, order = laplacian(12), np.random.default_rng(0).permutation(144)
    F, cholesky = linalg.ldl(K, ordering=order), np.linalg.cholesky(K.toarray()[np.ix_(order, order)])
    L, _, p = F.factors()
    assert (p == order).all() and np.allclose(L.toarray(), cholesky / cholesky.diagonal())
    assert np.allclose(L @ F.solve_factor(np.arange(144.0), "L"), np.arange(144.0))
    saddle = NONSINGULAR["saddle point"][-1]
    L, B, p = linalg.ldl(saddle, ordering=np.arange(saddle.shape[0])[::-1]).factors()
    assert abs(L @ B @ L.T - saddle[p][:, p]).max() < 1e-9 and not sp.triu(L, 1).nnz


def test_an_ordering_by_name_and_a_pivot_threshold():
    K = laplacian(12, 3)
    amd, metis = (linalg.ldl(K, ordering=name).statistics for name in ("amd", "metis"))
    assert (amd.ordering, metis.ordering) == ("amd", "metis") and metis.flops < amd.flops
    K = sp.diags([1.0, 0.02, 1.0], [-1, 0, 1], shape=(40, 40))
    loose, strict = (abs(linalg.ldl(K, pivot_threshold=u).factors()[0]).max() for u in (1e-3, 0.5))
    assert strict <= 2 < 40 < loose


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"ordering": "colamd"}, ValueError, "unknown ordering 'colamd'"),
        ({"ordering": [0, 0, 1]}, ValueError, "lacks row 2"),
        ({"ordering": [0, 1]}, ValueError, "must list the 3 rows"),
        ({"ordering": [0.0, 1, 2]}, TypeError, "in integers"),
        ({"pivot_threshold": 0.6}, ValueError, "pivot_threshold must be from"),
        ({"pivot_threshold": "tight"}, TypeError, "must be a number"),
        ({"zero_tolerance": np.nan}, ValueError, "zero_tolerance must be at least 0"),
    ],
)
def test_a_bad_option_is_named(options, error, message):
    with pytest.raises(error, match=message):
        linalg.ldl(sp.identity(3), **options)
