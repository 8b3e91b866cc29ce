"""A feasible direction of negative curvature at a first-order point of a nonconvex program."""

import math

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.qp._regularized import AT_LOWER, FREE, RegularizedQP

ROUNDOFF_CURVATURE = 1e-9  # relative to the scaled Hessian; less counts as none
INVERSE_ITERATIONS, FACE_TRIALS = 30, 10
BRACKET = 1.5  # of the shift over the least that suffices, so that each inverse iteration gains a factor of three
NOISE = 1e-10  # of a direction's largest entry


def _narrow_shift(qp: RegularizedQP, dual: float) -> None:
    """Bisects on the inertia."""
    low, high = ROUNDOFF_CURVATURE, largest(qp.diagonal[qp.x])
    while high > BRACKET * low:
        middle = math.sqrt(low * high)
        qp.regularize(middle, dual)
        low, high = (low, middle) if qp.is_convex() else (middle, high)
    qp.regularize(high, dual)


def _curvature_direction(qp: RegularizedQP, dual: float) -> Vector | None:
    """Inverse iteration on the working set: a proximal step on the homogeneous program, over and over."""
    fixed = qp.state != FREE
    qp.lower[:], qp.upper[:] = np.where(fixed, 0.0, -math.inf), np.where(fixed, 0.0, math.inf)
    qp.state[fixed], qp.linear[:], qp.center[:], qp.w[:] = AT_LOWER, 0.0, 0.0, 0.0
    qp.regularize(ROUNDOFF_CURVATURE, dual)
    qp.convexify()
    if largest(qp.diagonal[qp.x]) == ROUNDOFF_CURVATURE:
        return None
    _narrow_shift(qp, dual)
    qp.w[qp.x] = np.cos(np.arange(1, qp.n + 1) ** 2.0)
    for _ in range(INVERSE_ITERATIONS):
        qp.center[qp.x] = qp.w[qp.x] / largest(qp.w[qp.x])
        qp.pivot()
        x, pull = qp.w[qp.x], qp.diagonal[qp.x] * (qp.center[qp.x] - qp.w[qp.x])
        if dot(x, pull) < -ROUNDOFF_CURVATURE * dot(x, x):  # pull is Hx + A'y
            return qp.w / largest(x)
    return None


def escape_direction(qp: RegularizedQP, weak: float, dual: float) -> Vector | None:
    """Searches the face of the bounds whose multipliers exceed `weak`, and smaller ones when another bound blocks.

    The working set becomes that of the direction. None proves a second-order point only if no weak bound blocked:
    to decide that in general is NP-hard.
    """
    saved = qp.vectors.copy()
    at_lower, at_upper = qp.w - qp.lower <= weak, qp.upper - qp.w <= weak
    state = np.where((np.abs(qp.gradient) > weak) | (qp.lower == qp.upper), qp.state, FREE)
    try:
        for _ in range(FACE_TRIALS):
            qp.state[:] = state
            direction = _curvature_direction(qp, dual)
            if direction is None:
                break
            direction[np.abs(direction) < NOISE] = direction[qp.y] = 0.0
            blocked = [((d < 0) & at_lower) | ((d > 0) & at_upper) for d in (direction, -direction)]
            side = int(np.abs(direction) @ blocked[1] < np.abs(direction) @ blocked[0])
            if not blocked[side].any():
                return -direction if side else direction
            state[blocked[side]] = np.where(at_lower, -1, 1)[blocked[side]]
        return None
    finally:
        qp.vectors[:], qp.state[:] = saved, state
