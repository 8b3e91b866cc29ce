"""A trial step: the convex predictor (1.4), the Cauchy step (1.6), and the second step that improves on them."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._curvature import Curvature, Hessian
from sparsenlp.methods.parts._limited_memory import LimitedMemory
from sparsenlp.methods.parts._step_program import StepProgram, diagonal_pattern, less_bend
from sparsenlp.methods.s2qp._model import FaithfulModel
from sparsenlp.methods.s2qp._second_step import EqualityStep, InequalityStep
from sparsenlp.model._form import Form, Point
from sparsenlp.run._run import Run

DIAGONAL_RANGE = 1e-4, 1e10
SECOND_RADIUS = 4.0  # relative to the predictor's
CAUCHY_SHARE = 0.1  # of the Cauchy step's reduction, that the whole step must keep
TINY = 1e-7  # a step whose reduction is lost in the errors of the QP solver


class Trial(NamedTuple):
    """A step, the evaluated point at its end, its multipliers, and the model that it came from."""

    s: Vector
    point: Point
    y: Vector
    model: FaithfulModel
    note: str


class Steps:
    """The predictor's matrix is limited-memory BFGS, or the curvature along the last step times the identity (2.1).

    Without second derivatives it is the former, and the predictor step is the whole step.
    """

    def __init__(self, run: Run, form: Form) -> None:
        options, exact = run.options, form.hessian_pattern is not None
        diagonal = exact and options.predictor == "diagonal"
        self._form, self._diagonal, self._curvature = form, 1.0, Curvature(form, options.memory)
        self._memory = None if diagonal else LimitedMemory(form.n, options.memory)
        self._predictor = StepProgram(run, form, diagonal_pattern(form.n) if diagonal else None, elastic=True)
        second = EqualityStep if options.second_step == "equality" else InequalityStep
        self._second = second(run, form) if exact else None

    def trial(self, point: Point, radius: float, penalty: float, hessian: Hessian | None = None) -> Trial:
        form = self._form
        matrix: Hessian = np.full(form.n, self._diagonal) if self._memory is None else self._memory.matrix
        predictor = self._predictor.solve(point, point.gradient, matrix, radius, penalty=penalty, convex=True)
        if hessian is None:
            hessian = matrix if self._second is None else self._curvature.at(point, predictor.y)
        model = FaithfulModel(form, point, hessian, penalty)
        s, y, note = predictor.d, predictor.y, ""
        if self._second is not None:
            cauchy = model.best_between(np.zeros(form.n), predictor.d)
            s, y = self._second(model, predictor, cauchy, SECOND_RADIUS * radius)
            if model.reduction(s) + model.noise < CAUCHY_SHARE * model.reduction(cauchy) and largest(s) > TINY:
                s, y, note = cauchy, predictor.y, "p"
        return Trial(s, form.evaluate(form.clip(point.x + s)), y, model, note)

    def corrected(self, trial: Trial, radius: float) -> Trial:
        """The trial with a second-order correction."""
        model = trial.model
        shifted = less_bend(self._form, model.point, trial.point)
        return self.trial(shifted, radius, model.penalty, model.hessian)._replace(model=model, note="c")

    def learn(self, trial: Trial) -> None:
        """Takes in a trial that was accepted and differentiated."""
        if self._memory is not None:
            self._memory.learn(self._form, trial.model.point, trial.point, trial.y)
        elif length := dot(trial.s, trial.s):
            self._diagonal = float(np.clip(abs(dot(trial.s, trial.model.times(trial.s))) / length, *DIAGONAL_RANGE))
