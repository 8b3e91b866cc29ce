"""The main loop: Algorithm 3 of the thesis."""

import math
from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods._pdsqp._merit import flexible_search
from sparsenlp.methods._pdsqp._parameters import Parameters, projected
from sparsenlp.methods._pdsqp._subproblem import DynamicSubproblem, FullSubproblem
from sparsenlp.methods._result import Status
from sparsenlp.methods._run import Run
from sparsenlp.methods._start import perturbed
from sparsenlp.methods._stopping import Stop
from sparsenlp.model._form import Form, Point

INFEASIBLE_SLOPE = 1e-5  # tau_inf
STAGNANT_ITERATIONS = 3
NUDGES = 1e-2, 1e-1


def pdsqp(run: Run) -> NoReturn:
    _solve(run, FullSubproblem)


def dcpdsqp(run: Run) -> NoReturn:
    _solve(run, DynamicSubproblem)


def _solve(run: Run, kind: type[FullSubproblem]) -> NoReturn:
    """Before it gives up, it starts again nearby: a stationary point of the violation may be a saddle or a maximum."""
    form, point, y = run.begin()
    if form.hessian_pattern is None:
        raise ValueError("pdsqp and dcpdsqp need exact second derivatives: use ipm, s2qp or filtersqp without them")
    run.check(point, y)
    subproblem = kind(run, form)
    subproblem.guess_working_set(point, y, run.warm)
    stop, point = _iterate(run, subproblem, point, y)
    for size in NUDGES:
        if run.judge.acceptable():
            break
        point = form.evaluate(perturbed(form, point.x, size))
        if not (point.finite and form.differentiate(point)):
            break
        run.ledger.counts["restarts"] += 1
        subproblem.reset()
        subproblem.guess_working_set(point, np.zeros(form.m), False)
        stop, point = _iterate(run, subproblem, point, np.zeros(form.m))
    raise stop


def _iterate(run: Run, subproblem: FullSubproblem, point: Point, y: Vector) -> tuple[Stop, Point]:
    """Returns only when it can get no further: `run.check` ends a solve that succeeds."""
    form, stagnant, failures = subproblem.form, 0, 0
    parameters = Parameters(form, point, y)
    while True:
        d = subproblem.direction(point, y, parameters.merit, parameters.residual)
        step = flexible_search(parameters.merit, parameters.penalty, point, y, d, subproblem.correction)
        subproblem.adapt_damping(d, step.alpha)
        failures = 0 if step.alpha else failures + 1
        gradient = form.lagrangian_gradient(step.point, step.y)
        kind = parameters.update(step, gradient)
        run.ledger.counts[f"{kind}_iterates"] += 1
        columns: dict[str, Any] = {
            "mu": parameters.merit.mu,
            "step": largest(d.x),
            "shift": subproblem.shift,
            "note": kind,
        }
        # Where the objective is flat, zero multipliers are exact.
        shown = (step.y, gradient) if step.point.gradient.any() else (np.zeros(form.m), step.point.gradient)
        errors = run.check(step.point, *shown, alpha=step.alpha, trials=step.trials, **columns)
        is_infeasible = errors.violation > max(run.options.tol, run.options.acceptable_tol)
        stagnant = stagnant + 1 if is_infeasible and _violation_is_stationary(form, point, step.point) else 0
        point, y = step.point, step.y
        if stagnant == STAGNANT_ITERATIONS:
            message = "the constraints are violated, and no nearby point violates them less"
            return Stop(Status.INFEASIBLE, message, form.excess(point.c)), point
        if failures > STAGNANT_ITERATIONS:
            return Stop(Status.STALLED, "the line search failed"), point


def _violation_is_stationary(form: Form, before: Point, point: Point) -> bool:
    excess = form.excess(point.c)
    size = math.sqrt(excess @ excess)
    if abs(size - np.linalg.norm(form.excess(before.c))) > 1e-4 * size:
        return False
    return projected(form, point, form.transposed_times(point, excess / size)) <= INFEASIBLE_SLOPE
