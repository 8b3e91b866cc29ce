"""The tests of step 4: the filter, the ceiling on the violation, and sufficient reduction."""

import math
from typing import NamedTuple

from sparsenlp.methods.filtersqp._subproblems import Direction
from sparsenlp.methods.parts._trust_region import ROUNDING, reduction_ratio
from sparsenlp.methods.parts._violation import row_noise, total_violation
from sparsenlp.model._form import Form, Point
from sparsenlp.run._filter import Filter

MARGIN = 2e-4
SUFFICIENT = 0.1
BACKTRACKS = 40


class Move(NamedTuple):
    """A differentiated point, at the multiple alpha of a direction."""

    point: Point
    direction: Direction
    alpha: float


class Acceptance:
    """Call `move_to` at each iterate. A point that passes a test has been differentiated."""

    def __init__(self, form: Form, point: Point, emphasis: float) -> None:
        self._form = form
        self.move_to(point)
        self._filter = Filter(self.violation + 9 * max(1.0, self.violation) / emphasis)

    def move_to(self, point: Point) -> None:
        self._point, self.violation = point, total_violation(self._form, point.c)
        self._noise = float(row_noise(self._form, point).sum())

    def accepts(self, trial: Point, direction: Direction) -> bool:
        """Steps 4.1 and 4.3, and step 5 for a step that aims at the violation."""
        form, point = self._form, self._point
        if not trial.finite:
            return False
        violation, noise = total_violation(form, trial.c), ROUNDING * max(1.0, abs(point.f))
        pair = (1 + MARGIN) * violation - self._noise, trial.f + MARGIN * violation - noise
        if not (self._filter.accepts(*pair) and (pair[0] <= self.violation or pair[1] < point.f)):
            return False
        aims_at_f = direction.reduction > MARGIN * self.violation**2 + noise
        if aims_at_f and reduction_ratio(point.f - trial.f, direction.reduction, noise) < SUFFICIENT:
            return False
        if not form.differentiate(trial):
            return False
        if not aims_at_f and self.violation > self._noise:
            self._filter.add(self.violation, point.f)
        return True

    def less_violated(self, direction: Direction) -> Move | None:
        """Step 4.2: a point along the direction with a sufficiently smaller violation."""
        form, promised = self._form, self.violation - direction.shortfall
        for trials in range(BACKTRACKS if promised > 0 else 0):
            length = 0.5**trials
            trial = form.evaluate(form.clip(self._point.x + length * direction.d))
            violation = total_violation(form, trial.c) if trial.finite else math.inf
            if self.violation - violation >= SUFFICIENT * length * promised and form.differentiate(trial):
                return Move(trial, direction, length)
        return None

    def take_least_violated(self, moves: list[Move]) -> Move:
        """Step 5 after a line search: the ceiling comes down toward the new violation."""
        violation, move = min(((total_violation(self._form, m.point.c), m) for m in moves), key=lambda pair: pair[0])
        self._filter.max_violation = max(violation, 0.5 * self._filter.max_violation)
        return move
