"""A low-rank term of the Hessian, kept beside the sparse factorization as a border."""

from typing import NamedTuple

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.linalg.backends._interface import Solver


class LowRank(NamedTuple):
    """The matrix diagonal * I + vectors.T @ diag(signs) @ vectors, with a few vectors as rows and signs of ±1."""

    diagonal: float
    vectors: Vector
    signs: Vector

    def times(self, v: Vector) -> Vector:
        return self.diagonal * v + (self.signs * (self.vectors @ v)) @ self.vectors


class Border:
    """Solves with K + U' S U through the small Schur complement S + U K⁻¹ U' of the bordered matrix."""

    def __init__(self, term: LowRank, m: int) -> None:
        self._vectors = np.concatenate([term.vectors, np.zeros((len(term.signs), m))], axis=1)
        self._signs = term.signs
        self._eliminated: tuple[Vector, Vector] | None = None

    def forget(self) -> None:
        """K has been factored anew."""
        self._eliminated = None

    def times(self, v: Vector) -> Vector:
        return (self._signs * (self._vectors @ v)) @ self._vectors

    def solve(self, solver: Solver, b: Vector) -> Vector:
        if self._eliminated is None:
            solved = solver.solve(self._vectors)
            self._eliminated = solved, np.diag(self._signs) + solved @ self._vectors.T
        solved, complement = self._eliminated
        x = solver.solve(b)
        try:
            return x - np.linalg.solve(complement, self._vectors @ x) @ solved
        except np.linalg.LinAlgError:
            return x
