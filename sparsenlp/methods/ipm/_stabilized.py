"""The stabilized iteration: a method of multipliers, whose violation falls along with the barrier and no sooner.

The filter insists on the linearized constraints. Where they leave no interior, or depend on each other, its multipliers
grow without limit, and with them the Hessian and the shifts. Here they cannot.
"""

import math
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp.methods.ipm._augmented import Augmented, Descent
from sparsenlp.methods.ipm._check import check
from sparsenlp.methods.ipm._metric import Metric
from sparsenlp.methods.ipm._schedule import LOWERING, MU_FLOOR, SOLVED, lowered
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.run._gauge import Errors
from sparsenlp.run._result import Status
from sparsenlp.run._run import NewUnits, Run
from sparsenlp.run._stopping import Stop

FIRST_DELTA, LEAST_DELTA, DELTA_FALL = 1e-2, 1e-20, 0.1  # the first is over the objective's largest slope
CENTERED, LONG = 0.1, 0.3  # a subproblem is solved by a step this long, whose slope is that share of the barrier's gap,
AGREED = 0.5  # if y accounts for all but this share of the violation
CONTRACTION = 0.2  # what each subproblem must leave of a violation that matters, or else delta falls
NO_VIOLATION = 1e-2  # of the tolerance
UNMOVED, MAX_UNMOVED = 1e-2, 4  # a violation that changes by less, so many times as delta falls, is at a local minimum
SUPERLINEAR = 1e-7  # below this, mu falls faster than by a constant factor

# A barrier far below the gain that is left lets the iterates hit the bounds one by one. So mu rises when, after a few
# steps on one subproblem, the bounds cut one to CUT. The gains of earlier steps fade by RECENT.
FEW_STEPS, CUT, RECENT, MAX_RISE = 3, 0.3, 0.9, 10.0

# After a step that the line search cut to SHORT, the next shift is at least so many times larger. Full steps relax it.
SHORT, DAMPING_GROWTH, DAMPING_DECAY, FIRST_DAMPING, LAST_DAMPING = 0.3, 4.0, 5.0, 1e-8, 1e-12
DUAL_SHIFT = 1e-12  # for a matrix that is singular although delta is in it


def stabilized(run: Run, problem: Barrier, iterate: Iterate, mu: float, columns: Any) -> tuple[Iterate, float]:
    """Returns only when the units have been revised. Without columns, the first iterate is in the log already."""
    if columns and not run.warm:
        problem.complete(iterate, np.zeros(problem.m), iterate.z, mu)
    soft, delta = np.arange(problem.m) < run.constraints, FIRST_DELTA / max(1.0, largest(iterate.point.gradient))
    subproblem = Augmented(problem, run.ledger, soft, iterate.y, mu, delta)
    outer, metric, least = _Outer(subproblem, run.options.tol), Metric(problem.form), 0.0
    while True:
        try:
            if columns:
                outer.review(iterate, check(run, iterate, columns))
        except NewUnits:
            return iterate, subproblem.mu
        hessian = problem.form.hessian(iterate.point.x, iterate.y)
        finite = hessian if largest(hessian) < math.inf else None
        problem.assemble(iterate, finite, regularization=subproblem.regularization)
        problem.kkt.metric = metric.at(iterate.point.x, finite)
        shift = problem.kkt.factor_convex(DUAL_SHIFT, predict=True, least=least)
        if (descent := subproblem.descend(iterate, run.gauge.rows.noise)) is None:
            raise Stop(Status.STALLED, "the line search failed")
        outer.record(descent)
        step, least = descent.step, _damping(least, shift, descent)
        iterate, columns = step.iterate, {"mu": subproblem.mu if problem.count else None, "shift": shift}
        columns |= step.columns()


def _damping(least: float, shift: float, descent: Descent) -> float:
    if descent.step.alpha < SHORT * descent.reach:
        return max(DAMPING_GROWTH * shift, FIRST_DAMPING)
    if descent.step.alpha < descent.reach:
        return least
    return least / DAMPING_DECAY if least > LAST_DAMPING else 0.0


class _Outer:
    """Chooses the center, delta and mu of the subproblem."""

    def __init__(self, subproblem: Augmented, tol: float) -> None:
        self._subproblem, self._tol = subproblem, tol
        self._last: Descent | None = None
        self._steps, self._gained = 0, 0.0  # on this subproblem
        self._violation, self._unmoved = math.inf, 0  # at the end of the last

    def record(self, descent: Descent) -> None:
        self._last, self._steps, self._gained = descent, self._steps + 1, RECENT * self._gained + descent.gain

    def review(self, iterate: Iterate, errors: Errors) -> None:
        subproblem, last = self._subproblem, self._last
        if last is None:
            return
        problem, mu = subproblem.problem, subproblem.mu
        gap = mu * max(1, problem.count)
        agreed = largest(subproblem.residual(iterate)) <= max(SOLVED * mu, AGREED * largest(iterate.violation))
        if last.flat or (agreed and last.step.alpha > LONG and abs(last.slope) <= CENTERED * gap):
            self._next(iterate, errors, gap)
        elif problem.count and last.reach < CUT and self._steps >= FEW_STEPS:
            in_sight = min(self._gained, -last.slope)
            if in_sight > gap:
                subproblem.mu *= max(1.0, min(MAX_RISE, 2 * in_sight / gap, abs(iterate.point.f) / gap))
                problem.complete(iterate, iterate.y, iterate.z, subproblem.mu)

    def _next(self, iterate: Iterate, errors: Errors, gap: float) -> None:
        """Lowers mu, unless the violation is worth more than the barrier's gap."""
        subproblem, tol, mu = self._subproblem, self._tol, self._subproblem.mu
        floor, violation = MU_FLOOR * tol * min(1.0, errors.dual_scale), largest(iterate.violation)
        behind = dot(np.abs(iterate.y), np.abs(iterate.violation)) > gap
        slow = violation > CONTRACTION * self._violation and errors.violation > NO_VIOLATION * tol
        if slow and (behind or mu <= floor):
            subproblem.delta = max(LEAST_DELTA, DELTA_FALL * subproblem.delta)
            self._unmoved = self._unmoved + 1 if abs(violation - self._violation) < UNMOVED * violation else 0
        if self._unmoved >= MAX_UNMOVED:
            raise Stop(Status.STALLED, "the violation has stopped falling")
        if not behind or errors.violation <= tol:
            subproblem.mu = max(floor, LOWERING * mu) if mu > SUPERLINEAR else lowered(mu, floor)
        subproblem.center, self._violation, self._steps, self._gained = iterate.y, violation, 0, 0.0
