"""Sparse symmetric-indefinite factorizations that report inertia."""

from sparsenlp.linalg._convexify import convexify
from sparsenlp.linalg._factorization import Factorization
from sparsenlp.linalg._ldl import Analysis, analyze, ldl
from sparsenlp.linalg._partial_cholesky import partial_cholesky
from sparsenlp.linalg._schur import schur_complement
from sparsenlp.linalg._sides import AccuracyWarning
from sparsenlp.linalg._two_stage import two_stage
from sparsenlp.linalg._update import SchurUpdate
from sparsenlp.linalg.backends._interface import Inertia, UnsuitableMatrix

__all__ = [
    "AccuracyWarning",
    "Analysis",
    "Factorization",
    "Inertia",
    "SchurUpdate",
    "UnsuitableMatrix",
    "analyze",
    "convexify",
    "ldl",
    "partial_cholesky",
    "schur_complement",
    "two_stage",
]
