"""Recognizes a point that noise or a kink keeps from being improved.

The certificate is Goldstein's: a convex combination of gradients from close by, with the normals of the active
constraints, is zero. Each gradient is taken a step down the shortest combination of those before it.
"""

import math

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._ledger import Ledger
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point
from sparsenlp.run._gauge import MODEST, TINY, Gauge
from sparsenlp.run._stopping import Candidate

RADII = 1e-7, 1e-5, 1e-3  # relative. Beyond the first, the objective must be flat within the radius:
FLAT = 1e-5  # it changes by at most this share, as single precision does over a few operations
ZERO = 1e-6  # of the gradients that were sampled, entry by entry
MAX_SAMPLES, MAX_ENTRIES = 80, 10**5  # the least-squares problem is dense
KINK = 0.1  # a normal that changes by this share within the radius is another one, unless it is that near zero
STEP = 1e-3  # the test is tried after some relative steps this small without progress, then after twice as many
PATIENCE, EXACT_PATIENCE = 4, 30


class Stagnation:
    """Says when the test is worth its cost."""

    def __init__(self, exact: bool) -> None:
        """With `exact` second derivatives, slow progress is seldom the fault of noise."""
        self._count, self._needed, self._mark = 0, EXACT_PATIENCE if exact else PATIENCE, math.inf
        self._before: Vector | None = None

    def is_due(self, gauge: Gauge, candidate: Candidate, struggling: bool) -> bool:
        """`struggling`: the candidate is feasible, and the step that led to it had to be shortened."""
        before, self._before, error = self._before, candidate.scaled_x, candidate.errors.worst
        if error < 0.5 * self._mark:
            self._count, self._mark = 0, error
        elif struggling and gauge.distance(candidate.scaled_x, before) < STEP:
            self._count += 1
        if self._count < self._needed:
            return False
        self._count, self._needed = 0, 2 * self._needed
        return True


def multipliers_in_noise(gauge: Gauge, candidate: Candidate, ledger: Ledger) -> tuple[Point, Vector] | None:
    """The point and its multipliers, if a feasible candidate of the gauge's form is as stationary as can be told."""
    form = gauge.form
    point = form.evaluate(candidate.scaled_x)
    resting = np.minimum(point.x - form.lb, form.ub - point.x) <= RADII[-1] * gauge.variables.value
    normals = 1 + form.m + int(resting.sum())
    if not (form.n and form.n * normals <= MAX_ENTRIES and form.differentiate(point)):
        return None
    gauge.renew(point, candidate.scaled_y)
    bundles = (_Bundle(gauge, point, candidate.scaled_y, radius) for radius in RADII)
    y = next((bundle.y for bundle in bundles if bundle.holds_zero(ledger)), None)
    if y is None:
        return None
    # Normals that nearly cancel can balance any gradient, but the price of their rows' misses then shows.
    gap = dot(np.abs(y), np.minimum(np.abs(point.c - form.cl), np.abs(point.c - form.cu)).clip(max=1 / TINY))
    return (point, y) if gap <= ZERO * max(abs(point.f), largest(point.gradient * gauge.variables.value)) else None


class _Bundle:
    """Gradients and normals within a radius, each entry times the size of its variable."""

    def __init__(self, gauge: Gauge, point: Point, y: Vector, radius: float) -> None:
        form, self._point, self._radius, self._size = gauge.form, point, radius, gauge.variables.value
        self._form: Form = form
        self._row_sizes = np.minimum(1.0, gauge.rows.value)
        near_rows, near = radius * gauge.rows.value, radius * self._size
        self._rows = rows = self._dense(point.jacobian)
        upper, lower = form.cu - point.c <= near_rows, point.c - form.cl <= near_rows
        self._signs = np.where(upper & lower, np.sign(y), 1.0 * upper - lower)
        walls = (1.0, form.ub - point.x <= near), (-1.0, point.x - form.lb <= near)
        self._normals = [sign * (np.flatnonzero(at)[:, None] == np.arange(form.n)) for sign, at in walls]
        self._bounds = sum(map(len, self._normals))
        self._owners: list[tuple[int, float]] = []  # the row and the sign of each normal after those of the bounds
        self._add(rows, upper.astype(float))
        self._add(rows, -lower.astype(float))
        self._gradients = [point.gradient * self._size]

    def _add(self, rows: Vector, signs: Vector) -> None:
        self._normals.append((signs[:, None] * rows)[signs != 0])
        self._owners += [(i, signs[i]) for i in np.flatnonzero(signs).tolist()]

    def _dense(self, jacobian: Vector) -> Vector:
        form = self._form
        rows = np.zeros((form.m, form.n))
        rows[form.jacobian_pattern.line_of_entries(), form.jacobian_pattern.indices] = jacobian
        return rows * self._size

    def holds_zero(self, ledger: Ledger) -> bool:
        form, point = self._form, self._point
        rest: Vector | None = None
        for _ in range(min(MAX_SAMPLES, 2 * form.n + 6)):
            ledger.check_time()
            before, rest = rest, self._shortest()
            if rest is None or not rest.any():
                return rest is not None
            if before is not None and np.allclose(rest, before, rtol=1e-3, atol=0):
                return False  # the gradient that way is like the last: the objective does fall
            trial = form.evaluate(form.clip(point.x - self._radius * self._size * rest / largest(rest)))
            flat = self._radius == RADII[0] or abs(trial.f - point.f) <= FLAT * abs(point.f)
            if not (trial.finite and flat and form.differentiate(trial)):
                return False
            self._gradients.append(trial.gradient * self._size)
            rows = self._dense(trial.jacobian)
            lengths = np.abs(self._rows).sum(1)
            kinked = (np.abs(rows - self._rows).sum(1) > KINK * lengths) & (lengths > KINK * self._row_sizes)
            self._add(rows, self._signs * kinked)
        return False

    def _shortest(self) -> Vector | None:
        """The shortest combination, with each entry weighed by the gradients' own; zeros if that is negligible."""
        from scipy.optimize import nnls

        gradients = np.array(self._gradients)
        own = np.abs(gradients).max(0)
        own = np.maximum(own, np.quantile(own[own > 0], MODEST, method="lower") if own.any() else 1.0)
        normals = np.vstack(self._normals) / own
        lengths = np.maximum(np.abs(normals).max(1, initial=0.0), TINY)
        columns = np.vstack([gradients / own, normals / lengths[:, None]]).T
        convex = np.r_[np.ones(len(gradients)), np.zeros(len(normals))]
        try:
            weights = nnls(np.vstack([columns, convex]), np.r_[np.zeros(len(own)), 1.0], maxiter=20 * len(convex))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        weights /= convex @ weights
        rest, self.y = columns @ weights, np.zeros(self._form.m)
        for (row, sign), weight in zip(
            self._owners, (weights[len(gradients) :] / lengths)[self._bounds :], strict=True
        ):
            self.y[row] += sign * weight
        return rest / own * (largest(rest) > ZERO) if largest(rest) < math.inf else None
