"""CHOLMOD: supernodal Cholesky for positive definite matrices, and a simplicial LDLᵀ for quasi-definite ones."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from sksparse import cholmod

from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg.backends._unpivoted import UnpivotedSolver, column_statistics


class _Factor04:
    """A factor through scikit-sparse 0.4."""

    matrix_type = sp.csc_matrix

    @staticmethod
    def analyze(lower: Sparse, definite: bool) -> Any:
        return cholmod.analyze(lower, mode="auto" if definite else "simplicial", use_long=True)

    def __init__(self, symbolic: Any, definite: bool) -> None:
        self.definite, self._factor = definite, symbolic.copy()

    def eliminate(self, lower: Sparse) -> Vector:
        self._factor.cholesky_inplace(lower)
        return np.array(self._factor.D())

    def solve(self, columns: Vector) -> Vector:
        return self._factor.solve_A(columns)

    def export(self) -> tuple[Sparse, Sparse, Indices]:
        return (*self._factor.copy().L_D(), self._factor.P())  # L_D would make this factor simplicial for good


class _Factor05:
    """A factor through scikit-sparse 0.5, which ends each factorization in simplicial form: each needs a new copy."""

    matrix_type = sp.csc_array

    @staticmethod
    def analyze(lower: Sparse, definite: bool) -> Any:
        mode = "auto" if definite else "simplicial"
        return cholmod.CholeskyFactor(lower, lower=True, order="default", supernodal_mode=mode)

    def __init__(self, symbolic: Any, definite: bool) -> None:
        self.definite, self._symbolic, self._factor = definite, symbolic, symbolic

    def eliminate(self, lower: Sparse) -> Vector:
        self._factor = self._symbolic.copy()
        self._factor.factorize(lower, ldl=not self.definite)
        diagonal = self._factor.factor.diagonal()
        return diagonal**2 if self.definite else diagonal

    def solve(self, columns: Vector) -> Vector:
        return self._factor.solve(columns)

    def export(self) -> tuple[Sparse, Sparse, Indices]:
        return (*self._factor.copy().get_factor(kind="LDL", lower=True), self._factor.get_perm())


_Factor = _Factor05 if hasattr(cholmod, "CholeskyFactor") else _Factor04


@contextlib.contextmanager
def _calling_cholmod() -> Iterator[None]:
    """Its warnings guess at an accuracy that we measure."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cholmod.CholmodWarning)
            yield
    except cholmod.CholmodOutOfMemoryError as error:
        raise MemoryError(f"CHOLMOD ran out of memory: {error}") from None


class CholmodSolver(UnpivotedSolver):
    name = "CHOLMOD"

    def __init__(self, analysis: "CholmodAnalysis") -> None:
        super().__init__(analysis.pattern)
        self._analysis = analysis
        self._code: Any = None

    def _eliminate(self) -> Vector | None:
        lower = self._analysis.matrix(self._matrix.values)
        for definite in (True, False) if self._analysis.may_be_definite(self._matrix.values) else (False,):
            with _calling_cholmod(), contextlib.suppress(cholmod.CholmodNotPositiveDefiniteError):
                if self._code is None or self._code.definite != definite:
                    self._code = _Factor(self._analysis.symbolic(definite), definite)
                return self._code.eliminate(lower)
        return None

    def _solve(self, rows: Vector) -> Vector:
        with _calling_cholmod():
            return self._code.solve(np.asfortranarray(rows.T)).T

    def _factors(self) -> tuple[Sparse, Sparse, Indices]:
        with _calling_cholmod():
            return self._code.export()

    def _statistics(self) -> dict[str, Any]:
        return column_statistics(np.diff(sp.csc_array(self._factors()[0]).indptr) - 1)


class CholmodAnalysis:
    """Cholesky and LDLᵀ need an analysis each. The one that the typical values call for is made at once."""

    def __init__(self, pattern: Pattern, values: Vector | None) -> None:
        self.pattern, self._indices = pattern, pattern.indices.astype(np.int64)
        self._symbolic: dict[bool, Any] = {}
        if values is not None and pattern.lines:
            with _calling_cholmod():
                self.symbolic(self.may_be_definite(values))

    def may_be_definite(self, values: Vector) -> bool:
        return bool(values[self.pattern.start[:-1]].min() > 0)

    def matrix(self, values: Vector) -> Sparse:
        lower = _Factor.matrix_type((self.pattern.lines, self.pattern.lines))
        # The constructors would narrow the indices, and with them the largest factor.
        lower.data, lower.indices, lower.indptr = values, self._indices, self.pattern.start.copy()
        return lower

    def symbolic(self, definite: bool) -> Any:
        if definite not in self._symbolic:
            self._symbolic[definite] = _Factor.analyze(self.matrix(np.ones(self.pattern.nnz)), definite)
        return self._symbolic[definite]

    def solver(self, threads: int | None = None, threshold: float | None = None) -> CholmodSolver:
        return CholmodSolver(self)


def analyze(pattern: Pattern, values: Vector | None) -> CholmodAnalysis:
    return CholmodAnalysis(pattern, values)
