"""The main loop."""

import math
from typing import Any, NoReturn

from sparsenlp._ext._vectors import largest
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.ipm._check import check
from sparsenlp.methods.ipm._first_iterate import first_iterate, in_new_units
from sparsenlp.methods.ipm._line_search import Step
from sparsenlp.methods.ipm._restoration import restore
from sparsenlp.methods.ipm._schedule import MU_FLOOR, Schedule
from sparsenlp.methods.ipm._stepper import Stepper
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.run._gauge import Errors
from sparsenlp.run._result import Status
from sparsenlp.run._run import NewUnits, Run
from sparsenlp.run._stopping import HALVED, Stop

MAX_NEGLIGIBLE_STEPS = 5  # in a row; the first few may still mend the multipliers
NEARLY_FEASIBLE = 1e-4  # below this violation, a failed line search is the direction's fault
MAX_DAMPINGS = 4  # it is then tried again so many times,
DAMPING_GROWTH, FIRST_DAMPING = 100.0, 1e-4  # with shifts that grow by this factor, from this one

# Bounds can cut step after step to almost nothing, while the filter accepts each. A restoration frees the iterates.
JAMMED_ALPHA, JAMMED_THETA, MAX_JAMMED_STEPS = 0.02, 0.98, 5

# On a flat valley floor the barrier keeps the iterates drifting, and each step spoils the residuals anew. Shifts that
# rise from step to step bring them to rest. They are dropped again for a pause, in case the floor does slope.
DRIFTING = 1e-8  # the relative change of the objective below which a step without progress is such a drift
BRAKES = 0.0, 0.0, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e2
UNMOVED, PAUSE = 1e-2, 5  # a brake that changes the error by less is useless; the steps of that pause
SPOILED = 1e-3  # the most violation that a drift accounts for


def ipm(run: Run) -> NoReturn:
    problem, iterate, mu = first_iterate(run)
    iteration = _iterate
    if run.options.stabilized:
        if problem.form.hessian_pattern is None:
            raise ValueError("stabilized=True needs second derivatives")
        from sparsenlp.methods.ipm._stabilized import stabilized as iteration
    columns: dict[str, Any] | None = {"mu": mu if problem.count else None}
    while True:
        problem, iterate, mu = in_new_units(run, problem, *iteration(run, problem, iterate, mu, columns))
        columns = None


def _iterate(run: Run, problem: Barrier, iterate: Iterate, mu: float, columns: Any) -> tuple[Iterate, float]:
    """Returns only when the units have been revised. Without columns, the first iterate is in the log already."""
    stepper, tol, brake = Stepper(run, problem, iterate), run.options.tol, _Brake(run, problem.kkt)
    schedule = Schedule(stepper, iterate, mu, run.options.mu_strategy == "adaptive")
    errors = None if columns else run.gauge.errors(iterate.point, iterate.y, iterate.gradient[: problem.n])
    jammed = 0
    while True:
        try:
            errors = check(run, iterate, columns) if columns or errors is None else errors
        except NewUnits:
            return iterate, schedule.mu
        schedule.review(iterate, errors.worst, MU_FLOOR * tol * min(1.0, errors.dual_scale), errors.worst <= tol)
        step = _step(run, schedule, iterate, brake.shift(iterate, errors))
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


class _Brake:
    """The least shift of the Hessian for the step from each iterate."""

    def __init__(self, run: Run, kkt: KKTSystem) -> None:
        self._run, self._kkt, self._drifted = run, kkt, 0  # negative during a pause
        self._f = self._least = self._last = math.inf  # the last objective, and the least and the last error

    def shift(self, iterate: Iterate, errors: Errors) -> float:
        f, error, run = iterate.point.f, errors.worst, self._run
        flat = abs(f - self._f) <= DRIFTING * abs(f) and errors.violation <= max(SPOILED, run.judge.feasible)
        braked = self._drifted > 0 and BRAKES[self._drifted] > 0
        if braked and (self._drifted + 1 == len(BRAKES) or abs(error - self._last) < UNMOVED * error):
            self._drifted = -PAUSE
        elif flat and error > max(HALVED * self._least, run.options.tol):
            self._drifted, self._least = self._drifted + 1, min(self._least, error)
        else:
            self._drifted, self._least = 0, error
        if braked and self._drifted <= 0:
            self._kkt.forget_shifts()
        self._f, self._last = f, error
        return BRAKES[max(self._drifted, 0)]


def _step(run: Run, schedule: Schedule, iterate: Iterate, least: float) -> Step | None:
    for _ in range(1 + MAX_DAMPINGS):
        shift = schedule.stepper.factor(iterate, schedule.mu, least_shift=least)
        step = schedule.step(iterate)
        if step is not None or iterate.theta > NEARLY_FEASIBLE or run.judge.acceptable():
            break
        least = max(DAMPING_GROWTH * shift, FIRST_DAMPING)
    return step


def _is_jammed(before: Iterate, step: Step) -> bool:
    stuck = step.alpha < JAMMED_ALPHA and step.iterate.theta > JAMMED_THETA * before.theta
    return stuck and largest(before.violation) > NEARLY_FEASIBLE
