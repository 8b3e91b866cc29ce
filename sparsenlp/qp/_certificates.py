"""The checks that a vector proves a program infeasible or unbounded.

Each sum that should vanish is judged against its own terms. A certificate that passes is thus exact for data that
differ from the given ones only by rounding, entry by entry, in whatever units.
"""

import math
from collections.abc import Iterator

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.qp._program import CONVEXITY_SLACK, Program, support

VANISHED = 1e-13  # of its terms: what a solve and a long sum leave of an exact zero
NOISE_LEVELS = 1e-14, 1e-11, 1e-8, 1e-5  # of the largest entry; each is tried as the line between noise and signal
LEAST_MARGIN = 1e-11  # of the terms of a sum that must have a sign: a hundred times what may pass for zero
BEYOND = 100.0  # a proof of infeasibility holds with its rounding errors out to this multiple of the point at hand
# A curvature that passes for zero could still balance a slope of about its square root, as in a sum of squares.
LEAST_SLOPE = 10 * math.sqrt(VANISHED)


def cleaned(candidate: Vector, unit: Vector) -> Iterator[Vector]:
    """A computed vector with more and more of its small entries set to zero, times its units, and normalized."""
    size, kept = largest(candidate), 0
    for level in NOISE_LEVELS if 0 < size < math.inf else ():
        large = np.abs(candidate) > level * size
        if kept != (kept := int(large.sum())):
            vector = candidate * large * unit
            yield vector / largest(vector)


def bound_weights(program: Program, y: Vector) -> tuple[Vector, Vector]:
    """z = -J'y without the entries that are only rounding error, and the sizes of those."""
    pull = program.rows.transposed_times(program.jacobian, y)
    vanished = np.abs(pull) <= VANISHED * program.rows.transposed_times(program.jacobian_sizes, np.abs(y))
    return np.where(vanished, 0.0, -pull), np.abs(pull) * vanished


def proves_infeasible(program: Program, y: Vector, x: Vector) -> bool:
    """With z = -J'y, any feasible point has 0 = y'Jx + z'x <= the sum of each multiplier times its bound."""
    usable, row_bounds = support(y, program.cl, program.cu)
    wanted, rounding = bound_weights(program, y)
    z, bounds = support(wanted, program.lb, program.ub)
    if (usable != y).any() or (z != wanted).any():
        return False
    margin = -dot(y, row_bounds) - dot(z, bounds)
    terms = dot(np.abs(y), np.abs(row_bounds)) + dot(np.abs(z), np.abs(bounds))
    return margin > max(LEAST_MARGIN * terms, BEYOND * dot(rounding, np.abs(x)))


def proves_unbounded(program: Program, d: Vector, x: Vector) -> bool:
    """Whether no bound stops a feasible x along d, and the objective falls for ever."""
    size, rows, triangle = np.abs(d), program.rows, program.triangle
    blocked = support(rows.times(program.jacobian, d), program.cl, program.cu)[0]
    allowed = VANISHED * rows.times(program.jacobian_sizes, size)
    if support(d, program.lb, program.ub)[0].any() or (np.abs(blocked) > allowed).any():
        return False
    change, terms = triangle.symmetric_times(program.hessian, d), triangle.symmetric_times(program.hessian_sizes, size)
    curvature, curvature_terms = dot(change, d), dot(terms, size)
    if abs(curvature) > VANISHED * curvature_terms:
        return curvature < -10 * CONVEXITY_SLACK * curvature_terms
    change[np.abs(change) <= VANISHED * terms] = 0.0
    if change.any() and program.is_convex():  # no curvature then means Hd = 0
        return False
    slopes = np.concatenate([program.gradient * d, change * x])
    shares = np.where(np.tile(terms, 2) > 0, LEAST_SLOPE, LEAST_MARGIN)
    return float(slopes.sum()) < -dot(shares, np.abs(slopes))
