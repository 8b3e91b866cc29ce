"""One iteration on a barrier problem: the factorization, and the safeguards around the line search."""

import math
from typing import NamedTuple

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.kkt import LowRank
from sparsenlp.methods._barrier import Barrier, Direction, Iterate
from sparsenlp.methods._ipm._line_search import LineSearch, Reference, Step, is_negligible
from sparsenlp.methods._limited_memory import LimitedMemory
from sparsenlp.methods._run import Run

SHORTENED_BEFORE_WATCHDOG, WATCHDOG_STEPS = 10, 3
MAX_SOFT_STEPS = 10


class Watch(NamedTuple):
    """Where a run of unjudged full steps began."""

    iterate: Iterate
    direction: Direction
    reference: Reference
    mu: float


class Stepper:
    """Call `factor`, choose a direction, then `advance`."""

    def __init__(self, run: Run, problem: Barrier, first: Iterate) -> None:
        self.problem, self.search = problem, LineSearch(problem, first, run.ledger)
        exact = problem.form.hessian_pattern is not None
        self._memory = None if exact else LimitedMemory(problem.n, run.options.memory)
        self._watch: Watch | None = None
        self._shortened = self._watched = self._soft = 0
        self.negligible = 0  # steps in a row that were lost in rounding

    @property
    def watching(self) -> bool:
        return self._watch is not None

    def hessian(self, iterate: Iterate) -> Vector | LowRank | None:
        if self._memory is not None:
            return self._memory.matrix
        entries = self.problem.form.hessian(iterate.point.x, iterate.y, self.problem.weight)
        return entries if largest(entries) < math.inf else None

    def factor(self, iterate: Iterate, mu: float, diagonal: Vector | None = None) -> float:
        self.problem.assemble(iterate, self.hessian(iterate), diagonal)
        return self.problem.kkt.factor_convex(1e-8 * mu**0.25)

    def advance(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        """The next iterate, or None if there is no way on along this direction."""
        step = self._step(iterate, direction, mu) if largest(direction.w) + largest(direction.y) < math.inf else None
        if step is not None:
            self.learn(iterate, step)
        return step

    def learn(self, iterate: Iterate, step: Step) -> None:
        if self._memory is not None:
            problem = self.problem
            self._memory.learn(problem.form, iterate.point, step.iterate.point, step.iterate.y, problem.weight)

    def _step(self, iterate: Iterate, direction: Direction, mu: float) -> Step | None:
        search = self.search
        if self._watch is None and is_negligible(iterate, direction):
            self.negligible += 1
            return search.unjudged(iterate, direction, mu, "t") if iterate.theta < 1e-4 else None
        self.negligible = 0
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
        self._soft += 1
        step = self.search.unjudged(iterate, direction, mu, "s") if self._soft <= MAX_SOFT_STEPS else None
        if step is not None and self.problem.error(step.iterate, mu) < 0.9999 * self.problem.error(iterate, mu):
            return step
        self._soft = 0
        return None
