"""Times one backend on one matrix, and checks what it computed."""

import math
import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsenlp import linalg
from sparsenlp._types import Sparse, Vector
from sparsenlp.linalg import backends

_MOST_REPEATS, _PATIENCE = 20, 0.3  # without a count, a phase is repeated this often, or for this many seconds


def installed_backends() -> list[str]:
    return [name for name in backends.NAMES if name != "auto" and _loads(name)]


def _loads(name: str) -> bool:
    try:
        backends.load(name)
    except ImportError:
        return False
    return True


def best_time(action: Callable[[], object], repeat: int | None = None) -> float:
    best, began = math.inf, perf_counter()
    for _ in range(repeat or _MOST_REPEATS):
        since = perf_counter()
        action()
        best = min(best, perf_counter() - since)
        if not repeat and perf_counter() - began > _PATIENCE:
            break
    return best


def mirrored(lower: Sparse) -> Sparse:
    return sp.csc_array(lower + sp.tril(lower, -1).T)


def right_hand_side(K: Sparse) -> Vector:
    """One that is consistent even if K is singular, and finite even if K is huge."""
    size = max(1.0, abs(K.data).max(initial=0) * 1e-100)
    return K @ (np.random.default_rng(0).uniform(0.5, 1.5, K.shape[0]) / size)


def backward_error(K: Sparse, x: Vector, b: Vector) -> float:
    """|b - K x| / (|K| |x| + |b|) in the maximum norm."""
    residual, norm, x_size, b_size = (abs(v).max(initial=0) for v in (b - K @ x, abs(K) @ np.ones(len(b)), x, b))
    return float(residual and residual / (norm * x_size + b_size))


def _warm_up(backend: str) -> None:
    """Loads the libraries, so that the first analysis is not charged for them."""
    linalg.ldl(sp.diags([4.0, 1.0], [0, -1], shape=(100, 100)), backend)


def measure(
    lower: Sparse, backend: str, threads: int | None = None, repeat: int | None = None
) -> tuple[dict[str, Any], linalg.Factorization | None]:
    """The report, whose fields docs/factor.md describes, and the factorization unless the backend refused."""
    _warm_up(backend)
    try:
        began = perf_counter()
        analysis = linalg.analyze(lower, backend, threads)
        analyzed = perf_counter()
        F = analysis.factor(lower)
    except (linalg.UnsuitableMatrix, MemoryError) as error:
        return {"backend": backend, "error": str(error) or "out of memory"}, None
    seconds = {"analysis": analyzed - began, "factorization": perf_counter() - analyzed}
    K = mirrored(lower)
    b = right_hand_side(K)
    seconds["refactorization"] = best_time(lambda: F.refactor(lower), repeat)
    seconds["solve"] = best_time(lambda: F.solve(b, refine=False), repeat)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", linalg.AccuracyWarning)
        seconds["refined_solve"] = best_time(lambda: F.solve(b), repeat)
        x = F.solve(b)
    known = F._solver.statistics()
    report = {
        "backend": backend,
        "inertia": F.inertia._asdict(),
        **{name: known.get(name) for name in ("ordering", "entries", "largest_front", "delayed", "two_by_two")},
        **{name: known.get(name) for name in ("flops", "bytes")},
        "fill": known["entries"] / max(lower.nnz, 1),
        "gflops": known.get("flops", 0) / seconds["refactorization"] / 1e9,
        "seconds": seconds,
        "backward_error": backward_error(K, x, b),
        "relative_residual": float(abs(b - K @ x).max() / abs(b).max()) if b.any() else 0.0,
        "warning": next((str(w.message) for w in caught if w.category is linalg.AccuracyWarning), None),
        "unrefined_backward_error": backward_error(K, F.solve(b, refine=False), b),
    }
    return report, F
