"""The stopping test at an iterate."""

from typing import Any

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp.methods.parts._barrier import Iterate
from sparsenlp.run._gauge import Errors
from sparsenlp.run._run import Run


def check(run: Run, iterate: Iterate, columns: dict[str, Any]) -> Errors:
    point = iterate.point
    if not largest(point.gradient):  # then any feasible point is stationary, with no multipliers
        return run.check(point, np.zeros_like(iterate.y), **columns)
    return run.check(point, iterate.y, iterate.gradient[: len(point.x)], **columns)
