"""`auto`: chooses a method, goes on with another when it fails, and leaves saddle points."""

from collections.abc import Iterator
from typing import NoReturn

from sparsenlp._ledger import OutOfTime
from sparsenlp.kkt import Uncorrectable
from sparsenlp.model._functions import PatternGrew
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._start import Undefined
from sparsenlp.run._stopping import Patience, Stop
from sparsenlp.solver._table import load_method

WARM_SQP_ITERATIONS = 30
MAX_ESCAPES = 5
SETBACKS = Status.STALLED, Status.INFEASIBLE, Status.DEGENERATE, Status.EVALUATION_ERROR


def auto(run: Run) -> NoReturn:
    stop = _first_order(run)
    for _ in range(MAX_ESCAPES):
        if stop.status is not Status.OPTIMAL or _seen_convex(run) or (lower := _escape(run, stop)) is None:
            break
        stop = lower
    raise stop


def _attempt(run: Run, name: str, patience: Patience, **changes: object) -> Stop:
    return run.attempt(name, load_method(name), patience, **changes)


def _attempts(run: Run) -> Iterator[Stop]:
    """Runs one method after another. Each but the last may spend a share of the iterations that are left."""
    x0, y0, exact = run.x0, run.y0, run.given.hessian_pattern is not None

    def attempt(name: str, share: float) -> Stop:
        left = run.options.max_iter - len(run.history)
        return _attempt(run, name, Patience(max(100, int(share * left))))

    def from_best() -> None:
        best = run.judge.best
        run.restart(x0 if best is None else best.x, 0 * y0)

    if run.warm and exact:
        if (stop := _attempt(run, "dcpdsqp", Patience(WARM_SQP_ITERATIONS))).status not in SETBACKS:
            yield stop
        run.restart(x0, y0, warm=True)
    yield attempt("ipm", 0.5)
    from_best()
    if exact:
        yield attempt("elastic", 0.4)
        from_best()
        yield attempt("dcpdsqp", 0.2)
    run.restart(x0, 0 * y0)
    yield _attempt(run, "ipm", Patience(run.options.max_iter), mu_strategy="monotone", mu_init=0.1)


def _first_order(run: Run) -> Stop:
    """The first outcome that is no setback. A claim of infeasibility stands if no method finds a feasible point."""
    judge, claims = run.judge, []
    try:
        for stop in _attempts(run):
            if stop.status in (Status.INFEASIBLE, Status.DEGENERATE):
                stop.answer = judge.last
                claims.append(stop)
            if stop.status not in SETBACKS or judge.acceptable():
                break
    except (OutOfTime, Undefined):
        if not claims:
            raise
        stop = Stop(Status.STALLED, "no further method could run")
    if judge.acceptable() or stop.status not in (*SETBACKS, Status.ITERATION_LIMIT):
        return Stop(Status.STALLED, stop.message) if stop.status in SETBACKS else stop
    standing = [claim for claim in claims if (claim.status is Status.DEGENERATE) == judge.seen_feasible]
    if standing:
        return min(standing, key=lambda claim: claim.answer.errors.violation if claim.answer else 0.0)
    return Stop(Status.STALLED, "no method could improve on the best point") if stop in claims else stop


def _seen_convex(run: Run) -> bool:
    """Whether ipm's last factorization, made close to the answer, had the right inertia without a shift."""
    if len(run.history) < 2:
        return False
    before, last = run.history[-2:]
    return before.method == "ipm" and last.shift == 0 and max(before.violation, before.stationarity) < 1e-2


def _escape(run: Run, stop: Stop) -> Stop | None:
    """The outcome of a solve from below a saddle point. None if it is none, or if that solve ends no lower."""
    from sparsenlp.solver._saddle import way_down

    saddle = stop.answer = stop.answer or run.judge.last
    assert saddle is not None
    try:
        if len(run.history) > run.options.max_iter or (x := way_down(run, saddle)) is None:
            return None
        run.ledger.counts["saddles"] += 1
        run.restart(x, saddle.y, warm=True)
        outcome = _attempt(run, "ipm", Patience(run.options.max_iter))
    except (OutOfTime, Undefined, Uncorrectable, PatternGrew):
        return None
    end = run.judge.last
    lower = outcome.status is Status.OPTIMAL and end is not None and end.f < saddle.f
    return outcome if lower or outcome.status in (Status.UNBOUNDED, Status.INTERRUPTED) else None
