"""Where the interior method begins: cold, warm, or after a restoration."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods._barrier import Barrier, Iterate
from sparsenlp.methods._run import Run
from sparsenlp.methods._stopping import measure
from sparsenlp.model._form import Form, Point, pushed_inside

COLD_MU = 0.1
LARGEST_ESTIMATE = 1e3
WARM_PUSH = 1e-9


def first_iterate(run: Run) -> tuple[Barrier, Iterate, float]:
    """The barrier problem, a complete iterate, and mu."""
    options = run.options
    form, point, y = run.begin(WARM_PUSH if run.warm else options.bound_push)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern, 1e-8)
    problem = Barrier(form, kkt, [_relaxed(form, min(options.tol, options.violation_tol or 1.0, 1e-8))])
    if run.warm:
        return problem, *_warm(problem, point, y, options.mu_init)
    mu = options.mu_init or COLD_MU
    iterate = problem.at(
        point, pushed_inside(point.c, problem.lower[form.n :], problem.upper[form.n :], options.bound_push)
    )
    z = np.ones(problem.count) if options.mu_init is None else mu / iterate.gap
    problem.complete(iterate, y, z, mu)
    if form.m and not y.any() and not form.linear_rows.all():
        problem.assemble(
            iterate,
            None if form.hessian_pattern is None else np.nan_to_num(form.hessian(point.x, y), posinf=0, neginf=0),
        )
        kkt.analyze()
        estimate_multipliers(problem, iterate, mu)
    return problem, iterate, mu


def _relaxed(form: Form, tol: float) -> tuple[Vector, Vector]:
    """Inequalities widened by a part of the tolerance, so that those which pinch each other still have an interior."""
    room, unit = 0.25 * tol * (form.cl < form.cu), np.minimum(1.0, form.row_scale)
    return form.cl - room * np.maximum(unit, np.abs(form.cl)), form.cu + room * np.maximum(unit, np.abs(form.cu))


def estimate_multipliers(problem: Barrier, iterate: Iterate, mu: float) -> None:
    """Replaces y = 0 with the least-squares estimate, unless that is large."""
    n, kkt = problem.n, problem.kkt
    signs = problem.signed(np.ones(len(iterate.w)))
    rhs = np.bincount(problem.variable, signs * iterate.z, len(iterate.w)) - iterate.gradient
    kkt.assemble(None, iterate.point.jacobian, 1.0, np.where(problem.free[n:], 1.0, 1e-8))
    if kkt.factor() == (n, problem.m, 0):
        y = kkt.solve(rhs, math.inf)[n:]
        if largest(y) <= LARGEST_ESTIMATE:
            problem.complete(iterate, y, iterate.z, mu)


def _warm(problem: Barrier, point: Point, y: Vector, mu: float | None) -> tuple[Iterate, float]:
    """Moves each gap or multiplier, whichever is smaller, until their product reaches a mu that suits the errors."""
    form, n = problem.form, problem.n
    if mu is None:
        mu = min(max(1e-2 * measure(form, point, y).worst, 1e-10), 1e-3)
    gradient = problem.lagrangian_gradient(point, y)
    room = np.minimum(mu / np.maximum(np.abs(gradient), math.sqrt(mu)), 0.25 * (problem.upper - problem.lower))
    w = np.clip(np.concatenate([point.x, point.c]), problem.lower + room, problem.upper - room)
    inside = form.evaluate(w[:n])
    iterate = problem.at(inside if inside.finite and form.differentiate(inside) else point, w[n:])
    centered = mu / iterate.gap
    problem.complete(iterate, y, np.clip(problem.signed(gradient), centered, 1e2 * centered), mu)
    return iterate, mu
