"""The augmented Lagrangian of a barrier problem, and the steps that lower it."""

import math
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._ledger import Ledger
from sparsenlp._types import Mask, Vector
from sparsenlp.methods.ipm._line_search import BLOCKED, Step, boundary_fraction
from sparsenlp.methods.ipm._projection import GROWTH, KEEP, SHORTEST
from sparsenlp.methods.parts._barrier import DAMPING, Barrier, Direction, Iterate

ARMIJO = 1e-4
MAX_TRIALS, CORRECTED_TRIALS = 50, 10  # each is half as long as the last, and so many of the first may be corrected,
MAX_CORRECTIONS, CORRECTION_GAIN = 4, 0.7  # so many times, while each leaves at most that share of the deviation
CORRECTED_KEEP = 0.005  # of a gap, which a correction may not close
MERIT_NOISE, ROW_NOISE = 1e-14, 10.0  # the merit's own rounding, relative, and how often that of the rows counts
RESOLUTION = 1e-13  # of a slack: the least gap that its value can hold


class Descent(NamedTuple):
    """A step, and what it says of the subproblem."""

    step: Step
    slope: float  # of the merit, along the whole direction
    reach: float  # the longest step within the bounds
    gain: float  # in the merit without its barrier
    flat: bool  # whether the slope is lost in rounding


class Augmented:
    """Minimize f + mu * barrier + center'r + r'r / (2 delta), where r is c less its slacks.

    Only bounds are left, so there is always an interior, and the multipliers y = center + r / delta stay finite. The
    KKT matrix is the barrier problem's with -delta in its second block, which dependent rows cannot make singular.
    """

    def __init__(self, problem: Barrier, ledger: Ledger, soft: Mask, center: Vector, mu: float, delta: float) -> None:
        """The rows that are not `soft` only shape the steps, and have no residual."""
        self.problem, self._ledger, self._soft = problem, ledger, soft
        self.center, self.mu, self.delta = center, mu, delta
        lower, upper = problem.lower[problem.n :], problem.upper[problem.n :]
        self._rows = np.flatnonzero((lower < upper) & np.isfinite(np.minimum(-lower, upper)))
        self._lower, self._upper = lower[self._rows], upper[self._rows]

    @property
    def regularization(self) -> Vector:
        return np.where(self._soft, self.delta, 0.0)

    def residual(self, iterate: Iterate) -> Vector:
        """Zero where y is the subproblem's own estimate."""
        return iterate.violation + self.regularization * (self.center - iterate.y)

    def merit(self, iterate: Iterate) -> float:
        r = iterate.violation
        return self.problem.merit(iterate, self.mu) + dot(self.center + r / (2 * self.delta), r)

    def descend(self, iterate: Iterate, row_noise: Vector) -> Descent | None:
        """A step from an iterate whose matrix is factored. None if there is no lower point along the direction."""
        problem, mu, residual = self.problem, self.mu, self.residual(iterate)
        direction = problem.direction(iterate, mu, violation=residual)
        if not largest(direction.w) + largest(direction.y) < math.inf:
            return None
        change = self.regularization * direction.y - residual  # of r, to first order
        slope = problem.slope(iterate, direction, mu) + dot(self.center + iterate.violation / self.delta, change)
        noise = MERIT_NOISE * (abs(iterate.point.f) + mu * abs(iterate.barrier))
        noise += ROW_NOISE * dot(np.abs(iterate.y), row_noise)
        here, (reach, alpha_dual) = self.merit(iterate), direction.lengths(boundary_fraction(mu))
        for trials in range(1, MAX_TRIALS + 1):
            alpha = reach / 2 ** (trials - 1)
            enough, note = here + ARMIJO * alpha * slope + noise, "a"
            plain = problem.trial(iterate, direction, alpha)
            trial = self._accepted(plain, enough)
            if trial is None and plain is not None and trials <= CORRECTED_TRIALS:
                trial, note = self._corrected(iterate, direction, plain, alpha, alpha * change, enough), "A"
            elif trial is not None and trials == 1 and alpha < BLOCKED:
                trial, alpha = self._past_bounds(iterate, direction, trial, alpha)
            if trial is not None:
                y = iterate.y + max(alpha, alpha_dual) * direction.y
                problem.complete(trial, y, iterate.z, mu, direction.z, alpha_dual)
                gain = here - self.merit(trial) - mu * (iterate.barrier - trial.barrier)
                step = Step(trial, largest(direction.w), alpha, alpha_dual, trials, note)
                return Descent(step, slope, reach, gain, abs(slope) < noise)
            self._ledger.check_time()
        return None

    def _accepted(self, trial: Iterate | None, enough: float) -> Iterate | None:
        if trial is None:
            return None
        trial = self._with_best_slacks(trial)
        return trial if self.merit(trial) <= enough and self.problem.form.differentiate(trial.point) else None

    def _with_best_slacks(self, trial: Iterate) -> Iterate:
        """Each slack minimizes the merit with its nearer bound, so that an inactive row may bend as it likes."""
        rows, lower, upper, product = self._rows, self._lower, self._upper, self.delta * self.mu
        if not len(rows):
            return trial
        slacks, one_sided = trial.w[self.problem.n :].copy(), np.isinf(upper - lower)
        wanted = trial.point.c[rows] + self.delta * self.center[rows]
        room = np.minimum(upper - wanted, wanted - lower) - one_sided * (DAMPING * product)
        root = np.sqrt(room * room + 4 * product)
        gap = np.where(room > 0, 0.5 * (room + root), 2 * product / (root - room))
        best = np.where(upper - wanted < wanted - lower, upper - gap, lower + gap)

        def cost(s: Vector) -> Vector:
            return 0.5 * (wanted - s) ** 2 - product * np.log((upper - s) * (s - lower))

        better = one_sided if one_sided.all() else one_sided | (cost(best) < cost(slacks[rows]))
        slacks[rows] = np.where(better & (gap > RESOLUTION * np.abs(best)), best, slacks[rows])
        return self.problem.at(trial.point, slacks, trial.gap)

    def _corrected(
        self, iterate: Iterate, direction: Direction, plain: Iterate, alpha: float, change: Vector, enough: float
    ) -> Iterate | None:
        """Bends a refused trial back to the residuals that the linearization promised."""
        problem, target, last = self.problem, self.residual(iterate), math.inf
        trial: Iterate | None = plain
        for _ in range(0 if problem.form.linear_rows.all() else MAX_CORRECTIONS):
            if trial is None:
                break
            deviation = trial.violation - iterate.violation - change
            if not (size := float(np.abs(deviation).sum())) < CORRECTION_GAIN * last:
                break
            last, target = size, target + deviation / alpha
            bent = problem.direction(iterate, self.mu, violation=target)
            if not largest(bent.w - direction.w) <= largest(direction.w):
                break
            trial = problem.trial(iterate, bent, alpha, CORRECTED_KEEP)
            if accepted := self._accepted(trial, enough):
                return accepted
        return None

    def _past_bounds(
        self, iterate: Iterate, direction: Direction, best: Iterate, alpha: float
    ) -> tuple[Iterate, float]:
        """Longer steps, which leave the blocking variables short of their bounds, while the merit falls."""
        while alpha < 1:
            longer = min(1.0, max(GROWTH * alpha, SHORTEST))
            trial = self._accepted(self.problem.trial(iterate, direction, longer, KEEP), self.merit(best))
            if trial is None:
                break
            best, alpha = trial, longer
        return best, alpha
