"""The way back to feasibility: the same iteration on the elastic form, without the objective."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp.methods._barrier import Barrier, Iterate
from sparsenlp.methods._elastic_form import ElasticForm
from sparsenlp.methods._ipm._line_search import LineSearch
from sparsenlp.methods._ipm._schedule import lowered
from sparsenlp.methods._ipm._stepper import Stepper
from sparsenlp.methods._result import Status
from sparsenlp.methods._run import Run
from sparsenlp.methods._start import perturbed
from sparsenlp.methods._stopping import Errors, Stop

PENALTY = 1e3
REDUCTION = 0.9  # of the violation, before the main iteration takes over again


def restore(run: Run, problem: Barrier, search: LineSearch, start: Iterate, outer_mu: float) -> Iterate:
    """A less infeasible iterate that the filter accepts. Raises Stop at a local minimum of the violation."""
    run.ledger.counts["restorations"] += 1
    n, m = problem.n, problem.m
    search.forbid(start.theta, problem.merit(start, outer_mu))
    elastic = ElasticForm(problem.form, problem.kkt, (problem.lower[n:], problem.upper[n:]), 0.0, PENALTY)
    mu, floor = max(outer_mu, largest(start.violation)), 0.1 * min(run.options.tol, 1e-8)
    iterate = _centered(elastic, start, mu)
    stepper, recentered, nudged = Stepper(run, elastic, iterate), True, False
    while True:
        shift = stepper.factor(iterate, mu, math.sqrt(mu) / np.maximum(1.0, np.abs(iterate.point.x)) ** 2)
        step = stepper.advance(iterate, elastic.direction(iterate, mu), mu)
        if step is None:
            if recentered:
                raise Stop(Status.STALLED, "the line search failed while restoring feasibility")
            iterate, recentered = _centered(elastic, iterate, mu), True
            stepper.search.restart()
            continue
        iterate, recentered = step.iterate, False
        errors = run.check(iterate.point, iterate.y / PENALTY, mu=mu, shift=shift, **step.columns("r"))
        outer = problem.at(iterate.point, iterate.w[n : n + m])
        if outer.theta <= REDUCTION * start.theta and search.filter.accepts(
            outer.theta, problem.merit(outer, outer_mu)
        ):
            return outer
        while not stepper.watching and (elastic.error(iterate, mu) <= 10 * mu or stepper.negligible):
            if mu <= floor and not nudged and (shift or not largest(iterate.point.x - start.point.x)):
                nudged, mu = True, max(outer_mu, 1e-4)
                iterate = _nudged(elastic, iterate, mu)
                stepper.search.restart()
                break
            if mu <= floor:
                return _at_minimum(run, search, start, outer, iterate, errors)
            mu, stepper.negligible = lowered(mu, floor), 0
            stepper.search.restart()


def _centered(elastic: ElasticForm, start: Iterate, mu: float) -> Iterate:
    iterate = elastic.centered(start.point, start.w[elastic.n : elastic.n + elastic.m], mu)
    elastic.complete(iterate, np.zeros(elastic.m), np.minimum(mu / iterate.gap, 2 * PENALTY), mu)
    return iterate


def _nudged(elastic: ElasticForm, stationary: Iterate, mu: float) -> Iterate:
    """A neighbour of a stationary point of the violation that may be a maximum or a saddle."""
    form = elastic.form
    point = form.evaluate(perturbed(form, stationary.point.x, 1e-2))
    if not (point.finite and form.differentiate(point)):
        return stationary
    return _centered(elastic, elastic.at(point, stationary.w[form.n :]), mu)


def _at_minimum(run: Run, search: LineSearch, start: Iterate, outer: Iterate, last: Iterate, errors: Errors) -> Iterate:
    if errors.violation > max(run.options.acceptable_tol, run.options.tol):
        raise Stop(Status.INFEASIBLE, "the violation of the constraints is at a local minimum", last.y / PENALTY)
    if outer.theta > REDUCTION * start.theta:
        raise Stop(Status.STALLED, "the line search failed at a feasible point")
    search.restart()
    return outer
