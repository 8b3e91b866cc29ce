"""The factorization codes, behind one interface."""

import importlib

from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.linalg.backends._interface import Analysis

NAMES = ("auto", "native")


def analyze_pattern(pattern: Pattern, values: Vector | None, backend: str = "auto") -> Analysis:
    """Orders a lower triangle. Typical values let the native backend pair weak diagonals into 2×2 pivots."""
    if backend not in NAMES:
        raise ValueError(f"unknown backend {backend!r}: choose from {', '.join(NAMES)}")
    module = importlib.import_module(f"{__name__}._{'native' if backend == 'auto' else backend}")
    analysis: Analysis = module.analyze(pattern, values)
    return analysis
