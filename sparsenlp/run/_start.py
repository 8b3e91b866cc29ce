"""A first point at which the functions and their derivatives exist, and the scaling that it suggests."""

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point, pushed_inside
from sparsenlp.model._reformulations import Scaled

LARGE_GRADIENT, SMALL_GRADIENT = 100.0, 1e-3
SCALE_RANGE = 2.0**-40, 2.0**40


class Undefined(Exception):
    """A function (None: the objective), or its derivative, is not finite at the start."""

    def __init__(self, row: int | None, derivative: bool) -> None:
        self.row, self.derivative = row, derivative


def irregular(n: int) -> Vector:
    """Reproducible numbers in [0, 1) that share no symmetry with a model."""
    return np.arange(1, n + 1, dtype=np.float64) ** 2 * 0.6180339887498949 % 1.0


def perturbed(form: Form, x: Vector, size: float) -> Vector:
    """x moved by an irregular but reproducible relative amount, strictly within the bounds."""
    wobble = 0.25 + 0.75 * irregular(form.n)
    step = size * wobble * np.minimum(np.maximum(1.0, np.abs(x)), form.ub - form.lb)
    return pushed_inside(np.where(x + step < form.ub, x + step, x - step), form.lb, form.ub, 0.01 * size)


def first_point(form: Form, x: Vector, push: float) -> Point:
    """The differentiated point at x, or near it if x is on a bound or a kink where something does not exist."""
    point = form.evaluate(pushed_inside(x, form.lb, form.ub, push))
    if point.finite and form.differentiate(point):
        return point
    inside = pushed_inside(x, form.lb, form.ub, max(push, 1e-2))
    if not np.array_equal(inside, point.x):
        return first_point(form, inside, max(push, 1e-2))
    if not point.finite:
        raise Undefined(None if not np.isfinite(point.f) else int(np.argmin(np.isfinite(point.c))), False)
    nearby = form.evaluate(perturbed(form, point.x, 1e-4))
    if nearby.finite and form.differentiate(nearby):
        return nearby
    rows = np.flatnonzero(np.isinf(form.rows.line_norms(point.jacobian)))
    raise Undefined(int(rows[0]) if len(rows) else None, True)


def _gradient_sizes(form: Form, point: Point) -> Vector:
    return np.append(form.rows.line_norms(point.jacobian), largest(point.gradient))


def scaled_at(form: Form, point: Point) -> Scaled:
    """Scales large gradients down, and small ones up unless they are small only at this point."""
    sizes = _gradient_sizes(form, point)
    scales = LARGE_GRADIENT / np.maximum(sizes, LARGE_GRADIENT)
    if (sizes < SMALL_GRADIENT).any():
        probe = form.evaluate(perturbed(form, point.x, 0.5))
        if probe.finite and form.differentiate(probe):
            sizes = np.maximum(sizes, _gradient_sizes(form, probe))
            small = (sizes > 0) & (sizes < SMALL_GRADIENT)
            scales[small] = 1 / sizes[small]
    scales = np.exp2(np.round(np.log2(np.clip(scales, *SCALE_RANGE))))
    return Scaled(form, float(scales[-1]), scales[:-1])
