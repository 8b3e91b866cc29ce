"""The filter line search, with second-order corrections."""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._ledger import Ledger
from sparsenlp._types import Vector
from sparsenlp.methods.ipm._projection import projected
from sparsenlp.methods.parts._barrier import Barrier, Direction, Iterate
from sparsenlp.run._filter import Filter

EPSILON = 2.0**-52

# These are Wächter and Biegler's, Math. Program. 106, 2006. Theta is the 1-norm of the violation.
THETA_MARGIN, MERIT_MARGIN, ARMIJO = 1e-5, 1e-8, 1e-8  # the least gains that count
THETA_POWER, SLOPE_POWER = 1.1, 2.3  # of the switch between aiming at the violation and at the merit
LARGEST_THETA, SMALL_THETA = 1e4, 1e-4  # times the first: the filter's limit, and where the merit must fall
SHORTEST = 0.05  # of the step below which no gain can be expected
LEAST_FRACTION = 0.99  # of the way to a bound that a step may go
MAX_CORRECTIONS, CORRECTION_GAIN = 4, 0.99  # second-order ones; each must leave at most that share of theta
MAX_FILTER_RESETS, BLOCKED_BEFORE_RESET = 5, 5  # a filter that keeps refusing good steps is emptied

ROUNDING = 10 * EPSILON  # of a merit or a variable, relative
MOST_FRACTION = 1 - 1e-10  # a gap must stay positive in floating point
HUGE = 1e100  # caps what is raised to a power
THETA_GROWTH = 10.0  # the most, in one step, once the violation is a tenth of the first
MERIT_GROWTH, LEAST_MERIT = 1e5, 10.0  # a step that lowers theta may raise the merit by at most this multiple of it
PRICED_THETA = 1e-6  # a smaller violation is not worth charging for
BLOCKED = 0.5  # a step that the bounds cut to less than this is projected
MAX_PAUSE = 4  # the most steps without a projection, after some that failed
WILD_RESIDUAL = 100.0  # a dual residual this many times the gradient means that the step in y was wrong
VISIBLE = 1e-3  # a step of this length, or this share of a gap, is never lost in rounding


class Step(NamedTuple):
    """An accepted step and the complete iterate at its end."""

    iterate: Iterate
    size: float
    alpha: float
    alpha_dual: float
    trials: int
    note: str

    def columns(self, mark: str = "") -> dict[str, Any]:
        """For the log."""
        return {
            "step": self.size,
            "alpha": self.alpha,
            "alpha_dual": self.alpha_dual,
            "trials": self.trials,
            "note": mark + self.note,
        }


class Reference(NamedTuple):
    """What a trial point has to improve on."""

    theta: float
    merit: float
    slope: float
    y: Vector
    violation: Vector


def boundary_fraction(mu: float) -> float:
    return min(max(LEAST_FRACTION, 1 - mu), MOST_FRACTION)


class LineSearch:
    """Finds steps for one barrier problem. Call `restart` whenever mu changes."""

    def __init__(self, problem: Barrier, first: Iterate, ledger: Ledger, feasible: float) -> None:
        self._feasible = feasible  # a violation below this is noise, and lowering it is no progress
        self.problem, self._ledger = problem, ledger
        self.filter = Filter(LARGEST_THETA * max(1.0, first.theta))
        self._first_theta = max(1.0, first.theta)
        self._small_theta = SMALL_THETA * self._first_theta
        self._blocked = self._resets = 0
        self._fruitless = self._pause = 0  # projections in a row that failed, and those to leave out therefore
        self._filter_refused = False

    def restart(self) -> None:
        self.filter.clear()

    def reference(self, iterate: Iterate, direction: Direction, mu: float) -> Reference:
        merit, slope = self.problem.merit(iterate, mu), self.problem.slope(iterate, direction, mu)
        return Reference(iterate.theta, merit, slope, iterate.y, iterate.violation)

    def forbid(self, theta: float, merit: float) -> None:
        self.filter.add((1 - THETA_MARGIN) * theta if theta > self._feasible else 0.0, merit - MERIT_MARGIN * theta)

    def search(
        self, iterate: Iterate, direction: Direction, mu: float, max_trials: int = 60, correct: bool = True
    ) -> Step | None:
        """Backtracks from the longest step within the bounds. None if no step is acceptable."""
        problem, here = self.problem, self.reference(iterate, direction, mu)
        alpha, shortest = direction.lengths(boundary_fraction(mu))[0], self._shortest(here)
        self._filter_refused = False
        for trials in range(1, max_trials + 1):
            trial = problem.trial(iterate, direction, alpha)
            if trial is not None:
                blocked = trials == 1 and alpha < BLOCKED
                if blocked and (step := self._past_bounds(iterate, direction, trial, alpha, mu)):
                    return step
                note = self.judge(here, trial, alpha, mu)
                if note and (step := self._take(iterate, direction, trial, alpha, mu, trials, note)):
                    return self.record(here, step)
                curved = correct and trials == 1 and trial.theta >= here.theta and trial.theta > 0
                if curved and (step := self._corrected(iterate, here, trial, alpha, mu)):
                    return self.record(here, step)
            alpha *= 0.5
            if alpha < shortest:
                break
            self._ledger.check_time()
        return None

    def judge(self, here: Reference, trial: Iterate, alpha: float, mu: float) -> str:
        """The letter of an acceptable trial: f if the merit falls as its slope promises, and otherwise h."""
        if trial.theta > THETA_GROWTH * max(here.theta, self._first_theta / THETA_GROWTH):
            return ""
        merit = self.problem.merit(trial, mu)
        rise = merit - here.merit - ROUNDING * abs(here.merit)
        if self._is_bought(here, trial, rise):
            return ""
        armijo = self._aims_at_merit(here, alpha) and rise <= ARMIJO * alpha * here.slope
        if here.theta <= self._small_theta and self._aims_at_merit(here, alpha):
            better = armijo
        else:
            closer = here.theta > self._feasible and trial.theta <= (1 - THETA_MARGIN) * here.theta
            better = closer or rise <= -MERIT_MARGIN * here.theta
            better = better and rise <= MERIT_GROWTH * max(LEAST_MERIT, abs(here.merit))
        if better and self.filter.accepts(trial.theta, merit - ROUNDING * abs(merit)):
            return "f" if armijo else "h"
        self._filter_refused = better
        return ""

    def _take(
        self, iterate: Iterate, direction: Direction, trial: Iterate, alpha: float, mu: float, trials: int, note: str
    ) -> Step | None:
        """Completes the trial, unless its derivatives do not exist."""
        if not self.problem.form.differentiate(trial.point):
            return None
        alpha_dual = direction.lengths(boundary_fraction(mu))[1]
        y = iterate.y + alpha * direction.y
        self.problem.complete(trial, y, iterate.z, mu, direction.z, alpha_dual)
        if self.problem.m and self.problem.weight:
            self._tame_multipliers(trial, iterate.y, mu)
        return Step(trial, largest(direction.w), alpha, alpha_dual, trials, note)

    def _tame_multipliers(self, trial: Iterate, old: Vector, mu: float) -> None:
        """Near a singular Jacobian y jumps, and its terms swamp the Hessian. Then go only as far as helps."""
        problem = self.problem
        if not WILD_RESIDUAL * max(1.0, largest(trial.point.gradient)) < problem.dual_error(trial):
            return
        before = problem.kernels.dual_residual(problem.lagrangian_gradient(trial.point, old), trial.z)
        change = problem.dual_residual(trial) - before
        share = min(1.0, max(0.0, -dot(before, change) / (dot(change, change) + 1e-300)))
        problem.complete(trial, old + share * (trial.y - old), trial.z, mu)

    def unjudged(self, iterate: Iterate, direction: Direction, mu: float, note: str) -> Step | None:
        """The longest step within the bounds, whatever it does to the merit."""
        alpha = direction.lengths(boundary_fraction(mu))[0]
        trial = self.problem.trial(iterate, direction, alpha)
        return None if trial is None else self._take(iterate, direction, trial, alpha, mu, 1, note)

    def record(self, here: Reference, step: Step) -> Step:
        """Updates the filter after a step, and empties one that keeps refusing good steps."""
        self._blocked = self._blocked + 1 if self._filter_refused else 0
        if self._blocked >= BLOCKED_BEFORE_RESET and self._resets < MAX_FILTER_RESETS:
            self._blocked, self._resets = 0, self._resets + 1
            self.filter.clear()
        if step.note in ("h", "H"):
            self.forbid(here.theta, here.merit)
        return step

    def _is_bought(self, here: Reference, trial: Iterate, rise: float) -> bool:
        """Whether a shifted step gains less than the multipliers charge for the violation that it adds.

        The filter would take it for its lower merit, and the way back spoils the multipliers and so the next Hessian.
        """
        if not (self.problem.kkt.shift and self.problem.weight and trial.theta > max(here.theta, PRICED_THETA)):
            return False
        return rise + dot(here.y, trial.violation - here.violation) > 0

    def _aims_at_merit(self, here: Reference, alpha: float) -> bool:
        return here.slope < 0 and alpha * min(-here.slope, HUGE) ** SLOPE_POWER > min(here.theta, HUGE) ** THETA_POWER

    def _shortest(self, here: Reference) -> float:
        shortest = THETA_MARGIN
        if here.slope < -1 / HUGE:
            shortest = min(shortest, MERIT_MARGIN * here.theta / -here.slope)
            if here.theta <= self._small_theta:
                shortest = min(shortest, here.theta**THETA_POWER / min(-here.slope, HUGE) ** SLOPE_POWER)
        return SHORTEST * shortest

    def _past_bounds(
        self, iterate: Iterate, direction: Direction, plain: Iterate, alpha: float, mu: float
    ) -> Step | None:
        """A projected step. The multipliers y go only as far as the plain one would take them."""
        self._pause -= 1
        if self._pause >= 0 and not self.problem.kkt.shift:
            return None
        max_theta = THETA_GROWTH * max(iterate.theta, self._first_theta)
        found = projected(self.problem, iterate, direction, plain, alpha, mu, max_theta)
        self._fruitless = 0 if found else self._fruitless + 1
        self._pause = min(self._fruitless - 1, MAX_PAUSE)
        if found is None or not self.filter.accepts(found[0].theta, self.problem.merit(found[0], mu)):
            return None
        step = self._take(iterate, direction, found[0], alpha, mu, 1, "p")
        return None if step is None else step._replace(alpha=found[1])

    def _corrected(self, iterate: Iterate, here: Reference, trial: Iterate, alpha: float, mu: float) -> Step | None:
        """Bends a refused step back toward the constraints."""
        problem, violation, length = self.problem, iterate.violation, alpha
        if problem.form.linear_rows.all():
            return None
        for count in range(MAX_CORRECTIONS):
            violation = length * violation + trial.violation
            direction = problem.direction(iterate, mu, violation=violation)
            length = direction.lengths(boundary_fraction(mu))[0]
            corrected = problem.trial(iterate, direction, length) if largest(direction.w) < math.inf else None
            if corrected is None:
                break
            if note := self.judge(here, corrected, alpha, mu):
                return self._take(iterate, direction, corrected, length, mu, count + 2, note.upper())
            if corrected.theta > CORRECTION_GAIN * trial.theta:
                break
            trial = corrected
        return None


def is_negligible(iterate: Iterate, direction: Direction) -> bool:
    """Whether the step is lost in the rounding of w."""
    size = largest(direction.w)
    if size > VISIBLE or size > ROUNDING * (1 + largest(iterate.w)):
        return False
    if largest(direction.gap / iterate.gap) > VISIBLE:
        return False
    return bool((np.abs(direction.w) <= ROUNDING * (1 + np.abs(iterate.w))).all())
