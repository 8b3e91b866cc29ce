"""Convexification of the second stage alone: a shift of its variables by what its lowest eigenvalue lacks."""

import math

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.linalg._matrix import Triangle
from sparsenlp.linalg._two_stage import Stages

LANCZOS_STEPS, SETTLED = 40, 0.1  # it ends once the lowest Ritz value is negative and certain to this share
LARGE_STAGE, FEW_STEPS = 1000, 10  # there, ten steps cost about as much as a failed factorization
MARGIN = 1.5  # the shift over that value, which is an estimate from above
FLAT = 1e-11  # of the largest Ritz value or entry of H: a smaller one may be the rounding error of zero
LEAST_SHIFT, LEAST_SHARE = 1e-4, 1e-8  # for a singular stage: absolute, and relative to the largest Ritz value
DUAL_SHARE = 1e-5  # of the largest entry of J, the shift of a constraint that depends on the others
GROWTH, MOST_TRIALS = 10.0, 80  # after a factorization with the wrong inertia


def shift_second_stage(factor: _core.Factor, K: Triangle, n: int) -> tuple[Vector, int]:
    """Leaves K + diag(change) in `factor`, with the inertia (n, m, 0). Returns the change and the count of tries."""
    (pattern, values), m = K, K.pattern.lines - n
    stages = Stages(K, n, *_core.tiled_stage(factor, *pattern, values, n))
    second, change = stages.stages[1], np.zeros(n + m)
    variables, constraints = second[second < n], second[second >= n]
    lowest, size = _extreme_eigenvalues(stages, len(variables))
    in_jacobian, entries = pattern.indices[: pattern.start[n]] >= n, values[: pattern.start[n]]
    hessian_size, jacobian_size = largest(entries[~in_jacobian]), largest(entries[in_jacobian])
    flat, least = FLAT * max(size, hessian_size or jacobian_size), max(LEAST_SHIFT, LEAST_SHARE * size)
    shift = 0.0 if lowest > flat else least if lowest >= -flat else -MARGIN * lowest
    in_doubt = abs(lowest) <= flat and hessian_size > 0  # a matrix that has the right inertia must stay as it is
    concavity = -MARGIN * values[pattern.start[:n]].min(initial=0.0)  # a guess, where Lanczos has missed the lowest
    dual, trial = DUAL_SHARE * (jacobian_size or 1.0), values.copy()
    for count in range(1, MOST_TRIALS):
        change[variables], change[constraints] = 0.0 if in_doubt else shift, -dual
        trial[pattern.start[:-1]] = values[pattern.start[:-1]] + change
        inertia = factor.refactor(trial, m) if math.isfinite(shift) else None
        if inertia == (n, m, 0):
            return change, count
        if inertia is not None and inertia[1] < m:
            dual *= GROWTH
        shift, in_doubt = shift if in_doubt else max(GROWTH * shift, least, concavity), False
    raise np.linalg.LinAlgError("no shift of the second stage gives K the right inertia")


def _extreme_eigenvalues(stages: Stages, count: int) -> tuple[float, float]:
    """Lanczos's estimates for the second stage's variables, which come first: the lowest, and the largest magnitude."""
    if not count:
        return math.inf, 0.0
    (v, previous), beta = np.zeros((2, len(stages.stages[1]))), 0.0
    v[:count] = np.cos(np.arange(1, count + 1) ** 2.0)
    v /= math.sqrt(dot(v, v))
    T = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    for k in range(min(LANCZOS_STEPS, 2 * count) if len(v) <= LARGE_STAGE else FEW_STEPS):
        w = stages._second_times(v, refine=False) - beta * previous
        w[count:] = 0.0
        T[k, k] = dot(v, w)
        w -= T[k, k] * v
        T[k + 1, k] = beta = math.sqrt(dot(w, w))
        if not math.isfinite(beta):
            raise OverflowError("the second stage is too large for floating point")
        ritz, vectors = np.linalg.eigh(T[: k + 1, : k + 1])
        lowest, size = float(ritz[0]), float(np.abs(ritz).max())
        if beta <= FLAT * size or (k >= min(count - 1, 4) and beta * abs(vectors[k, 0]) <= -SETTLED * lowest):
            break
        previous, v = v, w / beta
    return lowest, size
