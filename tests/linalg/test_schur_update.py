"""SchurUpdate against a dense copy of the matrix."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsenlp import linalg


def kkt(rng, n, m, hessian=1.0, dual=0.0):
    H = sp.random(n, n, 0.2, random_state=rng).toarray() + np.diag(rng.normal(size=n))
    J = sp.random(m, n, 0.2, random_state=rng).toarray() + 2 * np.eye(m, n)
    return np.block([[hessian * (H + H.T), J.T], [J, -dual * np.eye(m)]])


def inertia(K):
    eigenvalues = np.linalg.eigvalsh(K)
    zero = 1e-12 * np.abs(eigenvalues).max(initial=0)
    return (eigenvalues > zero).sum(), (eigenvalues < -zero).sum(), (np.abs(eigenvalues) <= zero).sum()


def check(U, K, rng):
    b = K @ rng.normal(size=len(K))
    x = U.solve(b)
    assert U.shape == K.shape
    assert U.inertia == inertia(K)
    assert np.abs(K @ x - b).max() <= 1e-12 * (np.abs(K).sum(axis=1).max() * np.abs(x).max() + np.abs(b).max())


def bordered(K, column, diagonal):
    return np.block([[K, column[:, None]], [column, diagonal]])


def random_change(U, K, rng):
    v = rng.normal(size=len(K)) * (rng.random(len(K)) < rng.choice([0.1, 0.3, 1.0]))
    kind = rng.integers(3)
    if kind == 0 and len(K) > 10:
        i = rng.integers(len(K))
        U.delete(i)
        return np.delete(np.delete(K, i, 0), i, 1)
    if kind == 1 and len(K) < 100:
        diagonal = rng.choice([0.0, rng.normal()])
        U.append(v, diagonal)
        return bordered(K, v, diagonal)
    sigma = rng.normal()
    U.rank_one(sigma, v)
    return K + sigma * np.outer(v, v)


@pytest.mark.parametrize(("n", "m"), [(20, 10), (60, 30)])
def test_a_thousand_random_updates(n, m):
    rng = np.random.default_rng(n)
    K = kkt(rng, n, m)
    U = linalg.SchurUpdate(sp.csc_array(K))
    for _ in range(1000):
        K = random_change(U, K, rng)
        check(U, K, rng)
    assert 1 < U.factorizations < 150


@pytest.mark.parametrize("shape", [(15, 0), (10, 10), (10, 10, 0.0), (6, 12, 1.0, 0.5), (6, 12), (12, 6, 0.0)], ids=str)
def test_kkt_matrices_of_every_shape_singular_ones_too(shape):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        K = kkt(rng, *shape)
        U = linalg.SchurUpdate(sp.tril(K))
        for _ in range(30):
            check(U, K, rng)
            K = random_change(U, K, rng)


def test_a_few_changes_need_no_factorization():
    rng = np.random.default_rng(0)
    K = kkt(rng, 60, 20, dual=0.1)
    U = linalg.SchurUpdate(sp.csr_array(K))
    for _ in range(20):
        K = random_change(U, K, rng)
        check(U, K, rng)
    assert U.factorizations == 1


@pytest.mark.parametrize("seed", range(10))
def test_a_repeated_row_shows_in_the_inertia_and_can_be_undone(seed):
    rng = np.random.default_rng(seed)
    K = kkt(rng, 20, 8)
    U = linalg.SchurUpdate(sp.csc_array(K))
    U.append(K[-1], 0.0)
    assert U.inertia.zero == 1
    check(U, bordered(K, K[-1], 0.0), rng)
    U.delete(28)
    check(U, K, rng)


def test_a_deletion_or_a_rank_one_term_can_make_it_singular():
    U = linalg.SchurUpdate(sp.csc_array([[0.0, 1.0], [1.0, 0.3]]))
    U.delete(1)
    assert U.inertia == (0, 0, 1)
    U.append([1.0], 0.3)
    assert U.inertia == (1, 1, 0)
    U.delete(0)
    U.rank_one(-0.3, [1.0])
    assert U.inertia == (0, 0, 1)
    U.rank_one(0.3, [1.0])
    assert U.solve([0.6]) == pytest.approx([2.0])
    U.delete(-1)
    assert U.inertia == (0, 0, 0)
    assert U.solve([]).shape == (0,)


def test_a_dense_term_survives_refactorization_without_a_dense_matrix():
    n = 100_000
    U = linalg.SchurUpdate(sp.identity(n, format="csc"))
    U.rank_one(-2 / n, np.ones(n))
    U.append(np.zeros(n), 0.0)
    assert U.inertia == (n - 1, 1, 1)
    U.delete(n)
    np.testing.assert_allclose(U.solve(np.ones(n)), -1.0, rtol=1e-9)


def test_sparse_vectors_and_many_right_hand_sides():
    rng = np.random.default_rng(3)
    K = kkt(rng, 8, 3)
    U = linalg.SchurUpdate(sp.csc_array(K))
    column = sp.coo_array(([1.0, 2.0, 3.0], ([7, 2, 7], [0, 0, 0])), shape=(11, 1))
    U.append(column, -1)
    K = bordered(K, column.toarray().ravel(), -1.0)
    U.rank_one(2, sp.csr_array(np.eye(1, 12, 4, dtype=int)))
    K[4, 4] += 2
    B = rng.normal(size=(12, 3))
    np.testing.assert_allclose(K @ U.solve(B), B, atol=1e-12)
    np.testing.assert_allclose(K @ U.solve(sp.csc_array(B)), B, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda U: U.append([1.0, 2.0], 1.0), ValueError, "column .* 3"),
        (lambda U: U.append([1.0, np.nan, 0.0], 1.0), ValueError, "NaN"),
        (lambda U: U.append([1.0, 0.0, 0.0], np.inf), ValueError, "diagonal"),
        (lambda U: U.append([1j, 0.0, 0.0], 1.0), TypeError, "real"),
        (lambda U: U.rank_one(np.nan, [1.0, 0.0, 0.0]), ValueError, "sigma"),
        (lambda U: U.rank_one(1.0, np.ones((3, 3))), ValueError, "v must"),
        (lambda U: U.delete(3), IndexError, "3"),
        (lambda U: U.delete(1.5), TypeError, "integer"),
        (lambda U: U.solve(np.ones(4)), ValueError, "3"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(change, error, words):
    U = linalg.SchurUpdate(sp.diags([1.0, 2.0, -4.0]))
    with pytest.raises(error, match=words):
        change(U)
    assert U.solve([1, 2, -4]) == pytest.approx([1, 1, 1])
