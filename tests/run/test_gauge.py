"""What `optimal` guarantees, on models where absolute tolerances mislead."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from sparsenlp import Model, solve
from sparsenlp.run import _polish
from sparsenlp.run._gauge import Errors
from sparsenlp.run._options import Options
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Judge


@pytest.mark.parametrize("in_body", [False, True])
@pytest.mark.parametrize("start", [1e-5, 1.0])
def test_a_row_of_tiny_terms_holds(start, in_body):
    """Silver chloride in salt water: the product of the ions is 1.8e-10."""
    model = Model()
    silver, chloride = model.variable(lb=0, start=start), model.variable(lb=0, start=start)
    model.constraint(silver * chloride - 1.8e-10 == 0 if in_body else silver * chloride == 1.8e-10)
    model.constraint(chloride == silver + 0.5)
    result = solve(model)
    assert result.status == "optimal" and result.x[0] == pytest.approx(3.6e-10, rel=1e-5)


def test_rounding_in_huge_terms_is_no_violation():
    model = Model()
    x = model.variable(2, start=[3e8, 1e8])
    model.constraint(x[0] ** 2 - 7 * x[1] ** 2 == 0.1)
    model.constraint(x.sum() == 4.1e8)
    result = solve(model)
    assert result.status == "optimal" and result.x[1] == pytest.approx(4.1e8 / (1 + 7**0.5), rel=1e-12)


def test_misses_do_not_add_up_along_a_mesh():
    """The convex function that is nearest to a concave one is a line."""
    count, model = 2000, Model()
    t = np.linspace(0, 1, count)
    x = model.variable(count)
    model.constraint(np.diff(x, 2) >= 0)
    model.minimize(((x - np.sqrt(t)) ** 2).sum())
    result = solve(model)
    best = ((np.polyval(np.polyfit(t, np.sqrt(t), 1), t) - np.sqrt(t)) ** 2).sum()
    assert result.success and result.fun == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-8])
def test_the_gap_bounds_the_error_of_the_objective(tol):
    costs, model = np.linspace(1, 2, 5000), Model()
    model.minimize(1e-7 * (costs * model.variable(5000, lb=1, start=3)).sum())
    result = solve(model, tol=tol)
    error = result.fun - 1e-7 * costs.sum()
    assert 0 <= error <= 1.01 * result.gap <= 11 * tol * result.fun and result.gap < 2 * error + 1e-18


@pytest.mark.parametrize("floor", [0, 1])
@pytest.mark.parametrize("count", [1, 50])
def test_huge_prices_hide_no_other_variable(count, floor):
    model = Model()
    x, slack = model.variable(2, start=[-1.2, 1]), model.variable(count, lb=floor, start=2)
    model.minimize(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + 1e7 * slack.sum())
    result = solve(model)
    assert result.success
    np.testing.assert_allclose(result.x[:2], 1, atol=1e-5)


def test_trace_amounts_have_relative_accuracy():
    energies, model = np.array([0.0, 1.0, 20.0, 40.0]), Model()
    share = model.variable(4, lb=0, start=0.25)
    model.constraint(share.sum() == 1)
    model.minimize((share * (energies + np.log(share))).sum())
    result = solve(model)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, np.exp(-energies) / np.exp(-energies).sum(), rtol=1e-3)


def test_a_small_change_on_a_fine_mesh_is_not_taken_for_none():
    count, model = 20_001, Model()
    u, load = model.variable(count), model.parameter(1.0)
    u.lb, u.ub = (np.r_[0, np.full(count - 2, side), 0] for side in (-np.inf, np.inf))
    model.minimize((np.diff(u) ** 2).sum() * (count - 1) / 2 - load * u.sum() / (count - 1))
    first = solve(model)
    load.value = 1.01
    assert solve(model, warm_start=first).x.max() == pytest.approx(1.01 / 8, rel=1e-6)


def test_a_steep_start_does_not_excuse_a_slope():
    model = Model()
    x = model.variable(start=100)
    model.minimize(np.cosh(x - 1))
    assert solve(model).x == pytest.approx([1], abs=1e-6)


def test_an_objective_that_levels_off_ends():
    """Logistic regression on separable data has no minimum, and the infimum is zero."""
    model = Model()
    w = model.variable(2)
    model.minimize(np.log1p(np.exp(-(np.array([[1.0, 0.2], [0.3, 1.0], [1.0, 1.0]]) @ w))).sum())
    result = solve(model)
    assert result.status == "acceptable" and result.fun < 1e-12 and result.nit < 100


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ("violation_tol", lambda r: abs(r.x[0] * r.x[1] - 1e6)),
        ("stationarity_tol", lambda r: np.abs([1e3, 2e3] + r.y[0] * r.x[1::-1]).max()),
        ("complementarity_tol", lambda r: abs(r.z[2] * r.x[2])),
    ],
)
def test_the_absolute_tolerances(option, error):
    model = Model()
    x, spare = model.variable(2, start=[300, 5000]), model.variable(lb=0, start=1e3)
    model.constraint(x[0] * x[1] == 1e6)
    model.minimize(1e3 * (x[0] + 2 * x[1] + spare))
    loose, strict = solve(model, tol=0.1), solve(model, tol=0.1, **{option: 1e-6})
    assert loose.success and strict.success and error(strict) <= 1e-6 < error(loose)


def test_a_fit_whose_parameters_differ_by_decades():
    t = np.linspace(0, 5e-6, 30)
    data = 4e-9 * np.exp(-8e5 * t) * (1 + 0.01 * np.cos(np.arange(30) ** 2))
    model = Model()
    p = model.variable(2, start=[1e-9, 2e5])
    model.minimize(((p[0] * np.exp(-p[1] * t) - data) ** 2).sum())
    right = optimize.least_squares(lambda q: q[0] * np.exp(-q[1] * 1e5 * t) - 1e9 * data, [1, 2], xtol=1e-14).x
    np.testing.assert_allclose(solve(model).x, right * [1e-9, 1e5], rtol=1e-6)


def begun(model):
    run = Run(model._problem(), Options({"scaling": False}), None, {})
    return run, run.begin()[0]


def check_at(run, form, x):
    form.differentiate(point := form.evaluate(np.array(x)))
    run.gauge.renew(point, np.zeros(form.m))
    return run.check(point, np.zeros(form.m))


def test_iterates_that_run_away_do_not_loosen_the_rows():
    model = Model()
    x = model.variable(2, start=1)
    model.constraint(x[0] - x[1] == 0)
    assert check_at(*begun(model), [1e9, 1e9 + 1]).violation > 1e-5
    assert check_at(*begun(model), [1e30, 1e30 + 1e15]).violation > 1


def test_a_huge_gap_does_not_make_a_far_worse_point_acceptable():
    def seen(f, stationarity, gap):
        errors = Errors(0.0, stationarity, 1.0, gap)
        return SimpleNamespace(f=f, errors=errors, gap=gap, meets=lambda options: True)

    judge = Judge(Options({}))
    judge.see(seen(70.0, 1.0, 0.0))
    judge.see(seen(1e6, 1e-7, 1e8))
    assert judge.acceptable() is None
    assert judge.see(seen(1e25, 0.0, 0.0)) is None and judge.see(seen(80.0, 0.0, 0.0)) == "optimal"


def test_a_steep_slope_in_the_users_units_is_not_acceptable():
    def judged(weight):
        model = Model()
        x = model.variable(start=1)
        model.minimize(weight * ((x - 2) ** 2 + 1))
        run, form = begun(model)
        assert 1e-8 < check_at(run, form, [2 + 2e-7]).worst < 1e-6
        return run.judge.acceptable()

    assert judged(1.0) and not judged(1e8)


def test_errors_in_the_users_units_get_more_steps_to_fall(monkeypatch):
    """Rounding keeps this slope from ever being small in the given units."""
    model, t = Model(), np.linspace(0, 1, 30)
    x = model.variable(2, start=1)
    model.minimize(1e14 * ((x[0] * np.exp(x[1] * t) - np.sqrt(t)) ** 2).sum())
    patient = solve(model)
    monkeypatch.setattr(_polish, "MAX_IDLE_IN_SIGHT", _polish.MAX_IDLE)
    hasty = solve(model)
    assert patient.status == hasty.status == "optimal" and patient.nit > hasty.nit
