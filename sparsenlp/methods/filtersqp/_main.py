"""Algorithm 2.1 of the paper."""

from typing import NamedTuple, NoReturn

from sparsenlp._ext._vectors import largest
from sparsenlp.methods.filtersqp._acceptance import Acceptance, Move
from sparsenlp.methods.filtersqp._subproblems import Direction, Subproblems
from sparsenlp.methods.parts._curvature import Curvature, Hessian
from sparsenlp.methods.parts._trust_region import is_lost
from sparsenlp.methods.parts._violation import (
    ROUGHLY_STATIONARY,
    confirming_infeasibility,
    needed_multipliers,
    stop_if_infeasible,
)
from sparsenlp.model._form import Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

FIRST_RADIUS, RESET_RADIUS, LARGEST_RADIUS, SMALLEST_RADIUS = 5.0, 1e-4, 1e20, 1e-14
SHORT = 1 / 16  # a line search that ends below this length shrinks the trust region
MAX_IDLE = 3
ZIGZAG = 0.5  # a shorter search for feasibility has met curvature, so the curved direction is tried too


@confirming_infeasibility
def filtersqp(run: Run, emphasis: float) -> NoReturn:
    form, point, y = run.begin()
    search = _Search(run, Subproblems(run, form), Acceptance(form, point, emphasis))
    curvature, radius, idle = Curvature(form, run.options.memory), FIRST_RADIUS / emphasis, 0
    run.check(point, y)
    while idle <= MAX_IDLE:
        hessian, trials = curvature.at(point, y), 1
        saved = direction = search.subproblems.direction(point, hessian, radius)
        while not direction.shortfall and not (move := search.filter_step(point, hessian, radius, direction)):
            radius, trials = 0.5 * min(radius, largest(direction.d)), trials + 1
            if radius < SMALLEST_RADIUS:
                raise Stop(Status.STALLED, "the trust region has collapsed")
            direction = search.subproblems.direction(point, hessian, radius)
            saved = direction if radius >= RESET_RADIUS else saved
        if direction.shortfall:
            move = search.violation_step(point, radius, direction, saved)
        assert move is not None
        step, y = largest(move.direction.d), y if move.direction.y is None else move.direction.y
        radius = max(2 * step, radius) if move.alpha >= SHORT else 2 * step * move.alpha / SHORT
        radius = min(max(radius, RESET_RADIUS), LARGEST_RADIUS)
        curvature.learn(point, move.point, y)
        point, idle = move.point, idle + 1 if is_lost(point.x, move.point.x - point.x) else 0
        search.tests.move_to(point)
        note = "v" if direction.shortfall else ""
        run.check(point, needed_multipliers(point, y), step=step, alpha=move.alpha, trials=trials, note=note)
    raise Stop(Status.STALLED, "the steps are lost in rounding")


class _Search(NamedTuple):
    """Step 4 of the algorithm."""

    run: Run
    subproblems: Subproblems
    tests: Acceptance

    def filter_step(self, point: Point, hessian: Hessian, radius: float, direction: Direction) -> Move | None:
        """The whole step, or its second-order correction, if the tests accept it."""
        form = self.run.form
        trial = form.evaluate(form.clip(point.x + direction.d))
        if not self.tests.accepts(trial, direction):
            bent = trial.finite and not form.linear_rows.all() and largest(form.excess(trial.c)) > 0
            if not bent or (d := self.subproblems.corrected(point, hessian, radius, trial)) is None:
                return None
            trial = form.evaluate(form.clip(point.x + d))
            if not self.tests.accepts(trial, direction):
                return None
        return Move(trial, direction, 1.0)

    def violation_step(self, point: Point, radius: float, last: Direction, saved: Direction) -> Move:
        """A line search on the violation. Raises Stop where that is stationary."""
        run, tests = self.run, self.tests
        stop_if_infeasible(run, point, last.weights, tests.violation)
        moves = [move] if (move := tests.less_violated(saved)) else []
        if (move is None or move.alpha < ZIGZAG) and (curved := self.subproblems.curved(point, last.weights, radius)):
            stop_if_infeasible(run, point, curved.weights, tests.violation)
            moves += [move] if (move := tests.less_violated(curved)) else []
        if not moves:
            stop_if_infeasible(run, point, last.weights, tests.violation, ROUGHLY_STATIONARY)
            raise Stop(Status.STALLED, "no step lowers the violation")
        return tests.take_least_violated(moves)
