"""Seeded KKT matrices [[H, J'], [J, -D]] of any size, with the structure that each kind of model gives them.

Every generator takes the order that it should come close to, and returns a lower triangle with a stored diagonal.
`regularization` is D: zero gives a true saddle point, and a positive value a quasi-definite matrix, which the
backends that do not pivot can factor too.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp


class Matrix(NamedTuple):
    """A lower triangle in CSC form, and its inertia, which is known from how it was built."""

    lower: Any
    inertia: tuple[int, int, int]


def _kkt(H: Any, J: Any, regularization: float) -> Matrix:
    """H is positive definite, and J has full rank."""
    (m, n), H, J = J.shape, sp.tril(H, format="coo"), sp.coo_array(J)
    duals = np.arange(n, n + m)
    rows, columns = np.r_[H.row, n + J.row, duals].astype(np.int32), np.r_[H.col, J.col, duals].astype(np.int32)
    values = np.r_[H.data, J.data, np.full(m, -regularization)]
    return Matrix(sp.csc_array((values, (rows, columns)), shape=(n + m, n + m)), (n, m, 0))


def _barrier(count: int) -> Any:
    """The diagonal of an interior method halfway to its answer: a fifth of the variables are close to a bound."""
    random = np.random.default_rng(0)
    exponents = np.where(random.random(count) < 0.2, random.uniform(1, 4, count), random.uniform(-2, 0, count))
    return sp.diags(10.0**exponents)


def _laplacian(side: int, dimensions: int) -> Any:
    line = grid = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        grid = sp.kronsum(grid, line, format="csr")
    return grid


def _distributed_control(order: int, dimensions: int, regularization: float) -> Matrix:
    side = max(2, round((order / 3) ** (1 / dimensions)))
    points = side**dimensions
    return _kkt(_barrier(2 * points), sp.hstack([_laplacian(side, dimensions), -sp.identity(points)]), regularization)


def saddle2d(order: int, regularization: float = 0.0) -> Matrix:
    """Control of Poisson's equation on a square: a state, a control and a multiplier at each point."""
    return _distributed_control(order, 2, regularization)


def saddle3d(order: int, regularization: float = 0.0) -> Matrix:
    """The same on a cube, where the fronts are large."""
    return _distributed_control(order, 3, regularization)


def control(order: int, regularization: float = 0.0) -> Matrix:
    """Four states and two controls under the trapezoidal rule: a narrow band with almost no fill."""
    states, controls, random = 4, 2, np.random.default_rng(0)
    steps = max(2, order // (2 * states + controls))
    own = np.eye(states, states + controls)
    rates = random.normal(size=own.shape) * (random.random(own.shape) < 0.5) / steps
    now = sp.kron(sp.identity(steps), own - rates, format="csr")
    before = sp.kron(sp.eye(steps, k=-1), own + rates, format="csr")
    return _kkt(_barrier(steps * (states + controls)), now - before, regularization)


def _incidence(buses: int, random: np.random.Generator) -> Any:
    """Lines by buses, for a nearly planar grid with about three lines for two buses."""
    width, bus = math.isqrt(buses) + 1, np.arange(buses)
    along = bus[(bus % width < width - 1) & (bus + 1 < buses)]
    across = bus[((bus % width == 0) | (random.random(buses) < 0.45)) & (bus + width < buses)]
    ends = np.r_[along, across, along + 1, across + width]
    lines = len(ends) // 2
    return sp.csr_array((np.repeat([1.0, -1.0], lines), (np.tile(np.arange(lines), 2), ends)), shape=(lines, buses))


def power_grid(order: int, regularization: float = 0.0) -> Matrix:
    """Linearized AC power flow: angles, voltages, generation and flows, under line and balance equations."""
    buses, random = max(4, round(order / 10.3)), np.random.default_rng(0)
    incidence = _incidence(buses, random)
    lines, sites = incidence.shape[0], sp.identity(buses, format="csc")[:, ::4]
    drops = sp.kron([[1.0, 0.15], [-0.15, 1.0]], sp.diags(random.uniform(15, 50, lines)) @ incidence, format="csr")
    generation, balance = sp.block_diag([sites, sites]), sp.block_diag([incidence.T, incidence.T])
    J = sp.bmat([[drops, None, -sp.identity(2 * lines)], [None, generation, -balance]])
    others = J.shape[1] - 2 * buses
    curvature = sp.block_diag([drops.T @ drops / 50, sp.csr_array((others, others))])
    return _kkt(_barrier(J.shape[1]) + curvature, J, regularization)


def convex_fit(order: int, regularization: float = 0.0) -> Matrix:
    """Least squares under bounds on second differences: as close to diagonal as a KKT matrix gets."""
    points = max(4, order // 2)
    return _kkt(_barrier(points), sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(points - 2, points)), regularization)


def grid(order: int) -> Matrix:
    """The Laplacian of a square, which is positive definite."""
    side = math.isqrt(order)
    return Matrix(sp.tril(_laplacian(side, 2), format="csc"), (side**2, 0, 0))


def dense(order: int, regularization: float = 0.0) -> Matrix:
    """One full front, which leaves nothing to time but the dense kernels."""
    m, random = order // 3, np.random.default_rng(0)
    H = random.normal(size=(order - m, order - m)) + 3 * math.sqrt(order) * np.eye(order - m)
    lower = np.tril(random.normal(size=(order, order)))
    lower[:-m, :-m] = np.tril(H)
    lower[-m:, -m:] -= (3 * math.sqrt(order) + regularization) * np.eye(m)
    return Matrix(sp.csc_array(lower), (order - m, m, 0))


SPARSE_FAMILIES: dict[str, Callable[..., Matrix]] = {
    "control": control,
    "convex_fit": convex_fit,
    "power_grid": power_grid,
    "saddle2d": saddle2d,
    "saddle3d": saddle3d,
}
