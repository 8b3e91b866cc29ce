"""The trust-region iteration on the barrier function of the elastic form (sections 3.4 to 3.6)."""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.elastic._implicit import ImplicitElastics
from sparsenlp.methods.elastic._lanczos import lanczos
from sparsenlp.methods.parts._barrier import Direction, Iterate
from sparsenlp.methods.parts._curvature import Curvature
from sparsenlp.methods.parts._trust_region import ROUNDING, reduction_ratio
from sparsenlp.methods.parts._violation import near_bounds, row_noise
from sparsenlp.run._run import Run

POOR_RATIO, GOOD_RATIO = 1e-4, 0.5
GROWTH = 4.0
BACKTRACKS, CORRECTED_TRIALS, CORRECTIONS = 40, 3, 4
CRAWL, PRIMAL_SHARE = 0.02, 0.05  # after a step this short, y moves this far toward its primal estimate
CUT, CUT_SHORT = (
    0.5,
    0.1,
)  # of the model's step: one cut to the first shrinks the region, to the second raises the shift


class Model(NamedTuple):
    """The quadratic model along a direction, and the multiple of it that solves the trust-region subproblem."""

    direction: Direction
    force: Vector  # what bends the direction away from that of the preconditioner
    alpha: float
    slope: float
    curvature: float
    length: float  # of the direction, in the norm of the preconditioner

    def reduction(self, alpha: float) -> float:
        return -alpha * (self.slope + 0.5 * alpha * self.curvature)


class Trial(NamedTuple):
    iterate: Iterate
    direction: Direction
    ratio: float


class Inner:
    """Keeps the trust-region radius. `columns` describes the last step for the log."""

    def __init__(self, run: Run, problem: ImplicitElastics) -> None:
        self._run, self._problem, self._curvature = run, problem, Curvature(problem.form, run.options.memory)
        self.columns: dict[str, Any] = {}
        self.restart()

    def restart(self) -> None:
        """The merit function has changed."""
        self._radius, self._least_shift = math.inf, 0.0
        self.idle = 0  # steps in a row that promised no more than rounding error

    def step(self, iterate: Iterate, mu: float) -> Iterate | None:
        """A complete iterate of lower merit. A step that the ratio test refuses is backtracked."""
        problem, model = self._problem, self._model(iterate, mu)
        if model is None:
            return None
        noise = self._noise(iterate, mu)
        self.idle = self.idle + 1 if model.reduction(model.alpha) <= noise else 0
        alpha = min(model.alpha, problem.longest(iterate, model.direction, _fraction(mu)))
        for trials in range(1, BACKTRACKS + 1):
            trial = self._try(iterate, model, alpha, mu, noise, correct=trials <= CORRECTED_TRIALS)
            if trial is not None and trial.ratio >= POOR_RATIO and problem.form.differentiate(trial.iterate.point):
                break
            alpha *= 0.5
            self._run.ledger.check_time()
        else:
            return None
        self._update_region(model, alpha, trial.ratio)
        self._update_duals(iterate, trial, alpha, mu, crawling=trials > 1 and alpha < CRAWL)
        self._curvature.learn(iterate.point, trial.iterate.point, trial.iterate.y)
        size, note = largest(trial.direction.w[: problem.n]), "" if trial.direction is model.direction else "c"
        self.columns = {"step": size, "shift": problem.kkt.shift, "alpha": alpha, "trials": trials, "note": note}
        return trial.iterate

    def _model(self, iterate: Iterate, mu: float) -> Model | None:
        """Factors the preconditioner, with a shift if its inertia asks for one, and solves the subproblem (77)."""
        problem, n = self._problem, self._problem.n
        problem.assemble(iterate, self._curvature.at(iterate.point, iterate.y))
        shift = problem.kkt.factor_convex(1e-8 * mu**0.25, least=self._least_shift)
        model = self._along(iterate, problem.direction(iterate, mu), np.zeros(n), 1.0, mu)
        if not largest(model.direction.w) + largest(model.direction.y) + model.length < math.inf:
            return None
        if not model.length:
            return model
        if not 0 < self._radius < math.inf:
            self._radius = model.length
        if shift:
            x, multiplier = lanczos(problem.kkt, model.direction.w[:n], model.length, self._radius)
            bent = self._along(iterate, problem.forced(iterate, mu, shift * x), shift * x, 1 / (1 + multiplier), mu)
            if bent.slope < 0 < bent.reduction(bent.alpha):
                return bent
        return model._replace(alpha=min(1.0, self._radius / model.length))

    def _along(self, iterate: Iterate, direction: Direction, force: Vector, alpha: float, mu: float) -> Model:
        """M d = force - g gives the curvature without a product."""
        problem, dx = self._problem, direction.w[: self._problem.n]
        slope = problem.slope(iterate, direction, mu) - dot(iterate.y + direction.y, iterate.violation)
        squared = max(dot(force, dx) - slope, 0.0)
        return Model(direction, force, alpha, slope, squared - problem.kkt.shift * dot(dx, dx), math.sqrt(squared))

    def _noise(self, iterate: Iterate, mu: float) -> float:
        """The rounding error in the merit. That of a row costs up to the penalty, once it exceeds mu / penalty."""
        problem, rows = self._problem, row_noise(self._problem.form, iterate.point)
        penalized = near_bounds(problem.form, iterate.point, rows) & ~problem.explicit
        prices = np.abs(iterate.y) + penalized * problem.penalty * np.minimum(1.0, rows * problem.penalty / mu)
        barrier = mu * float(np.minimum(ROUNDING * np.abs(iterate.w[problem.variable]) / iterate.gap, 1.0).sum())
        return ROUNDING * abs(problem.merit(iterate, mu)) + dot(rows, prices) + barrier

    def _try(
        self, iterate: Iterate, model: Model, alpha: float, mu: float, noise: float, correct: bool
    ) -> Trial | None:
        """The step of this length, after the second-order corrections that improve it."""
        problem, form, point = self._problem, self._problem.form, iterate.point
        y, before = iterate.y + model.direction.y, problem.merit(iterate, mu)
        best, direction = None, model.direction
        corrections = CORRECTIONS if correct and not form.linear_rows.all() else 0
        while (moved := problem.moved(iterate, direction, alpha, mu)) is not None:
            actual = before - problem.merit(moved, mu) + dot(y, iterate.violation - moved.violation)
            ratio = reduction_ratio(actual, max(model.reduction(alpha), 0.0), noise)
            if best is not None and ratio <= best.ratio:
                break
            best = Trial(moved, direction, ratio)
            if ratio >= GOOD_RATIO or not corrections:
                break
            bend = moved.point.c - point.c - form.jacobian_times(point, moved.point.x - point.x)
            direction = problem.forced(iterate, mu, model.force, iterate.violation + bend / alpha)
            corrections -= 1
            room = problem.longest(iterate, direction, 0.5 + 0.5 * _fraction(mu))
            if not (largest(direction.w) < math.inf and alpha <= room):
                break
        return best

    def _update_region(self, model: Model, alpha: float, ratio: float) -> None:
        """A barely sufficient shift makes the region a needle, so a step that was cut very short raises the next."""
        self._least_shift = GROWTH * self._problem.kkt.shift if alpha < CUT_SHORT * model.alpha else 0.0
        if alpha <= CUT * model.alpha:
            self._radius = 2 * alpha * model.length
        elif ratio >= GOOD_RATIO:
            self._radius = max(self._radius, GROWTH * alpha * model.length)

    def _update_duals(self, old: Iterate, trial: Trial, alpha: float, mu: float, crawling: bool) -> None:
        """The primal-dual estimates, projected into the box (43).

        Where y lags far behind its primal estimate, the model lacks the curvature of a violated row, and steps crawl.
        """
        problem, new, y = self._problem, trial.iterate, old.y + alpha * trial.direction.y
        if crawling:
            y += PRIMAL_SHARE * ~problem.explicit * (problem.primal_multipliers(new, mu) - y)
        floor = 0.5 * np.minimum(np.minimum(1.0, old.z), mu / new.gap)
        problem.give_multipliers(new, y, np.maximum(old.z + trial.direction.z, floor), mu)


def _fraction(mu: float) -> float:
    """Of the way to a bound that a step may go."""
    return min(max(0.99, 1 - mu), 1 - 1e-4)
