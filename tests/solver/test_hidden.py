"""Long sums stay out of the KKT matrix, and out of the user's sight."""

import itertools

import numpy as np
import pytest
from derivatives import evaluate
from nl_files import MINUS, POWER, SQRT, SUM, nl_bytes
from scipy import special

from sparsenlp import Model, read_nl, solve
from sparsenlp._ext import _model
from sparsenlp.run._options import Options
from sparsenlp.solver._hidden import Hidden

N = 900
RANDOM = np.random.default_rng(0)
A, F = RANDOM.normal(size=N), RANDOM.normal(size=(N, 6)) / 9


def build(kind):
    model = Model()
    x = model.variable(N, lb=-2, start=0.01 * np.cos(np.arange(N)), name="x")
    distance = ((x - A) ** 2).sum()
    if kind == "norm":
        model.constraint(np.linalg.norm(x) <= 1)
    elif kind == "softmax":
        model.constraint(special.softmax(x) * N <= 2)
    elif kind == "centred":
        model.constraint(x - x.mean() <= 0.5)
    else:
        model.constraint(x.sum() == 1)
    extra = {
        "logsumexp": lambda: 50 * special.logsumexp(x),
        "factors": lambda: ((F.T @ x) ** 2).sum(),
        "deviation": lambda: 99 * np.std(x) + np.linalg.norm(x @ F - 1),
        "cumsum": lambda: (np.cumsum(x) ** 2).sum() / N,
    }
    model.minimize(distance + extra[kind]() if kind in extra else distance)
    return model


KINDS = ["norm", "logsumexp", "factors", "deviation", "cumsum", "softmax", "centred"]


@pytest.mark.parametrize("kind", KINDS)
def test_eliminating_the_hidden_sums_gives_the_dense_derivatives(kind):
    model = build(kind)
    hidden, y = Hidden(model, Options({})), np.linspace(1, 2, model.m)
    values, first, second = evaluate(model, y=y)
    x, full_y = hidden.completed(model._problem().x0, y)
    functions = hidden.problem._functions()
    assert hidden.count and functions.hessian_pattern.nnz + functions.jacobian_pattern.nnz < 50 * N
    ours, gradients, hessian = evaluate(hidden.problem, x, y=full_y, functions=functions)
    rows = gradients[1 + model.m :]
    basis = np.vstack([np.eye(N), -np.linalg.solve(rows[:, N:], rows[:, :N])])
    np.testing.assert_allclose(ours, np.r_[values, np.zeros(hidden.count)], atol=1e-10)
    np.testing.assert_allclose(gradients[: 1 + model.m] @ basis, first, atol=1e-10)
    np.testing.assert_allclose(basis.T @ hessian @ basis, second, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "method"),
    [*itertools.product(KINDS, ["auto"]), *itertools.product(["norm", "factors"], ["dcpdsqp", "elastic", "filtersqp"])],
)
def test_the_user_sees_only_the_model(kind, method, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(_model, "entry_limit", lambda: 100 * N)
        model, sizes = build(kind), set()
        result = solve(model, method, verbose=True, callback=lambda line: sizes.add((len(line.x), len(line.y))))
        again = solve(model, method, warm_start=result)
    assert result.status == again.status == "optimal" and again.nit < max(result.nit, 4)
    assert sizes == {(N, model.m)} and f"{N} variables" in capsys.readouterr().out
    values, first, _ = evaluate(build(kind), result.x)
    np.testing.assert_allclose(np.r_[result.fun, result.constraints], values, atol=1e-10)
    assert np.abs(np.r_[1, result.y] @ first + result.z).max() < 1e-6


def test_a_border_leaves_the_iterates_those_of_the_model():
    """A variable in the place of this sum would run to zero, where the square root is steepest."""
    model, seen = Model(), []
    x = model.variable(N, start=1.0)
    model.minimize(np.linalg.norm(x - A) + 0.1 * (x**2).sum())
    result = solve(model, callback=lambda line: seen.append((line.fun, line.x)))
    assert result.x == pytest.approx(5 * A / np.linalg.norm(A), abs=1e-7)
    assert all(fun == pytest.approx(np.linalg.norm(x - A) + 0.1 * x @ x, rel=1e-12) for fun, x in seen)


def test_nothing_is_hidden_where_it_would_not_pay():
    crowded, short = Model(), Model()
    crowded.minimize(np.cos(RANDOM.normal(size=(400, 300)) @ crowded.variable(300)).sum())
    short.minimize(np.linalg.norm(short.variable(900)[:100]))
    assert [Hidden(model, Options({})).count for model in (crowded, short)] == [0, 0]
    assert Hidden(build("norm"), Options({"hessian": "limited-memory"})).count == 0


def test_an_infeasible_model_names_no_hidden_row():
    model = build("norm")
    model.constraint(model["x"].sum() >= 100, name="total")
    result = solve(model)
    assert result.status == "infeasible" and "long sum" not in f"{result.message}{result.conflict}"


def test_compiling_counts_against_the_time_limit_and_in_the_total(monkeypatch):
    model, clock = build("norm"), itertools.count()
    result = solve(model, time_limit=0)
    assert result.status == "time_limit" and "compiling" in result.message and result.x.shape == (N,)
    monkeypatch.setattr("sparsenlp.solver._hidden.perf_counter", lambda: -1e9 + next(clock))
    assert solve(model).times["total"] > 1e8


def test_the_long_sums_of_a_file_are_hidden_too(tmp_path, monkeypatch):
    monkeypatch.setattr(_model, "entry_limit", lambda: 100 * N)
    distance = (SUM, *((POWER, (MINUS, f"v{j}", float(A[j])), 2) for j in range(N)))
    norm = (SQRT, (SUM, *((POWER, f"v{j}", 2) for j in range(N))))
    (tmp_path / "ball.nl").write_bytes(nl_bytes([0.01] * N, distance, [norm], ranges=[(-np.inf, 1)]))
    result = solve(read_nl(tmp_path / "ball.nl"))
    assert result.x == pytest.approx(A / np.linalg.norm(A), abs=1e-7) and result.y.shape == (1,)


@pytest.mark.parametrize(("start", "most"), [(5e-5, 25), (10.0, 15)], ids=["inside", "outside"])
def test_a_norm_constraint_takes_few_steps_from_either_side(start, most):
    model, slopes = Model(), np.random.default_rng(0).normal(size=20_000)
    x = model.variable(len(slopes), start=start)
    model.constraint(np.linalg.norm(x) <= 1)
    model.minimize(slopes @ x)
    result = solve(model)
    assert result.x == pytest.approx(-slopes / np.linalg.norm(slopes), abs=1e-8) and result.nit <= most
