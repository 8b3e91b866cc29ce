"""Sparse symmetric-indefinite factorizations that report inertia."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparsenlp.linalg._convexify import convexify as convexify
    from sparsenlp.linalg._factorization import Factorization as Factorization
    from sparsenlp.linalg._ldl import Analysis as Analysis
    from sparsenlp.linalg._ldl import analyze as analyze
    from sparsenlp.linalg._ldl import ldl as ldl
    from sparsenlp.linalg._partial_cholesky import partial_cholesky as partial_cholesky
    from sparsenlp.linalg._schur import schur_complement as schur_complement
    from sparsenlp.linalg._sides import AccuracyWarning as AccuracyWarning
    from sparsenlp.linalg._two_stage import two_stage as two_stage
    from sparsenlp.linalg._update import SchurUpdate as SchurUpdate
    from sparsenlp.linalg.backends._interface import Inertia as Inertia
    from sparsenlp.linalg.backends._interface import UnsuitableMatrix as UnsuitableMatrix

# Each public name and the module that defines it. They load on first use: a solve needs only the backends.
_HOMES = {
    "AccuracyWarning": "_sides",
    "Analysis": "_ldl",
    "Factorization": "_factorization",
    "Inertia": "backends._interface",
    "SchurUpdate": "_update",
    "UnsuitableMatrix": "backends._interface",
    "analyze": "_ldl",
    "convexify": "_convexify",
    "ldl": "_ldl",
    "partial_cholesky": "_partial_cholesky",
    "schur_complement": "_schur",
    "two_stage": "_two_stage",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> object:
    if name == "backends":
        return importlib.import_module(f"{__name__}.backends")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
