"""A banded KKT matrix with no Hessian, whose null vectors are delayed through every front."""

import resource
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from random_matrices import backward_error
from scipy.optimize import linprog

from sparsenlp import Model, linalg, solve

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limit on memory needs Linux")

STEPS = 10_000
WEIGHT = np.sin(np.linspace(0, 3, STEPS + 1))


@pytest.fixture(autouse=True)
def little_memory():
    before = resource.getrlimit(resource.RLIMIT_AS)
    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (2 * used + 10**9, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


def integrals():
    """The Jacobian of two integrals of one control, by the trapezoidal rule, with both ends fixed."""
    shape = STEPS, STEPS + 1
    difference, mean = sp.diags([-1.0, 1.0], [0, 1], shape), sp.diags([0.5 / STEPS] * 2, [0, 1], shape)
    ends = sp.csr_array(([1.0, 1.0], ([0, 1], [0, STEPS])))
    steps = [[difference, None, -mean @ sp.diags(WEIGHT)], [None, difference, -mean]]
    return sp.csc_array(sp.bmat([*steps, [ends, None, None], [None, ends, None]]))


def test_ldl_counts_the_zeros_in_a_sparse_factor():
    J = integrals()
    (m, n), F = J.shape, linalg.ldl(sp.bmat([[None, J.T], [J, None]]))
    assert F.inertia == (m, m, n - m) and F.nnz < 100 * (n + m)


def test_a_triangular_factor_is_refused_before_the_memory_is_gone():
    J = sp.csc_array(np.ones((1, 3 * STEPS)))
    F = linalg.ldl(sp.bmat([[None, J.T], [J, None]]))
    with pytest.raises(MemoryError, match="would not fit"):
        F.factors()
    assert F.solve(np.ones(3 * STEPS + 1))[-1] == pytest.approx(1)


@pytest.mark.parametrize("dependent", [False, True])
def test_convexify_changes_the_block_that_has_the_null_space(dependent):
    J = integrals().T if dependent else integrals()
    m, n = J.shape
    C = linalg.convexify(sp.csc_array((n, n)), J, 0.0, method="diagonal")
    assert C.inertia == (n, m, 0) and (np.max(C.dual) > 0) == dependent and (C.delta.max() > 0) != dependent
    K, b = sp.bmat([[C.delta, J.T], [J, -sp.diags(np.broadcast_to(C.dual, m))]]), np.ones(n + m)
    assert backward_error(K, C.solve(b), b) < 1e-10


@pytest.mark.parametrize("method", ["ipm", "elastic", "dcpdsqp", "penalty-tr"])
def test_a_start_without_curvature_is_solved(method):
    model = Model()
    weighted, plain, control = (model.variable(STEPS + 1) for _ in range(3))
    for state, rate, end in (weighted, WEIGHT * control, (1 - np.cos(3)) / 3), (plain, control, 1):
        model.constraint(state[1:] - state[:-1] == 0.5 / STEPS * (rate[1:] + rate[:-1]))
        model.constraint(state[[0, -1]] == [0, end])
    model.minimize((control**4).sum() / STEPS)
    result = solve(model, method)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(1, rel=1e-3)  # that of a constant control, by Jensen's inequality


@pytest.mark.parametrize("method", ["ipm", "elastic", "pdsqp", "dcpdsqp", "s2qp", "filtersqp"])
def test_hundreds_of_rows_on_two_variables_are_not_taken_for_a_null_space(method):
    t, model = np.linspace(0, 1, 501), Model()
    slope, height = 2 * t**2 - 1 - t * (1 - t), t * (1 - t)
    top, x = model.variable(1), model.variable(1)
    model.constraint(top - slope * x >= height)
    model.minimize(top.sum())
    result = solve(model, method)
    assert result.status == "optimal"
    simplex = linprog([1, 0], np.c_[-np.ones_like(t), slope], -height, bounds=(None, None))
    assert result.fun == pytest.approx(simplex.fun, abs=1e-6)
