"""Small models written as plain formulas, with dense derivatives that share no code with the package."""

import numpy as np

import sparsenlp

INF = np.inf


class Jet:
    """A value with its gradient and Hessian."""

    __array_ufunc__ = None

    def __init__(self, value, gradient, hessian):
        self.value, self.gradient, self.hessian = np.float64(value), gradient, hessian

    def chain(self, value, first, second):
        return Jet(value, first * self.gradient, first * self.hessian + second * np.outer(self.gradient, self.gradient))

    def like(self, other):
        return other if isinstance(other, Jet) else Jet(other, 0 * self.gradient, 0 * self.hessian)

    def __add__(self, other):
        other = self.like(other)
        return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __mul__(self, other):
        other = self.like(other)
        cross = np.outer(self.gradient, other.gradient)
        return Jet(
            self.value * other.value,
            self.value * other.gradient + other.value * self.gradient,
            self.value * other.hessian + other.value * self.hessian + cross + cross.T,
        )

    def __pow__(self, p):
        return self.chain(self.value**p, p * self.value ** (p - 1), p * (p - 1) * self.value ** (p - 2))

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def log(u):
    return u.chain(np.log(u.value), 1 / u.value, -1 / u.value**2)


class Small:
    """Minimize f(x) subject to rows(x), a list of (lower, expression, upper). Remembers where it was evaluated."""

    def __init__(self, f, x0, rows=lambda x: [], lb=-INF, ub=INF):
        self.f, self.rows, self.x0, self.visited = f, rows, np.array(x0, dtype=float), []
        self.lb, self.ub = lb + np.zeros(len(x0)), ub + np.zeros(len(x0))
        first = self.at(self.x0)[1]
        self.cl, self.cu = np.array([row[0] for row in first], float), np.array([row[2] for row in first], float)
        self.visited.clear()

    def at(self, point):
        self.visited.append(np.array(point))
        n = len(point)
        x = [Jet(value, unit, np.zeros((n, n))) for value, unit in zip(point, np.eye(n), strict=True)]
        with np.errstate(all="ignore"):
            return x[0].like(self.f(x)), [(low, x[0].like(body), high) for low, body, high in self.rows(x)]

    def constraints(self, x):
        return np.array([row[1].value for row in self.at(x)[1]])

    def jacobian(self, x):
        return np.array([row[1].gradient for row in self.at(x)[1]]).reshape(-1, len(x))

    def hessian(self, x, y, weight=1.0):
        f, rows = self.at(x)
        return weight * f.hessian + sum(multiplier * row[1].hessian for multiplier, row in zip(y, rows, strict=True))

    @property
    def has_inequalities(self):
        return bool((self.cl < self.cu).any() or (np.isfinite([self.lb, self.ub]) & (self.lb < self.ub)).any())

    def problem(self, hessian=True):
        rows = {"constraints": self.constraints, "jacobian": self.jacobian, "cl": self.cl, "cu": self.cu}
        return sparsenlp.Problem(
            lambda x: self.at(x)[0].value,
            self.x0,
            gradient=lambda x: self.at(x)[0].gradient,
            hessian=self.hessian if hessian else None,
            lb=self.lb,
            ub=self.ub,
            **(rows if len(self.cl) else {}),
        )

    def check(self, result, tol=1e-6):
        """Asserts that the result is a KKT point, with multipliers of the right signs."""
        assert result.success, (result.status, result.message)
        x, (f, _), c = result.x, self.at(result.x), self.constraints(result.x)
        scale = max(1, np.abs(f.gradient).max())
        assert result.fun == np.float64(f.value)
        assert (self.lb <= x).all() and (x <= self.ub).all()
        assert np.abs(f.gradient + self.jacobian(x).T @ result.y + result.z).max() <= tol * scale
        for value, low, high, multiplier in (x, self.lb, self.ub, result.z), (c, self.cl, self.cu, result.y):
            inside = np.clip(value, low, high)
            assert (np.abs(value - inside) <= tol * np.maximum(1, np.abs(inside))).all()
            room = np.minimum(1, np.where(multiplier > 0, high - inside, inside - low))
            assert (np.abs(multiplier) * room <= tol * scale).all()


def hs071(objective_scale=1.0, row_scale=1.0, x0=(1, 5, 5, 1), lb=1.0, ub=5.0):
    return Small(
        lambda x: objective_scale * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]),
        x0,
        lambda x: [
            (25 * row_scale, row_scale * x[0] * x[1] * x[2] * x[3], INF),
            (40 * row_scale, row_scale * sum(v**2 for v in x), 40 * row_scale),
        ],
        lb,
        ub,
    )


def hs007(objective_scale=1.0, row_scale=1.0):
    return Small(
        lambda x: objective_scale * (log(1 + x[0] ** 2) - x[1]),
        [2, 2],
        lambda x: [(4 * row_scale, row_scale * ((1 + x[0] ** 2) ** 2 + x[1] ** 2), 4 * row_scale)],
    )


HS071_X = [1.0, 4.74299963, 3.82114998, 1.37940829]
HS007_X = [0.0, 3**0.5]
