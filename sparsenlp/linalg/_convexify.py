"""Diagonal changes that give a KKT matrix the inertia (n, m, 0)."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg._saddle_point import Factored, saddle_point
from sparsenlp.linalg.backends._interface import Inertia
from sparsenlp.linalg.backends._native import NativeSolver


class _Method(NamedTuple):
    code: int  # an snlp_convexification
    tiles: bool  # whether every constraint is paired with a variable, or only those with a weak diagonal


METHODS = {
    "diagonal": _Method(0, False),
    "full-diagonal": _Method(1, False),
    "two-stage": _Method(2, True),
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
        self._n, self._method, self._shift = n, METHODS[method], 0.0
        partner = _core.find_partners(*pattern, values, n, self._method.tiles)
        self._factor = _core.Factor(_core.Symbolic(*pattern, None, partner))
        self.solver = NativeSolver(self._factor, threads, threshold)

    def factor(self, values: Vector) -> tuple[Vector, int]:
        """Leaves K + diag(change) factored in `solver`. Returns the change, and how many factorizations it took."""
        _, change, self._shift, count = _core.convexify(self._factor, values, self._n, self._method.code, self._shift)
        return change, count


class Convexified(Factored):
    """The factorization of [[H + delta, Jᵀ], [J, -diag(dual)]], whose `inertia` is (n, m, 0).

    `delta` is a sparse diagonal matrix that is not negative. `factorizations` counts those that it took to find.
    """

    def __init__(self, plan: _Plan, values: Vector, n: int, method: _Method, shift: float) -> None:
        import scipy.sparse as sp

        factor = _core.Factor(plan.symbolic)
        inertia, change, self._shift, self.factorizations = _core.convexify(factor, values, n, method.code, shift)
        super().__init__(factor, Inertia(*inertia))
        self._plan = plan
        self.delta = sp.csr_array((change[:n], np.arange(n), np.arange(n + 1)), shape=(n, n))
        self.delta.eliminate_zeros()
        self.dual = abs(values[plan.pattern.start[n] :] + change[n:])


def convexify(
    H: Sparse, J: Sparse, D: ArrayLike = 0.0, method: str = "auto", previous: Convexified | None = None
) -> Convexified:
    """Raises the diagonal of H, and D where J is rank deficient, until [[H, Jᵀ], [J, -diag(D)]] has inertia (n, m, 0).

    `method` is "diagonal", "full-diagonal", "two-stage", "inertia-controlling", or "auto" for the first. With a
    `previous` result, the search starts from its shift, and its analysis serves again if the pattern is the same.
    """
    chosen = METHODS.get("diagonal" if method == "auto" else method)
    if chosen is None:
        raise ValueError(f"unknown method {method!r}: choose from auto, {', '.join(METHODS)}")
    if not (previous is None or isinstance(previous, Convexified)):
        raise TypeError(f"previous must be a result of convexify, not {type(previous).__name__}")
    (pattern, values), n = saddle_point(H, J, D)
    plan = previous._plan if previous and previous._plan.fits(pattern) else _plan(pattern, values, n, chosen)
    return Convexified(plan, values, n, chosen, previous._shift if previous else 0.0)
