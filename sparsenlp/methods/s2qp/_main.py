"""Algorithm 4.1 of the paper. With max_fails=0 it is the monotone Algorithm 1.1."""

from typing import NamedTuple, NoReturn

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._trust_region import is_lost, reduction_ratio
from sparsenlp.methods.parts._violation import (
    ROUGHLY_STATIONARY,
    confirming_infeasibility,
    needed_multipliers,
    stop_if_infeasible,
    total_violation,
)
from sparsenlp.methods.s2qp._model import FaithfulModel, merit
from sparsenlp.methods.s2qp._penalty import Penalty
from sparsenlp.methods.s2qp._steps import Steps, Trial
from sparsenlp.model._form import Point
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

SUCCESSFUL, VERY_SUCCESSFUL = 0.01, 0.7
CONTRACTION, EXPANSION = 0.25, 3.0
FIRST_RADIUS, RESET_RADIUS, LARGEST_RADIUS, SMALLEST_RADIUS = 1.0, 1e-4, 1e20, 1e-14
MAX_IDLE = 5


class Reference(NamedTuple):
    """The best point known, as the center of its model, and the step from it by which later points are judged."""

    model: FaithfulModel
    y: Vector
    predicted: float
    radius: float

    def ratio(self, point: Point) -> float:
        model = self.model
        actual = merit(model.form, model.point, model.penalty) - merit(model.form, point, model.penalty)
        return reduction_ratio(actual, self.predicted, model.noise)


@confirming_infeasibility
def s2qp(run: Run, emphasis: float) -> NoReturn:
    form, point, y = run.begin()
    steps, penalty = Steps(run, form), Penalty(form, point, y, emphasis)
    max_fails = 0 if form.linear_rows.all() else run.options.max_fails
    radius, fails, idle = FIRST_RADIUS, 0, 0
    run.check(point, y, mu=penalty.value)
    while radius >= SMALLEST_RADIUS and idle <= MAX_IDLE:
        trial = steps.trial(point, radius, penalty.value)
        if not fails and penalty.is_outbid(trial.model, trial.s) and penalty.increase():
            continue
        if not fails:
            best = Reference(trial.model, y, max(trial.model.reduction(trial.s), 0.0), radius)
        trial = _corrected(steps, trial, best, radius)
        ratio, step = best.ratio(trial.point), largest(trial.s)
        if not fails:
            shorter = CONTRACTION * min(radius, step)
        successful, runaway = ratio >= SUCCESSFUL, penalty.runs_away(trial.point)
        trusted = successful or (fails < max_fails and trial.point.finite)
        if runaway or not (trusted and form.differentiate(trial.point)):
            if runaway and successful:
                penalty.increase()
            point, y, radius, fails = best.model.point, best.y, shorter, 0
            continue
        steps.learn(trial)
        point, y, idle = trial.point, trial.y, idle + 1 if is_lost(point.x, trial.s) else 0
        if successful:
            grown = EXPANSION * min(radius, step) if ratio >= VERY_SUCCESSFUL else 0.0
            radius, fails = min(max(best.radius, grown, RESET_RADIUS), LARGEST_RADIUS), 0
        else:
            radius, fails = shorter, fails + 1
        note = trial.note + ("" if successful else "n")
        errors = run.check(point, needed_multipliers(point, y), mu=penalty.value, step=step, note=note)
        if successful:
            stop_if_infeasible(run, point, y / penalty.value, total_violation(form, point.c))
            idle = 0 if penalty.update(point, y, errors) else idle
    run.check(point, trial.y, mu=penalty.value)
    stop_if_infeasible(run, point, trial.y / penalty.value, total_violation(form, point.c), ROUGHLY_STATIONARY)
    raise Stop(Status.STALLED, "no step lowers the penalty function")


def _corrected(steps: Steps, trial: Trial, best: Reference, radius: float) -> Trial:
    """The better of the trial and its correction, if only the curvature of the constraints spoiled it."""
    point, ratio = trial.point, best.ratio(trial.point)
    if ratio >= VERY_SUCCESSFUL or not point.finite:
        return trial
    if best.ratio(Point(point.x, point.f, trial.model.linearized(trial.s))) < VERY_SUCCESSFUL:
        return trial
    corrected = steps.corrected(trial, radius)
    return corrected if best.ratio(corrected.point) > ratio else trial
