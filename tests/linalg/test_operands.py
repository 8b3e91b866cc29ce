"""Right-hand sides of every kind, the factorization as an operator, and its copies."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from random_matrices import backward_error, laplacian
from scipy.sparse.linalg import aslinearoperator, lobpcg

from sparsenlp import linalg

K = laplacian(8) - 1.1 * sp.identity(64)
INVERSE = np.linalg.inv(K.toarray())


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("shape", [(64,), (64, 0), (64, 1), (64, 2), (64, 43)])
@pytest.mark.parametrize("dtype", [np.float32, float, np.complex64, complex])
def test_every_type_and_layout_of_b(dtype, shape, refine):
    b = np.exp(1j * np.arange(np.prod(shape))).reshape(shape)
    b, F = (b if np.dtype(dtype).kind == "c" else b.real).astype(dtype), linalg.ldl(K)
    for laid_out in b, np.asfortranarray(b), np.repeat(b, 2, axis=0)[::2]:
        x = F.solve(laid_out, refine)
        assert x.shape == shape and np.allclose(x, INVERSE @ b, rtol=0, atol=1e-11)


def test_many_sides_are_each_refined_and_the_same_on_any_threads():
    A = laplacian(50) - 1.1 * sp.identity(2500)
    b = np.random.default_rng(0).standard_normal((2500, 45)) * 10.0 ** np.arange(-22, 23)
    one, three = (linalg.ldl(A, threads=threads, pivot_threshold=1e-8).solve(b) for threads in (1, 3))
    assert (one == three).all() and max(backward_error(A, *pair) for pair in zip(one.T, b.T, strict=True)) < 5e-16


@pytest.mark.parametrize("kind", [sp.csr_array, sp.coo_matrix])
@pytest.mark.parametrize("factor", [1, 1j])
def test_a_large_sparse_solution_stays_sparse(kind, factor):
    blocks = sp.block_diag([laplacian(10), *[laplacian(2)] * 1000], format="csc")
    order = np.random.default_rng(0).permutation(4100)
    A, b = blocks[order][:, order], kind(factor * (sp.eye(4100, 3000) + 2 * sp.eye(4100, 3000, -7)))
    x = linalg.ldl(A).solve(b)
    assert sp.issparse(x) and isinstance(x, sp.spmatrix) == isinstance(b, sp.spmatrix) and abs(A @ x - b).max() < 1e-13


def test_any_other_sparse_b_gets_an_array():
    for A in K, laplacian(40):
        x = linalg.ldl(A).solve(sp.identity(A.shape[0]))
        assert isinstance(x, np.ndarray) and np.allclose(A @ x, np.eye(A.shape[0]))


def test_a_product_formed_in_float32_is_symmetric_enough():
    A = sp.random(100, 300, 0.1, random_state=1, dtype="f4", format="csr")
    product = A @ sp.diags(np.linspace(1, 2, 300, dtype="f4")) @ A.T
    assert (product != product.T).nnz and linalg.ldl(product).inertia == (100, 0, 0)
    for matrix in product.astype(float), product + np.float32(0.01) * sp.eye(100, k=1, dtype="f4"):
        with pytest.raises(ValueError, match="not symmetric"):
            linalg.ldl(matrix)


def test_a_factorization_is_an_operator():
    F, b = linalg.ldl(K), np.cos(np.arange(192.0)).reshape(64, 3)
    for x in F @ b, F(b), (b.T @ F).T, aslinearoperator(F) @ b, F @ sp.csc_array(b):
        assert np.allclose(x, INVERSE @ b)
    value = lobpcg(laplacian(30), np.ones((900, 1)), M=linalg.ldl(laplacian(30)), largest=False, maxiter=8)[0][0]
    assert value == pytest.approx(8 * np.sin(np.pi / 62) ** 2)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_has_the_matrix_and_the_options_and_shares_nothing(duplicate):
    analysis, b = duplicate(linalg.analyze(K, ordering=np.arange(64))), np.ones(64)
    F = analysis.factor(2 * K)
    twin = duplicate(F)
    assert twin.inertia == F.inertia and twin.statistics.ordering == "given"
    assert np.allclose(twin.solve(b), INVERSE @ b / 2)
    twin.refactor(-K)
    assert twin.inertia[:2] == F.inertia[1::-1] and np.allclose(F.solve(b), -twin.solve(b) / 2)


def test_a_pickle_names_no_private_path():
    F = linalg.ldl(K)
    for value in F, linalg.analyze(K), F.statistics, linalg.AccuracyWarning("poor"):
        text = pickle.dumps(value, 0)
        assert b"sparsenlp._" not in text and b"linalg._" not in text
