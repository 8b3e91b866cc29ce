"""The LP (2.5) that finds how well the linearized constraints can be met, and the QP that meets them that well."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._curvature import Hessian, times
from sparsenlp.methods.parts._step_program import Step, StepProgram, less_bend
from sparsenlp.methods.parts._violation import row_noise, total_violation
from sparsenlp.model._form import Form, Point, empty_pattern
from sparsenlp.run._run import Run

LP_SHARE = 0.9  # of the radius


class Direction(NamedTuple):
    d: Vector
    y: Vector | None  # None if the QP gave no multipliers worth having
    reduction: float  # of the quadratic model of f
    shortfall: float  # the violation that the linearized constraints keep; zero if they are consistent
    weights: Vector  # the multipliers of the LP


class Subproblems:
    """While the linearized constraints have been consistent the QP goes first, since its solution spares the LP."""

    def __init__(self, run: Run, form: Form) -> None:
        self._run, self._form = run, form
        self._qp = StepProgram(run, form, form.hessian_pattern, elastic=False)
        self._last: Step | None = None
        self._consistent = True
        self._weights: Vector | None = None  # of the last curved direction, until the constraints are consistent

    @cached_property
    def _lp(self) -> StepProgram:
        return StepProgram(self._run, self._form, empty_pattern(self._form.n), elastic=True)

    @cached_property
    def _curved_lp(self) -> StepProgram:
        return StepProgram(self._run, self._form, self._form.hessian_pattern, elastic=True)

    def direction(self, point: Point, hessian: Hessian, radius: float) -> Direction:
        form = self._form
        d, shortfall, weights = np.zeros(form.n), 0.0, np.zeros(form.m)
        step = self._solve_qp(point, hessian, radius, (form.cl, form.cu)) if self._consistent else None
        if step is None or not step.feasible:
            d, c, weights, _ = self._lp.solve(point, d, None, LP_SHARE * radius, penalty=1.0)
            noise = 1e-10 + row_noise(form, point) + 1e-9 * largest(form.excess(point.c))
            excess = form.excess(c) * (np.abs(form.excess(c)) > noise)
            shortfall, equal = float(np.abs(excess).sum()), form.cl == form.cu
            relaxed = form.cl + excess * (equal | (excess < 0)), form.cu + excess * (equal | (excess > 0))
            step = self._solve_qp(point, hessian, radius, relaxed)
        self._consistent = not shortfall
        if self._consistent:
            self._weights = None
        d = step.d if step.feasible else d
        reduction = -dot(d, point.gradient + 0.5 * times(form, hessian, d))
        return Direction(d, step.y if step.solved else None, reduction, shortfall, weights)

    def corrected(self, point: Point, hessian: Hessian, radius: float, trial: Point) -> Vector | None:
        """The step with its second-order correction."""
        step = self._qp.solve(less_bend(self._form, point, trial), point.gradient, hessian, radius)
        return step.d if step.solved else None

    def curved(self, point: Point, weights: Vector, radius: float) -> Direction | None:
        """The LP with the curvature of the violation added, which follows a curved valley where the LP zigzags."""
        form = self._form
        if form.hessian_pattern is None:
            return None
        hessian = form.hessian(point.x, weights if self._weights is None else self._weights, 0.0)
        if not 0 < largest(hessian) < np.inf:
            self._weights = None
            return None
        step = self._curved_lp.solve(point, np.zeros(form.n), hessian, radius, penalty=1.0)
        self._weights = step.y
        return Direction(step.d, None, 0.0, total_violation(form, step.c), step.y)

    def _solve_qp(self, point: Point, hessian: Hessian, radius: float, rows: tuple[Vector, Vector]) -> Step:
        """From d = 0 with the last working set, for of several local solutions the nearest is best."""
        form, last = self._form, self._last
        start = None if last is None else last.as_start(np.zeros(form.n), last.held(form, point.x))
        step = self._qp.solve(point, point.gradient, hessian, radius, rows, start=start)
        self._last = step if step.solved else last
        return step
