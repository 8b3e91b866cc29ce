"""Each option and safeguard of the papers' methods, on a model where it shows."""

from types import SimpleNamespace

import numpy as np
import pytest
from jets import INF, Small

from sparsenlp import Model, problems, solve
from sparsenlp.methods.elastic import _inner as elastic_inner
from sparsenlp.methods.filtersqp._acceptance import Acceptance, Move
from sparsenlp.methods.filtersqp._subproblems import Direction, Subproblems
from sparsenlp.methods.parts._violation import total_violation
from sparsenlp.methods.pdsqp._parameters import Parameters
from sparsenlp.methods.penalty_tr import _steps as penalty_steps
from sparsenlp.methods.s2qp._model import FaithfulModel
from sparsenlp.methods.s2qp._penalty import Penalty
from sparsenlp.methods.s2qp._steps import Steps
from sparsenlp.run._options import Options
from sparsenlp.run._run import Run


def begin(model, **options):
    run = Run(model.problem(), Options({"scaling": False, **options}), None, {})
    with np.errstate(all="ignore"):
        return run, *run.begin()


def notes(result):
    return "".join(line.note for line in result.history)


def maratos():
    start = [np.cos(0.3), np.sin(0.3)]
    return Small(lambda x: 2 * (x[0] ** 2 + x[1] ** 2 - 1) - x[0], start, lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)])


def valley():
    return Small(lambda x: (1 - x[0]) ** 2, [-1.2, 1.44], lambda x: [(0, 10 * (x[1] - x[0] ** 2), 0)])


@pytest.mark.parametrize("method", ["s2qp", "elastic"])
def test_a_step_that_the_curvature_of_a_constraint_spoils_is_corrected(method):
    result = solve(valley().problem(), method, scaling=False)
    assert result.status == "optimal" and "c" in notes(result)


def test_filtersqp_corrects_a_refused_step_before_it_shrinks_the_region():
    result = solve(maratos().problem(), "filtersqp", scaling=False)
    assert result.status == "optimal" and all(line.trials == 1 for line in result.history[1:])


def test_dcpdsqp_bends_a_refused_step_before_it_shortens_it():
    result = solve(valley().problem(), "dcpdsqp", scaling=False)
    assert result.status == "optimal" and any((line.trials, line.alpha) == (2, 1) for line in result.history[1:])


def test_only_the_nonmonotone_s2qp_takes_a_step_on_trust():
    trusting, monotone = (solve(valley().problem(), "s2qp", scaling=False, max_fails=fails) for fails in (1, 0))
    assert trusting.status == monotone.status == "optimal"
    assert "n" in notes(trusting) and "n" not in notes(monotone)


def test_the_limited_memory_predictor_learns_more_than_one_curvature():
    model = Small(lambda x: x[0] ** 2 + 100 * x[1] ** 2, [1, 1], lambda x: [(-INF, x[0] + x[1], 9)])
    misses = {}
    for predictor in "diagonal", "limited-memory":
        run, form, point, _ = begin(model, predictor=predictor)
        steps = Steps(run, form)
        steps._second = None  # which leaves the predictor as the whole step
        hessian = form.hessian(point.x, np.zeros(1))
        for s in np.eye(2):
            trial = steps.trial(point, 9.0, 1.0, hessian)._replace(s=s, point=form.evaluate(point.x + s))
            form.differentiate(trial.point)
            steps.learn(trial)
        misses[predictor] = np.abs(steps.trial(point, 9.0, 1.0, hessian).point.x).max()
    assert misses["limited-memory"] < 0.1 < 0.9 < misses["diagonal"]


def test_only_the_inequality_step_adds_a_constraint_that_the_predictor_left_idle():
    model = Small(lambda x: 0.01 * (x[0] - 9) ** 2 + 0.01 * (x[1] - 9) ** 2, [0, 0], lambda x: [(-INF, x[0], 1)])
    ends = {}
    for second in "inequality", "equality":
        run, form, point, _ = begin(model, second_step=second)
        ends[second] = Steps(run, form).trial(point, 9.0, 10.0).point.x
    assert ends["inequality"] == pytest.approx([1, 9]) and ends["equality"] == pytest.approx([1, 1])


def test_the_penalty_of_s2qp_rises_early_and_refuses_a_runaway():
    _, form, point, y = begin(Small(lambda x: -x[0], [1], lambda x: [(-INF, x[0], 1)]))
    penalty = Penalty(form, point, y, 1.0)
    assert not penalty.runs_away(form.evaluate(point.x + 5)) and penalty.runs_away(form.evaluate(point.x + 50))
    for value, outbid in (0.5, True), (2.0, False):
        penalty.value = value
        assert penalty.is_outbid(FaithfulModel(form, point, np.zeros(0), value), np.ones(1)) == outbid


def test_the_ceiling_of_filtersqp_refuses_a_lower_objective_and_comes_down_by_halves():
    _, form, point, _ = begin(Small(lambda x: -x[0], [2], lambda x: [(-INF, x[0], 1)]))
    tests, direction = Acceptance(form, point, 1.0), Direction(np.ones(1), None, 1.0, 0.0, np.zeros(1))

    def ceiling():
        trials = [form.evaluate(np.array([x + 0.5])) for x in range(3, 20)]
        return max(total_violation(form, trial.c) for trial in trials if tests.accepts(trial, direction))

    assert ceiling() == 9.5
    tests.take_least_violated([Move(point, direction, 1.0)])
    assert ceiling() == 4.5


def test_elastic_keeps_linear_constraints_once_it_has_met_them():
    model, misses = Model(), []
    x = model.variable(2, lb=0, start=9.0)
    model.constraint(x.sum() == 1)
    model.minimize(x[1] ** 4 - x[0] ** 3)
    result = solve(model, "elastic", callback=lambda line: misses.append(abs(line.x.sum() - 1)))
    assert result.status == "optimal" and max(misses) < 1e-9


@pytest.mark.parametrize("method", ["pdsqp", "dcpdsqp"])
def test_a_convexified_step_is_doubled(method):
    result = solve(Small(lambda x: -(x[0] ** 2) + 1e-4 * x[0] ** 4, [0.1]).problem(), method, scaling=False)
    assert result.x == pytest.approx([5000**0.5]) and max(line.alpha for line in result.history[1:]) >= 4


def test_a_short_step_damps_the_next_subproblem():
    result = solve(Small(lambda x: (1 + x[0] ** 2) ** 0.5, [30]).problem(), "dcpdsqp", scaling=False)
    first, second = result.history[1:3]
    assert result.status == "optimal" and first.alpha < 0.2 and second.shift > 1e3 * first.shift


def test_the_regularization_rises_while_the_linearized_constraints_conflict():
    model = Small(
        lambda x: x[0], [3, 1], lambda x: [(2, x[0] ** 2 + x[1] ** 2, 2), (4, (x[0] ** 2 + x[1] ** 2) ** 2, 4)]
    )
    result = solve(model.problem(), "dcpdsqp", scaling=False)
    assert result.status == "optimal" and result.history[1].mu > 1e-5


@pytest.mark.parametrize("method", ["dcpdsqp", "filtersqp", "penalty-tr"])
def test_a_maximum_of_the_violation_is_left_by_a_restart(method):
    model = Small(lambda x: x[0] ** 2 + 2 * x[1] ** 2, [0, 0], lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)])
    result = solve(model.problem(), method)
    assert result.status == "optimal" and np.hypot(*result.x) == pytest.approx(1)


@pytest.mark.parametrize("method", ["s2qp", "filtersqp"])
def test_a_large_subproblem_is_not_solved_one_bound_at_a_time(method):
    model = problems.opf(250)
    result = solve(model, method)
    assert result.status == "optimal" and result.fun == pytest.approx(solve(model, "ipm").fun, rel=1e-6)
    assert result.counts["qp_iterations"] < 25 * result.nit


def two_spheres():
    """They meet in a circle. Near the line through their centres, the two normals are almost parallel."""
    model = Model()
    x = model.variable(3, start=[5, 1e-3, 1])
    model.constraint((x**2).sum() == 9)
    model.constraint((x[0] - 1) ** 2 + (x[1:] ** 2).sum() == 9)
    model.minimize(x[2] ** 2 + x[1])
    return model


@pytest.mark.parametrize(
    ("method", "owner", "name", "off"),
    [("filtersqp", Subproblems, "curved", lambda *_: None), ("penalty-tr", penalty_steps, "DAMPINGS", 1)],
)
def test_nearly_parallel_normals_are_left_behind(monkeypatch, method, owner, name, off):
    result = solve(two_spheres(), method, max_iter=200)
    assert result.status == "optimal" and result.x[0] == pytest.approx(0.5)
    monkeypatch.setattr(owner, name, off)
    assert not solve(two_spheres(), method, max_iter=200).success


def test_elastic_stops_crawling_by_moving_its_multipliers(monkeypatch):
    """Hock and Schittkowski's problem 39."""
    model = Model()
    x = model.variable(4, start=2)
    model.constraint(x[1] - x[0] ** 3 - x[2] ** 2 == 0)
    model.constraint(x[0] ** 2 - x[1] - x[3] ** 2 == 0)
    model.minimize(-x[0])
    result = solve(model, "elastic")
    monkeypatch.setattr(elastic_inner, "CRAWL", 0.0)
    assert result.fun == pytest.approx(-1) and result.nit < 0.7 * solve(model, "elastic").nit


@pytest.mark.parametrize(("before", "after", "alpha"), [(1e-4, 0.9e-4, 1.0), (1.0, 1e3, 0.5)])
def test_pdsqp_tightens_when_a_violation_lingers_or_explodes(before, after, alpha):
    def regularization(x):
        _, form, first, y = begin(Small(lambda x: 0 * x[0], [before], lambda x: [(0, x[0], 0)]))
        parameters, point = Parameters(form, first, y), form.evaluate(np.array([x]))
        form.differentiate(point)
        parameters.update(SimpleNamespace(point=point, y=y, alpha=alpha, relaxed=True), np.zeros(1))
        return parameters.merit.mu

    assert regularization(after) < 0.3 * regularization(0.45 * before)


@pytest.mark.parametrize("method", ["pdsqp", "dcpdsqp"])
def test_a_linear_program_with_a_line_of_solutions_is_not_followed_along_it(method):
    """Goffin's minimax problem. Any constant x solves it."""
    model = Model()
    x, top = model.variable(50, start=np.arange(50) - 24.5), model.variable()
    model.constraint(top >= (50 * np.eye(50) - 1) @ x)
    model.minimize(top)
    result = solve(model, method)
    assert result.success and abs(result.fun) < 1e-8 and np.abs(result.x).max() < 100
