"""Dense matrix products that stay products, and gradients by reverse mode."""

import numpy as np
import pytest
from derivatives import assert_matches, dense, differentiate

from sparsenlp import Model, solve
from sparsenlp._ext import _model
from sparsenlp.model._taped import TapedFunctions

RANDOM = np.random.default_rng(0)
A, B, C = (RANDOM.normal(size=shape) / 4 for shape in [(203, 19), (37, 203), (23, 3)])


def network(x, data):
    hidden = np.tanh(data(B[:, :23]) @ np.tanh(C @ x[:18].reshape(3, 6) + x[18]))
    return B[:3, :37] @ np.tanh(A[:37, :1] * hidden + B[:, :37] @ hidden) * x[:6]


FUNCTIONS = {
    "regression": lambda x, data: np.logaddexp(0, data(A) @ x).sum() + x[0] * x[5],
    "intercept": lambda x, data: np.sin(x[3] + data(A[:, 1:]) @ x[1:]) * np.cos(A @ x - x[0]),
    "intercepts": lambda x, data: np.sin(A[:, :6] @ x[:18].reshape(6, 3) + x[-3:]).sum(0),
    "turned intercepts": lambda x, data: np.sin(x[:18].reshape(3, 6) @ A.T[:6] - x[-3:, None])[:, ::9],
    "no intercepts": lambda x, data: np.sin((A[:, :6] @ x[:18].reshape(6, 3))[:19] + x[:, None]),
    "twice": lambda x, data: np.sin(data(A) @ x) * (data(A) @ x) * (A[::-1] @ x) * (A @ x[::-1]),
    "permuted": lambda x, data: np.cos(x[::-1] @ data(A.T))[::2] * x[3],
    "norm": lambda x, data: np.linalg.norm(data(A) @ x**2 - 1),
    "coupled columns": lambda x, data: np.exp(data(A[:, :6]) @ x[:18].reshape(6, 3)).prod(1)[:30],
    "nested": lambda x, data: np.sin(B @ (data(A) @ x)),
    "linear": lambda x, data: data(A) @ x + A @ np.sin(x),
    "network": network,
    "both unknown": lambda x, data: np.sin(np.outer(x, x) @ np.cos(x[:, None] - x[:7]))[::3],
}


@pytest.mark.parametrize("kernels", ["portable", "avx2", "best"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivatives(monkeypatch, kernels, name):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    model, function = Model(), FUNCTIONS[name]
    x = model.variable(19, start=np.linspace(-0.4, 0.7, 19))
    body = function(x, model.parameter if kernels == "avx2" else np.asarray)
    model.constraint(body <= 1)
    model.minimize(np.sin(body).sum())

    def reference(x):
        values = np.ravel(function(x, np.asarray))
        return np.r_[np.sin(values).sum(), values]

    assert_matches(model, reference)


@pytest.mark.parametrize("rows", [2, 30])
def test_first_derivatives_of_a_product_of_unknowns(rows):
    def function(x):
        values = np.tanh(np.tanh(A[:40] @ x[:133].reshape(19, 7)) @ x[133:].reshape(7, 9) + x[0])
        return np.concatenate([(values**2).mean()[None], values[:rows, 2]])

    model, start = Model(), RANDOM.normal(size=196)
    body = function(model.variable(196))
    model.minimize(body[0])
    model.constraint(body[1:] == 0)
    functions = TapedFunctions(model._problem()._source.tapes(second=False), np.empty(0), 1)
    gradient, jacobian = np.empty(196), np.empty(functions.jacobian_pattern.nnz)
    functions.derivatives(start, gradient, jacobian)
    first = np.vstack([gradient, dense(functions.jacobian_pattern, jacobian, 196)])
    np.testing.assert_allclose(first, differentiate(function, start), atol=1e-9)


def test_a_product_is_not_written_out(monkeypatch):
    lengths = []

    class Builder(_model.Builder):
        def lift(self, steps, targets, *rest):
            lengths.append(len(targets))
            return super().lift(steps, targets, *rest)

    monkeypatch.setattr("sparsenlp.modelling._lowering.Builder", Builder)
    model, b = Model(), RANDOM.normal(size=203)
    model.minimize(((A @ model.variable(19) - b) ** 2).sum())
    assert solve(model).x == pytest.approx(np.linalg.lstsq(A, b, rcond=None)[0]) and not lengths


def test_fitting_a_network_needs_no_jacobian_of_its_layers(monkeypatch):
    monkeypatch.setattr(_model, "entry_limit", lambda: 5000)
    model, layer = Model(), A
    for shape in (19, 12), (12, 12), (12,):
        layer = np.tanh(layer @ model.variable(shape, start=RANDOM.normal(size=shape) / 3))
    loss = ((layer - np.sin(A[:, 0])) ** 2).mean()
    model.minimize(loss)
    model.constraint(layer.mean() == 0)
    assert solve(model, hessian="limited-memory", max_iter=60).fun < 0.02 * model.value(loss, model._problem().x0)


def test_repeats_and_intercepts_join_one_product(monkeypatch):
    shapes = []

    class Builder(_model.Builder):
        def product(self, kind, left, right):
            shapes.append(left.shape)
            return super().product(kind, left, right)

    monkeypatch.setattr("sparsenlp.modelling._lowering.Builder", Builder)
    model = Model()
    x, intercept = model.variable(19), model.variable()
    model.value(np.sin(A @ x + intercept) * (intercept + A @ x), np.zeros(20))
    assert shapes == [(203, 20)]
