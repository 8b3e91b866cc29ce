"""Checks a method's claim that there is no feasible point, or no lowest one, and names what is to blame."""

import math
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Mask, Vector
from sparsenlp.model._form import Point
from sparsenlp.run._gauge import PROBE, Gauge
from sparsenlp.run._result import Result, Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Candidate, Stop

NOISE_LEVELS = 1e-2, 1e-4, 1e-6, 1e-9  # of the largest weight; each is tried as the line between noise and signal
VANISHED = 1e-3  # a slope this small, beside the terms that cancel in it and its change over a move, is zero
KEPT = 0.5  # the share of the weighted violation that the other slopes must be unable to remove
BOX = 10.0  # in sizes: how far a linearization is trusted in the search for fewer rows
FEW, MANY = 2, 2000  # the numbers of rows between which that search is worth its time
ROUNDS = 200  # of a linear program


class FeasibleAfterAll(Stop):
    """The linear constraints that a method gave up on hold at `x`."""

    def __init__(self, x: Vector) -> None:
        super().__init__(Status.STALLED, "the method found no feasible point, although there is one")
        self.x = x


def checked(run: Run, stop: Stop) -> Stop:
    """The same outcome, with a checked certificate if it claims one. Where that does not check, a stall."""
    candidate = stop.answer or run.judge.last
    if candidate is None or stop.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return stop
    if stop.status is Status.UNBOUNDED and run.divergence.anchored:
        return stop
    form = candidate.form
    point = form.evaluate(candidate.scaled_x)
    if not form.differentiate(point):
        return Stop(Status.STALLED, f"{stop.message}, but the derivatives do not exist there")
    if stop.status is Status.UNBOUNDED:
        return _anchored(run, stop, candidate, point)
    gauge = run.gauge
    gauge.renew(point, np.zeros(form.m), PROBE)
    claimed = form.excess(point.c) if stop.certificate is None else stop.certificate
    cleaned = (claimed * (np.abs(claimed) > level * largest(claimed)) for level in NOISE_LEVELS)
    weights = next((weights for weights in cleaned if _proves_locally(gauge, point, weights)), None)
    if weights is not None and not form.linear_rows[weights != 0].all():
        if FEW < np.count_nonzero(weights) <= MANY:
            fewer = _linear_program(run, candidate, point, weights != 0, BOX * gauge.variables.value).certificate
            weights = fewer if fewer is not None and _proves_locally(gauge, point, fewer) else weights
        return _infeasible(candidate, "the violation of the constraints is at a local minimum", weights)
    choices = ([] if weights is None else [weights != 0]) + ([form.linear_rows] if form.linear_rows.any() else [])
    for rows in choices:
        outcome = _linear_program(run, candidate, point, rows)
        if outcome.status is Status.INFEASIBLE:
            return _infeasible(candidate, "no point satisfies the linear constraints", outcome.certificate)
        if outcome.success and rows.all():
            return FeasibleAfterAll(form.unscaled(outcome.x))
    return Stop(Status.STALLED, "the violation has stopped falling, but nothing proves that it cannot")


def _anchored(run: Run, stop: Stop, candidate: Candidate, point: Point) -> Stop:
    """Far out, any miss is small beside the terms. So the linear rows are checked by themselves."""
    form = candidate.form
    if not form.linear_rows.any():
        return stop
    origin = form.evaluate(form.clip(run.start.x / form.unit)) if run.start else point
    origin.jacobian = point.jacobian
    outcome = _linear_program(run, candidate, origin, form.linear_rows)
    if outcome.status is Status.INFEASIBLE:
        return _infeasible(
            run.start or candidate, "no point satisfies the linear constraints", outcome.certificate, candidate
        )
    return stop if outcome.success else Stop(Status.STALLED, "the iterates diverge, but no feasible point is known")


def _infeasible(candidate: Candidate, message: str, weights: Any, scaled_like: Candidate | None = None) -> Stop:
    given = weights * (scaled_like or candidate).form.row_scale / candidate.form.row_scale
    stop = Stop(Status.INFEASIBLE, message, given / largest(given))
    stop.answer = candidate
    return stop


def _proves_locally(gauge: Gauge, point: Point, weights: Vector) -> bool:
    """Whether the weighted sum of the rows is violated, and at a minimum within the bounds on the variables."""
    form = gauge.form
    bounds = np.where(weights > 0, form.cu, np.where(weights < 0, form.cl, 0.0))
    if not (weights.any() and largest(bounds) < math.inf):
        return False
    slope = form.transposed_times(point, weights)
    entries = np.abs(point.jacobian) + (0.0 if gauge.bent_entries is None else gauge.bent_entries)
    vanished = np.abs(slope) <= VANISHED * form.rows.transposed_times(entries, np.abs(weights))
    room = np.where(slope > 0, point.x - form.lb, form.ub - point.x)
    room = np.where(vanished, np.minimum(room, gauge.variables.value), room)
    violation = dot(weights, point.c - bounds) - dot(np.abs(weights), gauge.rows.noise)
    return dot(np.abs(slope), room) < (1 - KEPT) * violation


def _linear_program(run: Run, candidate: Candidate, point: Point, rows: Mask, box: Any = np.inf) -> Result:
    """Looks for a point of the form that satisfies these rows, as they are linearized at the given one."""
    import scipy.sparse as sp

    from sparsenlp.solver._solve_qp import solve_qp

    form, pattern = candidate.form, candidate.form.jacobian_pattern
    matrix = sp.csr_array((point.jacobian, pattern.indices, pattern.start), shape=(form.m, form.n))[
        np.flatnonzero(rows)
    ]
    offset, terms = point.c[rows] - matrix @ point.x, abs(matrix) @ np.abs(point.x)
    offset[np.abs(offset) <= 8 * np.spacing(terms)] = 0.0
    bounds = form.cl[rows] - offset, form.cu[rows] - offset, *(form.clip(point.x + side * box) for side in (-1, 1))
    limit = None if run.options.time_limit is None else max(run.ledger.remaining, 0.0)
    outcome = solve_qp(
        None, np.zeros(form.n), matrix, *bounds, max_iter=ROUNDS, time_limit=limit, threads=run.options.threads
    )
    if outcome.certificate is not None:
        weights = np.zeros(form.m)
        weights[rows], outcome.certificate = outcome.certificate, weights
    return outcome


def conflict(run: Run, problem: Any, x: Vector, weights: Vector) -> list[str]:
    """The names of the rows that a certificate weighs, and of the bounds that take up their slopes. All unscaled."""
    given = run.given
    entries = given.derivatives(x)[1]
    slope = given.rows.transposed_times(entries, weights)
    terms = given.rows.transposed_times(np.abs(entries), np.abs(weights))
    bound = np.where(slope > 0, given.lb, given.ub)
    rows = np.flatnonzero(weights)
    held = (np.abs(slope) > VANISHED * terms) & np.isfinite(bound)
    if not given.linear_rows[rows].all():
        held &= np.abs(x - bound) <= VANISHED * np.maximum(np.abs(bound), run.expand(run.units.unit))
    signs = np.where(given.lb == given.ub, "==", np.where(slope > 0, ">=", "<="))
    bounds = [f"{problem.variable_name(j)} {signs[j]} {bound[j]:g}" for j in np.flatnonzero(held).tolist()]
    return [problem.constraint_name(i) for i in rows.tolist()] + bounds
