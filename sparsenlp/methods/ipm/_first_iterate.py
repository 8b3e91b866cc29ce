"""Where the interior method begins: cold, warm, or after a restoration."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.model._form import Form, Point, pushed_inside
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import measure

COLD_MU = 0.1
LARGEST_ESTIMATE = 1e3
ESTIMATE_DAMPING = 1e-12  # must stay below the eigenvalues of JJ', which fall as the square of a mesh width
WARM_PUSH = 1e-9
WALL_PUSH = 50  # times bound_push
PIVOT_THRESHOLD = 1e-8


def first_iterate(run: Run) -> tuple[Barrier, Iterate, float]:
    """The barrier problem, a complete iterate, and mu."""
    options = run.options
    if not run.warm:
        run.x0 = _off_the_walls(run.reduced, run.x0, min(0.5, WALL_PUSH * options.bound_push))
    form, point, y = run.begin(WARM_PUSH if run.warm else options.bound_push)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern, PIVOT_THRESHOLD)
    if options.convexify != "predicted":
        kkt.convexify_by(options.convexify)
    slack_bounds = _relaxed(form, min(options.tol, options.violation_tol or 1.0, 1e-8))
    problem = Barrier(form, kkt, [slack_bounds])
    if run.warm:
        return problem, *_warm(problem, point, y, options.mu_init)
    iterate = problem.at(point, pushed_inside(point.c, *slack_bounds, options.bound_push))
    # A barrier as strong as the objective leads to better optima, and a stronger one helps far from feasibility.
    mu = options.mu_init or max(COLD_MU, largest(point.gradient) * min(3.0, max(1.0, largest(iterate.violation))))
    problem.complete(iterate, y, mu / iterate.gap, mu)
    if not (y.any() or form.linear_rows.all()) and largest(point.gradient):
        _estimate_multipliers(problem, iterate, mu)
    return problem, iterate, mu


def _off_the_walls(form: Form, x: Vector, push: float) -> Vector:
    """A start on or outside the edge of a range says little about the answer, so it moves well into the range."""
    walled = ((x <= form.lb) | (x >= form.ub)) & np.isfinite(form.ub - form.lb)
    return np.where(walled, pushed_inside(x, form.lb, form.ub, push), x) if walled.any() else x


def _relaxed(form: Form, tol: float) -> tuple[Vector, Vector]:
    """Inequalities widened by just under the tolerance, so that those which pinch each other have an interior."""
    spare = max(1e-3 * tol, min(0.5 * tol, 1e-12))  # for the rounding errors of a constraint at its widened bound
    room, unit = (tol - spare) * (form.cl < form.cu), np.minimum(1.0, form.row_scale)
    return form.cl - room * np.maximum(unit, np.abs(form.cl)), form.cu + room * np.maximum(unit, np.abs(form.cu))


def _estimate_multipliers(problem: Barrier, iterate: Iterate, mu: float) -> None:
    """Replaces y = 0 with the least-squares estimate, unless that is large."""
    form, kkt = problem.form, problem.kkt
    if form.hessian_pattern is not None and kkt.layout.analysis is None:
        # The ordering should suit the matrices to come, and not the one below.
        problem.assemble(iterate, np.nan_to_num(form.hessian(iterate.point.x, iterate.y), posinf=0, neginf=0))
        kkt.analyze()
    kkt.assemble(None, iterate.point.jacobian, 1.0, np.where(form.cl < form.cu, 1.0, ESTIMATE_DAMPING))
    if kkt.factor() == (form.n, form.m, 0):
        y = kkt.solve(-problem.dual_residual(iterate), math.inf)[form.n :]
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
