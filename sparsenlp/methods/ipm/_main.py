"""The main loop."""

from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp.methods.ipm._first_iterate import first_iterate, in_new_units
from sparsenlp.methods.ipm._line_search import Step
from sparsenlp.methods.ipm._restoration import restore
from sparsenlp.methods.ipm._schedule import Schedule
from sparsenlp.methods.ipm._stepper import Stepper
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.run._gauge import Errors
from sparsenlp.run._result import Status
from sparsenlp.run._run import NewUnits, Run
from sparsenlp.run._stopping import Stop

MAX_NEGLIGIBLE_STEPS = MAX_JAMMED_STEPS = 5
NEARLY_FEASIBLE = 1e-4
MAX_DAMPINGS = 4
MU_FLOOR = 0.1  # of the largest mu that the stopping test allows


def ipm(run: Run) -> NoReturn:
    problem, iterate, mu = first_iterate(run)
    columns: dict[str, Any] | None = {"mu": mu if problem.count else None}
    while True:
        problem, iterate, mu = in_new_units(run, problem, *_iterate(run, problem, iterate, mu, columns))
        columns = None


def _iterate(run: Run, problem: Barrier, iterate: Iterate, mu: float, columns: Any) -> tuple[Iterate, float]:
    """Returns only when the units have been revised. Without columns, the first iterate is in the log already."""
    stepper, tol = Stepper(run, problem, iterate), run.options.tol
    schedule = Schedule(stepper, iterate, mu, run.options.mu_strategy == "adaptive")
    errors = run.gauge.errors(iterate.point, iterate.y, iterate.gradient[: problem.n])
    jammed = 0
    while True:
        try:
            errors = _check(run, iterate, columns) if columns else errors
        except NewUnits:
            return iterate, schedule.mu
        schedule.review(iterate, errors.worst, floor=MU_FLOOR * tol * min(1.0, errors.dual_scale))
        step = _step(run, schedule, iterate)
        if stepper.negligible > MAX_NEGLIGIBLE_STEPS:
            raise Stop(Status.STALLED, "the steps are lost in rounding")
        jammed = jammed + 1 if step is not None and _is_jammed(iterate, step) else 0
        if step is not None and jammed <= MAX_JAMMED_STEPS:
            iterate, mu = step.iterate, schedule.mu
            columns = {"mu": mu if problem.count else None, "shift": problem.kkt.shift, **step.columns()}
        elif errors.violation <= tol or run.judge.acceptable():
            raise Stop(Status.STALLED, "the line search failed")
        else:
            (iterate, outgrown), jammed, columns = restore(run, problem, stepper.search, iterate, schedule.mu), 0, None
            if outgrown:
                return iterate, schedule.mu


def _step(run: Run, schedule: Schedule, iterate: Iterate) -> Step | None:
    """Near feasibility a failed line search is the direction's fault, so it is tried again with larger shifts."""
    least = 0.0
    for _ in range(1 + MAX_DAMPINGS):
        shift = schedule.stepper.factor(iterate, schedule.mu, least_shift=least)
        step = schedule.step(iterate)
        if step is not None or iterate.theta > NEARLY_FEASIBLE or run.judge.acceptable():
            break
        least = max(100 * shift, 1e-4)
    return step


def _is_jammed(before: Iterate, step: Step) -> bool:
    return (
        step.alpha < 0.02 and step.iterate.theta > 0.98 * before.theta and largest(before.violation) > NEARLY_FEASIBLE
    )


def _check(run: Run, iterate: Iterate, columns: dict[str, Any]) -> Errors:
    point = iterate.point
    if not largest(point.gradient):  # then any feasible point is stationary, with no multipliers
        return run.check(point, np.zeros_like(iterate.y), **columns)
    return run.check(point, iterate.y, iterate.gradient[: len(point.x)], **columns)
