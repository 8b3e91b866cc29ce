"""The natural units of a quadratic program, found from its data alone.

They bring the logarithms of all its numbers as near zero as possible, as Curtis and Reid (1972) do for a matrix. A
change of the user's units changes them in step, so the program in natural units stays the same.
"""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import Products, dot, largest
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout
from sparsenlp.linalg.backends._interface import Solver
from sparsenlp.qp._program import Program
from sparsenlp.qp._regularized import RegularizedQP

# Slopes and bounds may be noise, or stand for infinity. They count where the matrices leave a unit open.
SLOPE_WEIGHT, FORCING_WEIGHT, CAP_WEIGHT = 1e-2, 1e-3, 1e-4
DIAGONAL_SHARE = 0.25  # a variable's own curvature weighs as much as the rest of its column, having two factors
OUTLIER, REFITS = 4.0, 4  # an entry whose logarithm lies further below loses its weight: a stray 1e-17 sets no unit
LEVEL = 1e2  # aimed at for the largest scaled variable: the interior method starts a distance of one from its bounds
CAP_SHARE = 1e-3  # of a typical bound that zero satisfies, the size expected where nothing forces a larger one
SIMILAR = 10.0  # while no entry has changed by more than this factor, a warm start spares the fit its factorizations
NO_PIVOTING = 1e-15  # the normal equations are positive definite
RIDGE = 1e-11  # settles the units that no number of the program depends on
AIM = 0.1  # the logarithm aimed at. With 0, rounding would decide on which side of a power of two the entries fall.
LARGEST_LOG = 300.0  # of a unit, so that its square is a number
SETTLED = 0.1  # the fit is repeated while an entry loses more than all but this share of its weight


class Units(NamedTuple):
    """The scaled program has the variables x / x_scale, the rows row_scale * Ax and the objective weight * f."""

    x_scale: Vector
    row_scale: Vector
    weight: float

    def times(self, level: float) -> "Units":
        """Those in which the variables and multipliers are that many times smaller, and the matrices the same."""
        return Units(self.x_scale * level, self.row_scale / level, self.weight / level / level)


class _Numbers(NamedTuple):
    """Logarithms of magnitudes, and their weights in the fit. Zeros and infinities have no weight."""

    logs: Vector
    weights: Vector


def _numbers(values: Vector, weights: Vector | float) -> _Numbers:
    known = np.isfinite(values) & (values != 0)
    return _Numbers(np.log(np.abs(np.where(known, values, 1.0))) - AIM, weights * known)


def _forced_and_cap(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least size that a value between the bounds can have, and the nearest bound that is not zero."""
    cap = np.minimum(*(np.where(bound == 0, np.inf, np.abs(bound)) for bound in (lower, upper)))
    return np.abs(np.clip(0.0, lower, upper)), cap


def _sizes(lower: Vector, upper: Vector) -> _Numbers:
    forced, cap = _forced_and_cap(lower, upper)
    return _numbers(cap, np.where(forced > 0, FORCING_WEIGHT, CAP_WEIGHT))


class Fit(NamedTuple):
    """The units that were fitted to a program."""

    program: Program
    units: Units

    def serves(self, program: Program) -> bool:
        """Whether a program has matrices much like this one's."""
        old = self.program
        known, given = ((*one.hessian_pattern, *one.jacobian_pattern) for one in (old, program))
        if not all(map(np.array_equal, known, given)):
            return False
        pairs = (old.hessian_sizes, program.hessian_sizes), (old.jacobian_sizes, program.jacobian_sizes)
        return all((np.maximum(a, b) <= SIMILAR * np.minimum(a, b)).all() for a, b in pairs)


def natural_units(program: Program, fit: Fit) -> Units:
    """Units in which the matrices' entries are near one, and the solution is likely to be."""
    x_scale, row_scale, weight = fit.units
    box = np.maximum(np.abs(program.lb), np.abs(program.ub))
    units = Units(x_scale, _row_scale(program, x_scale, row_scale), weight)
    x_scale, row_scale, weight = units.times(_level(program, units))
    x_scale = np.where(box > 0, np.minimum(x_scale, box), x_scale)
    return Units(x_scale, _row_scale(program, x_scale, row_scale), weight)


def _row_scale(program: Program, x_scale: Vector, fitted: Vector) -> Vector:
    """It is a row's largest entry that matters. An empty row keeps its fitted scale."""
    norms = program.rows.line_norms(program.jacobian * x_scale[program.jacobian_pattern.indices])
    return np.where(norms > 0, np.exp(AIM) / norms, fitted)


def _level(program: Program, units: Units) -> float:
    """A guess at the largest scaled variable, over LEVEL: what the bounds force, or a share of what they allow."""
    lower = np.concatenate([program.lb / units.x_scale, program.cl * units.row_scale])
    forced, cap = _forced_and_cap(lower, np.concatenate([program.ub / units.x_scale, program.cu * units.row_scale]))
    cap = cap[(forced == 0) & (cap < np.inf)]
    level = max(largest(forced), CAP_SHARE * float(np.median(cap)) if len(cap) else 0.0) / LEVEL
    return level if 0 < level < np.inf else 1.0


def fit_units(program: Program, qp: RegularizedQP, threads: int | None) -> Fit:
    """Scales [H J' g; J 0 b; g' b' 0] symmetrically, by exp(s) and by exp(t) in the border.

    The normal equations for s have the pattern of the KKT matrix, and borrow its analysis.
    """
    layout, n, pattern = qp.layout, qp.n, qp.layout.pattern
    qp.set_matrix(program.hessian, program.jacobian)
    solver, entries = qp.analysis().solver(threads, NO_PIVOTING), _numbers(qp.values, 1.0)
    entries.weights[layout.diagonal_position] *= 1 + DIAGONAL_SHARE * np.diff(pattern.start)
    slopes, rows = _numbers(program.gradient, SLOPE_WEIGHT), _sizes(program.cl, program.cu)
    border = _Numbers(*map(np.concatenate, zip(slopes, rows, strict=True)))
    bounds = _Numbers(*(np.pad(part, (0, layout.m)) for part in _sizes(program.lb, program.ub)))
    given, columns = (entries, border, bounds), pattern.line_of_entries()
    numbers = list(given)
    for _ in range(1 + REFITS):
        s, t = _fit(layout, solver, *numbers)
        misses = (
            -entries.logs - s[pattern.indices] - s[columns],
            np.abs(border.logs + s + t),
            np.abs(bounds.logs + t - s),
        )
        shares = [(OUTLIER / np.maximum(OUTLIER, miss)) ** power for miss, power in zip(misses, (6, 1, 1), strict=True)]
        used = numbers[0].weights
        numbers = [_Numbers(part.logs, part.weights * share) for part, share in zip(given, shares, strict=True)]
        if (numbers[0].weights >= SETTLED * used).all():
            break
    x_scale, row_scale, weight = (np.exp(np.clip(v, -LARGEST_LOG, LARGEST_LOG)) for v in (s[:n] - t, s[n:] + t, 2 * t))
    return Fit(program, Units(x_scale, row_scale, float(weight)))


def _fit(layout: Layout, solver: Solver, entries: _Numbers, border: _Numbers, bounds: _Numbers) -> tuple[Vector, float]:
    """The weighted least-squares solution of s[i] + s[j] = -entries, s + t = -border and t - s = -bounds."""
    order, diagonal = layout.n + layout.m, layout.diagonal_position
    matrix, products, ones = entries.weights.copy(), Products(layout.pattern, order), np.ones(order)
    matrix[diagonal] *= 2
    pulls = border.weights * border.logs, bounds.weights * bounds.logs
    rhs, last = pulls[1] - pulls[0] - products.symmetric_times(matrix * entries.logs, ones), -sum(map(np.sum, pulls))
    anchors, column = border.weights + bounds.weights, border.weights - bounds.weights
    matrix[diagonal] += products.symmetric_times(matrix, ones) + anchors
    ridge = RIDGE * np.maximum(matrix[diagonal], CAP_WEIGHT)
    matrix[diagonal] += ridge
    solver.factor(matrix)
    coupling, corner = solver.solve(column), float(anchors.sum()) + RIDGE
    pivot = max(corner - dot(column, coupling), 0.0) + RIDGE * corner
    s, t = np.zeros(order), 0.0
    for _ in range(2):  # the second pass takes out the pull of the ridge
        s = solver.solve(rhs + ridge * s)
        t = (last + RIDGE * corner * t - dot(column, s)) / pivot
        s -= t * coupling
    return s, t
