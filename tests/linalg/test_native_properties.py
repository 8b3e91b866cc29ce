"""The native factorization against dense linear algebra."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from random_matrices import (
    KINDS,
    backward_error,
    dense_inertia,
    diagonal_matrix,
    full_rank,
    has_gap,
    kkt,
    laplacian,
    symmetric,
)

from sparsenlp import linalg

SIZES = (2, 3, 5, 9, 17, 30, 45, 80, 150, 300)


def samples(kind, seed):
    rng = np.random.default_rng(seed)
    matrices = [K for K in (KINDS[kind](rng, n) for n in SIZES) if has_gap(K)]
    assert len(matrices) > len(SIZES) / 2
    return [(rng, K) for K in matrices]


@pytest.mark.parametrize("kernels", ["portable", "avx2", "avx512"])
@pytest.mark.parametrize("kind", KINDS)
def test_inertia_solves_and_factors(kind, kernels, monkeypatch):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    for rng, K in samples(kind, len(kernels)):
        F = linalg.ldl(K, backend="native")
        assert F.inertia == dense_inertia(K)
        b = K @ rng.standard_normal((K.shape[0], 11))
        assert backward_error(K, F.solve(b, refine=False), b) < 1e-11
        assert backward_error(K, F.solve(b[:, 0]), b[:, 0]) < 1e-14

        L, B, p = F.factors()
        assert abs(L @ B @ L.T - K[p][:, p]).max() <= 1e-10 * abs(K).max()
        assert not sp.triu(L, 1).nnz and (L.diagonal() == 1).all() and L.nnz <= F.nnz
        coupled = B.diagonal(1) != 0
        assert not sp.triu(B, 2).nnz and not (coupled[1:] & coupled[:-1]).any()
        expected = (0, -np.inf) if F.inertia.zero else np.linalg.slogdet(K.toarray())
        assert F.slogdet() == pytest.approx(tuple(expected), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_scaling_the_rows_changes_no_inertia(kind, seed):
    for rng, K in samples(kind, seed):
        S = diagonal_matrix(10 ** rng.uniform(-10, 10, K.shape[0]))
        scaled = sp.csc_array(S @ K @ S)
        F = linalg.ldl(sp.tril(scaled))
        assert F.inertia == dense_inertia(K)
        b = S @ (K @ rng.standard_normal(K.shape[0]))
        assert backward_error(scaled, F.solve(b), b) < 1e-13


@pytest.mark.parametrize("factor", [1e-250, 1e-30, 1e30, 1e250])
def test_the_size_of_the_entries_does_not_matter(factor):
    K = KINDS["dependent rows"](np.random.default_rng(0), 40)
    assert linalg.ldl(K * factor).inertia == dense_inertia(K)


def test_a_refactorization_with_wild_values_is_as_good_as_a_fresh_one():
    rng = np.random.default_rng(1)
    H, J = symmetric(rng, 120), full_rank(rng, 60, 120)
    K = sp.tril(kkt(H, J, 1.0), format="csc")
    F = linalg.ldl(K)
    for _ in range(20):
        base = K.copy()
        base.data = rng.standard_normal(K.nnz) * (rng.random(K.nnz) < 0.9)
        full = base + sp.tril(base, -1).T
        S = diagonal_matrix(10 ** rng.uniform(-8, 8, 180))
        F.refactor(S @ base @ S)
        assert not has_gap(full) or F.inertia == dense_inertia(full)
        b = S @ (full @ rng.standard_normal(180))
        assert backward_error(S @ full @ S, F.solve(b), b) < 1e-14


@pytest.mark.parametrize("dimensions, side", [(1, 20000), (2, 120), (3, 18)])
def test_a_large_laplacian_has_one_zero_eigenvalue_without_its_boundary(dimensions, side):
    rng = np.random.default_rng(2)
    edges = sp.triu(laplacian(side, dimensions), 1, format="csc")
    edges.data *= rng.uniform(0.5, 2, edges.nnz)
    K = sp.csc_array(edges + edges.T)
    K = K - diagonal_matrix(K.sum(axis=0))
    F = linalg.ldl(K)
    assert F.inertia == (K.shape[0] - 1, 0, 1)
    b = K @ rng.standard_normal(K.shape[0])
    assert backward_error(K, F.solve(b), b) < 1e-13


@pytest.mark.parametrize("dependent", [1, 50, 900])
@pytest.mark.parametrize("decades", [0, 10])
def test_dependent_constraints_are_counted_in_a_large_badly_scaled_matrix(dependent, decades):
    rng = np.random.default_rng(4)
    J = sp.hstack([laplacian(60), -sp.identity(3600)], format="csr")
    rows = rng.choice(3599, dependent, replace=False)
    K = kkt(diagonal_matrix(10 ** rng.uniform(-2, 4, 7200)), sp.vstack([J, 0.3 * J[rows] + 1.1 * J[rows + 1]]))
    S = diagonal_matrix(10 ** rng.uniform(-decades, decades, K.shape[0]))
    assert linalg.ldl(sp.tril(S @ K @ S)).inertia == (7200, 3600, dependent)


def test_a_shifted_laplacian_has_the_known_number_of_negative_eigenvalues():
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 21) / 21)
    values = line[:, None, None] + line[:, None] + line
    K = laplacian(20, 3) - 3.1 * sp.identity(8000)
    assert linalg.ldl(K).inertia == ((values > 3.1).sum(), (values < 3.1).sum(), 0)


def exact_inertia(A):
    """Of a matrix whose leading minors are not zero, in rational arithmetic."""
    A = np.array([[Fraction(value) for value in row] for row in A])
    for j in range(len(A)):
        A[j + 1 :] -= np.outer(A[j + 1 :, j] / A[j, j], A[j])
    return int((A.diagonal() > 0).sum()), int((A.diagonal() < 0).sum()), 0


def test_a_spectrum_without_a_gap_gets_the_exact_inertia():
    rng = np.random.default_rng(3)
    for _ in range(20):
        Q = np.linalg.qr(rng.standard_normal((6, 6)))[0]
        A = Q * [1, 1e-2, 1e-5, 1e-8, 1e-12, 1e-17] @ Q.T
        A = (A + A.T) / 2
        assert linalg.ldl(A).inertia == exact_inertia(A)


def test_a_tiny_eigenvalue_that_no_cancellation_made_is_not_zero():
    K = np.array([[1e-18, 0, 1], [0, 1e-18, 1], [1, 1, 0]])
    assert linalg.ldl(K).inertia == (2, 1, 0)
