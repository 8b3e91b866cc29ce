"""The two halves of an iteration: a line search toward the constraints, and a curved step along them."""

import math

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._tangent import TangentModel
from sparsenlp.methods.parts._trust_region import is_lost, reduction_ratio
from sparsenlp.methods.penalty_tr._frame import Frame, norm
from sparsenlp.model._form import Point

ARMIJO = 1e-4
BACKTRACKS = 4
DAMPINGS = 30
POOR_RATIO, GOOD_RATIO = 0.01, 0.7
CORRECTIONS = 4
GROWTH = 2.0
LARGEST_RADIUS = 1e30
LEAST_DAMPING = 1e-14  # a smaller one is lost in the rounding of JJ'


class NormalSearch:
    """The line search (2.13). Where J is so nearly singular that it would crawl, the direction is damped instead."""

    def __init__(self) -> None:
        self.length = 0.0  # of the last step, as a multiple of its direction
        self._damping = 0.0

    def step(self, frame: Frame, mu: float) -> Point | None:
        """A differentiated point that lowers the penalty function, if there is one."""
        form, point = frame.form, frame.point
        steepest = norm(form.transposed_times(point, frame.residual))
        found, damped = None, False
        for _ in range(DAMPINGS if steepest else 0):
            if self._damping:
                frame.damp(self._damping)
                damped = True
            direction = frame.normal(-frame.residual)
            if (found := self._backtrack(frame, direction, mu)) or not largest(direction) > 0:
                break
            rise = -dot(frame.residual, form.jacobian_times(point, direction)) / dot(direction, direction)
            self._damping = max(10 * self._damping, rise, LEAST_DAMPING)
        if found is None:
            self._damping = 0.0
            if damped:
                frame.damp(0.0)
        elif self.length == 1:
            self._damping = self._damping / 10 if self._damping > LEAST_DAMPING else 0.0
        return found

    def _backtrack(self, frame: Frame, direction: Vector, mu: float) -> Point | None:
        form, point = frame.form, frame.point
        slope = dot(point.gradient, direction) + dot(frame.residual, form.jacobian_times(point, direction)) / mu
        for trials in range(BACKTRACKS if slope < 0 else 0):
            self.length = 0.5**trials
            trial = form.evaluate(point.x + self.length * direction)
            if frame.reduction(trial, mu) >= -ARMIJO * self.length * slope and form.differentiate(trial):
                return trial
        return None


class TangentSearch:
    """The trust-region step, along the curve (2.4) "always", "never", or "if-needed" after the straight step fails."""

    def __init__(self, radius: float, curve: str) -> None:
        self.radius, self._curve = radius, curve
        self.trials, self.curved = 0, False  # of the last step

    def step(self, frame: Frame, model: TangentModel, mu: float) -> Point | None:
        """A differentiated point that lowers the penalty function, unless the step is lost in rounding first."""
        noise, self.trials = frame.noise(mu), 0
        while True:
            h, predicted = model.step(self.radius)
            if not 0 < predicted < math.inf or is_lost(frame.point.x, h):
                self.radius = max(self.radius, 1e-8 * max(1.0, largest(frame.point.x)))
                return None
            self.trials += 1
            trial, ratio = self._follow(frame, h, predicted, noise, mu)
            if ratio >= POOR_RATIO and frame.form.differentiate(trial):
                if ratio > GOOD_RATIO:
                    self.radius = min(max(self.radius, GROWTH * norm(h)), LARGEST_RADIUS)
                return trial
            self.radius = min(self.radius, norm(h)) / 4

    def _follow(self, frame: Frame, h: Vector, predicted: float, noise: float, mu: float) -> tuple[Point, float]:
        """The end of the step h, bent back toward the level set of c as often as that pays, and its ratio."""
        form, point = frame.form, frame.point
        trial, self.curved = form.evaluate(point.x + h), False
        ratio = reduction_ratio(frame.reduction(trial, mu), predicted, noise)
        for _ in range(0 if self._curve == "never" or form.linear_rows.all() else CORRECTIONS):
            forced = self._curve == "always" and not self.curved
            if not trial.finite or (ratio > GOOD_RATIO and not forced):
                break
            bent = form.evaluate(trial.x + frame.normal(point.c - trial.c))
            bent_ratio = reduction_ratio(frame.reduction(bent, mu), predicted, noise)
            if bent_ratio <= ratio and not forced:
                break
            trial, ratio, self.curved = bent, bent_ratio, True
        return trial, ratio
