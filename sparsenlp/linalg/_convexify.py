"""Diagonal changes that give a KKT matrix the inertia (n, m, 0)."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg._matrix import Triangle
from sparsenlp.linalg._saddle_point import Factored, saddle_point
from sparsenlp.linalg._second_stage_shift import shift_second_stage
from sparsenlp.linalg.backends._interface import Inertia
from sparsenlp.linalg.backends._native import NativeSolver


class _Method(NamedTuple):
    code: int | None  # an snlp_convexification, or None for the shift of the second stage
    tiles: bool  # whether every constraint is paired with a variable, or only those with a weak diagonal


METHODS = {
    "diagonal": _Method(0, False),
    "full-diagonal": _Method(1, False),
    "two-stage": _Method(None, True),
    "inertia-controlling": _Method(2, False),
}


class _Plan(NamedTuple):
    pattern: Pattern
    partner: Indices
    symbolic: _core.Symbolic

    def fits(self, pattern: Pattern) -> bool:
        return all(map(_core.same_bytes, pattern, self.pattern))


_last_plan: list[_Plan] = []


def _plan(pattern: Pattern, values: Vector, n: int, method: _Method) -> _Plan:
    """Reuses the last analysis if it pairs the same rows, so that no result depends on the calls before it."""
    partner = _core.find_partners(*pattern, values, n, method.tiles)
    for plan in _last_plan[:]:
        if plan.fits(pattern) and _core.same_bytes(partner, plan.partner):
            return plan
    plan = _Plan(pattern, partner, _core.Symbolic(*pattern, None, partner))
    _last_plan[:] = [plan]
    return plan


def _factor_convex(
    factor: _core.Factor, K: Triangle, n: int, method: _Method, shift: float
) -> tuple[Vector, float, int]:
    """The change of the diagonal, the shift for the next call to start from, and the number of factorizations."""
    if method.code is not None:
        return _core.convexify(factor, K.values, n, method.code, shift)[1:]
    change, count = shift_second_stage(factor, K, n)
    return change, shift, count


class Convexifier:
    """Convexifies one matrix after another on a pattern with the n variables first and every diagonal entry."""

    def __init__(
        self,
        pattern: Pattern,
        values: Vector,
        n: int,
        method: str,
        threads: int | None = None,
        threshold: float | None = None,
    ) -> None:
        self._pattern, self._n, self._method, self._shift = pattern, n, METHODS[method], 0.0
        self._was_right = False
        partner = _core.find_partners(*pattern, values, n, self._method.tiles)
        self._factor = _core.Factor(_core.Symbolic(*pattern, None, partner))
        self.solver = NativeSolver(self._factor, threads, threshold)

    def factor(self, values: Vector) -> tuple[Vector, int]:
        """Leaves K + diag(change) factored in `solver`. Returns the change, and how many factorizations it took."""
        K, n, m = Triangle(self._pattern, values), self._n, self._pattern.lines - self._n
        hopeful = self._was_right and self._method.code is None  # which spares the search for the stages
        if hopeful and self._factor.refactor(values, m) == (n, m, 0):
            return np.zeros(n + m), 1
        change, self._shift, count = _factor_convex(self._factor, K, n, self._method, self._shift)
        self._was_right = not change.any()
        return change, count + hopeful


class Convexified(Factored):
    """The factorization of [[H + delta, Jᵀ], [J, -diag(dual)]], whose `inertia` is (n, m, 0).

    `delta` is a sparse diagonal matrix that is not negative. `factorizations` counts those that it took to find.
    """

    def __init__(self, plan: _Plan, values: Vector, n: int, method: _Method, shift: float) -> None:
        import scipy.sparse as sp

        factor = _core.Factor(plan.symbolic)
        K = Triangle(plan.pattern, values)
        change, self._shift, self.factorizations = _factor_convex(factor, K, n, method, shift)
        super().__init__(factor, Inertia(n, len(change) - n, 0))
        self._plan = plan
        self.delta = sp.csr_array((change[:n], np.arange(n), np.arange(n + 1)), shape=(n, n))
        self.delta.eliminate_zeros()
        self.dual = abs(values[plan.pattern.start[n] :] + change[n:])


def convexify(
    H: Sparse, J: Sparse, D: ArrayLike = 0.0, method: str = "auto", previous: Convexified | None = None
) -> Convexified:
    """Raises the diagonal of H, and D where J is rank deficient, until [[H, Jᵀ], [J, -diag(D)]] has inertia (n, m, 0).

    Parameters
    ----------
    H : sparse or dense matrix, n by n
        Symmetric, in full or as one triangle.
    J : sparse or dense matrix, m by n
    D : float or array_like of length m
        Not negative.
    method : {"auto", "diagonal", "full-diagonal", "two-stage", "inertia-controlling"}
        Shift all variables, by trial, which "auto" also does; the same while D shrinks; shift only the second stage
        of `two_stage`; or raise the wrong pivots as they come.
    previous : Convexified, optional
        An earlier result. The trials start from its shift, and its analysis serves again if the pattern is the same.

    Returns
    -------
    Convexified
        With the change ``delta`` of H, the D in use as ``dual``, ``factorizations``, ``inertia`` and ``solve``.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsenlp import linalg
    >>> C = linalg.convexify(np.diag([4.0, -2.0]), [[2.0, 1.0]], method="two-stage")
    >>> tuple(C.inertia), C.delta.diagonal().tolist()
    ((2, 1, 0), [0.0, 1.5])
    """
    chosen = METHODS.get("diagonal" if method == "auto" else method)
    if chosen is None:
        raise ValueError(f"unknown method {method!r}: choose from auto, {', '.join(METHODS)}")
    if not (previous is None or isinstance(previous, Convexified)):
        raise TypeError(f"previous must be a result of convexify, not {type(previous).__name__}")
    (pattern, values), n = saddle_point(H, J, D)
    plan = previous._plan if previous and previous._plan.fits(pattern) else _plan(pattern, values, n, chosen)
    return Convexified(plan, values, n, chosen, previous._shift if previous else 0.0)
