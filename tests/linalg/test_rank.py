"""Singular matrices: the inertia, consistent and inconsistent systems, and the null space."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from known_rank import KNOWN, disguised, incidence
from random_matrices import backward_error
from scipy.sparse.linalg import cg, eigsh

from sparsenlp import linalg

pytestmark = pytest.mark.filterwarnings("error::sparsenlp.linalg.AccuracyWarning")

SINGULAR = [name for name in KNOWN if name != "regularized network"]


def check(name, n, decades):
    rng = np.random.default_rng(n)
    K, inertia = KNOWN[name](rng, n)
    K, scale = (sp.csc_array(K), np.ones(K.shape[0])) if decades is None else disguised(rng, K, decades)
    F, b = linalg.ldl(K), K @ (rng.standard_normal(len(scale)) / scale)
    assert F.inertia == inertia
    x = F.solve(b)
    assert backward_error(K, x, b) < 1e-12
    assert not inertia[2] or abs((K @ x - b) / scale).max() < 1e-10 * abs(b / scale).max()
    return K, scale, F


@pytest.mark.parametrize("decades", [None, 0, 6])
@pytest.mark.parametrize("name", KNOWN)
def test_the_inertia_is_exact_and_a_consistent_system_is_solved(name, decades):
    for n in 100, 4000:
        check(name, n, decades)


@pytest.mark.parametrize("name", ["grid", "design", "blur", "drift", "one budget"])
def test_that_holds_at_order_100000_in_a_sparse_factor(name):
    K, _, F = check(name, 100_000, 3)
    assert F.nnz < 20 * K.nnz


@pytest.mark.parametrize("decades", [None, 3])
@pytest.mark.parametrize("name", SINGULAR)
def test_the_null_space_has_a_well_conditioned_basis(name, decades):
    K, scale, F = check(name, 400, decades)
    N = F.null_space()
    assert sp.issparse(N) and N.shape == (len(scale), F.inertia.zero)
    plain = scale[:, None] * N.toarray()
    size = abs(plain).max(axis=0)
    assert (abs(K @ N.toarray() / scale[:, None]).max(axis=0) < 1e-9 * size).all()
    assert np.linalg.cond(plain / size) < 1e7


@pytest.mark.parametrize("name", ["islands", "one budget", "five budgets", "dependent constraints", "wide band"])
def test_the_basis_is_sparse(name):
    K, _, F = check(name, 10_000, None)
    N = F.null_space()
    assert N.nnz < 100 * N.shape[1] and abs(K @ N).max() < 1e-9


def test_a_nonsingular_matrix_has_an_empty_basis():
    assert linalg.ldl(sp.identity(3)).null_space().shape == (3, 0)


@pytest.mark.parametrize("name", ["path", "truss", "blur", "one budget"])
def test_an_inconsistent_system_is_reported(name):
    K, _, F = check(name, 4000, None)
    b = F.null_space() @ np.ones(F.inertia.zero) + K @ np.ones(K.shape[0])
    with pytest.warns(linalg.AccuracyWarning, match="outside its range") as caught:
        F.solve(b)
    assert caught[0].filename == __file__ and F.statistics.backward_error > 1e-10
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        F @ b


def test_an_update_and_an_overflow_are_reported_too():
    with pytest.warns(linalg.AccuracyWarning):
        linalg.SchurUpdate(np.ones((2, 2))).solve([1.0, 0.0])
    with pytest.warns(linalg.AccuracyWarning, match="overflowed"):
        linalg.ldl([[1e-200]]).solve([1e200])


def test_a_free_beam_is_solved_although_its_pivots_are_lost():
    D = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(4998, 5000))
    K = 3.7 * (D.T @ D)
    F, b = linalg.ldl(K), K @ np.random.default_rng(0).standard_normal(5000)
    assert F.inertia == (4998, 0, 2) and abs(K @ F.solve(b) - b).max() < 1e-12


@pytest.mark.parametrize("shift", [1e-12, -1e-12])
def test_an_eigenvalue_above_the_rounding_of_the_entries_is_not_zero(shift):
    D = incidence(60, 60)
    assert linalg.ldl(D.T @ D + shift * sp.identity(3600)).inertia == (3600 - (shift < 0), shift < 0, 0)


def test_a_singular_factorization_preconditions_but_is_no_inverse():
    D = incidence(20, 30)
    K, weighted = D.T @ D, D.T @ sp.diags(np.linspace(1, 3, D.shape[0])) @ D
    F, b = linalg.ldl(K), K @ np.cos(np.arange(600))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linalg.AccuracyWarning)
        assert cg(weighted, b, M=F, atol=0, maxiter=15)[1] == 0
    with pytest.raises(np.linalg.LinAlgError):
        eigsh(K, 4, sigma=0, OPinv=F, v0=np.cos(np.arange(600)))


def bordered(K):
    tie = sp.csc_array(([1.0], ([0], [0])), shape=(K.shape[0], 1))
    return sp.bmat([[K, tie], [tie.T, None]]), [K.shape[0]]


@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_block_has_no_schur_complement(name):
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        linalg.schur_complement(*bordered(0.7 * KNOWN[name](np.random.default_rng(0), 3000)[0]))


def test_a_block_next_to_singular_has_an_accurate_one():
    D = incidence(40, 40)
    S = linalg.schur_complement(*bordered(D.T @ D + 2.0**-43 * sp.identity(1600)))
    assert S[0, 0] == pytest.approx(-(2.0**43) / 1600, rel=2e-2)  # the condition number is 7e13
    K = sp.csc_array(KNOWN["regularized network"](np.random.default_rng(0), 6000)[0])
    assert linalg.schur_complement(*bordered(K))[0, 0] == pytest.approx(
        -linalg.ldl(K).solve(np.eye(K.shape[0], 1))[0, 0]
    )


def test_a_zero_tolerance_decides_instead():
    K = np.array([[1, 1], [1, 1 + 1e-9]])
    assert [linalg.ldl(K, zero_tolerance=t).inertia.zero for t in (None, 1e-12, 1e-6)] == [0, 0, 1]
    K = np.array([[1, 1], [1, 1 + 2.0**-52]])
    assert [linalg.ldl(K, zero_tolerance=t).inertia.zero for t in (None, 0)] == [1, 0]
