"""The pseudo-filter (Algorithm 4 of the thesis) and the updates of both penalties."""

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods.pdsqp._merit import Merit, Step
from sparsenlp.model._form import Form, Point

FIRST_REGULARIZATION, LEAST_REGULARIZATION = 1e-6, 1e-14
FIRST_PENALTY = 1.0
CROSS_WEIGHT = 1e-5  # beta: the share of one residual in the measure of the other
LARGEST_ESTIMATE = 1e6  # y_max
SMALL_VIOLATION = 1e-3
FIRST_BOUND, FIRST_TOLERANCE = 1e3, 1e-1
HELD_BACK = 0.5  # of the violation: a full step that keeps more, or whose subproblem does, is too timid


def projected(form: Form, point: Point, gradient: Vector) -> float:
    """The size of a gradient, less what the bounds on x hold back."""
    return largest(np.minimum(np.maximum(gradient, point.x - form.ub), point.x - form.lb))


def residuals(form: Form, point: Point, y: Vector, gradient: Vector) -> tuple[float, float]:
    """eta and omega: the errors in feasibility and in optimality. `gradient` is that of the Lagrangian."""
    excess = form.excess(point.c)
    slacks = point.c - excess
    idle = np.minimum(np.maximum(y, form.cl - slacks), form.cu - slacks)
    return largest(excess), max(projected(form, point, gradient), largest(idle))


class Parameters:
    """`merit` holds the estimate of the multipliers and the subproblem's penalty; `penalty` is the line search's."""

    def __init__(self, form: Form, point: Point, y: Vector) -> None:
        errors = residuals(form, point, y, form.lagrangian_gradient(point, y))
        self.residual, self._violation = max(errors), errors[0]
        self.merit, self.penalty = Merit(form, y, FIRST_REGULARIZATION / max(1, form.m)), FIRST_PENALTY
        self._v_bound, self._o_bound = (max(FIRST_BOUND, 10 * error) for error in errors)
        self._tolerance, self._alarming = FIRST_TOLERANCE, 100 * max(1.0, self._violation)
        self.suspicious = 100.0  # a jump in the multipliers, relative to them and the gradient

    def update(self, step: Step, gradient: Vector) -> str:
        """Classifies the new iterate as V, O, M or F, and acts on it."""
        form, estimate, mu = self.merit
        eta, omega = residuals(form, step.point, step.y, gradient)
        self.residual, allowed = max(eta, omega), mu * largest(step.y - estimate)
        if eta + CROSS_WEIGHT * omega <= self._v_bound / 2:
            kind, estimate, self._v_bound = "V", step.y, self._v_bound / 2
        elif CROSS_WEIGHT * eta + omega <= self._o_bound / 2:
            kind, estimate, self._o_bound = "O", step.y, self._o_bound / 2
        elif self._minimizes_merit(step.point, step.y):
            kind, estimate, mu = "M", np.clip(step.y, -LARGEST_ESTIMATE, LARGEST_ESTIMATE), mu / 2
            self._tolerance /= 2
        else:
            kind = "F"
        self.merit = Merit(form, estimate, max(LEAST_REGULARIZATION, min(mu, min(1.0, self.residual) ** 1.5)))
        if not step.relaxed:
            self.penalty = max(self.penalty / 2, self.merit.mu)
        # A full step that leaves a small violation nearly as it was is held back by the regularization.
        remains = step.alpha >= 1 and HELD_BACK * self._violation < eta < SMALL_VIOLATION
        if remains and (omega < eta or allowed > HELD_BACK * eta):
            self.tighten(10)
        elif eta > max(self._violation, self._alarming):  # M may be unbounded below, with so weak a penalty
            self.tighten(10)
            self.penalty = max(self.penalty / 10, self.merit.mu)
        self._violation = eta
        return kind

    def tighten(self, factor: float) -> None:
        self.suspicious *= factor
        self.merit = self.merit._replace(mu=max(LEAST_REGULARIZATION, self.merit.mu / factor))

    def _minimizes_merit(self, point: Point, y: Vector) -> bool:
        merit, form = self.merit, self.merit.form
        pi = merit.multipliers(point, y)
        gradient = form.lagrangian_gradient(point, 2 * pi - y)
        scale = max(1.0, 1e-3 * largest(y))
        return max(merit.mu * largest(y - pi), projected(form, point, gradient) / scale) <= self._tolerance
