"""The violation of the constraints: its size, and the verdict that it cannot be lowered."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Mask, Vector
from sparsenlp.methods.parts._trust_region import ROUNDING
from sparsenlp.model._form import Form, Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._start import perturbed
from sparsenlp.run._stopping import Stop

STATIONARY = 1e-6  # the share of the violation that a step of relative length one may promise at its minimum
ROUGHLY_STATIONARY = 1e-3  # the same, once no step can be found
NUDGE, SECOND_EMPHASIS = 1e-2, 1e3


def total_violation(form: Form, c: Vector) -> float:
    """In the 1-norm."""
    return float(np.abs(form.excess(c)).sum())


def row_noise(form: Form, point: Point) -> Vector:
    """An estimate of the rounding error in each constraint at a differentiated point."""
    return ROUNDING * (np.abs(point.c) + form.rows.times(np.abs(point.jacobian), np.abs(point.x)))


def near_bounds(form: Form, point: Point, margin: Vector) -> Mask:
    """The constraints that are violated, or within the margin of it."""
    return np.minimum(point.c - form.cl, form.cu - point.c) <= margin


def is_feasible(run: Run) -> bool:
    """Whether the point last checked is, to the tolerance of an acceptable answer."""
    assert run.judge.last is not None
    return run.judge.last.errors.violation <= max(run.options.tol, run.options.acceptable_tol)


def needed_multipliers(point: Point, y: Vector) -> Vector:
    """Those to check a point with. Without a gradient, any feasible point is stationary with none."""
    return y if largest(point.gradient) else np.zeros_like(y)


def stop_if_infeasible(run: Run, point: Point, weights: Vector, violation: float, share: float = STATIONARY) -> None:
    """Raises Stop if the weights prove that the point last checked is a stationary point of its violation.

    Weights in [-1, 1], signed like multipliers, bound the ℓ1 violation of the linearized constraints from below. The
    proof holds if, for every step of relative length one, that bound is within `share` of the given violation.
    """
    if is_feasible(run):
        return
    form = run.form
    bounds = np.where(weights > 0, form.cu, form.cl)
    weights = np.where(np.isfinite(bounds), weights, 0.0)
    slope = form.transposed_times(point, weights)
    room = np.minimum(np.where(slope > 0, point.x - form.lb, form.ub - point.x), np.maximum(1.0, np.abs(point.x)))
    least = dot(weights, point.c - np.where(weights != 0, bounds, 0.0)) - dot(np.abs(slope), room)
    if least >= (1 - share) * violation:
        message = "the violation of the constraints is at a local minimum"
        raise Stop(Status.INFEASIBLE, message, weights / largest(weights))


def confirming_infeasibility(method: Callable[[Run, float], NoReturn]) -> Callable[[Run], NoReturn]:
    """Lets the verdict "infeasible" stand only if the method reaches it twice, and no point so far was feasible.

    The first may come from a maximum of the violation, or from a penalty so low that the objective led there. The
    second attempt starts beside the least violated point, and the method's second argument says how much more
    the constraints shall weigh this time.
    """

    def confirmed(run: Run) -> NoReturn:
        for emphasis in 1.0, SECOND_EMPHASIS:
            try:
                method(run, emphasis)
            except Stop as stop:
                if stop.status is not Status.INFEASIBLE or run.form.linear_rows.all():
                    raise
                verdict = stop
            best = run.judge.best
            assert best is not None
            form, x = best.form, perturbed(best.form, best.scaled_x, NUDGE)
            run.restart(form.unscaled(x) if form.evaluate(x).finite else best.x, np.zeros(form.m))
        if run.judge.seen_feasible:
            raise Stop(Status.STALLED, "the iterates left a feasible point for a local minimum of the violation")
        raise verdict

    return confirmed
