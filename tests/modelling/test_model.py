"""Model's expressions against the same code on plain arrays, and what may change between solves."""

import copy
import math
import pickle

import numpy as np
import pytest
from derivatives import assert_matches, evaluate
from scipy import sparse

from sparsenlp import Model, check_derivatives, problems

DENSE = np.random.default_rng(0).normal(size=(7, 6))
SPARSE = sparse.random(9, 30, density=0.5, random_state=0)


def shared_many_times(x):
    for _ in range(60):
        x = np.sin(x + 0.3 * np.roll(x, 1, 0)) * 0.9
    return x


FUNCTIONS = {
    "broadcasting": lambda x: x[:, :1] * x[0] / (2 + x[2, 3]) - np.arange(6) ** x[1, 1] ** 0 * x,
    "indexing": lambda x: (x * x.T[::-1].T)[[0, 0, 3], 1:-1][np.arange(12).reshape(3, 4) % 3 == 1],
    "repeated variables": lambda x: x[[0, 1, 2], 0] * x[[0, 2, 2], 0],
    "ufuncs": lambda x: np.hypot(np.log1p(x), np.expm1(x[0])) + np.log10(x) * np.arctan2(x, x[1]) + 2**x,
    "kinks": lambda x: np.where(x > 0.5, x**3, -abs(x - 0.3)) + np.maximum(x, 0.6) * np.minimum(x[0], 0.4),
    "sums": lambda x: np.sqrt((x**2).sum(axis=1)) + x[:3].sum(0)[:5] ** 2 + np.sum(x) * np.mean(x),
    "nested sums": lambda x: np.log(np.exp(x - x.sum(axis=-1)[:, None] / 9).sum(axis=(0, 1))),
    "empty sums": lambda x: np.cos(x[:, :0].sum(axis=1)) + x[:0].sum(),
    "dense products": lambda x: np.tanh(DENSE @ x[0]) @ DENSE + x[1] @ x[2] + (x @ DENSE.T @ DENSE)[1],
    "sparse products": lambda x: (SPARSE @ x.ravel()) ** 2 + x.ravel() @ SPARSE.T + (SPARSE.tocsr()[:, :5] @ x)[:, 2],
    "joining": lambda x: np.sin(np.concatenate([x[0], x[1] ** 2, [1.0, 2.0]])) * np.stack([x[0, 0], x[1, 1] + 1]).sum(),
    "arrays of elements": lambda x: DENSE[:, :2] @ np.array([x[0, 1] * x[2, 2], x[1, 0]]) * x[0, 0],
    "padding": lambda x: np.pad(x, 1, constant_values=0.5)[1:] * np.pad(x, ((0, 1), (2, 0)), "wrap"),
    "products and norms": lambda x: np.prod(x, axis=1) * np.linalg.norm(np.clip(x, 0.3, 0.7), axis=1) + np.prod(2 * x),
    "differences": lambda x: np.diff(x, 2, axis=0) ** 2,
    "python sum": lambda x: sum(entry**2 for entry in x.ravel()) ** 2,
    "sharing": shared_many_times,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_expressions_behave_as_arrays(function):
    model, start = Model(), np.random.default_rng(1).uniform(0.1, 0.9, (5, 6))
    body = function(model.variable((5, 6), start=start))
    model.constraint(body <= 1)
    model.minimize((body**2).sum() / 7)
    assert body.shape == np.shape(function(start))

    def reference(x):
        values = np.ravel(function(x.reshape(5, 6)))
        return np.r_[(values**2).sum() / 7, values]

    assert_matches(model, reference)


def test_sum_by():
    model = Model()
    x = model.variable((2, 3))
    groups, point = np.array([[3, 0, 3], [1, 3, 0]]), np.arange(6.0)
    assert model.value((x**2).sum_by(groups, 5), point).tolist() == np.bincount(groups.ravel(), point**2, 5).tolist()
    with pytest.raises(IndexError, match="from 0 to 2"):
        x.sum_by(groups, 3)


@pytest.mark.parametrize("kernels", ["portable", "avx2", "best"])
@pytest.mark.parametrize("name", ["sin", "cos", "exp", "log", "sqrt"])
def test_vector_functions_are_accurate_to_two_units(monkeypatch, kernels, name):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    random, model, function = np.random.default_rng(2), Model(), getattr(np, name)
    x = np.r_[random.normal(size=4000) * 10.0 ** random.integers(-9, 7, 4000), np.arange(-99, 99) * np.pi / 2]
    x = np.r_[x, 1 + x[:999] / 1e6, 10.0 ** np.arange(-323, 309), 0, 709.7, -744, np.nan]
    with np.errstate(all="ignore"):
        expected = function(x.astype(np.longdouble)).astype(float)
    values, exist = model.value(function(model.variable(len(x))), x), ~np.isnan(expected)
    assert np.isnan(values[~exist]).all()
    np.testing.assert_array_max_ulp(values[exist], expected[exist], 2)


def sparse_evaluation(problem, x, y):
    functions = problem._functions()
    c, gradient = np.empty(problem.m), np.empty(problem.n)
    jacobian, hessian = np.empty(functions.jacobian_pattern.nnz), np.empty(functions.hessian_pattern.nnz)
    functions.derivatives(x, gradient, jacobian)
    functions.hessian(x, 1.0, y, hessian)
    return np.r_[functions.values(x, c), c, gradient, jacobian, hessian]


@pytest.mark.parametrize("intermediates", [False, True])
def test_a_large_model_is_right_and_independent_of_threads(monkeypatch, intermediates):
    model, random = problems.opf(4000), np.random.default_rng(3)
    if intermediates:
        model.constraint(model["angle"][1] * (model["voltage"] ** 3).sum() <= 1)
    problem = model._problem()
    x, y, results = problem.x0 + random.uniform(0, 0.01, problem.n), random.normal(size=problem.m), []
    for threads in "123":
        monkeypatch.setenv("SPARSENLP_NUM_THREADS", threads)
        results.append(sparse_evaluation(problem, x, y).tobytes())
    assert len(set(results)) == 1
    assert check_derivatives(model, x) == []


def test_parameters_bounds_and_starts_change_without_a_rebuild():
    model = Model()
    p, cap = model.parameter([2.0, 3.0]), model.parameter(5.0, name="cap")
    x = model.variable(2, ub=cap, start=p, name="x")
    limit = model.constraint(p * x**p >= p[::-1], name="limit")
    model.maximize(p @ x)
    assert evaluate(model)[0].tolist() == [-13, 8, 81]
    tapes, earlier = model._tapes, model._problem()
    p.value, model["cap"].value, x.lb, limit.ub = [1, 2], 4, [0, -1], 9
    problem = model._problem()
    assert model._tapes is tapes and problem.maximize
    assert np.r_[problem.x0, problem.lb, problem.ub, problem.cl, problem.cu].tolist() == [1, 2, 0, -1, 4, 4, 2, 1, 9, 9]
    assert evaluate(problem)[0].tolist() == [-5, 1, 8] and evaluate(earlier)[0].tolist() == [-13, 8, 81]
    assert evaluate(problem, [0, 1])[2].tolist() == [[0, 0], [0, 4]]


def test_a_parameter_times_a_variable_is_linear():
    model = Model()
    x, p = model.variable(9), model.parameter(np.arange(9.0))
    model.constraint(np.sin(p) * x + p[0] * x.sum() == 1)
    functions = model._problem()._functions()
    assert functions.linear_rows.all() and functions.hessian_pattern.nnz == 0


def test_names_and_indices():
    model = Model()
    model.variable(name="t")
    flow = model.variable((2, 3), name="flow")
    balance = model.constraint(flow.sum(axis=0) == 1, name="balance")
    problem = model._problem()
    assert [problem.variable_name(j) for j in (0, flow.index[1, 2])] == ["t", "flow[1, 2]"]
    assert problem.constraint_name(balance.index[2]) == "balance[2]"


def test_a_deep_model_pickles_and_copies():
    model = Model()
    x = model.variable(3, start=[1, 2, 3], name="x")
    model.minimize(sum(k * x[k % 3] ** 2 for k in range(2000)))
    expected = evaluate(model)[0]
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert evaluate(twin)[0] == expected
        twin.constraint(twin["x"].sum() == 1)
        assert evaluate(twin)[0][1] == 6


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda m, x: m.constraint(0 <= x <= 1), TypeError, "lb=..., ub=..."),
        (lambda m, x: m.constraint(x < 1), ValueError, "==, <= or >="),
        (lambda m, x: m.constraint(x), ValueError, "needs a comparison"),
        (lambda m, x: m.constraint(x != 1), ValueError, "==, <= or >="),
        (lambda m, x: m.constraint(True), TypeError, "must compare expressions"),
        (lambda m, x: m.minimize(x), ValueError, r"shape \(3,\)"),
        (lambda m, x: x + np.ones(4), ValueError, "broadcast"),
        (lambda m, x: x * [1, np.nan, 2], ValueError, r"NaN at index \[1\]"),
        (lambda m, x: x * 1j, TypeError, "real numbers"),
        (lambda m, x: math.sin(x[0]), TypeError, "np.sin"),
        (lambda m, x: np.sort(x), TypeError, "np.sort"),
        (lambda m, x: x + Model().variable(), ValueError, "two models"),
        (lambda m, x: m.minimize(Model().variable()), ValueError, "another model"),
        (lambda m, x: m.variable(2, lb=[1, 2, 3]), ValueError, "does not fit"),
        (lambda m, x: m.variable(3, lb=x), TypeError, "needs a constraint"),
        (lambda m, x: m.variable(name="x"), ValueError, "taken"),
        (lambda m, x: (m.variable(2, lb=[0, 2], ub=1, name="u"), m._problem()), ValueError, r"u\[1\]\) has crossed"),
        (lambda m, x: (m.parameter([1, np.nan], name="p"), m._problem()), ValueError, "p is NaN at position 1"),
    ],
)
def test_mistakes_are_named(mistake, error, message):
    model = Model()
    with pytest.raises(error, match=message):
        mistake(model, model.variable(3, name="x"))


def test_scales_reach_the_problem():
    model = Model()
    model.variable(2)
    x = model.variable(2, scale=[1e-9, np.nan], name="x")
    assert np.array_equal(model._problem().x_scale, [np.nan, np.nan, 1e-9, np.nan], equal_nan=True)
    model.constraint(x**2 <= 1, scale=model.parameter(1e5))
    assert pickle.loads(pickle.dumps(model))._problem().c_scale.tolist() == [1e5, 1e5]
    x.scale[1] = 0
    with pytest.raises(ValueError, match=r"positive.*x\[1\]"):
        model._problem()


def test_a_block_keeps_a_note_of_the_user():
    model = Model()
    x = model.variable(2)
    row = model.constraint(x.sum() == 1)
    x.tag, row.tag = "flows", "balance"
    assert (model[x.name].tag, model[row.name].tag) == ("flows", "balance")
