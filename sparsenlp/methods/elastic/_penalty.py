"""When the penalty rises (section 3.7), and what it means if it has to rise for ever (section 4.2)."""

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp.methods.elastic._implicit import ImplicitElastics
from sparsenlp.methods.parts._barrier import Iterate
from sparsenlp.methods.parts._violation import STATIONARY, is_feasible, stop_if_infeasible, total_violation
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

GROWTH, LARGEST = 10.0, 1e20
SATURATED = 0.9  # the share of the penalty beyond which a multiplier asks for more
PATIENCE = 5  # steps with such a multiplier, before the penalty rises without waiting for the inner iteration
CEILING = 10.0  # on the violation, relative to the first
BALANCED = 1e-6  # the share of the multipliers that the gradient of the Lagrangian may keep, in a certificate
DROWNED = 0.1  # of what the test for infeasibility overlooks, the pull of the objective beyond which no rise can help
FOLLOWING = 0.5  # what each rise leaves of the violation, at most, on the way to a degenerate point
DIVERGED, NEARLY_FEASIBLE = 1e3, 1e-5  # the multipliers over the gradient, and the violation, near a degenerate point
OUTGROWN = 2.0  # times the penalty before the last rise: larger multipliers have followed that rise


class Penalty:
    """Watches the iterates, and changes the penalty of the problem."""

    def __init__(self, run: Run, problem: ImplicitElastics, first: Iterate) -> None:
        self._run, self._problem = run, problem
        self._ceiling = CEILING * max(total_violation(problem.form, first.point.c), 1.0)
        self._waited = 0
        self._violations: list[float] = []  # at each rise
        self._balanced = first.y  # the last multipliers whose pulls on the free variables all but cancelled

    def runs_away(self, trial: Iterate) -> bool:
        """Whether the penalty is too low to keep the iterates near the constraints."""
        far = total_violation(self._problem.form, trial.point.c) > self._ceiling
        return far and self._saturated(trial) and self._problem.penalty < LARGEST

    def is_low(self, iterate: Iterate, solved: bool) -> bool:
        """The test (45). Call it once for each step, and say whether the inner iteration is over."""
        if self._is_balanced(iterate):
            self._balanced = iterate.y
        self._waited = self._waited + 1 if self._saturated(iterate) else 0
        return self._waited >= (1 if solved else PATIENCE) and not self._drowns_objective(iterate)

    def increase(self) -> None:
        self._problem.penalty *= GROWTH
        self._waited = 0
        self._violations.append(self._run.history[-1].violation)

    def stop_if_infeasible(self, iterate: Iterate, share: float = STATIONARY) -> None:
        problem, point = self._problem, iterate.point
        if self._saturated(iterate):
            violation = total_violation(problem.form, point.c)
            stop_if_infeasible(self._run, point, iterate.y / problem.penalty, violation, share)

    def stop_if_degenerate(self, iterate: Iterate) -> None:
        """At a final point: multipliers that have followed the penalty up into feasibility are those of Fritz John.

        Where multipliers exist, the violation stays put until the penalty passes them. Here it fell with every rise.
        Linear constraints alone always have multipliers, however large.
        """
        if len(self._violations) < 3:
            return
        size, (first, second, last) = largest(iterate.y[~self._problem.form.linear_rows]), self._violations[-3:]
        following = last < min(NEARLY_FEASIBLE, FOLLOWING * second) and second < FOLLOWING * first
        grown = (
            size > OUTGROWN * self._problem.penalty / GROWTH and size > DIVERGED * largest(iterate.point.gradient) > 0
        )
        if following and grown and is_feasible(self._run):
            message = "the point is feasible, but the gradients of its active constraints cancel: multipliers diverge"
            y = iterate.y if self._is_balanced(iterate) or not self._balanced.any() else self._balanced
            raise Stop(Status.DEGENERATE, message, y / largest(y))

    def _is_balanced(self, iterate: Iterate) -> bool:
        """The last steps toward a degenerate point are lost in rounding, and can spoil the multipliers."""
        form, x, size = self._problem.form, iterate.point.x, largest(iterate.y)
        if not size > DIVERGED * largest(iterate.point.gradient):
            return False
        pull = form.lagrangian_gradient(iterate.point, iterate.y) / size
        return largest(np.clip(pull, x - form.ub, x - form.lb)) <= BALANCED

    def _drowns_objective(self, iterate: Iterate) -> bool:
        """Whether the objective can no longer keep the violation from a stationary point."""
        problem, point = self._problem, iterate.point
        pull = dot(np.abs(point.gradient), np.maximum(1.0, np.abs(point.x)))
        drowned = pull < DROWNED * STATIONARY * problem.penalty * total_violation(problem.form, point.c)
        return problem.penalty >= LARGEST or (drowned and not is_feasible(self._run))

    def _saturated(self, iterate: Iterate) -> bool:
        return largest(iterate.y[~self._problem.explicit]) > SATURATED * self._problem.penalty
