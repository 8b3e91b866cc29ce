"""`auto`: chooses a method, goes on with another when it fails, and leaves saddle points."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from sparsenlp._ledger import OutOfTime
from sparsenlp._types import Vector
from sparsenlp.kkt import Uncorrectable
from sparsenlp.model._functions import PatternGrew
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._start import Undefined, irregular
from sparsenlp.run._stopping import CLEARLY, Patience, Stop
from sparsenlp.solver._table import load_method
from sparsenlp.solver._verdicts import FeasibleAfterAll, checked

WARM_SQP_ITERATIONS = 30  # a re-solve that needs more is no small change
MAX_TROUBLES = 100  # shifted, short or restoring iterations; more suggest rows that are degenerate
COSTLY_FILL = 200  # entries of L per variable, from which a Newton step costs dozens of limited-memory ones
LEAST_SHARE = 100  # iterations; fewer are not worth starting a method for
RECENTRING_MU = 1e-6  # a stall near a solution often comes of a barrier that fell too soon: this one frees the iterates
KINK_TRIALS = 15  # one of the last line searches this long suggests a kink, whose curvature only secants can see
MAX_ESCAPES = 5  # from one saddle point after another
SPREADS = 1.0, 3.0, 1e3, 30.0  # of the other starts that are tried before a model is called infeasible
CLOSE = 1e-2  # the length of a last step, in units, within which the inertia is taken to stay as it was
SETBACKS = Status.STALLED, Status.INFEASIBLE, Status.DEGENERATE, Status.EVALUATION_ERROR


def auto(run: Run) -> NoReturn:
    x0, stop = run.x0, _first_order(run)
    if stop.status is Status.OPTIMAL and run.gauge.flatness > 1 and not run.warm:
        stop = _off_the_plateau(run, stop, x0)
    for _ in range(MAX_ESCAPES):
        if stop.status is not Status.OPTIMAL or _seen_convex(run) or (lower := _escape(run, stop)) is None:
            break
        stop = lower
    raise stop


def _attempt(run: Run, name: str, patience: Patience, **changes: object) -> Stop:
    return checked(run, run.attempt(name, load_method(name), patience, **changes))


def _attempts(run: Run) -> Iterator[Stop]:
    """Runs one method after another. Each but the last may spend a share of the iterations that are left."""
    x0, y0, exact = run.x0, run.y0, run.given.hessian_pattern is not None

    def share_of(share: float) -> int:
        return max(LEAST_SHARE, int(share * (run.options.max_iter - len(run.history))))

    def attempt(name: str, share: float, **changes: object) -> Stop:
        return _attempt(run, name, Patience(share_of(share)), **changes)

    def afresh() -> None:
        run.restart(x0, 0 * y0)
        run.units.forget()

    def stabilized() -> Stop:
        afresh()
        return attempt("ipm", 0.4, stabilized=True)

    def from_best() -> None:
        best = run.judge.best
        run.restart(x0 if best is None else best.x, 0 * y0)

    if run.warm and exact:
        if (stop := _attempt(run, "dcpdsqp", Patience(WARM_SQP_ITERATIONS))).status not in SETBACKS:
            yield stop
        run.restart(x0, y0, warm=True)
    reserve = exact and run.constraints > 0 and not run.options.stabilized
    patience = Patience(share_of(0.5), MAX_TROUBLES, lambda: reserve or _secants_are_cheap(run))
    yield (stop := _attempt(run, "ipm", patience))
    if troubled := patience.troubled:
        if reserve:
            yield stabilized()
            afresh()
        else:  # secants see the shape of a wavy objective, where its Hessian sees only the waves
            from_best()
            stop = attempt("ipm", 0.2, hessian="limited-memory", stabilized=False)
            if stop.status not in (*SETBACKS, Status.OPTIMAL):
                yield stop
            from_best()
        yield (stop := attempt("ipm", 0.6))
    if isinstance(stop, FeasibleAfterAll):
        run.restart(stop.x, 0 * y0)
        run.units.forget()
        yield attempt("ipm", 0.5)
    if exact and run.judge.seen_feasible and max(line.trials or 0 for line in run.history[-5:]) >= KINK_TRIALS:
        afresh()
        yield attempt("ipm", 0.2, hessian="limited-memory", stabilized=False)
    if (best := run.judge.best) is not None and run.judge.seen_feasible:
        run.restart(best.x, best.y, warm=True)
        yield attempt("ipm", 0.1, mu_strategy="monotone", mu_init=RECENTRING_MU)
    if reserve and not troubled:
        yield stabilized()
    from_best()
    if exact:
        yield attempt("elastic", 0.4)
        from_best()
        yield attempt("dcpdsqp", 0.2)
    afresh()
    yield _attempt(run, "ipm", Patience(run.options.max_iter), mu_strategy="monotone", mu_init=0.1)
    for number, spread in enumerate(SPREADS):
        if run.judge.seen_feasible or run.reduced.linear_rows.all() or not run.reduced.n:
            return
        run.restart(_elsewhere(run, x0, spread, number), 0 * y0)
        run.units.forget()
        try:
            yield attempt("ipm", 0.1)
        except Undefined:
            continue


def _secants_are_cheap(run: Run) -> bool:
    form = run.form
    if run.constraints or form.hessian_pattern is None:
        return False
    return run.layout(form.hessian_pattern, form.jacobian_pattern).entries > COSTLY_FILL * form.n


def _elsewhere(run: Run, x0: Vector, spread: float, number: int) -> Vector:
    """Another start: anywhere in a range, and otherwise up to `spread` magnitudes from the first."""
    form, magnitude = run.reduced, run.units.magnitude
    share = 0.1 + 0.8 * irregular(form.n + 7 * (number + 1))[-form.n :]
    step = spread * magnitude * (share if number % 2 == 0 else 2 * share - 1)
    x0 = form.clip(x0)
    moved = np.where((x0 + step < form.ub) & (x0 + step > form.lb), x0 + step, x0 - step)
    return np.where(np.isfinite(form.ub - form.lb), form.lb + share * (form.ub - form.lb), moved)


def _first_order(run: Run) -> Stop:
    """The first outcome that is no setback. A claim of infeasibility stands if no method finds a feasible point."""
    judge, claims = run.judge, []
    try:
        for stop in _attempts(run):
            if stop.status in (Status.INFEASIBLE, Status.DEGENERATE):
                stop.answer = stop.answer or judge.last
                claims.append(stop)
            if _is_proven(run, stop):  # even if an iterate far out seemed feasible, beside its huge terms
                return stop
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


def _off_the_plateau(run: Run, stop: Stop, x0: Vector) -> Stop:
    """No variable shows in the objective at this optimum. Another start may lead to a clearly lower one."""
    plateau = stop.answer
    assert plateau is not None
    for number, spread in enumerate(SPREADS):
        if len(run.history) > run.options.max_iter:
            break
        run.restart(_elsewhere(run, x0, spread, number), 0 * plateau.y)
        run.units.forget()
        try:
            other = _attempt(run, "ipm", Patience(LEAST_SHARE))
        except Undefined:
            continue
        except OutOfTime:
            break
        if other.status is Status.OPTIMAL and other.answer and other.answer.f < plateau.f - CLEARLY * abs(plateau.f):
            return other
    return stop


def _is_proven(run: Run, stop: Stop) -> bool:
    """Whether linear constraints alone rule out a feasible point, so that no other attempt can find one."""
    weights = stop.certificate
    return stop.status is Status.INFEASIBLE and weights is not None and run.reduced.linear_rows[weights != 0].all()


def _seen_convex(run: Run) -> bool:
    """Whether ipm's last factorization, made close to the answer, had the right inertia without a shift."""
    if len(run.history) < 2 or run.form.hessian_pattern is None:
        return False
    before, last = run.history[-2:]
    return before.method == "ipm" and last.shift == 0 and (last.step or 0.0) < CLOSE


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
    end = outcome.answer
    lower = outcome.status is Status.OPTIMAL and end is not None and end.f < saddle.f
    return outcome if lower or outcome.status in (Status.UNBOUNDED, Status.INTERRUPTED) else None
