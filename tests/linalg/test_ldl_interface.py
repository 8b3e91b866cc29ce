"""What `ldl` accepts, what it refuses, and how it behaves among threads, forks and signals."""

import multiprocessing
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from random_matrices import (
    KINDS,
    backward_error,
    dense_inertia,
    diagonal_matrix,
    kkt,
    laplacian,
    scattered,
)

from sparsenlp import linalg


def with_wide_indices(K):
    K = K.copy()
    K.indptr, K.indices = K.indptr.astype(np.int64), K.indices.astype(np.int64)
    return K


def with_duplicates_unsorted(K):
    K = sp.csr_array(K)
    order = np.concatenate([np.tile(np.arange(a, b)[::-1], 2) for a, b in zip(K.indptr, K.indptr[1:], strict=False)])
    return sp.csr_array((K.data[order] / 2, K.indices[order], 2 * K.indptr), shape=K.shape)


def read_only(K):
    K = K.copy()
    K.data.flags.writeable = K.indices.flags.writeable = K.indptr.flags.writeable = False
    return K


FORMS = {
    **{name: lambda K, name=name: K.asformat(name) for name in ("csc", "csr", "coo", "lil", "dok", "bsr")},
    "matrix": sp.csc_matrix,
    "dense": lambda K: K.toarray(),
    "lower csc": lambda K: sp.tril(K, format="csc"),
    "lower csr": lambda K: sp.tril(K, format="csr"),
    "upper csc": lambda K: sp.triu(K, format="csc"),
    "upper csr": lambda K: sp.triu(K, format="csr"),
    "integers": lambda K: K.astype(np.int16),
    "single precision": lambda K: K.astype(np.float32),
    "little endian": lambda K: sp.csc_array((K.data.view(K.dtype.newbyteorder("<")), K.indices, K.indptr), K.shape),
    "wide indices": with_wide_indices,
    "duplicates": with_duplicates_unsorted,
    "read only": read_only,
}


@pytest.fixture(scope="module")
def K():
    K = KINDS["saddle point"](np.random.default_rng(0), 30)
    K.data = np.round(20 * K.data)
    K.eliminate_zeros()
    return K


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_factors_and_refactors(K, form):
    b = np.arange(45.0)
    expected = np.linalg.solve(K.toarray(), b)
    assert np.allclose(linalg.ldl(FORMS[form](K)).solve(b), expected)
    F = linalg.analyze(K).factor(K)
    for factor in (2, -3, 4):
        F.refactor(FORMS[form](factor * K))
        assert F.inertia == dense_inertia(factor * K) and np.allclose(F.solve(b), expected / factor)


def test_a_refactorization_may_drop_entries_or_add_a_diagonal_but_nothing_else(K):
    F = linalg.ldl(K)
    F.refactor(sp.identity(45))
    assert F.inertia == (45, 0, 0)
    with pytest.raises(ValueError, match=r"K\[44, 43\] is outside the analyzed pattern"):
        F.refactor(sp.tril(K) + sp.coo_array(([1.0], ([44], [43])), shape=K.shape))
    with pytest.raises(ValueError, match="order 3, but the analysis is for order 45"):
        F.refactor(sp.identity(3))


def test_a_matrix_that_turns_unsymmetric_or_nan_in_place_is_refused(K):
    for matrix, value, message in ((K.copy(), 99.0, "not symmetric"), (sp.tril(K, format="csc"), np.nan, "is nan")):
        F = linalg.ldl(matrix)
        F.refactor(matrix)
        matrix.data[1] = value
        with pytest.raises(ValueError, match=message):
            F.refactor(matrix)
        F.refactor(K)
        assert F.inertia == dense_inertia(K)


def test_the_factorization_keeps_nothing_of_the_callers(K):
    lower, b = sp.tril(K, format="csc"), np.ones(45)
    F = linalg.ldl(lower)
    F.refactor(lower)
    lower.data[:] = 0
    assert backward_error(K, F.solve(b), b) < 1e-15 and (b == 1).all()


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: linalg.ldl(sp.csc_array([[1.0, 2], [3, 4]])), ValueError, r"not symmetric: K\[., .\] is [23]"),
        (lambda: linalg.ldl(sp.csc_array([[1.0, 0], [np.inf, 4]])), ValueError, r"K\[1, 0\] is inf"),
        (lambda: linalg.ldl(sp.csc_array((2, 3))), ValueError, "square, not 2 by 3"),
        (lambda: linalg.ldl(sp.identity(2, dtype=complex)), TypeError, "real numbers"),
        (lambda: linalg.ldl("K"), TypeError, "real numbers"),
        (lambda: linalg.ldl(sp.csc_array(([1.0], [7], [0, 1, 1]), (2, 2))), ValueError, "not a valid sparse matrix"),
        (lambda: linalg.ldl(sp.identity(2), threads=0), ValueError, "threads must be at least 1"),
        (lambda: linalg.ldl(sp.identity(2), backend="ma57"), ValueError, "unknown backend 'ma57'"),
        (lambda: linalg.ldl(sp.identity(2)).solve([1, 2, 3]), ValueError, r"shape \(2,\) or \(2, k\)"),
        (lambda: linalg.ldl(sp.identity(2)).solve([1, np.nan]), ValueError, r"b\[1\] is nan"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_empty_and_zero_matrices():
    assert linalg.ldl(sp.csc_array((0, 0))).solve(np.zeros(0)).shape == (0,)
    F = linalg.ldl(sp.csc_array((3, 3)))
    assert F.inertia == (0, 0, 3) and not F.solve(np.zeros(3)).any() and F.solve(np.zeros((3, 0))).shape == (3, 0)


def test_dense_constraints_on_a_small_hessian_do_not_make_the_factor_dense():
    rng = np.random.default_rng(0)
    K = kkt(diagonal_matrix(10 ** rng.uniform(-12, -6, 30000)), sp.csc_array(rng.standard_normal((5, 30000))))
    F, b = linalg.ldl(K), rng.standard_normal(30005)
    assert F.inertia == (30000, 5, 0) and F.nnz < 20 * 30000
    assert backward_error(K, F.solve(b), b) < 1e-14


def test_a_factor_beyond_the_memory_is_refused_with_its_size():
    resource = pytest.importorskip("resource")
    links = scattered(np.random.default_rng(0), 60000, 60000)
    K, before = sp.tril(links + links.T) + sp.identity(60000), resource.getrlimit(resource.RLIMIT_AS)
    analysis = linalg.analyze(K)
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, before[1]))
    try:
        with pytest.raises(MemoryError, match=r"would have [\d,]+ entries and take [\d.]+ GB"):
            analysis.factor(K)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def cube(side=16):
    n = side**3
    H = diagonal_matrix(np.random.default_rng(0).standard_normal(2 * n))
    return kkt(H, sp.hstack([laplacian(side, 3), sp.identity(n)]))


def solved(K, threads=None):
    F = linalg.ldl(K, threads=threads)
    b = np.sin(np.arange(9.0 * K.shape[0])).reshape(-1, 9)
    return F.inertia, F.solve(b, refine=False).tobytes()


def test_results_are_bitwise_the_same_on_any_threads_and_after_a_fork():
    K = cube()
    expected = solved(K, 1)
    assert all(solved(K, threads) == expected for threads in (2, 3, 7))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solved, [K] * 3, [2] * 3)) == [expected] * 3
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solved, (K, 2)).get(120) == expected


def test_threads_that_share_a_factorization_take_turns():
    K = cube(8)
    F, b = linalg.ldl(K), np.ones(K.shape[0])

    def work(k):
        F.refactor(K)
        return backward_error(K, F.solve(k * b), k * b)

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(work, range(1, 30))) < 1e-14


@pytest.mark.parametrize("phase", ["analysis", "factorization"])
def test_ctrl_c_stops_the_work_and_the_factorization_can_be_used_again(phase):
    K = sp.tril(laplacian(36, 3), format="csc")
    F = linalg.ldl(K, threads=2)
    frames = []

    def interrupt(number, frame):
        frames.append(frame.f_code.co_name)
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        for delay in np.tile([0.06, 0.11, 0.02], 10):  # until the signal lands inside the compiled call
            timer = threading.Timer(delay, signal.raise_signal, [signal.SIGINT])
            with pytest.raises(KeyboardInterrupt):
                timer.start()
                while True:
                    linalg.analyze(K) if phase == "analysis" else F.refactor(K)
                    time.sleep(0)
            timer.join()
            if frames[-1] == "analyze" or F._inertia is None:
                break
    finally:
        signal.signal(signal.SIGINT, before)
    assert frames[-1] == ("analyze" if phase == "analysis" else "factor")
    F.refactor(K)
    assert F.inertia == linalg.ldl(K).inertia == (36**3, 0, 0)
