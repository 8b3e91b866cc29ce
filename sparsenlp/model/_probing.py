"""Points near the start, at which callbacks are tried."""

from typing import Protocol

import numpy as np

from sparsenlp._types import Vector


class Box(Protocol):
    """What callbacks need to know of their problem."""

    n: int
    m: int
    x0: Vector
    lb: Vector
    ub: Vector

    @property
    def maximize(self) -> bool: ...


def irregular(count: int) -> Vector:
    """Fixed numbers in [0.5, 1) with no simple relation between them."""
    return 0.5 + 0.5 * (np.sqrt(np.arange(count) + np.pi) * 1e3 % 1)


def inward_steps(problem: Box, x: Vector, size: float) -> Vector:
    """Steps of about this relative size, of which five fit inside the bounds."""
    below, above = x - problem.lb, problem.ub - x
    length = np.minimum(size * np.where(x != 0, np.abs(x), 1.0), np.maximum(below, above) / 5) * irregular(problem.n)
    return np.where(above >= below, length, -length)


def probe_point(problem: Box) -> Vector:
    """A point near the start and inside the bounds, where no derivative should vanish by accident."""
    x = np.clip(problem.x0, problem.lb, problem.ub)
    return x + inward_steps(problem, x, 1e-4)
