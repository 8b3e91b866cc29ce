"""A second-order test of a stationary point, and the way down from one that fails it."""

import math

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.model._form import Form, Point
from sparsenlp.run._run import Run
from sparsenlp.run._start import irregular
from sparsenlp.run._stopping import Candidate

NEGLIGIBLE_CURVATURE = 1e-6  # relative to the Hessian's largest entry
STIFF = 1e12  # the weight that holds an active bound or constraint
INVERSE_ITERATIONS = 12


def way_down(run: Run, stationary: Candidate) -> Vector | None:
    """A lower point along a direction of negative curvature that keeps the active constraints, if there is one."""
    form, x, y = stationary.form, stationary.x, stationary.scaled_y
    if form.hessian_pattern is None or not form.hessian_pattern.nnz:
        return None
    hessian = form.hessian(x, y)
    size, point = largest(hessian), form.evaluate(x)
    if not (0 < size < math.inf and form.differentiate(point)):
        return None
    held = _held(x, form.lb, form.ub, -stationary.scaled_residual)
    held_rows = _held(point.c, form.cl, form.cu, y) | (form.cl == form.cu)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern)
    kkt.assemble(hessian / size, point.jacobian, STIFF * held, np.where(held_rows, 1 / STIFF, STIFF**2))
    direction = _lowest_curvature(kkt, NEGLIGIBLE_CURVATURE * max(1.0, 1 / size))
    if direction is None:
        return None
    direction[held] = 0.0
    return _descend(form, point, y * held_rows, hessian, direction)


def _held(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> np.ndarray:
    """Where a multiplier clearly presses a value against its bound."""
    room = np.where(multiplier > 0, upper - value, value - lower)
    return np.abs(multiplier) > np.maximum(1e-6, 100 * room)


def _lowest_curvature(kkt: KKTSystem, shift: float) -> Vector | None:
    """By inverse iteration, with a shift just beyond the lowest eigenvalue. None if the given shift is enough."""

    def convex(amount: float) -> bool:
        inertia = kkt.factor(amount, stop_early=True)
        return inertia is not None and inertia.negative <= kkt.m

    if convex(shift):
        return None
    low, high = shift, 4.0 * max(kkt.n, shift)
    while high > 2 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if convex(middle) else (middle, high)
    if not convex(1.01 * high):
        return None
    direction = irregular(kkt.n) - 0.4
    for _ in range(INVERSE_ITERATIONS):
        direction = kkt.solve(np.concatenate([direction, np.zeros(kkt.m)]), math.inf)[: kkt.n]
        if not 0 < (length := largest(direction)) < math.inf:
            return None
        direction /= length
    return direction


def _descend(form: Form, point: Point, y: Vector, hessian: Vector, direction: Vector) -> Vector | None:
    """The first point, backtracking both ways, at which the Lagrangian falls as its curvature promises."""
    for length in max(1.0, largest(point.x * direction)) * 0.25 ** np.arange(1, 8):
        for sign in (1, -1):
            x = form.clip(point.x + sign * length * direction)
            trial, step = form.evaluate(x), x - point.x
            promised = 0.5 * dot(step, form.hessian_times(hessian, step))
            change = trial.f - point.f + dot(y, trial.c - point.c)
            falls = trial.finite and change < 0.25 * promised < -1e-9 * max(1.0, abs(point.f))
            if falls and largest(form.excess(trial.c)) <= 0.5 * length:
                return x
    return None
