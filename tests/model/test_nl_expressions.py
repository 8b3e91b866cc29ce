"""Every operator of a .nl file, and expressions of every size, against plain Python."""

import math
import operator

import numpy as np
import pytest
from derivatives import assert_matches, evaluate
from nl_files import DIVIDE, EXP, IF, LOG, MINUS, NEGATE, PIECEWISE, PLUS, POWER, SIN, SQRT, SUM, TIMES, nl_bytes

from sparsenlp import read_nl
from sparsenlp._ext import _model

UNARY = {
    13: math.floor, 14: math.ceil, 15: abs, 16: operator.neg, 34: operator.not_, 37: math.tanh, 38: math.tan,
    39: math.sqrt, 40: math.sinh, 41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh, 46: math.cos,
    47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 53: math.acos, 77: lambda a: a * a,
    79: lambda a: (1 + math.tanh(a / 2)) / 2,
}  # fmt: skip
BINARY = {
    0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 4: math.fmod, 5: math.pow,
    6: lambda a, b: max(a - b, 0), 11: min, 12: max, 20: lambda a, b: bool(a or b), 21: lambda a, b: bool(a and b),
    22: operator.lt, 23: operator.le, 24: operator.eq, 28: operator.ge, 29: operator.gt, 30: operator.ne,
    48: math.atan2, 55: lambda a, b: math.trunc(a / b), 73: lambda a, b: bool(a) == bool(b),
    80: lambda a, b: math.copysign(abs(a) ** b, a),
}  # fmt: skip
MEANINGS = UNARY | BINARY | {
    52: math.acosh, SUM: lambda *items: math.fsum(items), IF: lambda a, b, c: b if a else c,
    56: lambda a, b: float(f"{a:.{int(b)}g}"), 57: lambda a, b: round(a, int(b)),
    58: lambda a, b: math.trunc(a * 10**b) / 10**b,
}  # fmt: skip


def value(node, x):
    if isinstance(node, tuple):
        return float(MEANINGS[node[0]](*(value(operand, x) for operand in node[1:])))
    return x[int(node[1:])] if isinstance(node, str) else node


@pytest.fixture
def read(tmp_path):
    def read(*arguments, **keywords):
        (tmp_path / "model.nl").write_bytes(nl_bytes(*arguments, **keywords))
        return read_nl(tmp_path / "model.nl")

    return read


def reference(rows, defined=()):
    def values(x):
        x = list(x)
        for definition in defined:
            x.append(value(definition, x))
        return np.array([value(row, x) for row in rows])

    return values


@pytest.mark.parametrize("kernels", ["portable", "avx2", "best"])
@pytest.mark.parametrize("x", [(0.7, 0.45), (0.45, 0.7)])
def test_every_operator(read, monkeypatch, kernels, x):
    monkeypatch.setenv("SPARSENLP_KERNELS", kernels)
    product, other = (TIMES, "v0", "v1"), (POWER, "v1", 3)
    rows = [(code, product) for code in UNARY] + [(code, product, other) for code in BINARY]
    rows += [(52, (PLUS, 1.5, product)), (15, (MINUS, "v0", "v1")), (IF, (22, "v0", "v1"), product, other)]
    rows += [(POWER, product, exponent) for exponent in (-3, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.3, 7, 40)]
    rows += [(POWER, 2.5, product), (POWER, (NEGATE, product), 3), (DIVIDE, product, 4), (11, "v0", "v1", 0.5)]
    rows += [(56, (EXP, product), 2), (57, (EXP, product), 1), (58, (EXP, product), 1)]
    assert_matches(read(x, rows[0], rows[1:]), reference(rows))


def random_expression(random, size, references):
    if size < 2:
        return f"v{random.integers(references)}" if random.random() < 0.8 else random.uniform(-1, 1)
    code = int(random.choice([PLUS, MINUS, TIMES, TIMES, NEGATE, SIN, 37, 49, SUM]))
    count = int(random.integers(3, 30)) if code == SUM else 1 if code in UNARY else 2
    node = code, *(random_expression(random, (size - 1) // count, references) for _ in range(count))
    return (TIMES, 2 / count, node) if code == SUM else node  # keeps the function tame enough for differences


@pytest.mark.parametrize("seed", range(24))
def test_random_models_with_defined_variables(read, seed):
    random, n, size = np.random.default_rng(seed), 7, 2 ** (2 + seed % 8)
    defined = [(SIN, random_expression(random, size, n + k)) for k in range(3)] + [
        (DIVIDE, (SUM, *["v7", "v8", "v1"] * 4), 8)
    ]
    rows = [random_expression(random, size, n + 4) for _ in range(4)]
    problem = read(random.uniform(-0.3, 0.3, n), rows[0], rows[1:], defined=defined, order=(None, "<", ">")[seed % 3])
    assert_matches(problem, reference(rows, defined))


@pytest.mark.parametrize(("x", "expected", "slope"), [(-3, 5, -2), (-0.5, 0.5, -1), (1, -1, -1), (4, 4, 3)])
def test_piecewise_linear_term(read, x, expected, slope):
    values, first, _ = evaluate(read([x], (PIECEWISE, -2, -1, -1, 2, 3, "v0")))
    assert (values[0], first[0, 0]) == (expected, slope)


@pytest.mark.parametrize("terms", [1, 200])
def test_a_branch_that_is_not_taken_may_be_undefined(read, terms):
    logarithms = SUM, *((TIMES, (LOG, "v0"), (SQRT, "v0")) for _ in range(terms))
    values, first, second = evaluate(read([-2], (IF, (29, "v0", 0), logarithms, (POWER, "v0", 2))))
    assert (values[0], first[0, 0], second[0, 0]) == (4, -4, 2)


def test_what_does_not_exist_is_nan(read):
    root = (SQRT, "v0")
    assert np.isnan(evaluate(read([-1], root, [(11, root, 1), (12, 1, root), (IF, (22, root, 1), 1, 2)]))[0]).all()


def test_a_zero_multiplier_hides_an_undefined_hessian(read):
    assert evaluate(read([0], (POWER, "v0", 2), [(SQRT, "v0")]), y=[0])[2] == 2


def test_powers_at_zero(read):
    _, first, second = evaluate(read([0, 3], (POWER, "v0", 2.5), [(POWER, "v0", 1.5), (POWER, "v0", "v1")]), y=[0, 0])
    assert not first.any() and not second.any()


def test_an_expression_nested_100000_deep(read):
    nested, x, slope = "v0", 0.5, 1.0
    for _ in range(100_000):
        nested, x, slope = (SIN, nested), math.sin(x), slope * math.cos(x)
    values, first, _ = evaluate(read([0.5], nested))
    assert (values[0], first[0, 0]) == pytest.approx((x, slope), rel=1e-9)


@pytest.mark.parametrize("left", [True, False])
def test_a_sum_nested_100000_deep_stays_sparse(read, left):
    nested, n = 0, 100_000
    for j in range(n):
        nested = (PLUS, nested, (POWER, f"v{j}", 2)) if left else (PLUS, (POWER, f"v{j}", 2), nested)
    functions = read([1] * n, nested)._functions()
    assert functions.values(np.ones(n), np.empty(0)) == functions.hessian_pattern.nnz == n


def test_defined_variables_that_double_at_each_step(read):
    defined = [
        (TIMES, 0.5, (PLUS, f"v{k}", f"v{k}")) if k % 2 else (SQRT, (TIMES, f"v{k}", f"v{k}")) for k in range(400)
    ]
    values, first, second = evaluate(read([3], (POWER, "v400", 2), defined=defined))
    assert (values[0], first[0, 0], second[0, 0]) == pytest.approx((9, 6, 2))


def test_a_long_sum_times_a_variable_has_a_sparse_hessian(read):
    n = 5000
    problem = read([1] * n, (TIMES, "v0", (SUM, *((POWER, f"v{j}", 2) for j in range(n)))))
    assert problem._functions().hessian_pattern.nnz == 2 * n - 1


def test_a_dense_hessian_is_refused_with_its_size(read, monkeypatch):
    monkeypatch.setattr(_model, "entry_limit", lambda: 10**6)
    functions = read([1] * 2000, (POWER, (SUM, *(f"v{j}" for j in range(2000))), 2))._functions()
    with pytest.raises(MemoryError, match="2,001,000 nonzero entries.*limited-memory"):
        _ = functions.hessian_pattern
    assert functions.values(np.ones(2000), np.empty(0)) == 2000**2


def test_linear_and_quadratic_functions_are_known(read):
    long_sum = (SUM, *["v0", "v1"] * 40)
    square = (POWER, long_sum, 2)
    functions = read([1, 1], square, ["v2", (TIMES, 2, "v2")], defined=[long_sum])._functions()
    assert functions.linear_rows.all() and functions.constant_hessian
    functions = read([1, 1], 0, [(15, "v0"), square, (13, "v1"), (TIMES, "v0", "v1")])._functions()
    assert not functions.linear_rows.any() and not functions.constant_hessian
    assert not read([1, 1], (TIMES, square, "v0"))._functions().constant_hessian


@pytest.mark.parametrize("x", [-900.0, -1.3, 0.0, 900.0])
def test_the_logistic_function_and_signed_powers_on_both_sides(read, x):
    rows = [(79, "v0"), (80, (MINUS, (SIN, "v0"), 0.2), 2.5), (80, (MINUS, (SIN, "v0"), 1.5), "v1")]
    assert_matches(read([x, 1.7], rows[0], rows[1:]), reference(rows))
