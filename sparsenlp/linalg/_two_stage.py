"""The two-stage factorization of a KKT matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._ext._vectors import Products
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg._matrix import Triangle
from sparsenlp.linalg._saddle_point import Factored, saddle_point
from sparsenlp.linalg.backends._interface import Inertia

_FIRST_STAGES = ("tiling", "search", "refined", "cholesky")  # in the order of snlp_first_stage


class Stages:
    """The rows of K in each stage, with the first stage factored."""

    def __init__(self, K: Triangle, n: int, first: _core.Factor, stage: Indices) -> None:
        self.stages = np.flatnonzero(stage == 1), np.flatnonzero(stage == 2)
        variables = int(np.searchsorted(self.stages[0], n))
        self.first = Factored(first, Inertia(variables, len(self.stages[0]) - variables, 0))
        self._values, self._products = K.values, Products(K.pattern, len(stage))

    def _second_times(self, v: Vector, refine: bool = True) -> Vector:
        """Extends v so that the first stage's rows of K vanish on it, and returns the others."""
        first, second = self.stages
        extended = np.zeros(len(first) + len(second))
        extended[second] = v
        extended[first] = -self.first.solve(self._products.symmetric_times(self._values, extended)[first], refine)
        return self._products.symmetric_times(self._values, extended)[second]


class TwoStage(Factored, Stages):
    """K = [[H, Jᵀ], [J, -diag(D)]], split into two stages and factored. `inertia` and `solve` are those of K.

    Attributes
    ----------
    stages : tuple of two arrays
        The rows of K in each stage, ascending.
    first : object with ``inertia`` and ``solve``
        The factorization of ``K[stages[0]][:, stages[0]]``.
    tiles : array of shape (k, 2)
        A row (variable, constraint) for each tile of the first stage.
    """

    def __init__(self, K: Triangle, n: int, first_stage: int) -> None:
        factor, first, inertia, stage, tile = _core.two_stage(*K.pattern, K.values, n, first_stage)
        Factored.__init__(self, factor, Inertia(*inertia))
        Stages.__init__(self, K, n, first, stage)
        constraints = np.flatnonzero(tile >= 0)
        self.tiles = np.column_stack((tile[constraints], constraints))

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of rows in each stage."""
        return len(self.stages[0]), len(self.stages[1])

    @cached_property
    def second(self) -> Any:
        """The Schur complement of the first stage, on the rows stages[1], as a LinearOperator."""
        from scipy.sparse.linalg import LinearOperator

        def multiply(v: ArrayLike) -> Vector:
            if np.iscomplexobj(v):
                raise TypeError("the second stage applies to real vectors only")
            product = np.empty(np.shape(v))
            for index in np.ndindex(product.shape[1:]):
                product[(slice(None), *index)] = self._second_times(np.asarray(v)[(slice(None), *index)])
            return product

        return LinearOperator(2 * self.sizes[1:], multiply, multiply, multiply, np.float64, multiply)


def two_stage(H: Sparse, J: Sparse, D: ArrayLike = 0.0, first_stage: str = "tiling") -> TwoStage:
    """Splits K = [[H, Jᵀ], [J, -diag(D)]] into a first stage of the right inertia and its Schur complement.

    The first stage has one positive eigenvalue for each of its variables, and one negative for each of its constraints.
    Whatever is wrong with the inertia of K is therefore in the second.

    Parameters
    ----------
    H : sparse or dense matrix, n by n
        Symmetric, in full or as one triangle.
    J : sparse or dense matrix, m by n
    D : float or array_like of length m
        Not negative.
    first_stage : {"tiling", "search", "refined", "cholesky"}
        Its variables are a basis of J; a positive definite block of H that cannot grow; as many as keep the inertia
        right; or the block that `partial_cholesky` takes.

    Returns
    -------
    TwoStage
        With ``stages``, ``sizes``, ``tiles``, ``first`` and ``second``, and the ``inertia`` and ``solve`` of K.

    Examples
    --------
    With D = 0, the second stage of a tiling is a reduced Hessian.

    >>> import numpy as np
    >>> from sparsenlp import linalg
    >>> T = linalg.two_stage(np.diag([4.0, -2.0]), [[2.0, 1.0]])
    >>> T.stages[0].tolist(), tuple(T.first.inertia)
    ([0, 2], (1, 1, 0))
    >>> T.second @ np.ones(1)
    array([-1.])
    """
    if first_stage not in _FIRST_STAGES:
        raise ValueError(f"unknown first_stage {first_stage!r}: choose from {', '.join(_FIRST_STAGES)}")
    return TwoStage(*saddle_point(H, J, D), _FIRST_STAGES.index(first_stage))
