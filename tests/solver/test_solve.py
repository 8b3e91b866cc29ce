"""Options, the stopping test, the log, and solves among threads and processes."""

import gc
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from jets import HS071_X, INF, Small, hs007, hs071

import sparsenlp
from sparsenlp import Status
from sparsenlp.run._gauge import Errors
from sparsenlp.run._options import OPTIONS, Options, check_option, parse_option
from sparsenlp.run._stopping import Candidate, Judge


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 3}, "did you mean 'max_iter'"),
        ({"method": "IPM"}, "did you mean 'ipm'"),
        ({"backend": 7}, "unknown backend"),
        ({"tol": 0}, "tol must be positive"),
        ({"tol": float("nan")}, "tol must be positive"),
        ({"tol": "1e-6"}, "tol must be a number"),
        ({"tol": None}, "tol must be a number"),
        ({"max_iter": 2.5}, "max_iter must be an integer"),
        ({"max_iter": float("inf")}, "max_iter must be an integer"),
        ({"max_iter": -1}, "max_iter must be at least 0"),
        ({"verbose": "no"}, "verbose must be true or false"),
        ({"threads": 0}, "threads must be at least 1"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        sparsenlp.solve(hs007().problem(), **options)


def test_options_as_text():
    assert parse_option("max_iter", "1e3") == 1000
    assert parse_option("tol", "1D-6") == 1e-6
    assert parse_option("verbose", "No") is False
    assert parse_option("time_limit", "none") is None
    with pytest.raises(ValueError, match="tol must be a number, not 'tight'"):
        parse_option("tol", "tight")
    for name, option in OPTIONS.items():
        assert parse_option(name, str(option.default)) == check_option(name, option.default) == option.default


def test_the_manual_lists_every_option_with_its_default():
    page = (Path(__file__).parents[2] / "docs" / "options.md").read_text("utf-8").replace('"', "'")
    assert [name for name, option in OPTIONS.items() if f"| `{name}` | `{option.default!r}` |" not in page] == []


def test_bad_arguments():
    with pytest.raises(TypeError, match="read_nl"):
        sparsenlp.solve("model.nl")
    with pytest.raises(ValueError, match="warm_start has 4 variables"):
        sparsenlp.solve(hs007().problem(), warm_start=sparsenlp.solve(hs071().problem()))
    with pytest.raises(ValueError, match="needs second derivatives"):
        sparsenlp.solve(hs007().problem(hessian=False), hessian="exact")


def test_the_scaling_at_the_start_does_not_loosen_the_test():
    model = Small(lambda x: (x[0] - 1) ** 4 + (x[1] - 2) ** 4, [1e4, -1e4])
    model.check(sparsenlp.solve(model.problem()), tol=1e-8)


@pytest.mark.parametrize("as_row", [False, True])
def test_one_steep_variable_does_not_hide_the_others(as_row):
    model = Small(
        lambda x: 1e10 * x[2] + 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2,
        [-1.2, 1, 1],
        lambda x: [(0, x[2], INF)] if as_row else [],
        lb=[-INF, -INF, -INF if as_row else 0],
    )
    result = sparsenlp.solve(model.problem())
    assert result.success
    np.testing.assert_allclose(result.x, [1, 1, 0], atol=1e-3)


def test_an_unreachable_tolerance_is_acceptable_at_best():
    model = hs071()
    result = sparsenlp.solve(model.problem(), "ipm", tol=1e-30)
    assert result.status == "acceptable"
    model.check(result)
    assert sparsenlp.solve(model.problem(), "ipm", tol=1e-30, acceptable_tol=0, max_iter=60).success is False


def test_an_acceptable_point_is_not_the_end_while_the_objective_falls():
    judge, form = Judge(Options({})), SimpleNamespace(inner=None, objective_scale=1.0)

    def see(f, error):
        return judge.see(Candidate(form, None, f, None, Errors(0.0, error, 1.0), None, None, None))

    assert see(1.0, 1e-7) is None
    assert all(see(1.0 - 1e-5 * k, 1e-3) is None for k in range(200))
    assert Status.ACCEPTABLE not in [see(0.99, 1e-3) for _ in range(200)]  # the lower points refute the first
    assert Status.ACCEPTABLE in [see(0.99, 1e-7) for _ in range(200)]


def test_violation_tol():
    loose = sparsenlp.solve(hs007().problem(), tol=1e-1)
    strict = sparsenlp.solve(hs007().problem(), tol=1e-1, violation_tol=1e-10)
    assert strict.violation <= 1e-10 < loose.violation


def test_no_iterations_gives_the_start():
    result = sparsenlp.solve(hs007().problem(), max_iter=0)
    assert (result.status, result.nit, result.x.tolist()) == ("iteration_limit", 0, [2, 2])


def test_the_log_has_a_line_for_each_iteration_and_is_off_by_default(capsys):
    problem = Small(lambda x: x[0], [0], lambda x: [(-INF, x[0] ** 2, -1)]).problem()
    sparsenlp.solve(problem)
    assert capsys.readouterr().out == ""
    result = sparsenlp.solve(problem, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert [int(line[:4]) for line in lines if line[:4].strip().isdigit()] == list(range(result.nit + 1))
    assert lines[-1].split() == ["status", "infeasible"]
    assert any(line.startswith("violated") and result.worst_constraints[0][0] in line for line in lines)


def solve_hs071(_=None):
    return sparsenlp.solve(hs071().problem())


def test_solves_nest():
    inner = []
    outer = sparsenlp.solve(hs071().problem(), callback=lambda line: inner.append(solve_hs071().x))
    np.testing.assert_allclose(outer.x, HS071_X, atol=1e-6)
    assert all(x.tobytes() == outer.x.tobytes() for x in inner)


def test_threads_may_share_a_warm_start():
    start = solve_hs071()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: sparsenlp.solve(hs071(1.1).problem(), warm_start=start), range(8)))
    assert results[0].success and len({result.x.tobytes() for result in results}) == 1


@pytest.mark.parametrize("start_method", {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
def test_worker_processes(start_method):
    problem = sparsenlp.problems.control(50)
    here = sparsenlp.solve(problem)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start_method)) as pool:
        there = pool.submit(sparsenlp.solve, problem).result()
    assert here.success and there.x.tobytes() == here.x.tobytes()


def test_repeated_solves_leave_nothing_behind():
    problem = sparsenlp.problems.control(20)
    result = sparsenlp.solve(problem)
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(2):
            for _ in range(15):
                result = sparsenlp.solve(problem, warm_start=result if result.nit > 5 else None)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < 20_000
