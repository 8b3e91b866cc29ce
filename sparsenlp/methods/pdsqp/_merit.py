"""The primal-dual augmented Lagrangian, and the flexible line search on it.

With r = c(x) - s for slacks s within the bounds of the constraints, an estimate e of the multipliers and a penalty mu,

    M(x, s, y) = f(x) + e'r + |r|^2 / (2 mu) + |r - mu (y - e)|^2 / (2 mu).

The slacks always take the values that minimize M, so they are no part of an iterate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point

SUFFICIENT_DECREASE, SLOPE_LIMIT = 1e-3, 1e-3  # eta_S and eta_D
ROUNDING = 1e-15
UNMEASURABLE = 1e-11  # a relative slope, and squared step, that the values of M cannot confirm
MAX_TRIALS = 60
LONGEST_STEP = 1e2  # d_max, relative to x
MAX_BENDS, USEFUL_BEND = 8, 0.25  # corrections in one search, each after one that left at most this share of the rise
LARGEST_BEND = 0.5  # of the step: a larger correction is not of second order
LONGEST_EXTENSION = 2.0**12  # each doubling costs an evaluation, and beyond this the shift itself should fall


class Direction(NamedTuple):
    """The changes in x, in y and in the slacks."""

    x: Vector
    y: Vector
    s: Vector


class Merit(NamedTuple):
    """M for one estimate and one penalty."""

    form: Form
    estimate: Vector
    mu: float

    def slacks(self, point: Point, y: Vector) -> Vector:
        return np.minimum(np.maximum(point.c + self.mu * (self.estimate - 0.5 * y), self.form.cl), self.form.cu)

    def value(self, point: Point, y: Vector) -> float:
        r = point.c - self.slacks(point, y)
        shifted = r - self.mu * (y - self.estimate)
        return point.f + dot(self.estimate, r) + (dot(r, r) + dot(shifted, shifted)) / (2 * self.mu)

    def multipliers(self, point: Point, y: Vector) -> Vector:
        """pi, the first-order estimate. The gradient of M is (g + J'(2 pi - y), y - 2 pi, mu (y - pi))."""
        return self.estimate + (point.c - self.slacks(point, y)) / self.mu

    def slope(self, point: Point, y: Vector, d: Direction) -> float:
        pi, change = self.multipliers(point, y), self.form.jacobian_times(point, d.x) - d.s
        return dot(point.gradient, d.x) + dot(2 * pi - y, change) + self.mu * dot(y - pi, d.y)

    def noise(self, point: Point, y: Vector) -> float:
        """How much rounding in f and c may change M."""
        error = ROUNDING * (np.abs(point.c) + self.form.rows.times(np.abs(point.jacobian), np.abs(point.x)))
        weights = np.abs(2 * self.multipliers(point, y) - y) + error / self.mu
        return 10 * ROUNDING * abs(point.f) + dot(error, weights)


class Step(NamedTuple):
    """Where a line search ended. `relaxed` says that the merit function with the larger penalty fell."""

    point: Point
    y: Vector
    alpha: float
    trials: int
    relaxed: bool


def flexible_search(
    strict: Merit, mu: float, point: Point, y: Vector, d: Direction, correction: Callable[[Vector], Vector]
) -> Step:
    """Halves the step until M falls enough, with the penalty mu or with the subproblem's smaller one.

    If a trial fails, the path bends: `correction` gives the change in x that cancels an error in c. A step of
    length zero means failure.
    """
    form, merits = strict.form, (strict._replace(mu=mu), strict)
    true_slope = strict.slope(point, y, d)
    slope = max(min(true_slope, 0.0), -SLOPE_LIMIT * (dot(d.x, d.x) + dot(d.y, d.y)))
    noise = strict.noise(point, y)
    if max(abs(true_slope) / max(1.0, abs(point.f)), largest((d.x / (1 + np.abs(point.x))) ** 2)) < UNMEASURABLE:
        noise += 1e4 * UNMEASURABLE * max(1.0, abs(point.f))  # f may be a sum of far larger terms
    levels = [merit.value(point, y) + noise for merit in merits]
    length = largest(d.x)
    alpha = min(1.0, LONGEST_STEP * max(1.0, largest(point.x)) / length) if length else 1.0
    bend: Vector | float = 0.0
    bends, before = 0 if form.linear_rows.all() else MAX_BENDS, math.inf
    for trials in range(1, MAX_TRIALS + 1):
        trial, trial_y = form.evaluate(form.clip(point.x + alpha * (d.x + alpha * bend))), y + alpha * d.y
        if trial.finite:
            decrease = SUFFICIENT_DECREASE * alpha * slope
            passed = (m for m, level in zip(merits, levels, strict=True) if m.value(trial, trial_y) <= level + decrease)
            if (merit := next(passed, None)) is not None and form.differentiate(trial):
                return Step(trial, trial_y, alpha, trials, merit is not strict)
            excess = strict.value(trial, trial_y) - levels[1]
            if bends and merit is None and excess < USEFUL_BEND * before:
                change = correction(trial.c - point.c - form.jacobian_times(point, trial.x - point.x))
                if largest(change) <= LARGEST_BEND * alpha * length:
                    bend, bends, before = change / alpha**2, bends - 1, excess
                    continue
        alpha, before = alpha / 2, math.inf
        if alpha * largest(d.x / (1e-8 + np.abs(point.x))) < ROUNDING:
            break
    return Step(point, y, 0.0, trials, True)


def extend(merit: Merit, start: Point, step: Step, d: Direction) -> Step:
    """Doubles a full step for as long as M falls: a convexified Hessian overstates the curvature."""
    form, best, level, alpha = merit.form, step.point, merit.value(step.point, step.y), 1.0
    level -= merit.noise(step.point, step.y)
    while 2 * alpha * largest(d.x) <= LONGEST_STEP * max(1.0, largest(start.x)) and alpha < LONGEST_EXTENSION:
        trial = form.evaluate(form.clip(start.x + 2 * alpha * d.x))
        if not (trial.finite and (value := merit.value(trial, step.y)) < level):
            break
        best, level, alpha = trial, value, 2 * alpha
    return step._replace(point=best, alpha=alpha) if alpha > 1 and form.differentiate(best) else step
