"""The two-stage factorization of a KKT matrix."""

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._types import ArrayLike, Indices, Sparse
from sparsenlp.linalg._saddle_point import Factored, saddle_point
from sparsenlp.linalg.backends._interface import Inertia

_FIRST_STAGES = ("tiling", "search", "refined", "cholesky")  # in the order of snlp_first_stage


class TwoStage(Factored):
    """K = [[H, Jᵀ], [J, -diag(D)]], split into two stages and factored. `inertia` and `solve` are those of K.

    `tiles` has a row (variable, constraint) for each tile. `stages` holds the rows of K in each stage.
    """

    def __init__(self, factor: _core.Factor, inertia: Inertia, stage: Indices, tile: Indices) -> None:
        super().__init__(factor, inertia)
        constraints = np.flatnonzero(tile >= 0)
        self.tiles = np.column_stack((tile[constraints], constraints))
        self.stages = np.flatnonzero(stage == 1), np.flatnonzero(stage == 2)

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of rows in each stage."""
        return len(self.stages[0]), len(self.stages[1])


def two_stage(H: Sparse, J: Sparse, D: ArrayLike = 0.0, first_stage: str = "tiling") -> TwoStage:
    """Finds a first stage of K = [[H, Jᵀ], [J, -diag(D)]] and factors K with its tiles kept together.

    `first_stage` is "tiling", "search", "refined" or "cholesky". D is a number or a vector, and not negative.
    """
    if first_stage not in _FIRST_STAGES:
        raise ValueError(f"unknown first_stage {first_stage!r}: choose from {', '.join(_FIRST_STAGES)}")
    (pattern, values), n = saddle_point(H, J, D)
    factor, inertia, stage, tile = _core.two_stage(*pattern, values, n, _FIRST_STAGES.index(first_stage))
    return TwoStage(factor, Inertia(*inertia), stage, tile)
