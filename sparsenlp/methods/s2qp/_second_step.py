"""The steps that bring in the exact Hessian. Each returns a whole step from x, and multipliers."""

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.methods.parts._step_program import Step, StepProgram
from sparsenlp.methods.parts._tangent import TangentModel
from sparsenlp.methods.s2qp._model import FaithfulModel
from sparsenlp.model._form import Form
from sparsenlp.run._run import Run


class InequalityStep:
    """Problem (SIQP-E): a local minimizer of the faithful model, sought from the Cauchy step."""

    def __init__(self, run: Run, form: Form) -> None:
        self._program = StepProgram(run, form, form.hessian_pattern, elastic=True)

    def __call__(self, model: FaithfulModel, predictor: Step, cauchy: Vector, radius: float) -> tuple[Vector, Vector]:
        form, point = model.form, model.point
        start = predictor.as_start(cauchy, predictor.held(form, point.x + predictor.d))
        step = self._program.solve(point, point.gradient, model.hessian, radius, penalty=model.penalty, start=start)
        return step.d, step.y if step.solved else predictor.y


class EqualityStep:
    """Problem (SEQP): from the predictor step, a trust-region step that keeps its active constraints as they are.

    A row that the predictor violates is not held: its penalty is linear there, and enters the gradient.
    """

    def __init__(self, run: Run, form: Form) -> None:
        assert form.hessian_pattern is not None
        self._kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern)
        self._hessian_rows, self._hessian_columns = form.hessian_pattern.indices, form.hessian_pattern.line_of_entries()
        self._jacobian_rows = form.jacobian_pattern.line_of_entries()

    def __call__(self, model: FaithfulModel, predictor: Step, cauchy: Vector, radius: float) -> tuple[Vector, Vector]:
        form, point = model.form, model.point
        assert isinstance(model.hessian, np.ndarray)
        free = predictor.held(form, point.x + predictor.d) == 0
        active = (predictor.solution.rows[: form.m] != 0) & (np.abs(predictor.y) < (1 - 1e-8) * model.penalty)
        hessian = model.hessian * (free[self._hessian_rows] & free[self._hessian_columns])
        jacobian = point.jacobian * (active[self._jacobian_rows] & free[form.jacobian_pattern.indices])
        self._kkt.assemble(hessian, jacobian, 1.0 * ~free, 1.0 * ~active)
        gradient = free * (form.lagrangian_gradient(point, predictor.y) + model.times(predictor.d))
        tangent = TangentModel(self._kkt, model.times, gradient)
        end = form.clip(point.x + predictor.d + free * tangent.step(radius * np.sqrt(form.n))[0]) - point.x
        y = predictor.y if tangent.shift else predictor.y + tangent.multipliers
        y = np.clip(y, -model.penalty * np.isfinite(form.cl), model.penalty * np.isfinite(form.cu))
        return max(model.best_between(predictor.d, end), model.best_between(cauchy, end), key=model.reduction), y
