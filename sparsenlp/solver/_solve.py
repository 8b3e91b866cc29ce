"""`solve`: checks the request, runs a method, and builds the result."""

import math
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import OutOfTime
from sparsenlp._types import Vector
from sparsenlp.linalg import backends
from sparsenlp.model._functions import PatternGrew
from sparsenlp.model._reformulations import WithoutFixed
from sparsenlp.run._log import print_problem, print_summary
from sparsenlp.run._options import OPTIONS, Options
from sparsenlp.run._result import Result, Status
from sparsenlp.run._run import Callback, Run
from sparsenlp.run._start import Undefined
from sparsenlp.run._stopping import Candidate, Stop
from sparsenlp.solver._auto import auto
from sparsenlp.solver._culprit import culprits
from sparsenlp.solver._hidden import Hidden
from sparsenlp.solver._table import load_method
from sparsenlp.solver._tracking import leave_tracker, track
from sparsenlp.solver._verdicts import checked, conflict

WORST_SHOWN = 5


def solve(
    problem: Any,
    method: str = OPTIONS["method"].default,
    tol: float = OPTIONS["tol"].default,
    max_iter: int = OPTIONS["max_iter"].default,
    time_limit: float | None = OPTIONS["time_limit"].default,
    warm_start: Result | bool | None = None,
    callback: Callback | None = None,
    verbose: bool = OPTIONS["verbose"].default,
    **options: Any,
) -> Result:
    """Finds a local optimum of a Model or a Problem.

    Parameters
    ----------
    problem : Model or Problem
        What to solve. `read_nl` makes a Problem of a file.
    method : str
        ``"auto"``, or one of ``"ipm"``, ``"pdsqp"``, ``"dcpdsqp"``, ``"elastic"``, ``"s2qp"``, ``"filtersqp"`` and
        ``"penalty-tr"``.
    tol : float
        The errors of an ``optimal`` point. Each is relative to its own terms, so units do not matter.
    max_iter : int
        The most iterations, over all methods that run.
    time_limit : float, optional
        The most seconds of wall-clock time.
    warm_start : Result or True, optional
        An earlier result for a problem of the same size. True trusts the problem's own `x0`, `y0` and `z0`.
    callback : callable, optional
        Gets each iteration, with ``nit``, ``x``, ``y``, ``fun``, ``violation`` and ``stationarity``. Returning True,
        or raising StopIteration, ends the solve as ``interrupted``.
    verbose : bool
        Whether to print a line for each iteration, and a summary.
    **options
        Any other that ``sparsenlp --help`` lists.

    Returns
    -------
    Result
        A solve that fails says why in its ``status``. Only bad input, or an error in your functions, raises.

    Examples
    --------
    >>> import sparsenlp
    >>> model = sparsenlp.Model()
    >>> x = model.variable(2, lb=0, start=1)
    >>> area = model.constraint(x[0] * x[1] >= 4)
    >>> model.minimize(x[0] + 4 * x[1])
    >>> result = sparsenlp.solve(model)
    >>> print(result.status, result.x.round(6))
    optimal [4. 1.]
    """
    if not hasattr(problem, "_problem"):
        raise TypeError(f"solve takes a Problem or a Model, not {type(problem).__name__}; read_nl reads a file")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    settings = Options(dict(options, method=method, tol=tol, max_iter=max_iter, time_limit=time_limit, verbose=verbose))
    backends.load(settings.backend)
    if getattr(problem, "_complements", None) is not None:
        from sparsenlp.solver._complementarity import solve_complementary

        return solve_complementary(solve, problem._problem(), vars(settings), warm_start, callback)
    hidden = Hidden(problem, settings, bool(warm_start))
    if hidden.unfinished is not None:
        return hidden.unfinished
    problem, warm_start, callback = hidden.problem, hidden.warm_start(warm_start), hidden.callback(callback)
    with np.errstate(all="ignore"):
        if callback is None and (tracked := track(problem, settings, warm_start, hidden.began)):
            return tracked
        run = Run(problem, settings, callback, dict(warm_start._state) if isinstance(warm_start, Result) else {})
        run.ledger.restart(settings.time_limit, hidden.began)
        if settings.hessian == "exact" and run.given.hessian_pattern is None:
            raise ValueError("hessian='exact' needs second derivatives, and this problem has none")
        _set_start(run, problem, warm_start)
        if settings.verbose:
            print_problem(hidden.sizes(run))
        result = hidden.result(_result(run, problem, _outcome(run, problem)))
        leave_tracker(run, problem, result)
    if settings.verbose:
        print_summary(result)
    return result


def _set_start(run: Run, problem: Any, warm_start: Result | bool | None) -> None:
    if isinstance(warm_start, Result):
        x, y = np.asarray(warm_start.x, dtype=float), np.array(warm_start.y, dtype=float)
        if (x.shape, y.shape) != ((problem.n,), (problem.m,)):
            raise ValueError(
                f"warm_start has {x.size} variables and {y.size} constraints, "
                f"but the problem has {problem.n} and {problem.m}"
            )
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise ValueError("warm_start holds a NaN or an infinity")
        run.x0, run.y0, run.warm = run.reduce(x), y, True
        run.z0 = (
            z
            if (z := np.asarray(warm_start.z, dtype=float)).shape == x.shape and largest(z.copy()) < math.inf
            else None
        )
    elif warm_start is None or isinstance(warm_start, bool):
        run.warm, run.z0 = bool(warm_start), problem.z0
        if problem.y0 is not None:
            run.y0 = problem.y0.copy()
    else:
        raise TypeError(f"warm_start must be a Result, True or None, not {type(warm_start).__name__}")


def _outcome(run: Run, problem: Any) -> Stop:
    try:
        name = run.options.method
        if name in ("auto", "ipm"):
            run.presolve()
        return run.attempt(name, auto) if name == "auto" else checked(run, run.attempt(name, load_method(name)))
    except Undefined as error:
        name = "the objective" if error.row is None else f"constraint {problem.constraint_name(error.row)}"
        what = f"the gradient of {name}" if error.derivative else name
        where = culprits(problem, run.expand(run.reduced.clip(run.x0)), error.row, error.derivative)
        return Stop(Status.EVALUATION_ERROR, f"{what} is NaN or infinite at the starting point{where}")
    except OutOfTime:
        return Stop(Status.TIME_LIMIT, f"the limit of {run.options.time_limit:g} seconds was reached")
    except KeyboardInterrupt:
        return Stop(Status.INTERRUPTED, "interrupted from the keyboard")


def _answer(run: Run, stop: Stop) -> tuple[Stop, Candidate | None]:
    judge = run.judge
    if stop.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.DEGENERATE) or stop.answer:
        return stop, stop.answer or judge.last
    limited = stop.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT)
    stuck = stop.status in (Status.STALLED, Status.EVALUATION_ERROR) or (limited and judge.lingering)
    if stuck and (close := judge.acceptable()):
        return Stop(Status.ACCEPTABLE, f"the optimality conditions hold to acceptable_tol; {stop.message}"), close
    return stop, judge.best or run.start


def _result(run: Run, problem: Any, stop: Stop) -> Result:
    stop, answer = _answer(run, stop)
    if answer is None:
        x = run.expand(run.reduced.clip(run.x0))
        result = Result(x, math.nan, np.zeros(problem.m), np.zeros(problem.n), stop.status, stop.message)
    else:
        x, fun = run.expand(answer.x), -answer.f if problem.maximize else answer.f
        result = Result(x, fun, *_multipliers(run, answer, x), stop.status, stop.message)
        result.constraints, result.certificate = answer.c, _certificate(run, stop, answer, x)
        result.violation, result.stationarity = answer.errors.violation, answer.errors.stationarity
        result.gap = answer.gap
        if stop.status is Status.INFEASIBLE and result.certificate is not None:
            result.conflict = conflict(run, problem, x, result.certificate)
        if not result.success:
            excess = np.abs(run.given.excess(answer.c))
            worst = np.argsort(-excess, kind="stable")[:WORST_SHOWN].tolist()
            tol = run.options.tol * run.gauge.rows.value / run.form.row_scale
            result.worst_constraints = [
                (problem.constraint_name(i), float(excess[i])) for i in worst if excess[i] > tol[i]
            ]
    ledger = run.ledger
    result.nit, result.nfactor = max(len(run.history) - 1, 0), ledger.counts["factorizations"]
    result.methods, result.history, result.counts = tuple(run.methods), run.history, dict(ledger.counts)
    result.times = ledger.times()
    result._state = run.state
    return result


def _multipliers(run: Run, answer: Candidate, x: Vector) -> tuple[Vector, Vector]:
    if run.reduced is run.given:
        return answer.y, answer.z
    try:
        gradient, jacobian = run.given.derivatives(x)
    except PatternGrew:
        run.reformulate()
        return _multipliers(run, answer, x)
    y = answer.y * np.isfinite(np.minimum(-run.reduced.cl, run.reduced.cu))
    z = -run.given.rows.transposed_times(jacobian, y, gradient)
    z[run.reduced.free if isinstance(run.reduced, WithoutFixed) else slice(None)] = answer.z
    return (y, z) if run.presolved is None else run.presolved.multipliers(y, z)


def _certificate(run: Run, stop: Stop, answer: Candidate, x: Vector) -> Vector | None:
    if stop.certificate is None:
        return None
    if stop.status is Status.UNBOUNDED:
        return run.expand_step(stop.certificate * answer.form.unit)
    weights = stop.certificate * answer.form.row_scale
    if run.presolved is not None:
        pull = run.given.rows.transposed_times(run.given.derivatives(x)[1], weights)
        weights = run.presolved.multipliers(weights, -pull)[0]
    return weights / (largest(weights) or 1.0)
