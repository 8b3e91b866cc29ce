"""What a caller may choose of an analysis and of the factorizations on it."""

import numbers
import operator
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._types import ArrayLike, Indices
from sparsenlp.linalg import backends
from sparsenlp.linalg._matrix import Triangle
from sparsenlp.linalg.backends._interface import Analysis, Solver
from sparsenlp.linalg.backends._native import NativeAnalysis, NativeSolver

_METHODS = {"amd": 1, "metis": 2}  # each an snlp_ordering_method
_LEAST_THRESHOLD, _GREATEST_THRESHOLD = 1e-100, 0.5


def checked_threads(threads: int | None) -> int | None:
    if threads is not None and operator.index(threads) < 1:
        raise ValueError(f"threads must be at least 1, or None for every processor, not {threads}")
    return threads


def _checked_ordering(ordering: str | ArrayLike | None, n: int) -> str | Indices | None:
    if ordering is None or isinstance(ordering, str):
        if ordering is not None and ordering.lower() not in _METHODS:
            raise ValueError(f"unknown ordering {ordering!r}: choose 'amd' or 'metis', or give a permutation")
        return ordering and ordering.lower()
    order = np.asarray(ordering)
    if order.size and order.dtype.kind not in "iu":
        raise TypeError(f"ordering must be 'amd', 'metis' or a permutation in integers, not of {order.dtype}")
    if order.shape != (n,):
        raise ValueError(f"ordering must list the {n} rows of K, but has the shape {order.shape}")
    if len(missing := np.setdiff1d(np.arange(n), order)):
        raise ValueError(f"ordering is not a permutation of the rows 0 to {n - 1}: it lacks row {missing[0]}")
    return order.astype(np.int32)


def _checked_number(value: Any, name: str) -> float | None:
    if value is not None and not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number or None, not {type(value).__name__}")
    return None if value is None else float(value)


class Settings(NamedTuple):
    backend: str
    threads: int | None
    ordering: str | Indices | None = None
    pivot_threshold: float | None = None
    zero_tolerance: float | None = None

    def checked(self, n: int) -> "Settings":
        threshold = _checked_number(self.pivot_threshold, "pivot_threshold")
        tolerance = _checked_number(self.zero_tolerance, "zero_tolerance")
        if threshold is not None and not _LEAST_THRESHOLD <= threshold <= _GREATEST_THRESHOLD:
            raise ValueError(
                f"pivot_threshold must be from {_LEAST_THRESHOLD} to {_GREATEST_THRESHOLD}, not {threshold}"
            )
        if tolerance is not None and not 0 <= tolerance < 1:
            raise ValueError(f"zero_tolerance must be at least 0 and below 1, not {tolerance}")
        for name in ("ordering", "pivot_threshold", "zero_tolerance"):
            if getattr(self, name) is not None and not self.is_native:
                raise ValueError(f"{name} needs the native backend, not {self.backend!r}")
        return Settings(
            self.backend, checked_threads(self.threads), _checked_ordering(self.ordering, n), threshold, tolerance
        )

    @property
    def is_native(self) -> bool:
        return self.backend in ("auto", "native")

    def analyze(self, matrix: Triangle) -> Analysis:
        pattern, values = matrix
        if not self.is_native or self.ordering is None:
            return backends.analyze_pattern(pattern, values, self.backend, self.threads)
        if isinstance(self.ordering, str):
            return NativeAnalysis(_core.Symbolic(*pattern, values, method=_METHODS[self.ordering]))
        return NativeAnalysis(_core.Symbolic(*pattern, values, permutation=self.ordering))

    def solver(self, analysis: Analysis) -> Solver:
        solver = analysis.solver(self.threads)
        if isinstance(solver, NativeSolver):
            solver.handle.configure(threshold=self.pivot_threshold, zero_tolerance=self.zero_tolerance)
        return solver
