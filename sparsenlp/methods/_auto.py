"""`auto`: chooses a method, goes on with another when it fails, and leaves saddle points."""

from typing import NoReturn

from sparsenlp._ledger import OutOfTime
from sparsenlp.methods._result import Status
from sparsenlp.methods._run import Run
from sparsenlp.methods._stopping import Stop

MAX_ESCAPES = 5


def auto(run: Run) -> NoReturn:
    stop = run.attempt("ipm")
    for _ in range(MAX_ESCAPES):
        if stop.status is not Status.OPTIMAL or _seen_convex(run) or (lower := _escape(run, stop)) is None:
            break
        stop = lower
    raise stop


def _seen_convex(run: Run) -> bool:
    """Whether ipm's last factorization, made close to the answer, had the right inertia without a shift."""
    if len(run.history) < 2:
        return False
    before, last = run.history[-2:]
    return before.method == "ipm" and last.shift == 0 and max(before.violation, before.stationarity) < 1e-2


def _escape(run: Run, stop: Stop) -> Stop | None:
    """The outcome of a solve from below a saddle point. None if it is none, or if that solve ends no lower."""
    from sparsenlp.methods._saddle import way_down

    saddle = stop.answer = stop.answer or run.judge.last
    assert saddle is not None
    try:
        if (x := way_down(run, saddle)) is None:
            return None
        run.ledger.counts["saddles"] += 1
        run.restart(x, saddle.y, warm=True)
        outcome = run.attempt("ipm")
    except OutOfTime:
        return None
    end = run.judge.last
    if outcome.status is Status.UNBOUNDED or (
        outcome.status is Status.OPTIMAL and end is not None and end.f < saddle.f
    ):
        return outcome
    return None
