"""Whatever is done to an expression gives what NumPy gives for numbers, or an error that says what to write."""

import inspect
import itertools
import warnings

import numpy as np
import pytest
from derivatives import assert_matches
from scipy import integrate, sparse, special, stats

from sparsenlp import Model

SHAPES = [(), (3,), (5,), (2, 3), (3, 3), (2, 3, 3)]
NAMES = {"np": np, "special": special, "integrate": integrate, "sparse": sparse}
# They touch files or global state, or speak of memory and types, which an expression does not share with an array.
SKIPPED = ("save", "load", "array_repr", "array_str", "array2string", "empty_like", "memory", "type", "can_cast")


def flattened(value):
    return [leaf for part in value for leaf in flattened(part)] if isinstance(value, (list, tuple)) else [value]


def agrees(function, arrays, symbolic):
    """None if NumPy refuses the numbers, False if we refuse the expressions. Fails on any difference."""
    model = Model()
    arguments = [model.variable(a.shape) if k in symbolic else a for k, a in enumerate(arrays)]
    point = np.concatenate([arrays[k].ravel() for k in symbolic])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            expected = flattened(function(*(a.copy() if isinstance(a, np.ndarray) else a for a in arrays)))
        except Exception:
            return None
        try:
            got = flattened(function(*arguments))
        except (TypeError, ValueError, AttributeError):  # the last from NumPy, on a list that it made objects of
            return False
        except SystemError as error:  # NumPy 1's argmax goes on after our refusal, and Python objects to that
            cause = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if not isinstance(cause, TypeError):
                raise
            return False
    assert len(got) == len(expected)
    for ours, right in zip(got, expected, strict=True):
        values, right = model.value(ours, point), np.asarray(right, float)
        assert np.shape(values) == right.shape
        exist = np.isfinite(right)
        np.testing.assert_allclose(np.asarray(values)[exist], right[exist], rtol=1e-9, atol=1e-11)
        assert not np.isfinite(np.asarray(values)[~exist]).any()
    return True


def public(module, wanted):
    found = {name: value for name, value in vars(module).items() if wanted(value) and not name.startswith("_")}
    return {f"{module.__name__}.{n}": f for n, f in found.items() if not any(word in n for word in SKIPPED)}


def is_ufunc(value):
    return isinstance(value, np.ufunc)


def test_every_ufunc_agrees_or_refuses():
    random, taken = np.random.default_rng(0), set()
    for name, function in {**public(np, is_ufunc), **public(special, is_ufunc)}.items():
        for draw in range(4):
            arrays = [random.normal(size=shape) * 3.0**draw / 4 for shape in [(4, 6), (6,), *[()] * 9][: function.nin]]
            ties = draw == 1 and ".beta" not in name  # which we leave undefined where poles cancel
            arrays = [np.round(np.asarray(a) * 2) / 2 if ties else np.asarray(a) for a in arrays]
            for symbolic in {(0,), (function.nin - 1,), tuple(range(function.nin))}:
                try:
                    outcome = agrees(function, arrays, symbolic)
                except AssertionError as error:
                    raise AssertionError(f"{name}, draw {draw}, {symbolic}: {error}") from None
                if not outcome:
                    break
                taken.add(name)
    assert len(taken) > 90


def test_every_array_function_agrees_or_refuses():
    random, taken = np.random.default_rng(1), set()

    def dispatches(value):
        return hasattr(value, "_implementation")

    for name, function in {**public(np, dispatches), **public(np.linalg, dispatches)}.items():
        try:
            accepted = inspect.signature(function).parameters
        except ValueError:
            accepted = {"axis": None}
        options = [{}, *({k: v} for k, v in [("axis", 0), ("axis", -1), ("keepdims", True)] if k in accepted)]
        for shape, keywords in itertools.product(SHAPES, options):
            a, b, c = (np.asarray(random.normal(size=shape)) for _ in range(3))
            calls = [
                (lambda x, f=function, k=keywords: f(x, **k), [a], (0,)),
                (lambda x, f=function, k=keywords: f(x, 1, **k), [a], (0,)),
                (lambda x, f=function, k=keywords: f(x.T, 2, **k), [a], (0,)),
                (lambda x, y, f=function, k=keywords: f([x, y], **k), [a, b], (0,)),
                (lambda x, y, f=function, k=keywords: f(x, y, **k), [a, b], (0, 1)),
                (lambda x, y, f=function, k=keywords: f(x, y, **k), [a, b], (1,)),
                (lambda x, y, z, f=function, k=keywords: f(x, y, z, **k), [a, b, c], (0, 2)),
            ]
            for number, call in enumerate(calls):
                try:
                    taken |= {name} if agrees(*call) else set()
                except Exception as error:
                    raise AssertionError(f"{name}, call {number}, {shape}, {keywords}: {error!r}") from error
    assert len(taken) > 75


def assigned(x):
    out = np.zeros_like(x)
    out[0], out[1, 1:] = x[1] ** 2, x[0, 0]
    out += x
    return np.sin(out) * x


SMOOTH = """
np.array([x[1], x[0]]) / np.array([[1.0], [10.0]]) * x[:2]; np.array([x[0], x[1] ** 2]).mean(0) * x[2]
np.array([x[0, :2], x[1, :2]]).T * [1, 10] + x[0, 0]; np.asarray(x[0]).sum() ** 2; np.exp(np.array([x[0, 0], x[1, 1]]))
[[x[0, 0], 1], [2, x[1, 1] ** 2]] @ x[:2]; assigned(x); np.stack([x[0] ** 2, np.cos(x[1])])[1] * x[2]
np.logaddexp(0, 30 * x - 14) / 9; np.logaddexp(x, x.T); np.logaddexp.reduce(x) + np.logaddexp.accumulate(x)
special.expit(x) + special.logit(x) + special.log_expit(x); special.erf(x) * special.erfc(x) + special.ndtr(x)
special.log_ndtr(60 * x - 50) / 99; special.gammaln(3 * x) + special.gamma(x - 2) + special.psi(x)
special.betaln(x, x.T)
special.xlogy(x, x) + special.entr(x) * special.rel_entr(x, x.T); special.exprel(x - 0.5) + np.sinc(x - x[0, 0])
special.logsumexp(x, axis=1) * special.logsumexp(x + 800, b=x) / 800; special.softmax(x, 0) + special.log_softmax(x)
np.cumsum(x) ** 2; np.cumsum(np.tile(x**2, 4), 1)[:, ::3] * x[0, 0]; x.cumsum(0) ** 2
np.cumprod(x, 1); np.var(x, axis=0, ddof=1) + np.std(x); np.average(x, 0, x[1]); x.max(1) * x.min()
np.linalg.norm(x, 3, axis=0) + np.linalg.norm(x, 1) + np.linalg.norm(x[0], np.inf); np.polyval(x[0], x[1])
np.cross(x[:, :3], x[0, :3] ** 2); np.outer(x[0], x[1]) + np.diag(x[2]) + np.tril(x); np.kron(x[:2, :2], x[0])
np.convolve(x[0], x[1, :2], "same") + np.convolve([1, 2, 3, 4], x[2], "same"); np.einsum("ij,kj,k->i", x, x, x[0])
np.einsum("ii", x * x) + np.einsum("...i,...i", x, x) + np.einsum("ba", x); np.einsum("ij,j->ij", x[:, :1], x[0])
(np.ones((2, 2, 1)) * x[0]) @ x[:, :2]; x[:2] @ np.stack([x, x.T]); np.stack([x, x.T]) @ np.stack([x**2, x])
np.linalg.solve(np.eye(5)[::-1] * 3 + x * (1 - np.eye(5)), x[0])
np.linalg.solve(np.stack([x, x.T])[:, :2, :2], x[None, :2])
np.linalg.solve(np.eye(5) + 1, x**2); np.linalg.inv(x[:3, :3] + np.eye(3)); np.linalg.det(x) + np.linalg.det(x[:3, :3])
np.linalg.slogdet(x - 2 * np.eye(5))[1]; np.linalg.cholesky(x @ x.T + np.eye(5)); np.linalg.matrix_power(x, 3)
np.where((x > 0.3) & ~(x > 0.7) | (x == 9), x**2, 0) + ((x > 0.3) + (x > 0.5)) * x
np.select([x < 0.3, x < 0.6], [x, x**2])
np.block([[x, x[:, :1] ** 2], [x[:1], np.ones((1, 1))]]); np.insert(x, 1, x[0] ** 2, 0).flatten("F"); x.dot(x).trace()
np.diff(x, prepend=0, append=x[:, :1]) ** 2; np.bincount([0, 2, 2, 1, 0], x[0] ** 2); np.linspace(x[0], x[1] ** 2, 3)
integrate.trapezoid(x**2, dx=0.5); sparse.csr_array(np.tri(5)) @ x**2 @ sparse.csc_matrix(np.tri(5))
np.polynomial.Chebyshev([1, 2, 3], domain=[0, 2])(x); np.subtract.outer(x[0], x[1]) ** 2; np.tanh(x) * np.cbrt(x - 1)
"""


@pytest.mark.parametrize("text", [part.strip() for part in SMOOTH.strip().replace("\n", ";").split(";")])
def test_values_and_derivatives(text):
    def function(x):
        return eval(text, {**NAMES, "assigned": assigned, "x": x})

    model, start = Model(), np.random.default_rng(2).uniform(0.1, 0.9, (5, 5))
    body = model.constraint(function(model.variable((5, 5), start=start)), lb=0).body
    assert body.shape == np.shape(function(start))
    assert_matches(model, lambda x: np.r_[0, np.ravel(function(x.reshape(5, 5)))])


@pytest.mark.parametrize("kernels", ["portable", "best"])
@pytest.mark.parametrize(
    "function",
    [np.tanh, np.expm1, np.log1p, special.expit, special.log_expit, special.log_ndtr, special.gammaln],
    ids=lambda function: function.__name__,
)
def test_functions_keep_their_relative_accuracy_in_the_tails(monkeypatch, kernels, function):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    random, model = np.random.default_rng(3), Model()
    x = np.r_[random.normal(size=3000) * 10.0 ** random.integers(-20, 4, 3000), 0, -1, 1e300, -720, np.nan]
    with np.errstate(all="ignore"):
        expected = function(x)
    rtol = 1e-12 if function in (special.log_ndtr, special.gammaln) else 2e-15
    np.testing.assert_allclose(model.value(function(model.variable(len(x))), x), expected, rtol=rtol, atol=1e-300)


@pytest.mark.parametrize(
    ("line", "error", "way"),
    [
        ("x[0].lb = 1", AttributeError, r"x.lb\[0\] = 1"),
        ("x[1:].start = 1", AttributeError, "whole block"),
        ("p[0].value = 2", AttributeError, r"p.value\[0\] = 2"),
        ("x.lower = 0", AttributeError, "it has lb, ub, start"),
        ("x.value = 0", AttributeError, "it has lb, ub, start"),
        ("p.lb = 0", AttributeError, "it has value"),
        ("model.constraint(x == 1).upper = 0", AttributeError, "it has lb, ub"),
        ("x[0] = 1", TypeError, "np.zeros_like"),
        ("x[x > 0]", TypeError, "np.where"),
        ("a = np.zeros(3); a += x", TypeError, "a = a \\+ e"),
        ("np.matrix(np.eye(3)) * x", TypeError, "A @ e"),
        ("sparse.csr_array(np.eye(3)) * x", (TypeError, AttributeError), None),
        ("x * np.ma.masked_less([1, 2, 3], 2)", TypeError, "a.filled"),
        ("x ^ 2", TypeError, r"a \*\* b"),
        ("np.median(x)", TypeError, "np.max, np.min or np.where"),
        ("np.sum(x, where=[True, False, True])", TypeError, "np.where"),
        ("np.ravel(x, order='K')", ValueError, "'C' or 'F'"),
        ("special.jv(0, x)", TypeError, "scipy.special.jv .* spline"),
        ("stats.norm.logpdf(x)", TypeError, "write the density"),
        ("np.linalg.solve(model.variable((40, 40)), np.ones(40))", ValueError, "A @ v == b"),
        ("model.constraint((x >= 0) & (x <= 1))", ValueError, "one comparison"),
        ("model.constraint((x >= 0)[1:], lb=1)", ValueError, "one comparison"),
        ("model.minimize(x[0] <= 1)", ValueError, "model.constraint"),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_errors_name_the_way(line, error, way):
    model = Model()
    names = {"model": model, "x": model.variable(3), "p": model.parameter(np.zeros(3)), "stats": stats}
    with pytest.raises(error, match=way):
        exec(line, {**NAMES, **names})
