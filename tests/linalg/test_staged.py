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
from scipy.sparse.linalg import splu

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


def assert_stages(T, K, n):
    """The first stage has its inertia and solves, and the second is its Schur complement."""
    A, (first, second) = dense(K), T.stages
    assert sorted([*first, *second]) == list(range(len(A))) and T.sizes == (len(first), len(second))
    K11, K21, variables = A[np.ix_(first, first)], A[np.ix_(second, first)], np.count_nonzero(first < n)
    assert T.first.inertia == dense_inertia(K11, 1e-14) == (variables, len(first) - variables, 0)
    if len(first):
        assert_solves(T.first, sp.csc_array(K11), np.random.default_rng(0))
    S = A[np.ix_(second, second)] - K21 @ np.linalg.solve(K11, K21.T)
    assert np.allclose(T.second @ np.eye(len(second)), S, atol=1e-6 * abs(S).max(initial=1))
    return S


@pytest.mark.parametrize("shape", JACOBIANS)
@pytest.mark.parametrize("first_stage", FIRST_STAGES)
def test_two_stage(first_stage, shape):
    for rng, H, J, D in saddle_points(shape):
        T, K, (m, n) = linalg.two_stage(H, J, D, first_stage=first_stage), kkt(H, J, D), J.shape
        assert not has_gap(K) or T.inertia == dense_inertia(K)
        assert_solves(T, K, rng)
        S, (first, second), A, rows = assert_stages(T, K, n), T.stages, dense(K), T.tiles + [0, n]
        assert len(set(rows.ravel())) == rows.size and set(rows.ravel()) <= set(first)
        assert all(np.linalg.det(A[np.ix_(tile, tile)]) < 0 for tile in rows)
        variables, others = first[first < n], second[second < n]
        H11, H21 = A[np.ix_(variables, variables)], A[np.ix_(others, variables)]
        # The constraints that are left out depend on those that are in.
        columns = variables if first_stage in ("search", "cholesky") else np.arange(n)
        bare = A[n:][np.broadcast_to(D, m) == 0][:, columns]
        rank = np.linalg.matrix_rank(bare) if bare.size else 0
        assert np.count_nonzero(second >= n) == len(bare) - rank
        if first_stage == "tiling":
            assert len(variables) <= m and (np.any(D) or rows.size == len(first))
        elif first_stage == "refined":
            assert (S.diagonal() < 1e-3).all()  # no variable can join
        else:
            assert (np.linalg.eigvalsh(H11) > 0).all()
            assert (A.diagonal()[others] - (H21 * np.linalg.solve(H11, H21.T).T).sum(axis=1) < 1e-3).all()
        if first_stage == "cholesky":
            P = linalg.partial_cholesky(H)
            assert sorted(P.perm[: P.size]) == list(variables)


def test_the_four_first_stages_differ():
    # Variable 1 has the smallest diagonal, and rules out 0. Variable 2 is concave, but leads the constraint.
    H = sp.block_diag([np.array([[1.0, 1.0], [1.0, 1e-8]]), [[-1.0]], [[1.0]]])
    found = {kind: linalg.two_stage(H, [[0, 0, 4.0, 1.0]], 0.5, kind).stages[0].tolist() for kind in FIRST_STAGES}
    assert found == {"tiling": [2, 4], "search": [1, 3, 4], "cholesky": [0, 3, 4], "refined": [0, 2, 3, 4]}


def test_the_second_stage_of_a_tiling_is_the_reduced_hessian():
    rng = np.random.default_rng(0)
    for _ in range(60):
        H, J = dense(symmetric(rng, 9)), rng.integers(-1, 2, (6, 9)) * rng.integers(1, 3, 9) * 1.0
        if np.linalg.matrix_rank(J) == 6:
            T = linalg.two_stage(H, J)
            assert T.first.inertia == (6, 6, 0)
            basis, Z = T.stages[0][:6], np.eye(9)[:, T.stages[1]]
            Z[basis] = -np.linalg.solve(J[:, basis], J[:, T.stages[1]])
            assert np.allclose(T.second @ np.eye(3), Z.T @ H @ Z)


def hard_jacobian(kind, m):
    """Of full rank, but the entries that a matching prefers form a singular or nearly singular basis."""
    rng = np.random.default_rng(0)
    if kind == "network":
        tails, heads = np.r_[1 : m + 1, 0 : m - 1], np.r_[0:m, 2 : m + 1]
        arcs, weights = np.tile(np.arange(len(tails)), 2), np.tile(rng.uniform(0.5, 2, len(tails)), 2)
        return sp.csr_array((np.repeat([1, -1], len(tails)) * weights, (np.r_[tails, heads], arcs)))[1:]
    if kind == "unstable":
        return sp.hstack([sp.diags([1.0, -0.9, -0.9], [0, -1, -2], shape=(m, m)), 0.1 * sp.identity(m)])
    blocks = sp.kron(sp.identity(m // 2), [[2.0, 2, 1], [2, 2, 0]], format="csr")
    if kind == "blocks":
        return blocks
    rows = sp.vstack([blocks, blocks[:1]])  # only the dense column tells the last row from the first
    return sp.hstack([rows, rng.uniform(1, 2, (m + 1, 1))])


@pytest.mark.parametrize("kind", ["blocks", "network", "unstable", "dense column"])
@pytest.mark.parametrize("m", [2, 150, 6000])
def test_the_tiles_of_a_full_rank_jacobian_are_a_well_conditioned_basis(kind, m):
    J = sp.csc_array(hard_jacobian(kind, m))
    (m, n), rng = J.shape, np.random.default_rng(0)
    T = linalg.two_stage(diagonal_matrix(rng.normal(size=n)), J)
    assert T.first.inertia == (m, m, 0) and len(T.tiles) == m
    basis = J[:, T.stages[0][:m]]
    basis.indices, basis.indptr = basis.indices.astype(np.intc), basis.indptr.astype(np.intc)  # as old SciPy needs
    assert abs(splu(basis).solve(rng.normal(size=m))).max() < 1e5


def test_the_refined_search_keeps_variables_that_only_the_constraints_make_convex():
    H, J = -sp.identity(50), full_rank(np.random.default_rng(0), 50, 50)
    assert linalg.two_stage(H, J, 1e-6, "search").sizes == (50, 50)
    assert linalg.two_stage(H, J, 1e-6, "refined").sizes == (100, 0)


def test_the_convexifications_differ():
    H, J = np.diag([-3.0, -3, -2, 5, -1]), np.array([[2.0, 1, 1, 0, 0]])
    C = {method: linalg.convexify(H, J, 1e-3, method) for method in METHODS}
    change = {method: C[method].delta.diagonal() for method in METHODS}
    assert np.ptp(change["diagonal"]) == np.ptp(change["full-diagonal"]) == 0 < change["diagonal"][0]
    sigma = change["full-diagonal"][0]
    assert C["diagonal"].dual == 1e-3 and C["full-diagonal"].dual == pytest.approx(1e-3 * (1 + sigma) / (1 + 2 * sigma))
    assert list(np.flatnonzero(change["two-stage"])) == [1, 2, 3, 4]
    assert change["inertia-controlling"][3] == 0 < change["inertia-controlling"][4]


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
        if method == "two-stage":
            T = linalg.two_stage(H, J, D)
            assert not np.r_[C.delta.diagonal(), C.dual - D][T.stages[0]].any()
            if has_gap(K) and not T.inertia.zero and C.delta.nnz:  # nearly the least change of that stage
                assert C.delta.max() <= -2 * np.linalg.eigvalsh(T.second @ np.eye(T.sizes[1]))[0]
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
