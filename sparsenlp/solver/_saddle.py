"""A second-order test of a stationary point, and the way down from one that fails it."""

import math
from collections.abc import Callable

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
PIVOT_THRESHOLD = 1e-8  # beside such weights, a strict one would delay most pivots
LEAST_FORCE, PRESSED = 1e-6, 100.0  # an active bound's multiplier exceeds the first, and the second times its gap
BACKTRACKING = 0.25  # from one trial along the direction to the next
KEPT, VISIBLE = 0.25, 1e-9  # a trial must gain this share of what the curvature promises, and that of the objective
STRAY = 0.5  # of its length, the most that it may violate a row by
INVERSE_ITERATIONS = 12  # the shift is within a factor of two of the lowest eigenvalue, so these are plenty
LANCZOS_STEPS = 12  # without second derivatives. Each costs a gradient; the way off a symmetric point shows early.
DIFFERENCE = 1e-4  # the step of such a product, and its relative error


def way_down(run: Run, stationary: Candidate) -> Vector | None:
    """A lower point, unscaled, along a direction of negative curvature that keeps the active constraints."""
    form, x, y = stationary.form, stationary.scaled_x, stationary.scaled_y
    if form.is_linear or not form.differentiate(point := form.evaluate(x)):
        return None
    held = _held(x, form.lb, form.ub, -stationary.scaled_residual)
    held_rows = _held(point.c, form.cl, form.cu, y) | (form.cl == form.cu)
    kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern, PIVOT_THRESHOLD)
    dual = np.where(held_rows, 1 / STIFF, STIFF**2)
    if form.hessian_pattern is None:

        def times(v: Vector) -> Vector:
            length = DIFFERENCE * max(1.0, largest(x * v) / largest(v)) / largest(v)
            gradient, jacobian = form.derivatives(form.clip(x + length * v))
            return (form.rows.transposed_times(jacobian, y, gradient) - stationary.scaled_residual) / length

        kkt.assemble(None, point.jacobian, 1.0 + STIFF * held, dual)
        direction = _lowest_by_lanczos(kkt, times)
    else:
        hessian = form.hessian(x, y)
        if not 0 < (size := largest(hessian)) < math.inf:
            return None

        def times(v: Vector) -> Vector:
            return form.hessian_times(hessian, v)

        kkt.assemble(hessian / size, point.jacobian, STIFF * held, dual)
        direction = _lowest_curvature(kkt, NEGLIGIBLE_CURVATURE * max(1.0, 1 / size))
    if direction is None:
        return None
    direction[held] = 0.0
    lower = _descend(form, point, y * held_rows, direction, dot(direction, times(direction)))
    return None if lower is None else form.unscaled(lower)


def _lowest_by_lanczos(kkt: KKTSystem, times: Callable[[Vector], Vector]) -> Vector | None:
    """From a few products with the Hessian. The system projects onto the directions that keep what is held."""
    if kkt.factor() is None:
        return None
    basis, images = np.empty((0, kkt.n)), np.empty((0, kkt.n))
    v = irregular(kkt.n) - 0.4
    for _ in range(min(kkt.n, LANCZOS_STEPS)):
        before, v = largest(v), kkt.solve(np.concatenate([v, np.zeros(kkt.m)]))[: kkt.n]
        for _ in range(2):
            v = v - basis.T @ (basis @ v)
        if not DIFFERENCE * before < largest(v) < math.inf:
            break
        v /= math.sqrt(dot(v, v))
        if largest(image := times(v)) == math.inf:
            break
        basis, images, v = np.vstack([basis, v]), np.vstack([images, image]), image
    values, vectors = np.linalg.eigh(0.5 * (basis @ images.T + images @ basis.T))
    if not len(values) or values[0] >= -DIFFERENCE * max(values[-1], 0.0):
        return None
    direction = vectors[:, 0] @ basis
    return direction / largest(direction)


def _held(value: Vector, lower: Vector, upper: Vector, multiplier: Vector) -> np.ndarray:
    """Where a multiplier clearly presses a value against its bound."""
    room = np.where(multiplier > 0, upper - value, value - lower)
    return np.abs(multiplier) > np.maximum(LEAST_FORCE, PRESSED * room)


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


def _descend(form: Form, point: Point, y: Vector, direction: Vector, curvature: float) -> Vector | None:
    """The first point, backtracking both ways, at which the Lagrangian falls as its curvature promises."""
    for length in max(1.0, largest(point.x * direction)) * BACKTRACKING ** np.arange(1, 8):
        for sign in (1, -1):
            x = form.clip(point.x + sign * length * direction)
            trial, step = form.evaluate(x), x - point.x
            promised = 0.5 * curvature * dot(step, step) / dot(direction, direction)
            change = trial.f - point.f + dot(y, trial.c - point.c)
            falls = trial.finite and change < KEPT * promised < -VISIBLE * max(1.0, abs(point.f))
            if falls and largest(form.excess(trial.c)) <= STRAY * length:
                return x
    return None
