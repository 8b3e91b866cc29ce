"""Sparse symmetric-indefinite factorizations that report inertia."""

from sparsenlp.linalg._ldl import Analysis, Factorization, analyze, ldl
from sparsenlp.linalg._update import SchurUpdate
from sparsenlp.linalg.backends._interface import Inertia, UnsuitableMatrix

__all__ = [
    "Analysis",
    "Factorization",
    "Inertia",
    "SchurUpdate",
    "UnsuitableMatrix",
    "analyze",
    "ldl",
]
