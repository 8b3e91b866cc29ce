"""The first iterate, and the linear constraints that it lets us keep explicit (section 5)."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.elastic._implicit import ImplicitElastics
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.methods.parts._curvature import Curvature
from sparsenlp.model._form import Form, Point, pushed_inside
from sparsenlp.run._gauge import rough_error
from sparsenlp.run._run import Run

COLD_MU, WARM_PUSH = 0.1, 1e-9
FIRST_PENALTY = 10.0  # relative to the gradient
CENTERING_STEPS, CENTERING_FRACTION = 15, 0.95
NARROW = 1e-6  # an interior thinner than this counts as none
MET = 1e-10  # the relative miss at which the linear constraints hold, well within any later tolerance


def first_iterate(run: Run, emphasis: float) -> tuple[ImplicitElastics, Iterate, float]:
    """The barrier problem, a complete iterate, and mu."""
    options = run.options
    form, point, y = run.begin(WARM_PUSH if run.warm else options.bound_push)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern, 1e-8)
    mu = options.mu_init or (min(max(1e-2 * rough_error(form, point, y), 1e-9), 1e-3) if run.warm else COLD_MU)
    penalty = max(emphasis * FIRST_PENALTY * max(1.0, largest(point.gradient)), 2 * largest(y))
    explicit, slacks = np.zeros(form.m, dtype=bool), form.cl
    if form.linear_rows.any() and not run.warm:
        bounded, slack = np.isfinite(form.lb) | np.isfinite(form.ub), form.cl < form.cu
        kkt.assemble(Curvature(form, 1).at(point, y), point.jacobian, bounded.astype(float), slack.astype(float))
        kkt.analyze()
        if inside := _linearly_feasible(form, kkt, point):
            explicit, point, slacks = form.linear_rows, inside[0], np.where(form.linear_rows, inside[1], form.cl)
    problem = ImplicitElastics(form, kkt, penalty, explicit)
    iterate, z = problem.magical(point, slacks, mu), np.ones(problem.count)
    if run.warm:
        z = np.maximum(problem.signed(problem.lagrangian_gradient(point, y)), np.minimum(mu / iterate.gap, 1.0))
    problem.give_multipliers(iterate, y, z, mu)
    return problem, iterate, mu


def _linearly_feasible(form: Form, kkt: KKTSystem, point: Point) -> tuple[Point, Vector] | None:
    """A differentiated point and its slacks, by Newton steps toward a nearby center of the linear constraints.

    None if they seem to have no interior, or if the other functions do not exist there.
    """
    linear = form.linear_rows
    lower, upper = np.where(linear, form.cl, -math.inf), np.where(linear, form.cu, math.inf)
    problem = Barrier(form, kkt, [(lower, upper)])
    iterate = problem.at(point, pushed_inside(point.c, lower, upper, 1e-2))
    z, no_gradient = np.ones(problem.count), np.zeros(len(iterate.w))
    for _ in range(CENTERING_STEPS):
        iterate.z, iterate.gradient = z, no_gradient
        problem.assemble(iterate, None, 1 / np.maximum(1.0, np.abs(point.x)))
        kkt.factor_convex(1e-12)
        direction = problem.direction(iterate, 1.0)
        alpha, alpha_dual = direction.lengths(CENTERING_FRACTION)
        w, z = iterate.w + alpha * direction.w, z + alpha_dual * direction.z
        x = form.clip(w[: form.n])
        linearized = Point(x, point.f, point.c + form.jacobian_times(point, x - point.x))
        linearized.jacobian = point.jacobian
        iterate = problem.at(linearized, w[form.n :])
        if largest(w) + largest(z) == math.inf or (iterate.gap < NARROW).any():
            return None
        if (np.abs(iterate.violation[linear]) <= MET * np.maximum(1.0, np.abs(linearized.c[linear]))).all():
            inside = form.evaluate(x)
            return (inside, w[form.n :]) if inside.finite and form.differentiate(inside) else None
    return None
