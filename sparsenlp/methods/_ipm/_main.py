"""The main loop."""

from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp.methods._barrier import Iterate
from sparsenlp.methods._ipm._first_iterate import first_iterate
from sparsenlp.methods._ipm._restoration import restore
from sparsenlp.methods._ipm._schedule import Schedule
from sparsenlp.methods._ipm._stepper import Stepper
from sparsenlp.methods._result import Status
from sparsenlp.methods._run import Run
from sparsenlp.methods._stopping import Errors, Stop

MAX_NEGLIGIBLE_STEPS = 5


def ipm(run: Run) -> NoReturn:
    problem, iterate, mu = first_iterate(run)
    stepper = Stepper(run, problem, iterate)
    schedule = Schedule(problem, stepper, mu, run.options.mu_strategy == "adaptive")
    errors = _check(run, iterate, {"mu": mu})
    while True:
        schedule.review(iterate, 1e-2 * run.options.tol * min(1.0, errors.dual_scale))
        shift = stepper.factor(iterate, schedule.mu)
        step = schedule.step(iterate, shift)
        if stepper.negligible > MAX_NEGLIGIBLE_STEPS:
            raise Stop(Status.STALLED, "the steps are lost in rounding")
        if step is None and schedule.free:
            schedule.hold(iterate)
            step = schedule.step(iterate, shift)
        if step is not None:
            iterate = step.iterate
            errors = _check(run, iterate, {"mu": schedule.mu, "shift": shift, **step.columns()})
        elif largest(iterate.violation) <= 1e-2 * run.options.tol or run.judge.acceptable():
            raise Stop(Status.STALLED, "the line search failed")
        else:
            iterate = restore(run, problem, stepper.search, iterate, schedule.mu)
            z = schedule.mu / iterate.gap
            problem.complete(iterate, np.zeros(problem.m), np.ones_like(z) if largest(z) > 1e3 else z, schedule.mu)


def _check(run: Run, iterate: Iterate, columns: dict[str, Any]) -> Errors:
    point = iterate.point
    if not largest(point.gradient):  # then any feasible point is stationary, with no multipliers
        return run.check(point, np.zeros_like(iterate.y), **columns)
    return run.check(point, iterate.y, iterate.gradient[: len(point.x)], **columns)
