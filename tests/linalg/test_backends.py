"""The conformance test that every backend passes. `make test-mpi` runs it on mumps, through SPARSENLP_TEST_BACKENDS."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import sparsenlp
from sparsenlp import linalg, problems
from sparsenlp.linalg import backends

PIVOTING = ("native", "mumps")


@pytest.fixture(params=os.environ.get("SPARSENLP_TEST_BACKENDS", "native,qdldl,cholmod").split(","))
def backend(request):
    if request.param == "cholmod" and not os.environ.get("CI"):
        pytest.importorskip("sksparse.cholmod")
    return request.param


def random_sparse(random, rows, columns, per_row=3):
    return sp.csr_array(random.normal(size=(rows, columns)) * (random.random((rows, columns)) < per_row / columns))


def kkt(seed, n=40, m=15, dual=1.0, shift=0.1):
    """Quasi-definite if `dual` and `shift` are positive."""
    random = np.random.default_rng(seed)
    root, J = random_sparse(random, n, n), random_sparse(random, m, n) + 3 * sp.eye(m, n)
    return sp.csc_array(sp.bmat([[root.T @ root + shift * sp.identity(n), J.T], [J, -dual * sp.identity(m)]]))


def laplacian(side):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.csc_array(sp.kronsum(sp.kronsum(line, line), line))


def dense_inertia(K):
    eigenvalues = np.linalg.eigvalsh(K.toarray())
    zero = abs(eigenvalues) <= 1e-13 * abs(eigenvalues).max()
    return ((eigenvalues > 0) & ~zero).sum(), ((eigenvalues < 0) & ~zero).sum(), zero.sum()


def backward_error(K, x, b):
    return abs(K @ x - b).max() / (abs(K).sum(axis=0).max() * abs(x).max() + abs(b).max() + 1e-300)


def assert_solves(F, K):
    b = K @ np.random.default_rng(1).normal(size=K.shape[0])
    assert backward_error(K, F.solve(b), b) < 1e-15
    assert backward_error(K, F.solve(b, refine=False), b) < 1e-11


SUITABLE = {
    "one entry": sp.csc_array([[-3.0]]),
    "diagonal": sp.csc_array(sp.diags([2.0, -1e-3, 5.0, -7.0])),
    "positive definite": laplacian(8),
    "negative definite": -laplacian(4),
    "quasi-definite": kkt(0),
    "barely quasi-definite": kkt(1, dual=1e-8),
    "indefinite with a positive diagonal": sp.csc_array(sp.block_diag([laplacian(8), [[1.0, 2.0], [2.0, 1.0]]])),
}


@pytest.mark.parametrize("name", SUITABLE)
def test_everything_that_a_factorization_offers(backend, name):
    K = SUITABLE[name]
    F = linalg.ldl(K, backend=backend)
    assert F.inertia == dense_inertia(K)
    assert_solves(F, K)
    assert F.slogdet() == pytest.approx(tuple(np.linalg.slogdet(K.toarray())), rel=1e-6)
    L, B, p = F.factors()
    assert sp.triu(L, 1).nnz == 0 and (L.diagonal() == 1).all()
    assert (abs(L @ B @ L.T - K[p][:, p]) - 1e-13 * (abs(L) @ abs(B) @ abs(L.T))).max() <= 0
    assert sp.tril(K).count_nonzero() <= F.nnz <= K.shape[0] ** 2
    F.refactor(2 * K)
    assert_solves(F, 2 * K)


def test_many_right_hand_sides(backend):
    K, b = kkt(2), np.random.default_rng(2).normal(size=(55, 7))
    F, kept = linalg.ldl(K, backend=backend), b.copy()
    for refine in (True, False):
        for columns in (b, np.asfortranarray(b), b[:, ::2], b[:, :1], b[:, 0], b[:, :0], 0 * b):
            np.testing.assert_allclose(F.solve(columns, refine), np.linalg.solve(K.toarray(), columns), atol=1e-11)
    assert (b == kept).all()


def test_an_empty_matrix(backend):
    F = linalg.ldl(sp.csc_array((0, 0)), backend=backend)
    assert (F.inertia, F.solve(np.zeros(0)).shape, F.slogdet(), F.nnz) == ((0, 0, 0), (0,), (1, 0), 0)


def test_one_analysis_serves_independent_factorizations(backend):
    K = laplacian(7)
    matrices = [K, -K, K + sp.identity(343), K - 20 * sp.identity(343)]
    analysis = linalg.analyze(K, backend=backend)
    factors = [analysis.factor(matrix) for matrix in matrices]
    for _ in range(2):
        for F, matrix in zip(factors, matrices, strict=True):
            assert F.inertia == dense_inertia(matrix)
            assert_solves(F, matrix)
        matrices.reverse()
        for F, matrix in zip(factors, matrices, strict=True):
            F.refactor(matrix)


def test_the_caller_may_overwrite_its_matrix(backend):
    K = kkt(3)
    lower = sp.csc_array(sp.tril(K))
    F = linalg.analyze(lower, backend=backend).factor(lower)
    lower.data[:] = np.nan
    assert_solves(F, K)


@pytest.mark.parametrize("seed", range(5))
def test_wild_scalings(backend, seed):
    K, random = kkt(seed), np.random.default_rng(seed)
    F, x = linalg.ldl(K, backend=backend), random.normal(size=55)
    for _ in range(3):
        scale = 10 ** random.uniform(-10, 10, 55)
        F.refactor(sp.diags(scale) @ K @ sp.diags(scale))
        assert F.inertia == (40, 15, 0)
        np.testing.assert_allclose(scale * F.solve(scale * (K @ x)), x, atol=1e-8)


def hostile(seed):
    """Zero and tiny diagonals, indefinite blocks, and dependent rows whose pivots cancel only to rounding."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 30), random.integers(1, 12)
    if seed % 3 == 0:
        root = random_sparse(random, n + m, n) + sp.eye(n + m, n)
        return sp.csc_array(root @ sp.diags(random.choice([-1.0, 1.0], n) ** (seed % 2)) @ root.T)
    return kkt(seed, n + m, m, dual=random.choice([0, 1e-18, 1e-13, 1e-10]), shift=random.choice([-2, 1e-6, 1]))


def test_a_hard_matrix_gets_the_right_answer_or_a_refusal(backend):
    refused = 0
    for K in map(hostile, range(120)):
        try:
            F = linalg.ldl(K, backend=backend)
        except linalg.UnsuitableMatrix as error:
            assert "does not pivot" in str(error)
            refused += 1
            continue
        positive, negative, zero = dense_inertia(K)
        if backend in PIVOTING:  # an eigenvalue at the level of rounding may count as zero or by its sign
            assert F.inertia.positive >= positive and F.inertia.negative >= negative
        else:
            assert F.inertia == (positive, negative, zero)
        assert_solves(F, K)
    assert refused == 0 if backend in PIVOTING else 40 <= refused < 110


@pytest.mark.parametrize(
    ("rows", "inertia"),
    [
        ([[0, 1], [1, 0]], (1, 1, 0)),
        ([[1e-20, 1], [1, 1e-20]], (1, 1, 0)),
        ([[0]], (0, 0, 1)),
        ([[0.1, 0.3], [0.3, 0.9]], (1, 0, 1)),
        ([[1, 1, 1], [1, 0, 0], [1, 0, 0]], (1, 1, 1)),
        ([[2, 0, 0], [0, 0, 0], [0, 0, -1]], (1, 1, 1)),
    ],
)
def test_matrices_that_need_pivoting_or_are_singular(backend, rows, inertia):
    K = sp.csc_array(np.array(rows, dtype=float))
    good = sp.csc_array(np.ones(K.shape) + np.eye(len(rows)))
    F = linalg.ldl(good, backend=backend)
    if backend in PIVOTING:
        F.refactor(K)
        assert F.inertia == inertia
        assert F.slogdet()[0] == (0 if inertia[2] else -1)
        assert_solves(F, K)
    else:
        for attempt in (lambda: linalg.ldl(K, backend=backend), lambda: F.refactor(K)):
            with pytest.raises(linalg.UnsuitableMatrix, match="native backend"):
                attempt()
        with pytest.raises(RuntimeError, match="factoriz"):
            F.solve(np.ones(len(rows)))
    F.refactor(good)
    assert_solves(F, good)


def test_values_that_are_not_finite_are_named(backend):
    lower = sp.csc_array(sp.tril(kkt(4)))
    F = linalg.ldl(lower, backend=backend)
    lower.data[0] = np.inf
    with pytest.raises(ValueError, match=r"K\[0, 0\] is inf"):
        F.refactor(lower)


def test_threads_share_a_factorization(backend):
    K = kkt(5, 200, 80)
    F = linalg.ldl(K, backend=backend)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda k: F.refactor(K) if k % 2 else assert_solves(F, K), range(20)))


def test_scipy_takes_a_factorization_as_the_inverse(backend):
    K = kkt(6)
    F, b = linalg.ldl(K, backend=backend), np.ones(55)
    inverse = sla.aslinearoperator(F)
    np.testing.assert_allclose(inverse @ K.toarray(), np.eye(55), atol=1e-12)
    np.testing.assert_allclose(inverse.T @ b, np.linalg.solve(K.toarray(), b), atol=1e-12)
    assert sla.gmres(K, b, M=F, restart=1, maxiter=1, atol=1e-10)[1] == 0
    (nearest,), _ = sla.eigsh(K, k=1, sigma=0, OPinv=F)
    assert abs(nearest) == pytest.approx(abs(np.linalg.eigvalsh(K.toarray())).min())


@pytest.mark.parametrize(("example", "size"), [("control", 50), ("pde3d", 5), ("opf", 20)])
def test_solve_reaches_the_same_optimum(backend, example, size):
    model = problems.EXAMPLES[example](size)
    result = sparsenlp.solve(model, backend=backend)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(sparsenlp.solve(model).fun, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("name", "package"), [("cholmod", "sksparse"), ("mumps", "mumps")])
def test_a_missing_backend_says_what_to_install(monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    for module in (f"_{name}", "_ranks"):
        monkeypatch.delitem(sys.modules, f"{backends.__name__}.{module}", raising=False)
    with pytest.raises(ImportError, match="apt install .* pip install"):
        linalg.ldl(sp.identity(2), backend=name)


def test_an_unknown_backend_lists_the_known():
    with pytest.raises(ValueError, match="choose from auto, native, qdldl"):
        linalg.ldl(sp.identity(2), backend="ma57")
