"""Points near a given one: a first at which the functions and their derivatives exist, and others to probe with."""

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point, pushed_inside

RESCUE_PUSH = 1e-2  # off a bound at which something does not exist
RETREATS = 1.0, 2e-2, 2e-4, 2e-6  # shares of a push that are tried in turn
OFF_A_KINK = 1e-4  # the relative move from a point at which only a derivative does not exist


class Undefined(Exception):
    """A function (None: the objective), or its derivative, is not finite at the start."""

    def __init__(self, row: int | None, derivative: bool) -> None:
        self.row, self.derivative = row, derivative


def irregular(n: int) -> Vector:
    """Reproducible numbers in [0, 1) that share no symmetry with a model."""
    turns = np.arange(1, n + 1, dtype=np.float64) ** 2 * 0.6180339887498949
    return turns - np.floor(turns)


def beside(form: Form, x: Vector, length: Vector) -> Vector:
    """x moved by an irregular share of each length, toward the farther bound and at most half of the way to it."""
    below, above = x - form.lb, form.ub - x
    step = np.minimum(length, 0.5 * np.maximum(below, above)) * (0.25 + 0.75 * irregular(form.n))
    return x + np.where(above >= below, step, -step)


def perturbed(form: Form, x: Vector, size: float) -> Vector:
    """x, of a scaled form, moved by an irregular but reproducible relative amount, strictly within the bounds."""
    wobble = 0.25 + 0.75 * irregular(form.n)
    step = size * wobble * np.minimum(np.maximum(1.0, np.abs(x)), form.ub - form.lb)
    return pushed_inside(np.where(x + step < form.ub, x + step, x - step), form.lb, form.ub, 0.01 * size)


def pushed_point(form: Form, x: Vector, unit: Vector, push: float, wall_push: float, known: Point | None) -> Point:
    """The first point, `push` of a unit from the bounds, or `wall_push` where x is on or outside a two-sided range.

    Where the functions do not exist that far in, it is nearer to x. `known` is a differentiated point that may serve.
    """
    walled = ((x <= form.lb) | (x >= form.ub)) & np.isfinite(form.ub - form.lb)
    wanted = np.where(walled, max(push, wall_push), push)
    for share in RETREATS if push else ():
        inside = pushed_inside(x, form.lb, form.ub, share * wanted, unit)
        if known is not None and np.array_equal(known.x, inside):
            return known
        if (point := form.evaluate(inside)).finite and form.differentiate(point):
            return point
        if np.array_equal(inside, x):
            break
    return known or first_point(form, x, unit, push)


def first_point(form: Form, x: Vector, unit: Vector, push: float) -> Point:
    """The differentiated point at x, or near it if x is on a bound or a kink where something does not exist."""
    point = form.evaluate(pushed_inside(x, form.lb, form.ub, push, unit))
    if point.finite and form.differentiate(point):
        return point
    inside = pushed_inside(x, form.lb, form.ub, max(push, RESCUE_PUSH), unit)
    if not np.array_equal(inside, point.x):
        return first_point(form, inside, unit, max(push, RESCUE_PUSH))
    if not point.finite:
        raise Undefined(None if not np.isfinite(point.f) else int(np.argmin(np.isfinite(point.c))), False)
    nearby = form.evaluate(beside(form, point.x, OFF_A_KINK * np.maximum(unit, np.abs(point.x))))
    if nearby.finite and form.differentiate(nearby):
        return nearby
    rows = np.flatnonzero(np.isinf(form.rows.line_norms(point.jacobian)))
    raise Undefined(int(rows[0]) if len(rows) else None, True)
