"""The generalized Lanczos trust-region method (Gould, Lucidi, Roma and Toint, 1999) for the elastic model."""

import math

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.parts._trust_region import minimize_in_ball

MAX_VECTORS = 10
TOLERANCE = 1e-2  # of the residual, relative to the gradient
CANCELLED = 1e-8  # a new vector's share of the squared norm, below which it is only the rounding of a difference


def lanczos(kkt: KKTSystem, newton: Vector, length: float, radius: float) -> tuple[Vector, float]:
    """Minimizes g'd + d'Bd / 2 subject to d'Md <= radius², and returns the x of d and the ball's multiplier.

    The preconditioner M is what `kkt` has factored: the model's Hessian B with kkt.shift added for each x. `newton` is
    the x of -M⁻¹g, and `length` the M-norm of that step. As M⁻¹B is the identity less shift * M⁻¹ on x, the recurrence
    needs one solve a step and no product with the ill-conditioned barrier terms.
    """
    vectors, tridiagonal = [newton / length], np.zeros((MAX_VECTORS, MAX_VECTORS))
    while True:
        k, pull = len(vectors), kkt.shift * vectors[-1]
        basis = np.array(vectors)
        overlaps = basis @ pull
        tridiagonal[k - 1, k - 1] = 1 - overlaps[-1]
        eigenvalues, rotation = np.linalg.eigh(tridiagonal[:k, :k])
        h, multiplier = minimize_in_ball(eigenvalues, -length * rotation[0], radius)
        h = rotation @ h
        if k == MAX_VECTORS:
            return h @ basis, multiplier
        image = kkt.solve(np.concatenate([pull, np.zeros(kkt.m)]))[: kkt.n]
        whole = dot(pull, image)
        beta = math.sqrt(max(whole - float(overlaps @ overlaps), 0.0))
        if not (beta * abs(h[-1]) > TOLERANCE * length and beta * beta > CANCELLED * whole):
            return h @ basis, multiplier
        tridiagonal[k, k - 1] = -beta
        vectors.append((image - overlaps @ basis) / beta)
