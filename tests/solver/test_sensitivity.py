"""Derivatives of solutions, against differences of tight re-solves and against closed forms."""

import numpy as np
import pytest

import sparsenlp
from sparsenlp import Model, problems, sensitivity, solve
from sparsenlp.run._options import METHOD_NAMES


def mixed(unit=1.0):
    """Parameters in every place, with held and free variables and rows."""
    model = Model()
    p = model.parameter([[1.0, 0.3], [2.5, 0.4]], name="p")
    u = model.variable(5, lb=np.array([-9, -9, -9, 0, 0]) * unit, start=0.5 * unit, name="x")
    x, w = u / unit, model.variable(2, lb=[p[0, 1], p[1, 1]], ub=[p[1, 0], p[1, 1]], start=1, name="w")
    model.constraint(x[0] * x[1] + np.sin(p[0, 0] * x[2]) == p[0, 0], name="curve")
    model.constraint(((x**2).sum() + w[0] * p[1, 1]) * unit**2, ub=2.5 * unit**2, name="ball")
    model.constraint(x[0] - x[1], lb=-5, ub=5)
    model.constraint(x[4] + 0.1 * x[0], lb=p[0, 1], name="floor")
    model.maximize(-((x - [2, 1, 1, -1, -1]) ** 2 * p[1, 0]).sum() - (w * w[::-1]).sum() - np.exp(x[2] * w[0]))
    return model


def long_sums():
    model, a = Model(), np.random.default_rng(0).normal(size=800)
    p, x = model.parameter([1.0, 0.5], name="p"), model.variable(800, start=0.01)
    model.constraint(np.linalg.norm(x - 0.01 * p[1]) <= 20 * p[0])
    model.constraint(x - p[1] * x.mean() <= 1.5)
    model.minimize(((x - a) ** 2).sum() + np.log(np.exp(p[1] * x).sum()))
    return model


def regression():
    model, random = Model(), np.random.default_rng(1)
    data, b = model.parameter(random.normal(size=(300, 9)), name="p"), model.variable(9)
    model.minimize(np.logaddexp(0, data @ b).sum() + (b**2).sum())
    return model


def by_differences(model, parameter, direction, step=1e-5):
    value, ends = parameter.value.copy(), []
    for sign in 1, -1:
        parameter.value = value + sign * step * direction
        end = solve(model, "dcpdsqp", warm_start=solve(model), tol=1e-12)
        ends.append(np.r_[end.x, end.y, end.z, end.fun])
    parameter.value = value
    return (ends[0] - ends[1]) / (2 * step)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "name"),
    [(mixed, "p"), (long_sums, "p"), (regression, "p"), (lambda: problems.control(60), "initial")],
    ids=["mixed", "long sums", "regression", "control"],
)
def test_both_modes_match_differences(make, name):
    model, random = make(), np.random.default_rng(2)
    parameter, found = model[name], sensitivity(model, solve(model))
    direction, weights = random.normal(size=parameter.shape), random.normal(size=model.n)
    change, expected = found.jvp(parameter, direction), by_differences(model, parameter, direction)
    np.testing.assert_allclose(np.r_[change.x, change.y, change.z, change.fun], expected, rtol=1e-4, atol=2e-5)
    assert (found.vjp(parameter, weights) * direction).sum() == pytest.approx(weights @ change.x, rel=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [*METHOD_NAMES, "limited-memory"])
def test_it_works_after_any_method(method):
    model = mixed()
    if method == "penalty-tr":  # which takes only equalities
        for block in model["x"], model["w"], model["ball"], model["floor"], model["c5"]:
            block.lb = block.ub = None
        model["ball"].lb = model["ball"].ub = 2.5
        model["floor"].lb = model["floor"].ub = model["c5"].lb = model["c5"].ub = 0.3
        model.constraint(model["w"] == 1)
    expected = sensitivity(model, solve(model)).jacobian("p")
    options = {"hessian": method} if method == "limited-memory" else {"method": method}
    np.testing.assert_allclose(sensitivity(model, solve(model, tol=1e-6, **options)).jacobian("p"), expected, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_units_do_not_matter(unit):
    plain, model = mixed(), mixed(unit)
    result = solve(plain)
    expected = sensitivity(plain, result).jacobian("p", of="x")
    result.x[:5] *= unit
    result.y[1] /= unit**2
    result.constraints[1] *= unit**2
    np.testing.assert_allclose(sensitivity(model, result).jacobian("p", of="x") / unit, expected, atol=1e-8)


def test_a_jacobian_is_the_same_by_rows_and_by_columns():
    model = mixed()
    found, p = sensitivity(model, solve(model)), model["p"]
    whole = found.jacobian(p)
    assert whole.shape == (7, 2, 2) and np.allclose(whole[:, 1, 0], found.jvp(p[1, 0], 1).x)
    assert np.allclose(found.jacobian(p, of=[model["x"][1], model["w"]]), whole[[1, 5, 6]])
    assert np.allclose(found.jacobian(p, of=model["ball"]).sum(), found.jvp(p, 1).y[model["ball"].index])


def test_covariance_of_a_fit_with_states_as_variables():
    random, model = np.random.default_rng(3), Model()
    design, data = random.normal(size=(30, 3)), random.normal(size=30)
    theta, fitted = model.variable(3), model.variable(30)
    model.constraint(fitted == design @ theta)
    model.maximize(-((fitted - data) ** 2).sum() / 2)
    assert np.allclose(sensitivity(model, solve(model)).covariance(theta), np.linalg.inv(design.T @ design))
    theta.lb = [5, -np.inf, -np.inf]
    held = np.pad(np.linalg.inv(design[:, 1:].T @ design[:, 1:]), (1, 0))
    assert np.allclose(sensitivity(model, solve(model)).covariance(theta), held)


def test_covariance_of_a_problem():
    problem = sparsenlp.Problem(lambda x: x @ x, [1.0, 2.0], hessian=lambda x, y, w: 2 * w * np.eye(2))
    assert np.allclose(sensitivity(problem, solve(problem)).covariance([1]), 0.5)


@pytest.mark.parametrize("method", ["ipm", "dcpdsqp", "filtersqp"])
@pytest.mark.parametrize("kind", ["bound", "row", "slack"])
@pytest.mark.parametrize("margin", [0, 1e-5, -1e-5])
def test_weak_activity_is_told_from_a_small_margin(method, kind, margin, recwarn):
    model = Model()
    p, x = model.parameter(0.7 + margin), model.variable(2, lb=[0.7 if kind == "bound" else -9, -9], start=2, name="it")
    if kind != "bound":
        model.constraint(x[0] ** 3 >= 0.7**3 if kind == "row" else x[0] - 0.7 == model.variable(lb=0, name="it2"))
    model.minimize((x[0] - p) ** 2 + (x[1] - 2 * x[0]) ** 2)
    found = sensitivity(model, solve(model, method))
    slope = found.jvp(p, 1).x[1]
    assert len(found.weakly_active) == (margin == 0) == len([w for w in recwarn if "weakly" in str(w.message)]) / 2
    assert margin == 0 or slope == pytest.approx(2 * (margin > 0), abs=1e-7)


@pytest.mark.parametrize("method", ["ipm", "dcpdsqp"])
@pytest.mark.parametrize("fault", ["repeated row", "valley", "product", "quartic", "linear"])
def test_a_singular_matrix_is_refused(method, fault):
    model, t = Model(), np.linspace(0, 1, 9)
    p, x = model.parameter(0.3), model.variable(2, lb=-5, ub=5, start=[1, 2])
    if fault == "repeated row":
        model.constraint(x.sum() * np.array([1, 3]) == p * np.array([1, 3]))
    if fault == "linear":
        model.constraint(x.sum() >= p)
    objectives = {
        "valley": (x.sum() - p) ** 2,
        "product": ((x.prod() * t - np.sin(p + t)) ** 2).sum(),
        "quartic": (x[0] - p) ** 4 + x[1] ** 2,
        "linear": x.sum(),
    }
    model.minimize(objectives.get(fault, (x**2).sum()))
    with pytest.raises(np.linalg.LinAlgError):
        sensitivity(model, solve(model, method))


def test_mistakes_are_named():
    model = mixed()
    result, p = solve(model), model["p"]
    found = sensitivity(model, result)
    for call, error, words in [
        (lambda: found.jvp(model["x"], 1), TypeError, "parameters"),
        (lambda: found.jvp(mixed()["p"], 1), ValueError, "another model"),
        (lambda: found.jvp(p, [1, 2, 3]), ValueError, "shape"),
        (lambda: found.vjp(p, np.nan), ValueError, "finite"),
        (lambda: found.covariance(2 * model["x"]), TypeError, "variables"),
        (lambda: sensitivity(model, solve(model, max_iter=1)), ValueError, "iteration_limit"),
    ]:
        with pytest.raises(error, match=words):
            call()
    before, value = found.jacobian(p), p.value.copy()
    for place in (0, 1), (1, 0):
        p.value = value
        p.value[place] += 0.1
        with pytest.raises(ValueError, match="solve again"):
            sensitivity(model, result)
    assert (found.jacobian(p) == before).all()


def test_a_loose_solution_with_a_long_active_arc_is_tightened_first():
    model = problems.control(3000)
    loose, tight = (sensitivity(model, solve(model, tol=tol)).jvp("initial", [1, 0]) for tol in (1e-4, 1e-11))
    np.testing.assert_allclose(loose.x, tight.x, atol=1e-7)


def test_a_saddle_is_refused():
    model = Model()
    x = model.variable(2)
    model.minimize(x[0] ** 2 - x[1] ** 2 + x[1] ** 4)
    saddle = sparsenlp.Result(np.zeros(2), 0.0, np.zeros(0), np.zeros(2), sparsenlp.Status.OPTIMAL, "", violation=0.0)
    with pytest.raises(np.linalg.LinAlgError, match="no minimum"):
        sensitivity(model, saddle)


@pytest.mark.parametrize(("length", "refused"), [(20, False), (60, True)])
def test_a_matrix_with_sound_pivots_may_still_be_too_ill_conditioned(length, refused):
    """Each residual is a variable less 1.3 times the next, so the condition number grows as 1.69 ** length."""
    model = Model()
    x = model.variable(length)
    model.minimize(((x - 1.3 * np.append(x[1:], 0)) ** 2).sum() / 2)
    if refused:
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            sensitivity(model, solve(model))
    else:
        variance = sensitivity(model, solve(model)).covariance(x[0])
        assert variance.item() == pytest.approx((1.69 ** np.arange(length)).sum())
