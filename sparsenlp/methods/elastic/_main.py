"""Algorithm 6.1 of the paper: the outer iteration, which lowers the barrier and raises the penalty."""

from typing import Any, NoReturn

from sparsenlp.methods.elastic._inner import Inner
from sparsenlp.methods.elastic._penalty import Penalty
from sparsenlp.methods.elastic._start import first_iterate
from sparsenlp.methods.parts._barrier import Iterate
from sparsenlp.methods.parts._violation import ROUGHLY_STATIONARY, confirming_infeasibility, needed_multipliers
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Errors, Stop

IDLE_UNTIL_SOLVED, IDLE_UNTIL_STALLED = 3, 10  # steps in a row that are lost in rounding
CENTERED = 10.0  # times mu: the error at which an inner iteration ends, since more accuracy is lost with the next mu


@confirming_infeasibility
def elastic(run: Run, emphasis: float) -> NoReturn:
    problem, iterate, mu = first_iterate(run, emphasis)
    inner, penalty = Inner(run, problem), Penalty(run, problem, iterate)
    errors = _check(run, penalty, iterate, {"mu": mu})
    while True:
        trial = inner.step(iterate, mu)
        runaway = trial is not None and penalty.runs_away(trial)
        if trial is not None and not runaway:
            iterate = trial
            errors = _check(run, penalty, iterate, {"mu": mu, **inner.columns})
        solved = trial is None or inner.idle >= IDLE_UNTIL_SOLVED or problem.error(iterate, mu) <= CENTERED * mu
        least_mu = 1e-2 * run.options.tol * min(1.0, errors.dual_scale)
        if runaway or penalty.is_low(iterate, solved):
            penalty.increase()
        elif solved and mu > least_mu:
            mu = max(min(0.1 * mu, mu**1.5), 0.5 * least_mu)
        elif trial is None or inner.idle >= IDLE_UNTIL_STALLED:
            penalty.stop_if_infeasible(iterate, ROUGHLY_STATIONARY)
            penalty.stop_if_degenerate(iterate)
            raise Stop(Status.STALLED, "no step lowers the barrier function")
        else:
            continue
        iterate = problem.recentered(iterate, mu)
        inner.restart()


def _check(run: Run, penalty: Penalty, iterate: Iterate, columns: dict[str, Any]) -> Errors:
    try:
        errors = run.check(iterate.point, needed_multipliers(iterate.point, iterate.y), **columns)
    except Stop as stop:
        if stop.status is Status.OPTIMAL:
            penalty.stop_if_degenerate(iterate)
        raise
    penalty.stop_if_infeasible(iterate)
    return errors
