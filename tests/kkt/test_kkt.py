"""The KKT system and the limited-memory Hessian, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsenlp._ext._vectors import Products, dot, largest
from sparsenlp._ledger import Ledger
from sparsenlp._pattern import compress
from sparsenlp.kkt import KKTSystem, Layout, Uncorrectable
from sparsenlp.methods.parts._limited_memory import LimitedMemory

SHAPES = [(1, 0), (6, 0), (9, 4), (7, 7), (4, 8), (30, 12)]


def sparse(rng, shape):
    return rng.normal(size=shape) * (rng.random(shape) < 0.4)


def compressed(matrix):
    lines, indices = np.nonzero(matrix)
    return compress(len(matrix), lines, indices)[0], matrix[lines, indices]


def random_system(seed, n, m):
    rng = np.random.default_rng(seed)
    upper, J = np.triu(sparse(rng, (n, n))), sparse(rng, (m, n))
    (hessian, h), (jacobian, j) = compressed(upper), compressed(J)
    return rng, KKTSystem(Layout(hessian, jacobian), Ledger()), h, j, upper + np.triu(upper, 1).T, J


@pytest.mark.parametrize(("n", "m"), SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_corrected_matrix_has_the_right_inertia_and_solves(seed, n, m):
    rng, kkt, h, j, H, J = random_system(seed, n, m)
    for _ in range(3):
        primal, dual, b = rng.random(n), rng.random(m) * (rng.random(m) < 0.5), rng.normal(size=n + m)
        kkt.assemble(h, j, primal, dual)
        shift = kkt.factor_convex(1e-6)
        K = np.block([[H + np.diag(primal + shift), J.T], [J, -np.diag(dual + kkt.dual_shift)]])
        assert (np.linalg.eigvalsh(K) > 0).sum() == n
        np.testing.assert_allclose(kkt.times(b), K @ b, atol=1e-9)
        x = kkt.solve(b)
        assert np.abs(K @ x - b).max() <= 1e-9 * max(1, np.abs(x).max())


def test_a_matrix_with_the_right_inertia_is_not_shifted():
    _, kkt, h, j, H, _ = random_system(0, 9, 4)
    kkt.assemble(h, j, np.abs(H).sum(axis=1) + 1, 0.1)
    assert (kkt.factor_convex(), kkt.dual_shift) == (0, 0)


def test_a_nan_is_refused_and_forgotten():
    _, kkt, h, j, _, _ = random_system(0, 9, 4)
    kkt.assemble(h, j * np.nan, 1.0, 1.0)
    with pytest.raises(Uncorrectable, match="not finite"):
        kkt.factor()
    kkt.assemble(None, j, 1.0, 1.0)
    assert kkt.factor() == (9, 4, 0)


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_limited_memory_border(n, m):
    rng, kkt, _, j, H, J = random_system(1, n, m)
    memory = LimitedMemory(n, 3)
    for _ in range(8):
        step = rng.normal(size=n)
        memory.update(step, H @ step)
        B = np.array([memory.matrix.times(unit) for unit in np.eye(n)])
        assert np.linalg.eigvalsh(B).min() > 0
        kkt.assemble(memory.matrix, j, 0.5, 0.1)
        assert kkt.factor_convex() == 0
        b = rng.normal(size=n + m)
        K = np.block([[B + 0.5 * np.eye(n), J.T], [J, -0.1 * np.eye(m)]])
        np.testing.assert_allclose(K @ kkt.solve(b, np.inf), b, atol=1e-7)


def test_limited_memory_satisfies_the_last_secant_equation():
    rng, memory = np.random.default_rng(0), LimitedMemory(10, 4)
    curvatures = 1 + rng.random(10)
    for _ in range(9):
        step = rng.normal(size=10)
        memory.update(step, curvatures * step)
        np.testing.assert_allclose(memory.matrix.times(step), curvatures * step, atol=1e-12)
    assert len(memory.matrix.signs) == 8


@pytest.mark.parametrize("count", range(20))
def test_reductions(count):
    x = np.random.default_rng(count).normal(size=count)
    assert largest(x) == np.abs(x).max(initial=0)
    assert dot(x, x) == pytest.approx(x @ x)
    for k in range(count):
        assert largest(np.where(np.arange(count) == k, np.nan, x)) == np.inf


def test_products_check_their_arrays():
    A = sparse(np.random.default_rng(0), (5, 3))
    pattern, values = compressed(A)
    rows = Products(pattern, 3)
    np.testing.assert_allclose(rows.times(values, np.ones(3)), A.sum(axis=1))
    np.testing.assert_allclose(rows.transposed_times(values, np.ones(5)), A.sum(axis=0))
    for wrong in np.ones(4), np.ones(3, dtype=np.int64), np.ones(6)[::2]:
        with pytest.raises(ValueError):
            rows.times(values, wrong)


def test_a_loose_threshold_takes_any_pivot_before_it_delays_many():
    """The ordering suits a Hessian that then all but vanishes, as a barrier's does."""
    side = 90
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side, side + 1))
    J = sp.hstack([sp.kron(step, sp.identity(side)), sp.kron(sp.identity(side), step)]).tocsr().tocoo()
    m, n = J.shape
    layout = Layout(compress(n, np.arange(n), np.arange(n))[0], compress(m, J.row, J.col)[0])
    kkt, b = KKTSystem(layout, Ledger(), threshold=1e-8), np.append(np.zeros(n), np.ones(m))
    kkt.assemble(np.ones(n), J.data)
    kkt.factor(stop_early=True)
    planned = kkt._solver.statistics()["flops"]
    kkt.assemble(np.full(n, 1e-11), J.data)
    assert kkt.factor(stop_early=True) == (n, m, 0) and kkt._solver.statistics()["flops"] < 1.3 * planned
    assert J @ kkt.solve(b)[:n] == pytest.approx(1)
