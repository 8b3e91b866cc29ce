"""The barrier parameter: chosen afresh at each iteration while that makes progress, and otherwise held fixed.

The two modes are those of Nocedal, Wächter and Waltz, SIAM J. Optim. 19, 2009.
"""

import math

from sparsenlp._ext._vectors import largest
from sparsenlp.methods._barrier import Barrier, Iterate
from sparsenlp.methods._filter import Filter
from sparsenlp.methods._ipm._line_search import Step
from sparsenlp.methods._ipm._stepper import Stepper


def lowered(mu: float, floor: float) -> float:
    return max(floor, min(0.2 * mu, mu * math.sqrt(mu)))


class Schedule:
    def __init__(self, problem: Barrier, stepper: Stepper, mu: float, adaptive: bool) -> None:
        self.problem, self.stepper, self.mu = problem, stepper, mu
        self._adaptive = self.free = adaptive and problem.count > 0
        self._progress = Filter()
        self._floor = 0.0
        self._ceiling = math.inf

    def review(self, iterate: Iterate, floor: float) -> None:
        """Chooses the mode at a new iterate, and lowers a fixed mu whose barrier problem is solved."""
        problem, stepper, self._floor = self.problem, self.stepper, floor
        if not problem.count:
            self.mu = floor
            return
        if stepper.watching:
            return
        if self._adaptive:
            if self._progressed(iterate):
                self.free = True
                self._remember(iterate)
                return
            if self.free:
                self.hold(iterate)
        while self.mu > floor and (stepper.negligible or problem.error(iterate, self.mu) <= 10 * self.mu):
            self._set(lowered(self.mu, floor))
            stepper.negligible = 0

    def hold(self, iterate: Iterate) -> None:
        self.free = False
        self._set(max(self._floor, min(0.8 * iterate.mean, self._ceiling)))

    def _set(self, mu: float) -> None:
        self.mu = mu
        self.stepper.search.restart()

    def _progressed(self, iterate: Iterate) -> bool:
        return self._progress.accepts(iterate.theta, iterate.point.f)

    def _remember(self, iterate: Iterate) -> None:
        margin = 1e-5 * min(1.0, self.problem.error(iterate, 0.0))
        self._progress.add(iterate.theta - margin, iterate.point.f - margin)

    def step(self, iterate: Iterate, shift: float) -> Step | None:
        """Takes the step from an iterate whose KKT matrix is factored."""
        problem, stepper = self.problem, self.stepper
        if self._ceiling == math.inf:
            self._ceiling = 1e3 * iterate.mean
        if self.free and not stepper.watching:
            affine = problem.direction(iterate, 0.0, tolerance=math.inf)
            alpha, alpha_dual = affine.lengths(1.0)
            reached = problem.kernels.mean_product(iterate.gap, iterate.z, affine.gap, affine.z, alpha, alpha_dual)
            mu = min(reached / iterate.mean, 1.0) ** 3 * iterate.mean
            self._set(max(self._floor, min(mu, self._ceiling)) if math.isfinite(mu) else self.mu)
            if not shift:
                corrected = problem.direction(iterate, self.mu, -affine.gap * affine.z)
                longer = min(corrected.lengths(1.0)) >= 0.9 * min(alpha, alpha_dual) and largest(corrected.w) < math.inf
                if longer and (step := stepper.search.search(iterate, corrected, self.mu, max_trials=1, correct=False)):
                    stepper.learn(iterate, step)
                    return step._replace(note=step.note + "c")
        return stepper.advance(iterate, problem.direction(iterate, self.mu), self.mu)
