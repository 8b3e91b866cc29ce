"""Where the interior method begins: cold, warm, or after a restoration."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.model._form import Point, pushed_inside
from sparsenlp.run._gauge import rough_error
from sparsenlp.run._run import Run

COLD_MU = 0.1  # at least. A barrier as strong as the objective leads to better optima,
FAR_MU = 3.0  # and one up to this many times stronger helps far from feasibility.
LARGEST_ESTIMATE = 1e3  # larger first multipliers come from a nearly singular Jacobian, and do harm
ESTIMATE_DAMPING = 1e-12  # must stay below the eigenvalues of JJ', which fall as the square of a mesh width
WALL_PUSH = 50  # times bound_push: a start on the edge of a range says little about the answer
PIVOT_THRESHOLD = 1e-8  # refinement mends what so loose a threshold spoils, and raises it if it cannot

WARM_PUSH = 1e-9  # only enough for the barrier to exist
WARM_MU, WARM_MU_RANGE = 1e-2, (1e-10, COLD_MU)  # a warm start's mu is this share of its error, within that range
WARM_RISE = 3.0  # times a large error is the share instead, since many bounds must then change sides
WARM_ROOM = 0.25  # of its range, the most that a variable moves
WARM_SPREAD = 1e2  # how far above mu a product of gap and multiplier may stay


def first_iterate(run: Run) -> tuple[Barrier, Iterate, float]:
    """The barrier problem, a complete iterate, and mu."""
    options = run.options
    pushes = (WARM_PUSH, 0.0) if run.warm else (options.bound_push, min(0.5, WALL_PUSH * options.bound_push))
    form, point, y = run.begin(*pushes)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern, PIVOT_THRESHOLD)
    if options.convexify != "predicted":
        kkt.convexify_by(options.convexify)
    problem = Barrier(form, kkt, [(form.cl, form.cu)])
    if run.warm:
        z = None if run.z0 is None else run.reduce(run.z0) * run.form.unit * form.objective_scale
        return problem, *_warm(problem, point, y, z, options.mu_init)
    iterate = problem.at(point, pushed_inside(point.c, form.cl, form.cu, options.bound_push))
    mu = options.mu_init or max(COLD_MU, largest(point.gradient) * min(FAR_MU, max(1.0, largest(iterate.violation))))
    problem.complete(iterate, y, mu / iterate.gap, mu)
    if not (y.any() or form.linear_rows.all()) and largest(point.gradient):
        _estimate_multipliers(problem, iterate, mu)
    return problem, iterate, mu


def in_new_units(run: Run, old: Barrier, iterate: Iterate, mu: float) -> tuple[Barrier, Iterate, float]:
    """The same barrier problem, complete iterate and mu, once the run has revised its units."""
    before = run.form
    y = iterate.y * before.row_scale / before.objective_scale
    form, point, y = run.scale_at(before.unscale_point(iterate.point), y)
    problem = Barrier(form, old.kkt, [(form.cl, form.cu)])
    problem.kkt.forget_shifts()
    rows, objective = form.row_scale / before.row_scale, form.objective_scale / before.objective_scale
    stretch = np.concatenate([before.unit / form.unit, rows])[problem.variable]
    slacks = np.clip(iterate.w[old.n :] * rows, form.cl, form.cu)
    moved = problem.at(point, slacks, iterate.gap * stretch)
    problem.complete(moved, y, iterate.z * iterate.gap * objective / moved.gap, mu * objective)
    return problem, moved, mu * objective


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


def _warm(problem: Barrier, point: Point, y: Vector, z: Vector | None, mu: float | None) -> tuple[Iterate, float]:
    """Moves each gap or multiplier, whichever is smaller, until their product reaches a mu that suits the errors."""
    form, n = problem.form, problem.n
    if mu is None:
        error = rough_error(form, point, y)
        mu = min(max(error * max(WARM_MU, WARM_RISE * error), WARM_MU_RANGE[0]), WARM_MU_RANGE[1])
    gradient = problem.lagrangian_gradient(point, y)
    if z is not None:  # each of the two estimates knows of a bound that the other may miss
        gradient[:n] = np.where(np.abs(z) > np.abs(gradient[:n]), -z, gradient[:n])
    room = np.minimum(mu / np.maximum(np.abs(gradient), math.sqrt(mu)), WARM_ROOM * (problem.upper - problem.lower))
    w = np.clip(np.concatenate([point.x, point.c]), problem.lower + room, problem.upper - room)
    inside = form.evaluate(w[:n])
    iterate = problem.at(inside if inside.finite and form.differentiate(inside) else point, w[n:])
    centered = mu / iterate.gap
    problem.complete(iterate, y, np.clip(problem.signed(gradient), centered, WARM_SPREAD * centered), mu)
    return iterate, mu
