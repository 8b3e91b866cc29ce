"""Each variable's share of a shift of the Hessian."""

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.model._form import Form

MEMORY = 0.9  # of a variable's magnitude, from step to step, so that passing through zero does not pin it there
LEAST_SHARE = 1e-3  # of the median curvature: what a variable without any gets, in case nothing else determines it


class Metric:
    """The same shift for all lets a large variable move no further than a small one, and one sharp bend stop them all.

    Here each gets the sum of the magnitudes in its row of the Hessian, taken in units of the variables' recent sizes.
    By Gershgorin's theorem a shift of one is then always enough.
    """

    def __init__(self, form: Form) -> None:
        self._form, self._magnitudes = form, np.ones(form.n)

    def at(self, x: Vector, hessian: Vector | None) -> Vector:
        self._magnitudes = magnitudes = np.maximum(np.maximum(np.abs(x), 1.0), MEMORY * self._magnitudes)
        if hessian is not None:
            curvature = self._form.hessian_times(np.abs(hessian), magnitudes) * magnitudes
            if curvature.any():
                return (curvature + LEAST_SHARE * np.median(curvature[curvature > 0])) / magnitudes**2
        return magnitudes**-2
