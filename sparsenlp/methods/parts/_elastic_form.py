"""The smooth elastic form of the ℓ1 penalty, as a barrier problem whose KKT matrix keeps the order n + m."""

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Mask, Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.parts._barrier import Barrier, Direction, Iterate
from sparsenlp.model._form import Form, Point


class ElasticForm(Barrier):
    """Minimize weight * f(x) + penalty * sum(p - q) with c(x) = s + p + q and p >= 0 >= q, over w = (x, s, p, q).

    Outside the elastic rows p = q = 0. After changing `weight` or `penalty`, `complete` the iterate again.
    """

    def __init__(
        self,
        form: Form,
        kkt: KKTSystem,
        slack_bounds: tuple[Vector, Vector],
        weight: float,
        penalty: float,
        elastic_rows: Mask | None = None,
    ) -> None:
        zeros = np.zeros(form.m)
        room = zeros + np.inf if elastic_rows is None else np.where(elastic_rows, np.inf, 0.0)
        super().__init__(form, kkt, [slack_bounds, (zeros, room), (-room, zeros)])
        self.weight, self.penalty, self._elastic = weight, penalty, room > 0
        self._signs = np.repeat([1.0, -1.0], form.m)

    def stretch(self, w: Vector) -> float:
        """sum(p - q)."""
        return dot(self._signs, w[self.n + self.m :])

    def objective(self, iterate: Iterate) -> float:
        return self.weight * iterate.point.f + self.penalty * self.stretch(iterate.w)

    def slope(self, iterate: Iterate, direction: Direction, mu: float) -> float:
        descent = self.weight * dot(iterate.point.gradient, direction.w[: self.n])
        return descent + self.penalty * self.stretch(direction.w) + mu * direction.barrier_slope

    def lagrangian_gradient(self, point: Point, y: Vector) -> Vector:
        by_x = self.form.rows.transposed_times(point.jacobian, y, self.weight * point.gradient)
        return np.concatenate([by_x, -y, self.penalty - y, -self.penalty - y])

    def centered(self, point: Point, s: Vector, mu: float) -> Iterate:
        """The iterate whose p and q minimize the merit and satisfy the elastic rows exactly: a magical step."""
        rest, unit = point.c - s, mu / self.penalty
        smaller = 0.5 * (unit + unit * unit / (np.hypot(unit, rest) + np.abs(rest)))
        p, q = smaller + np.maximum(rest, 0.0), np.minimum(rest, 0.0) - smaller
        return self.at(point, np.concatenate([s, p * self._elastic, q * self._elastic]))
