"""The barrier parameter: chosen afresh at each iteration while that makes progress, and otherwise held fixed.

The two modes are those of Nocedal, Wächter and Waltz, SIAM J. Optim. 19, 2009. The free one probes as Mehrotra does.
"""

import math

from sparsenlp._ext._vectors import dot
from sparsenlp.methods.ipm._line_search import Step
from sparsenlp.methods.ipm._stepper import Stepper
from sparsenlp.methods.parts._barrier import Direction, Iterate
from sparsenlp.run._filter import Filter

MU_FLOOR = 0.1  # of the largest mu that the stopping test allows
SOLVED = 10.0  # a barrier problem is solved when its error is this many times mu
CEILING = 1e3  # mu never exceeds this many times the first mean of gap * z
GAIN_SHARE, MAX_RISE = 0.3, 10.0  # under a shift: the barrier's share of the gain in sight, and the most that mu rises
LOWERING = 0.2  # of a fixed mu, until its power 1.5 is less
HELD = 0.8  # of the mean of gap * z: the mu that is fixed when the free mode makes no progress
MARGIN = 1e-5  # of the error: the least that counts as such progress
CORRECTED = 0.9  # a corrector must allow this share of the probe's step, or else it points the wrong way

# The probe cannot see that a curved inequality's multiplier, which falls with mu, is all that gives the steps its
# curvature. So far from a solution mu keeps this share of the mean of gap * z.
LEAST_KEPT = 1e-3


def lowered(mu: float, floor: float) -> float:
    return max(floor, min(LOWERING * mu, mu * math.sqrt(mu)))


class Schedule:
    """Call `review` at each iterate, and `step` once its matrix is factored."""

    def __init__(self, stepper: Stepper, first: Iterate, mu: float, adaptive: bool) -> None:
        self.problem, self.stepper, self.mu = stepper.problem, stepper, mu
        self._adaptive = self._free = adaptive and self.problem.count > 0
        self._progress, form = Filter(), self.problem.form
        self._curved = bool((~form.linear_rows & (form.cl < form.cu)).any())
        self._floor, self._ceiling, self._error = 0.0, CEILING * first.mean, math.inf

    def review(self, iterate: Iterate, error: float, floor: float, optimal: bool) -> None:
        """Chooses the mode, and lowers a fixed mu whose barrier problem is solved, as it is at an `optimal` point."""
        problem, stepper, self._floor, self._error = self.problem, self.stepper, floor, error
        if not problem.count:
            self.mu = floor
        if stepper.watching:
            return
        if self._adaptive and (optimal or self._progress.accepts(iterate.theta, iterate.point.f)):
            margin = MARGIN * min(1.0, error)
            self._progress.add(iterate.theta - margin, iterate.point.f - margin)
            self._free = True
            return
        if self._free:
            self._hold(iterate)
        if optimal:
            self._set(lowered(self.mu, floor))
        while self.mu > floor and (stepper.negligible or problem.error(iterate, self.mu) <= SOLVED * self.mu):
            self._set(lowered(self.mu, floor))
            stepper.negligible = 0

    def step(self, iterate: Iterate) -> Step | None:
        if self._free and not self.stepper.watching:
            if step := self._free_step(iterate):
                return step
            self._hold(iterate)
        return self._newton_step(iterate)

    def _newton_step(self, iterate: Iterate) -> Step | None:
        return self.stepper.advance(iterate, self.problem.direction(iterate, self.mu), self.mu)

    def _free_step(self, iterate: Iterate) -> Step | None:
        problem = self.problem
        affine = problem.direction(iterate, 0.0, tolerance=math.inf)
        if math.isfinite(mu := self._probe(iterate, affine)):
            self._set(max(self._floor, min(mu, self._ceiling)))
        if not problem.kkt.shift:
            corrected = problem.direction(iterate, self.mu, -affine.gap * affine.z)
            longer = min(corrected.lengths(1.0)) >= CORRECTED * min(affine.lengths(1.0))
            if longer and (step := self.stepper.attempt(iterate, corrected, self.mu)):
                return step
        return self._newton_step(iterate)

    def _probe(self, iterate: Iterate, affine: Direction) -> float:
        """The mu that the step toward mu = 0 suggests."""
        problem = self.problem
        reached = problem.kernels.mean_product(iterate.gap, iterate.z, affine.gap, affine.z, *affine.lengths(1.0))
        mu = min(abs(reached) / iterate.mean, 1.0) ** 3 * iterate.mean
        if self._curved:
            mu = max(mu, min(LEAST_KEPT, self._error) * iterate.mean)
        if not problem.kkt.shift:
            return mu
        # Where the problem is not convex, gap * z says nothing of how much is left to gain. A barrier far below the
        # gain in sight lets the iterates hit the bounds one by one.
        gain = dot(iterate.y + affine.y, iterate.violation) - problem.slope(iterate, affine, 0.0)
        return max(mu, min(GAIN_SHARE * gain / problem.count, MAX_RISE * iterate.mean))

    def _hold(self, iterate: Iterate) -> None:
        self._free = False
        self._set(max(self._floor, min(HELD * iterate.mean, self._ceiling)))

    def _set(self, mu: float) -> None:
        self.mu = mu
        self.stepper.search.restart()
