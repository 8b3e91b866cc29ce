"""One iteration on a barrier problem: the factorization, and the safeguards around the line search."""

import math
from typing import NamedTuple

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.kkt import LowRank
from sparsenlp.methods.ipm._line_search import LineSearch, Reference, Step, is_negligible
from sparsenlp.methods.ipm._metric import Metric
from sparsenlp.methods.parts._barrier import Barrier, Direction, Iterate
from sparsenlp.methods.parts._limited_memory import LimitedMemory
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

SHORTENED_BEFORE_WATCHDOG, WATCHDOG_STEPS = 10, 3  # as Wächter and Biegler have them
MINUTE, MAX_MINUTE_STEPS = 1e-7, 8  # so short a step, so often in a row, shows that the directions mislead
MAX_SOFT_STEPS = 10  # in a row; the filter is there for a reason
SOFT_GAIN, SOFT_RISE = 0.9999, 1e-6  # what such a step must leave of the error, and may add to a feasible merit
FEASIBLE = 1e-9  # a violation below this leaves the merit alone to judge a step
NOISE = 1e-12  # of the merit, relative: a slope below this cannot be seen in its values
NOISE_RISE, NOISE_THETA = 1e3, 10.0  # how far a step in the noise may exceed those two
RESTORABLE = 1e-4  # from this violation on, a step that is lost in rounding calls for a restoration
DUAL_SHIFT, DUAL_POWER = 1e-8, 0.25  # for dependent rows: the first times mu to the second

SHIFTED_BEFORE_METRIC = 40  # steps. Until then all variables get the same shift, which leads to better optima.


class Watch(NamedTuple):
    """Where a run of unjudged full steps began."""

    iterate: Iterate
    direction: Direction
    reference: Reference
    mu: float


def _is_finite(direction: Direction) -> bool:
    return largest(direction.w) + largest(direction.y) < math.inf


class Stepper:
    """Call `factor`, choose a direction, then `advance`."""

    def __init__(self, run: Run, problem: Barrier, first: Iterate) -> None:
        self.problem, self.search = (
            problem,
            LineSearch(problem, first, run.ledger, min(1e-2 * run.options.tol, 0.1 * FEASIBLE)),
        )
        exact = problem.form.hessian_pattern is not None
        self._memory = None if exact else LimitedMemory(problem.n, run.options.memory)
        self._watch: Watch | None = None
        self._shortened = self._watched = self._soft = self._shifted = self._minute = 0
        self._metric = Metric(problem.form)
        problem.kkt.metric = 1.0
        self.negligible = 0  # steps in a row that were lost in rounding

    @property
    def watching(self) -> bool:
        return self._watch is not None

    def hessian(self, iterate: Iterate) -> Vector | LowRank | None:
        if self._memory is not None:
            return self._memory.matrix
        entries = self.problem.form.hessian(iterate.point.x, iterate.y, self.problem.weight)
        return entries if largest(entries) < math.inf else None

    def factor(self, iterate: Iterate, mu: float, diagonal: Vector | None = None, least_shift: float = 0.0) -> float:
        """Factors the KKT matrix with the right inertia, and returns the shift that it took."""
        self.problem.assemble(iterate, hessian := self.hessian(iterate), diagonal)
        if self._shifted >= SHIFTED_BEFORE_METRIC:
            if isinstance(self.problem.kkt.metric, float):
                self.problem.kkt.forget_shifts()
            entries = None if isinstance(hessian, LowRank) else hessian
            self.problem.kkt.metric = self._metric.at(iterate.point.x, entries)
        shift = self.problem.kkt.factor_convex(DUAL_SHIFT * mu**DUAL_POWER, predict=True, least=least_shift)
        self._shifted += shift > least_shift
        return shift

    def advance(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        """The next iterate, or None if there is no way on along this direction."""
        return self._learn(iterate, self._step(iterate, direction, mu)) if _is_finite(direction) else None

    def attempt(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        """As `advance`, for a direction that is worth one trial and no more."""
        if not _is_finite(direction):
            return None
        return self._learn(iterate, self.search.search(iterate, direction, mu, max_trials=1, correct=False))

    def _learn(self, iterate: Iterate, step: Step | None) -> Step | None:
        if step is not None and step.note != "w":
            self._minute = self._minute + 1 if step.alpha < MINUTE else 0
        if self._minute > MAX_MINUTE_STEPS:
            raise Stop(Status.STALLED, "only minute steps are accepted, as at a kink")
        if self._memory is not None and step is not None:
            problem = self.problem
            self._memory.learn(problem.form, iterate.point, step.iterate.point, step.iterate.y, problem.weight)
        return step

    def _step(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        search = self.search
        if self._watch is None and is_negligible(iterate, direction):
            self.negligible += 1
            return search.unjudged(iterate, direction, mu, "t") if iterate.theta < RESTORABLE else None
        self.negligible = 0
        if self._watch is None and (step := self._step_in_noise(iterate, direction, mu)):
            return step
        if self._shortened >= SHORTENED_BEFORE_WATCHDOG:
            self._watch = Watch(iterate, direction, search.reference(iterate, direction, mu), mu)
            self._shortened = self._watched = 0
        if self._watch is not None:
            return self._watched_step(self._watch, iterate, direction)
        step = search.search(iterate, direction, mu)
        if step is None:
            return self._soft_step(iterate, direction, mu)
        self._shortened = self._shortened + 1 if step.trials > 1 and step.note.islower() else 0
        self._soft = 0
        return step

    def _step_in_noise(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        """The full step, if the merit is too flat along it for its rounded values to judge."""
        if iterate.theta > FEASIBLE:
            return None
        here = self.search.reference(iterate, direction, mu)
        noise = NOISE * abs(here.merit) + 2 * abs(dot(iterate.y + direction.y, iterate.violation))
        step = self.search.unjudged(iterate, direction, mu, "n") if abs(here.slope) < noise else None
        if step is None or step.iterate.theta > NOISE_THETA * FEASIBLE:
            return None
        return step if self.problem.merit(step.iterate, mu) < here.merit + NOISE_RISE * noise else None

    def _watched_step(self, watch: Watch, iterate: Iterate, direction: Direction) -> Step | None:
        """Takes a few full steps on trust, and goes back if they end no better than they began."""
        search = self.search
        step = search.unjudged(iterate, direction, watch.mu, "w")
        self._watched += 1
        if step is not None and (note := search.judge(watch.reference, step.iterate, step.alpha, watch.mu)):
            self._watch = None
            return search.record(watch.reference, step._replace(note=note))
        if step is not None and self._watched <= WATCHDOG_STEPS:
            return step
        self._watch = None
        return search.search(watch.iterate, watch.direction, watch.mu, correct=False)

    def _soft_step(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        """A step that the filter refuses, but that lowers the error in the optimality conditions."""
        problem, self._soft = self.problem, self._soft + 1
        step = self.search.unjudged(iterate, direction, mu, "s") if self._soft <= MAX_SOFT_STEPS else None
        if step is not None and problem.error(step.iterate, mu) < SOFT_GAIN * problem.error(iterate, mu):
            merit = problem.merit(iterate, mu)
            if iterate.theta > FEASIBLE or problem.merit(step.iterate, mu) <= merit + SOFT_RISE * max(1.0, abs(merit)):
                return step
        self._soft = 0
        return None
