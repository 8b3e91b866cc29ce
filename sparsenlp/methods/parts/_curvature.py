"""The Hessian of the Lagrangian: exact where there are second derivatives, and limited-memory otherwise."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.kkt import LowRank
from sparsenlp.methods.parts._limited_memory import LimitedMemory
from sparsenlp.model._form import Form, Point

Hessian = Vector | LowRank


class Curvature:
    """Call `learn` after each step, and `at` for the matrix."""

    def __init__(self, form: Form, memory: int) -> None:
        self._form = form
        self._memory = LimitedMemory(form.n, memory) if form.hessian_pattern is None else None

    def at(self, point: Point, y: Vector) -> Hessian:
        """Entries that do not exist count as zero."""
        if self._memory is not None:
            return self._memory.matrix
        entries = self._form.hessian(point.x, y)
        return entries if largest(entries) < math.inf else np.where(np.isfinite(entries), entries, 0.0)

    def learn(self, old: Point, new: Point, y: Vector) -> None:
        if self._memory is not None:
            self._memory.learn(self._form, old, new, y)


def times(form: Form, hessian: Hessian, v: Vector) -> Vector:
    return hessian.times(v) if isinstance(hessian, LowRank) else form.hessian_times(hessian, v)
