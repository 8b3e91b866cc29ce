"""The trust-region subproblem in a few dimensions, and the ratio that judges a step."""

import math

import numpy as np

from sparsenlp._types import Vector

ROUNDING = 10 * 2.0**-52  # of a sum, relative to its terms
SECULAR_STEPS = 50
ON_SPHERE = 1e-8  # the relative excess over the radius at which the secular equation counts as solved
NO_STEP = 1e-30  # a change of an entry at zero that no scaled function can notice


def reduction_ratio(actual: float, predicted: float, noise: float) -> float:
    """Actual over predicted reduction. It tends to one as both sink below the rounding errors in the merit function."""
    return (actual + noise) / (predicted + noise) if predicted + noise > 0 and math.isfinite(actual) else -math.inf


def is_lost(x: Vector, step: Vector) -> bool:
    """Whether the step changes no entry of x by more than its rounding."""
    return bool((np.abs(step) <= 0.5 * ROUNDING * np.abs(x) + NO_STEP).all())


def minimize_in_ball(eigenvalues: Vector, gradient: Vector, radius: float) -> tuple[Vector, float]:
    """The global minimizer of gradient @ h + eigenvalues @ h² / 2 with |h| <= radius, and the ball's multiplier.

    The eigenvalues ascend. Newton's method on 1 / |h| rises monotonically to the multiplier (Moré and Sorensen).
    """
    least = max(0.0, -float(eigenvalues[0]))
    lifted = eigenvalues + least
    extra = max(float((np.abs(gradient) / radius - lifted).max()), 0.0)
    for _ in range(SECULAR_STEPS):
        pivots = np.maximum(lifted + extra, 1e-300)
        h = -gradient / pivots
        length = math.sqrt(h @ h)
        if length <= (1 + ON_SPHERE) * radius:
            break
        extra += (length / radius - 1) * length * length / float(h @ (h / pivots))
    if least and not extra:  # the hard case: the gradient has no part along the lowest eigenvector
        h[0] = math.sqrt(max(radius * radius - length * length, 0.0))
    return h, least + extra
