"""A quadratic model on the null space of a Jacobian, minimized in a ball without a basis of that space."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.parts._trust_region import minimize_in_ball
from sparsenlp.run._start import irregular

DEPENDENT_ROWS = 1e-10  # the dual shift that a Jacobian without full rank gets
GRADIENT_POWERS, PROBE_POWERS = 3, 6
INDEPENDENT = 1e-5  # the least share of a new direction that must lie outside the subspace so far
BRACKET = 1.05  # the ratio to which bisection on the inertia narrows the lowest eigenvalue
NEARLY_LOWEST, INVERSE_ITERATIONS = 0.9, 40  # enough for a start whose part along it is only rounding error
NOTABLE, ROUNDED = 1e-12, 1e-14  # of the largest Ritz value: a negative one worth following, and one that is zero
OFF_TANGENT = 1e-5  # |Jv| beyond which a unit vector is no solution, but magnified rounding error


class TangentModel:
    """gradient @ h + h'Hh / 2 with Jh = 0, for the H and J assembled in a KKT system, which this factors.

    The inertia tells whether the reduced Hessian is positive definite, and a solve gives its Newton step. A step that
    the ball cuts short comes from a subspace: of the Newton direction, further solves with it, `steepest` if given,
    and, if the Hessian had to be shifted, inverse iterations toward its lowest eigenvector.
    """

    def __init__(
        self, kkt: KKTSystem, times: Callable[[Vector], Vector], gradient: Vector, steepest: Vector | None = None
    ) -> None:
        self._kkt, self._times, self._gradient, self._steepest = kkt, times, gradient, steepest
        self.shift = kkt.factor_convex(DEPENDENT_ROWS)
        self._enough = math.inf  # the least shift that the inertia has shown to be
        self._newton, self.multipliers = self._solve(-gradient)

    def curves_down(self, flat: float) -> bool:
        """Whether the reduced Hessian has an eigenvalue below -flat. If so, later steps can follow its direction.

        A direction at hand proves that it has. Otherwise the inertia decides.
        """
        if min(self.shift, self._enough) <= flat:
            return False
        if self._subspace[0].min(initial=0.0) < -flat:
            return True
        if self._is_convex(flat):
            self._enough = flat
            return False
        basis = list(self._subspace[1])
        self._extend(basis, self._lowest_direction(flat), 1)
        self._subspace = self._ritz(basis)
        return True

    def _is_convex(self, shift: float) -> bool:
        inertia = self._kkt.factor(shift, self._kkt.dual_shift, stop_early=True)
        return inertia is not None and inertia.negative <= self._kkt.m

    def _lowest_direction(self, low: float) -> Vector:
        """By inverse iteration, with a shift so near the lowest eigenvalue that each solve gains a digit."""
        high = self.shift
        while high > BRACKET * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._is_convex(middle) else (middle, high)
        self._is_convex(BRACKET * high)
        v = irregular(self._kkt.n) - 0.4
        for _ in range(INVERSE_ITERATIONS):
            v = self._solve(v)[0]
            v /= math.sqrt(dot(v, v))
            if dot(v, self._times(v)) < -NEARLY_LOWEST * low:
                break
        return v

    def step(self, radius: float) -> tuple[Vector, float]:
        """A step within the radius, and the reduction of the model."""
        if not self.shift and dot(self._newton, self._newton) <= radius * radius:
            return self._newton, -0.5 * dot(self._gradient, self._newton)
        eigenvalues, basis = self._subspace
        if not len(eigenvalues):
            return np.zeros(self._kkt.n), 0.0
        gradient = basis @ self._gradient
        h = minimize_in_ball(eigenvalues, gradient, radius)[0]
        return h @ basis, -float(h @ (gradient + 0.5 * eigenvalues * h))

    def _solve(self, v: Vector) -> tuple[Vector, Vector]:
        """A second solve takes out the error that a dual shift leaves in Jh = 0."""
        kkt, n = self._kkt, self._kkt.n
        solution = kkt.solve(np.concatenate([v, np.zeros(kkt.m)]))
        if kkt.dual_shift:
            solution = kkt.solve(np.concatenate([v, -kkt.dual_shift * solution[n:]]))
        return solution[:n], solution[n:]

    @cached_property
    def _subspace(self) -> tuple[Vector, Vector]:
        """The Ritz values, and their orthonormal vectors as rows."""
        basis: list[Vector] = []
        self._extend(basis, self._newton, GRADIENT_POWERS)
        if self._steepest is not None:
            self._extend(basis, self._steepest, 1)
        if self.shift:
            wider = list(basis)
            self._extend(wider, self._solve(irregular(self._kkt.n) - 0.4)[0], PROBE_POWERS)
            eigenvalues, vectors = self._ritz(wider)
            if len(wider) and eigenvalues[0] < -NOTABLE * abs(eigenvalues[-1]):
                return eigenvalues, vectors
        return self._ritz(basis)

    def _ritz(self, basis: list[Vector]) -> tuple[Vector, Vector]:
        if not basis:
            return np.empty(0), np.empty((0, self._kkt.n))
        rows = np.array(basis)
        eigenvalues, vectors = np.linalg.eigh(rows @ np.array([self._times(v) for v in basis]).T)
        eigenvalues[np.abs(eigenvalues) < ROUNDED * np.abs(eigenvalues).max()] = 0.0
        return eigenvalues, vectors.T @ rows

    def _extend(self, basis: list[Vector], v: Vector, powers: int) -> None:
        """Adds v and its images under repeated solves, for as long as they are new and tangent."""
        for power in range(powers):
            if power:
                v = self._solve(basis[-1])[0]
            before = math.sqrt(dot(v, v))
            for known in 2 * basis:
                v = v - dot(known, v) * known
            length = math.sqrt(dot(v, v))
            if not (INDEPENDENT * before < length < math.inf and self._is_tangent(v / length)):
                return
            basis.append(v / length)

    def _is_tangent(self, v: Vector) -> bool:
        """False for what is only rounding error, as every solution is when the null space is empty."""
        kkt = self._kkt
        image = kkt.times(np.concatenate([v, np.zeros(kkt.m)]))[kkt.n :]
        return dot(image, image) <= OFF_TANGENT**2
