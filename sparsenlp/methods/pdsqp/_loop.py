"""The main loop: Algorithm 3 of the thesis."""

import math
from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.pdsqp._dynamic import DynamicSubproblem
from sparsenlp.methods.pdsqp._merit import Direction, Step, extend, flexible_search
from sparsenlp.methods.pdsqp._parameters import Parameters, projected
from sparsenlp.methods.pdsqp._subproblem import Subproblem
from sparsenlp.model._form import Form, Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._start import perturbed
from sparsenlp.run._stopping import Errors, Stop

INFEASIBLE_SLOPE = 1e-5  # tau_inf
PATIENCE = 4  # iterations without progress
NUDGES = 1e-2, 1e-1  # the relative distances of the restarts
UNCHANGED, STEADY = 1e-13, 1e-4  # relative changes: of an iterate that is rounding error, and of a violation at rest
SAME_POINT = 1e-6  # a warm start this near the last iterate has its working set: the answer may be an earlier iterate
LEFT_OVER = 0.1  # of the violation, what a larger mu may leave in the linearized constraints


def pdsqp(run: Run) -> NoReturn:
    _solve(run, Subproblem)


def dcpdsqp(run: Run) -> NoReturn:
    _solve(run, DynamicSubproblem)


def _solve(run: Run, kind: type[Subproblem]) -> NoReturn:
    """Before it gives up, it starts again nearby: a stationary point of the violation may be a saddle or a maximum."""
    form, point, y = run.begin()
    subproblem = kind(run, form)
    run.check(point, y)
    x, working_set, care = run.state.get("sqp", (np.empty(0), (), 0))
    fits = (len(x), len(working_set)) == (form.n, len(subproblem.qp.state))
    if run.warm and fits and largest(x / run.form.unit - point.x) <= SAME_POINT * max(1.0, largest(point.x)):
        subproblem.qp.state[:], subproblem.qp.engine.care = working_set, care
    else:
        subproblem.restart(point, y, run.warm)
    stop, point = _iterate(run, subproblem, point, y)
    for size in NUDGES:
        if run.judge.acceptable():
            break
        point, y = form.evaluate(perturbed(form, point.x, size)), np.zeros(form.m)
        if not (point.finite and form.differentiate(point)):
            break
        run.ledger.counts["restarts"] += 1
        subproblem.restart(point, y, False)
        stop, point = _iterate(run, subproblem, point, y)
    raise stop


def _iterate(run: Run, subproblem: Subproblem, point: Point, y: Vector) -> tuple[Stop, Point]:
    """Returns only when it can get no further: `run.check` ends a solve that succeeds."""
    form, stagnant, idle = subproblem.form, 0, 0
    parameters = Parameters(form, point, y)
    while True:
        d = _direction(subproblem, parameters, point, y)
        step = flexible_search(parameters.merit, parameters.penalty, point, y, d, subproblem.correction)
        subproblem.learn(d, step.alpha)
        if step.trials == 1 and step.alpha == 1 and subproblem.may_be_short:
            step = extend(parameters.merit, point, step, d)
        gradient = form.lagrangian_gradient(step.point, step.y)
        kind = parameters.update(step, gradient)
        errors = _report(run, subproblem, step, gradient, mu=parameters.merit.mu, step=largest(d.x), note=kind)

        is_infeasible = errors.violation > max(run.options.tol, run.options.acceptable_tol)
        stagnant = stagnant + 1 if is_infeasible and _violation_is_stationary(form, point, step.point) else 0
        idle = idle + 1 if _is_unchanged(point.x, step.point.x) and _is_unchanged(y, step.y) else 0
        point, y = step.point, step.y
        if stagnant == PATIENCE:
            message = "the constraints are violated, and no nearby point violates them less"
            return Stop(Status.INFEASIBLE, message, form.excess(point.c)), point
        if idle > PATIENCE:
            return Stop(Status.STALLED, "the line search finds no better point"), point
        if stagnant:
            parameters.tighten(100)


def _direction(subproblem: Subproblem, parameters: Parameters, point: Point, y: Vector) -> Direction:
    """Where the linearized constraints conflict, the multipliers go as 1/mu, and would swamp the next Hessians.

    A larger mu is then tried. It is kept if it leaves those constraints little worse off.
    """
    merit, residual = parameters.merit, parameters.residual
    d = subproblem.direction(point, y, merit, residual)
    change, usual = largest(y + d.y - merit.estimate), max(1.0, largest(point.gradient), largest(merit.estimate))
    if change <= parameters.suspicious * usual:
        return d
    looser = merit._replace(mu=min(merit.mu * change / usual, 1.0))
    d = subproblem.direction(point, y, looser, residual)
    allowed = 2 * merit.mu * change + LEFT_OVER * largest(subproblem.form.excess(point.c))
    if looser.mu * largest(y + d.y - merit.estimate) <= allowed:
        parameters.merit, parameters.penalty = looser, max(parameters.penalty, looser.mu)
        return d
    parameters.suspicious *= 10
    return subproblem.direction(point, y, merit, residual)


def _report(run: Run, subproblem: Subproblem, taken: Step, gradient: Vector, **columns: Any) -> Errors:
    point, y = taken.point, taken.y
    run.ledger.counts[f"{columns['note']}_iterates"] += 1
    run.state["sqp"] = point.x * run.form.unit, subproblem.qp.state.copy(), subproblem.qp.engine.care
    if not point.gradient.any():  # where the objective is flat, zero multipliers are exact
        y, gradient = np.zeros_like(y), point.gradient
    return run.check(point, y, gradient, shift=subproblem.shift, alpha=taken.alpha, trials=taken.trials, **columns)


def _is_unchanged(old: Vector, new: Vector) -> bool:
    return bool((np.abs(new - old) <= UNCHANGED * np.abs(old)).all())


def _violation_is_stationary(form: Form, before: Point, point: Point) -> bool:
    excess, old = form.excess(point.c), form.excess(before.c)
    size = math.sqrt(dot(excess, excess))
    if abs(size - math.sqrt(dot(old, old))) > STEADY * size:
        return False
    return projected(form, point, form.transposed_times(point, excess / size)) <= INFEASIBLE_SLOPE
