"""Steps that go on past the first bounds in their way, leaving those variables just short of them."""

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp.methods.parts._barrier import Barrier, Direction, Iterate

KEEP = 0.1  # of its gap, for a variable that is held back
GROWTH, SHORTEST = 3.0, 0.01  # each trial is this many times longer than the last, and at least that long
SLACK_FRACTION = 0.99  # of the way to a slack's bound, where none is held back
LONGER = 1.001  # a trial must be this many times the plain step to be worth its evaluation
PRICE = 1.5  # of a violation, in multiples of its multiplier
LEAST_PRICE = 1e-8  # so that a row without a multiplier is not violated for nothing


def projected(
    problem: Barrier, iterate: Iterate, direction: Direction, plain: Iterate, alpha: float, mu: float, max_theta: float
) -> tuple[Iterate, float] | None:
    """A trial beyond `plain`, which lies `alpha` along the direction, and its step length. None if none is better.

    Holding variables back violates the linearized constraints, so trials are compared by an exact penalty function.
    Where the problem is convex the Newton step is trusted more: no slack is held back, and the violation may not grow.
    """
    longest = 1.0
    if not problem.kkt.shift:
        longest, max_theta = min(1.0, SLACK_FRACTION * direction.slack_reach), plain.theta
    if longest <= LONGER * alpha:
        return None
    price = PRICE * np.abs(iterate.y + direction.y) + LEAST_PRICE

    def penalty(at: Iterate) -> float:
        return problem.merit(at, mu) + dot(price, np.abs(at.violation))

    best, found = min(penalty(plain), penalty(iterate)), None
    while alpha < longest:
        alpha = min(longest, max(GROWTH * alpha, SHORTEST))
        trial = problem.trial(iterate, direction, alpha, KEEP)
        if trial is None or trial.theta > max_theta or not (value := penalty(trial)) < best:
            break
        best, found = value, (trial, alpha)
    return found
