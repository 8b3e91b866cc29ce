"""Partial Cholesky, the two-stage factorization, convexification and the Schur complement, against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from random_matrices import (
    KINDS,
    backward_error,
    dense,
    dense_inertia,
    diagonal_matrix,
    full_rank,
    has_gap,
    kkt,
    laplacian,
    low_rank,
    symmetric,
    with_dependent_rows,
)

from sparsenlp import linalg

FIRST_STAGES = ["tiling", "search", "refined", "cholesky"]
ONE_PASS = ["two-stage", "inertia-controlling"]
METHODS = ["auto", "diagonal", "full-diagonal", *ONE_PASS]
JACOBIANS = {
    "m = 0": lambda rng, n: sp.csc_array((0, n)),
    "m < n": lambda rng, n: full_rank(rng, n // 2, n),
    "m = n": lambda rng, n: full_rank(rng, n, n),
    "m > n": lambda rng, n: full_rank(rng, n + n // 2 + 1, n),
    "dependent": lambda rng, n: with_dependent_rows(rng, full_rank(rng, n // 2, n), n // 4 + 1),
}


def saddle_points(shape, seed=0):
    rng = np.random.default_rng(seed)
    for n in (1, 4, 11, 40, 130):
        for H in (symmetric(rng, n), symmetric(rng, n, offset=2), sp.csc_array((n, n))):
            J = JACOBIANS[shape](rng, n)
            for D in (0.0, 1e-3, rng.random(J.shape[0]) * (rng.random(J.shape[0]) < 0.5)):
                yield rng, H, J, D


def assert_solves(factorization, K, rng):
    b = K @ rng.standard_normal(K.shape[0])
    assert backward_error(K, factorization.solve(b), b) < 1e-13


@pytest.mark.parametrize("kind", KINDS)
def test_partial_cholesky(kind):
    rng = np.random.default_rng(0)
    for n, offset in [(n, offset) for n in (2, 7, 30, 150) for offset in (0, 1, 4)]:
        H = KINDS[kind](rng, n)
        H = H + offset * sp.identity(H.shape[0])
        P, A = linalg.partial_cholesky(H), dense(H)
        block, rest = P.perm[: P.size], P.perm[P.size :]
        assert sorted(P.perm) == list(range(len(A)))
        H11, H21 = A[np.ix_(block, block)], A[np.ix_(rest, block)]
        assert (np.linalg.eigvalsh(H11) > 0).all()
        L = P.factor().toarray()
        assert not np.triu(L, 1).any() and np.allclose(L @ L.T, H11, atol=1e-11)
        S = A[np.ix_(rest, rest)] - H21 @ np.linalg.solve(H11, H21.T)
        if len(rest):
            assert np.allclose(P.schur_complement() @ np.eye(len(rest)), S, atol=1e-7 * (1 + abs(S).max()))
            assert S.diagonal().max() < 1e-3  # no acceptable pivot is left
        d = P.negative_curvature()
        assert d @ A @ d < 0 if dense_inertia(A)[1] else d is None


def test_partial_cholesky_of_definite_and_semidefinite_matrices():
    rng = np.random.default_rng(1)
    S = diagonal_matrix(10 ** rng.uniform(-8, 8, 400))
    assert linalg.partial_cholesky(S @ laplacian(20) @ S).size == 400
    B = low_rank(rng, 60, 45)
    P = linalg.partial_cholesky(B @ B)
    assert P.size == 45 and P.negative_curvature() is None
    assert linalg.partial_cholesky(-laplacian(20)).size == 0


def test_negative_curvature_that_only_the_off_diagonal_shows():
    H = np.array([[1.0, 1, 1], [1, 1, 3], [1, 3, 1]])
    d = linalg.partial_cholesky(H).negative_curvature()
    assert d @ H @ d < -0.1 and np.linalg.norm(d) == pytest.approx(1)


@pytest.mark.parametrize("shape", JACOBIANS)
@pytest.mark.parametrize("first_stage", FIRST_STAGES)
def test_two_stage(first_stage, shape):
    for rng, H, J, D in saddle_points(shape):
        T, K, n = linalg.two_stage(H, J, D, first_stage=first_stage), kkt(H, J, D), H.shape[0]
        assert not has_gap(K) or T.inertia == dense_inertia(K)
        assert_solves(T, K, rng)
        first, second = T.stages
        assert sorted([*first, *second]) == list(range(K.shape[0])) and T.sizes == (len(first), len(second))
        A, rows = dense(K), T.tiles + [0, n]
        assert len(set(rows.ravel())) == rows.size and set(rows.ravel()) <= set(first)
        assert all(np.linalg.det(A[np.ix_(tile, tile)]) < 0 for tile in rows)
        variables = first[first < n]
        if first_stage == "tiling":
            assert rows.size == len(first)
            assert np.any(D) or len(rows) == sp.csgraph.structural_rank(sp.csr_matrix(J.toarray()))
        elif first_stage == "refined":
            assert dense_inertia(A[np.ix_(first, first)], 0) == (len(variables), len(first) - len(variables), 0)
        else:
            assert (np.linalg.eigvalsh(A[np.ix_(variables, variables)]) > 0).all()


def test_the_refined_search_keeps_variables_that_only_the_constraints_make_convex():
    H, J = -sp.identity(50), full_rank(np.random.default_rng(0), 50, 50)
    assert linalg.two_stage(H, J, 1e-6, "search").sizes == (50, 50)
    assert linalg.two_stage(H, J, 1e-6, "refined").sizes == (100, 0)


@pytest.mark.parametrize("shape", JACOBIANS)
@pytest.mark.parametrize("method", METHODS)
def test_convexify(method, shape):
    for rng, H, J, D in saddle_points(shape, seed=1):
        C, (m, n) = linalg.convexify(H, J, D, method=method), J.shape
        K, changed = kkt(H, J, D), kkt(H + C.delta, J, C.dual)
        assert C.inertia == (n, m, 0) == dense_inertia(changed, 1e-15)
        assert (C.delta.diagonal() >= 0).all() and C.delta.nnz == np.count_nonzero(C.delta.diagonal())
        assert (C.dual >= (0.5 if method == "full-diagonal" else 1) * np.asarray(D)).all()
        assert_solves(C, changed, rng)
        if dense_inertia(K, 1e-9) == (n, m, 0):
            assert not C.delta.nnz and (C.dual == D).all() and C.factorizations == 1
        if shape not in ("m > n", "dependent") and method != "full-diagonal":
            assert (C.dual == D).all()
            assert method not in ONE_PASS or C.factorizations == 1


def grid_problem(side, seed):
    n = side * side
    curvature = np.random.default_rng(seed).standard_normal(2 * n)
    return diagonal_matrix(curvature), sp.hstack([laplacian(side), -sp.identity(n)], format="csc")


@pytest.mark.parametrize("method", ONE_PASS)
def test_one_pass_stays_well_conditioned_along_a_chain_and_on_a_grid(method):
    chain = laplacian(3000, 1) - 0.1 * sp.identity(3000), sp.csc_array((0, 3000))
    # The Hessian reduced to the controls is as large as the square of the inverse Laplacian: (71² / 2π²)².
    for (H, J), reduced_norm in ((chain, 12), (grid_problem(70, 0), 6.5e4)):
        C = linalg.convexify(H, J, 0.0, method=method)
        assert C.factorizations == 1 and C.delta.max() < reduced_norm
        assert linalg.ldl(kkt(H + C.delta, J, C.dual)).inertia == (*J.shape[::-1], 0)
        assert abs(C.solve(np.ones(sum(J.shape)))).max() < 1e7


@pytest.mark.parametrize("method", METHODS)
def test_an_indefinite_hessian_that_is_convex_on_the_null_space_is_left_alone(method):
    _, J = grid_problem(40, 0)
    H = sp.identity(3200) - J.T @ J
    C = linalg.convexify(H, J, method=method)
    assert not C.delta.nnz and not C.dual.any() and C.factorizations == 1


def test_a_second_convexification_reuses_the_analysis_and_can_remember_the_shift():
    H, J = grid_problem(15, 0)
    first = linalg.convexify(H, J)
    again, warm = linalg.convexify(H, J), linalg.convexify(2 * H, J, previous=first)
    assert again._plan is first._plan is warm._plan
    assert (again.delta != first.delta).nnz == 0
    assert warm.factorizations == 2 < first.factorizations


@pytest.mark.parametrize("kind", ["indefinite", "zero diagonal", "dense", "saddle point", "linear program"])
def test_schur_complement(kind):
    rng, compared = np.random.default_rng(0), 0
    for n, share in [(n, share) for n in (3, 10, 60, 250) for share in (0, 0.05, 0.3, 1)]:
        K = KINDS[kind](rng, n)
        A, rows = dense(K), rng.permutation(K.shape[0])
        keep, rest = np.split(rows, [int(np.ceil(share * len(A)))])
        block, border = A[np.ix_(rest, rest)], A[np.ix_(keep, rest)]
        if not has_gap(block):
            continue
        if dense_inertia(block)[2] and len(keep):
            with pytest.raises(np.linalg.LinAlgError, match="singular"):
                linalg.schur_complement(K, keep)
        elif not dense_inertia(block)[2]:
            expected = A[np.ix_(keep, keep)] - border @ np.linalg.solve(block, border.T)
            assert np.allclose(linalg.schur_complement(K, keep), expected, atol=1e-7 * abs(expected).max(initial=1))
            compared += 1
    assert compared > 5


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda H, J: linalg.two_stage(H, J.T, 0), ValueError, "J must have 3 columns"),
        (lambda H, J: linalg.two_stage(H, J, [0, -1]), ValueError, r"D\[1\] is -1"),
        (lambda H, J: linalg.two_stage(H, J, [0, 1, 2]), ValueError, r"shape \(2,\)"),
        (lambda H, J: linalg.two_stage(H, J, 0, "tiles"), ValueError, "choose from tiling"),
        (lambda H, J: linalg.convexify(H, J, np.nan), ValueError, "D is nan"),
        (lambda H, J: linalg.convexify(H, J * np.inf, 0), ValueError, r"J\[0, 0\] is inf"),
        (lambda H, J: linalg.convexify(H, J, 0, "shift"), ValueError, "unknown method"),
        (lambda H, J: linalg.partial_cholesky(J), ValueError, "H must be square"),
        (lambda H, J: linalg.schur_complement(H, [0, 3]), IndexError, "row 3"),
        (lambda H, J: linalg.schur_complement(H, [1, 1]), ValueError, "row 1 more than once"),
        (lambda H, J: linalg.schur_complement(H, [0.5]), TypeError, "row numbers"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call(sp.identity(3), sp.csc_array(np.ones((2, 3))))
