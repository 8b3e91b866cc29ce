"""Algorithm 2.1 of the paper."""

import math
from functools import partial
from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp.methods.parts._curvature import Curvature, times
from sparsenlp.methods.parts._tangent import TangentModel
from sparsenlp.methods.parts._violation import (
    ROUGHLY_STATIONARY,
    STATIONARY,
    confirming_infeasibility,
    stop_if_infeasible,
)
from sparsenlp.methods.penalty_tr._frame import Frame, norm
from sparsenlp.methods.penalty_tr._steps import NormalSearch, TangentSearch
from sparsenlp.model._form import Form, Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

FIRST_MU, LEAST_MU = 1.0, 1e-30
SIGMA = 0.5  # the envelope around c = 0 has the width mu * max(|y| / SIGMA, 1)
FLAT = 1e-6  # negative curvature that counts as none
NARROWEST = 1e-3  # of the tolerance: a narrower envelope would ask for a feasibility that no test needs
LOST = 1e-10  # a relative step so short that the inner iteration is over, whatever (2.14) says


@confirming_infeasibility
def penalty_tr(run: Run, emphasis: float) -> NoReturn:
    """Minimizes f + |c|² / (2 mu) for falling mu."""
    _refuse_inequalities(run.reduced)
    form, point, _ = run.begin()
    local = _Local(run, form, point)
    normal = NormalSearch()
    tangent = TangentSearch(max(math.sqrt(norm(local.frame.tangent)), 1.0), run.options.curved_step)
    mu = FIRST_MU / emphasis
    local.check(mu=mu)
    while True:
        while local.is_minimum(mu) and local.envelope(mu) > NARROWEST * run.options.tol:
            mu = _lowered(mu)
        start, alpha = local.frame.point, None
        if norm(local.frame.residual) > local.envelope(mu) and (closer := normal.step(local.frame, mu)):
            local.move(closer)
            alpha = normal.length
        model = local.model
        if lower := tangent.step(local.frame, model, mu):
            local.move(lower)
        step = largest(local.frame.point.x - start.x)
        if step:
            note = "c" if lower and tangent.curved else ""
            local.check(mu=mu, step=step, shift=model.shift, alpha=alpha, trials=tangent.trials, note=note)
        if step <= LOST * largest(start.x) or (alpha is None and norm(local.frame.residual) > local.envelope(mu)):
            if mu <= LEAST_MU and not step:
                local.stop_if_infeasible(ROUGHLY_STATIONARY)
                raise Stop(Status.STALLED, "no step lowers the penalty function")
            mu = _lowered(mu)


def _lowered(mu: float) -> float:
    return max(min(0.1 * mu, mu**1.2), LEAST_MU)


def _refuse_inequalities(form: Form) -> None:
    bounds, inequalities = int((np.isfinite(form.lb) | np.isfinite(form.ub)).sum()), int((form.cl < form.cu).sum())
    if bounds or inequalities:
        raise ValueError(
            f"method 'penalty-tr' takes only equality constraints, and this problem has {inequalities} inequalities "
            f"and {bounds} bounded variables: method='ipm' takes them"
        )


class _Local:
    """What is known at the current point: its frame and, on demand, its model on the tangent space."""

    def __init__(self, run: Run, form: Form, point: Point) -> None:
        self._run, self._form, self._curvature = run, form, Curvature(form, run.options.memory)
        self._projection = run.kkt(None, form.jacobian_pattern)
        self._newton = run.kkt(form.hessian_pattern, form.jacobian_pattern)
        self.frame = Frame(form, self._projection, point)
        self._model: TangentModel | None = None

    def move(self, point: Point) -> None:
        old, self._model = self.frame.point, None
        self.frame = Frame(self._form, self._projection, point)
        self._curvature.learn(old, point, self.frame.y)

    @property
    def model(self) -> TangentModel:
        if self._model is None:
            frame = self.frame
            hessian = self._curvature.at(frame.point, frame.y)
            self._newton.assemble(hessian, frame.point.jacobian)
            self._model = TangentModel(self._newton, partial(times, self._form, hessian), frame.tangent, frame.tangent)
        return self._model

    def envelope(self, mu: float) -> float:
        return mu * max(norm(self.frame.y) / SIGMA, 1.0)

    def is_minimum(self, mu: float) -> bool:
        """The conditions (2.14) that end the inner iteration."""
        frame = self.frame
        near = mu > LEAST_MU and norm(frame.tangent) <= math.sqrt(mu) and norm(frame.residual) <= self.envelope(mu)
        return near and not self.model.curves_down(max(mu, FLAT))

    def check(self, **columns: Any) -> None:
        """The common tests for stopping, except that a saddle point is not an optimum."""
        run, frame = self._run, self.frame
        run.check(frame.point, frame.y, frame.tangent, lambda: not self.model.curves_down(FLAT), **columns)
        self.stop_if_infeasible(STATIONARY)

    def stop_if_infeasible(self, share: float) -> None:
        residual = self.frame.residual
        if size := largest(residual):
            stop_if_infeasible(self._run, self.frame.point, residual / size, dot(residual, residual) / size, share)
