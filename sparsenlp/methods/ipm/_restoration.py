"""The way back to feasibility: the same iteration on the elastic form, without the objective."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods.ipm._line_search import LineSearch
from sparsenlp.methods.ipm._schedule import SOLVED, lowered
from sparsenlp.methods.ipm._stepper import Stepper
from sparsenlp.methods.parts._barrier import Barrier, Iterate
from sparsenlp.methods.parts._elastic_form import ElasticForm
from sparsenlp.model._form import Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import NewUnits, Run
from sparsenlp.run._start import perturbed
from sparsenlp.run._stopping import Stop

PENALTY = 1e3  # on the violation, so that the barrier and the damping only steer
FIRST_MU = 0.1  # of the priced violation of the worst row: the elastic variables begin well inside their bounds
LAST_MU = 1e-8  # of the same, and a tenth of the tolerance: small enough to tell a minimum from feasibility
LARGEST_Z = 1e3  # beyond this the multipliers of the bounds begin again at one, as Wächter and Biegler have it
SHORT, LONG = 1e-3, 0.1  # after a step below the first the damping rises, and after one above the second it falls,
CAUTION, MOST_CAUTION = 10.0, 1e8  # by this factor, and up to that one in all
NUDGE = 1e-2  # the relative move off a point that may be a saddle of the violation, and the least mu after it
REDUCTION = 0.3  # of the violation, before the main iteration takes over again


def restore(run: Run, problem: Barrier, search: LineSearch, start: Iterate, mu: float) -> tuple[Iterate, bool]:
    """A complete, less infeasible iterate that the filter accepts, or else one at which the units have been revised,
    and whether they have. Raises Stop at a local minimum of the violation."""
    run.ledger.counts["restorations"] += 1
    search.forbid(start.theta, problem.merit(start, mu))
    problem.kkt.forget_shifts()
    phase = _Phase(run, problem, start, max(mu, FIRST_MU * PENALTY * largest(start.violation)))
    while True:
        try:
            at_minimum, outgrown = phase.iterate_once(), False
        except NewUnits:
            at_minimum, outgrown = False, True
        outer = problem.at(phase.iterate.point, phase.slacks)
        reduced = outer.theta <= REDUCTION * start.theta
        if outgrown or (reduced and search.filter.accepts(outer.theta, problem.merit(outer, mu))):
            break
        if at_minimum and phase.violation > max(run.options.acceptable_tol, run.options.tol):
            certificate = phase.iterate.y / PENALTY
            raise Stop(Status.INFEASIBLE, "the violation of the constraints is at a local minimum", certificate)
        if at_minimum and not reduced:
            raise Stop(Status.STALLED, "the line search failed at a feasible point")
        if at_minimum:
            search.restart()
            break
    problem.kkt.forget_shifts()
    problem.kkt.metric = 1.0
    z = mu / outer.gap
    problem.complete(outer, np.zeros(problem.m), np.ones_like(z) if largest(z) > LARGEST_Z else z, mu)
    return outer, outgrown


class _Phase:
    """Minimizes the 1-norm of the violation. A Levenberg-Marquardt term keeps the steps short."""

    def __init__(self, run: Run, problem: Barrier, start: Iterate, mu: float) -> None:
        slack_bounds = problem.lower[problem.n :], problem.upper[problem.n :]
        self._run, self._start, self._mu = run, start, mu
        self._elastic = ElasticForm(problem.form, problem.kkt, slack_bounds, 0.0, PENALTY)
        self.iterate, self.violation = self._afresh(start.point, start.w[problem.n :]), math.inf
        self._stepper = Stepper(run, self._elastic, self.iterate)
        self._nudged, self._caution = False, 1.0

    @property
    def slacks(self) -> Vector:
        return self.iterate.w[self._elastic.n : self._elastic.n + self._elastic.m]

    def iterate_once(self) -> bool:
        """Takes a step, and says whether it ended at a minimum."""
        elastic, stepper, mu = self._elastic, self._stepper, self._mu
        damping = self._caution * math.sqrt(mu) / np.maximum(1.0, np.abs(self.iterate.point.x)) ** 2
        for _ in range(2):
            shift = stepper.factor(self.iterate, mu, damping)
            if step := stepper.advance(self.iterate, elastic.direction(self.iterate, mu), mu):
                break
            self.iterate = self._afresh(self.iterate.point, self.slacks)
            stepper.search.restart()
        else:
            raise Stop(Status.STALLED, "the line search failed while restoring feasibility")
        self.iterate = iterate = step.iterate
        if step.alpha < SHORT:
            self._caution = min(MOST_CAUTION, CAUTION * self._caution)
        elif step.alpha > LONG:
            self._caution = max(1.0, self._caution / CAUTION)
        errors = self._run.check(iterate.point, iterate.y / PENALTY, mu=mu, shift=shift, **step.columns("r"))
        self.violation, self._miss = errors.violation, errors.miss
        if not self._lower_mu():
            return False
        doubtful = shift > 0 or np.array_equal(iterate.point.x, self._start.point.x)
        return not (doubtful and self._nudge())

    def _lower_mu(self) -> bool:
        """Lowers mu while its barrier problem is solved. True if the last one is."""
        stepper, elastic = self._stepper, self._elastic
        floor = max(0.1 * min(self._run.options.tol, LAST_MU), LAST_MU * PENALTY * min(1.0, self._miss))
        while not stepper.watching and (
            stepper.negligible or elastic.error(self.iterate, self._mu) <= SOLVED * max(self._mu, floor)
        ):
            if self._mu <= floor:
                return True
            self._mu, stepper.negligible = lowered(self._mu, floor), 0
            stepper.search.restart()
        return False

    def _nudge(self) -> bool:
        """Moves, once, off a stationary point of the violation that may be a maximum or a saddle."""
        if self._nudged:
            return False
        form, self._nudged = self._elastic.form, True
        point = form.evaluate(perturbed(form, self.iterate.point.x, NUDGE))
        if not (point.finite and form.differentiate(point)):
            return False
        self._mu = max(self._mu, NUDGE)
        self.iterate = self._afresh(point, self.slacks)
        self._stepper.search.restart()
        return True

    def _afresh(self, point: Point, slacks: Vector) -> Iterate:
        """A complete iterate with the best elastic variables and new multipliers."""
        elastic, mu = self._elastic, self._mu
        iterate = elastic.centered(point, slacks, mu)
        elastic.complete(iterate, np.zeros(elastic.m), np.minimum(mu / iterate.gap, 2 * PENALTY), mu)
        return iterate
