"""The one limited-memory Hessian: damped BFGS, as a multiple of the identity plus a few rank-one terms."""

import math
from collections import deque

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Vector
from sparsenlp.kkt import LowRank
from sparsenlp.model._form import Form, Point

DAMPING = 0.2  # Powell's: a pair keeps at least this share of the curvature that the matrix had along its step
DIAGONAL_RANGE = 1e-8, 1e8


class LimitedMemory:
    """`matrix` is always positive definite. KKTSystem.assemble takes it in place of the Hessian's entries."""

    def __init__(self, n: int, memory: int) -> None:
        self._n = n
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=memory)
        self.reset()

    def reset(self) -> None:
        self._pairs.clear()
        self.matrix = LowRank(1.0, np.empty((0, self._n)), np.empty(0))

    def learn(self, form: Form, old: Point, new: Point, y: Vector, weight: float = 1.0) -> None:
        """Takes in the step between two differentiated points, for the Hessian of weight * f + y @ c."""
        change = form.rows.transposed_times(new.jacobian - old.jacobian, y, weight * (new.gradient - old.gradient))
        self.update(new.x - old.x, change)

    def update(self, step: Vector, change: Vector) -> None:
        """Takes in a step and the change of the gradient along it."""
        image = self.matrix.times(step)
        expected, curvature, length = dot(step, image), dot(step, change), dot(step, step)
        if not (min(length, expected) > 1e-300 and math.isfinite(expected + curvature + dot(change, change))):
            return
        if curvature < DAMPING * expected and (self._pairs or curvature <= 0):
            share = (1 - DAMPING) * expected / (expected - curvature)
            change, curvature = share * change + (1 - share) * image, DAMPING * expected
        self._pairs.append((step, change))
        self._rebuild(min(max(curvature / length, DIAGONAL_RANGE[0]), DIAGONAL_RANGE[1]))

    def _rebuild(self, diagonal: float) -> None:
        vectors, signs = np.empty((2 * len(self._pairs), self._n)), np.tile([1.0, -1.0], len(self._pairs))
        rank = 0
        for step, change in self._pairs:
            image = LowRank(diagonal, vectors[:rank], signs[:rank]).times(step)
            expected, curvature = dot(step, image), dot(step, change)
            if expected > 1e-12 * diagonal * dot(step, step) and curvature > 0:
                vectors[rank], vectors[rank + 1] = change / math.sqrt(curvature), image / math.sqrt(expected)
                rank += 2
        self.matrix = LowRank(diagonal, vectors[:rank], signs[:rank])
