"""The factorization codes, behind one interface."""

import importlib
from types import ModuleType

from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.linalg.backends._interface import Analysis

NAMES = ("auto", "native", "qdldl", "cholmod", "mumps")

# What each of the other codes needs: a system library if any, and then a package.
_INSTALL = {
    "qdldl": "pip install qdldl",
    "cholmod": "install SuiteSparse (apt install libsuitesparse-dev), then scikit-sparse, the `cholmod` extra: "
    "pip install scikit-sparse, or 'scikit-sparse<0.5' with a SuiteSparse older than 7.4",
    "mumps": "install MUMPS and MPI (apt install libmumps-dev openmpi-bin), then the `mpi` extra: "
    "pip install mpi4py pymumps",
}


def load(backend: str) -> ModuleType:
    """The module of a backend, or an ImportError that says what to install.

    Under mpiexec, loading "mumps" returns on the first rank only: the others work for it until it ends. Whoever is
    about to read, evaluate or print anything for a solve loads the backend first.
    """
    if backend not in NAMES:
        raise ValueError(f"unknown backend {backend!r}: choose from {', '.join(NAMES)}")
    try:
        module = importlib.import_module(f"{__name__}._{'native' if backend == 'auto' else backend}")
    except ImportError as error:
        if backend not in _INSTALL:
            raise
        raise ImportError(f"backend {backend!r} is not available ({error}): {_INSTALL[backend]}") from error
    if backend == "mumps":
        module.assemble_ranks()
    return module


def analyze_pattern(
    pattern: Pattern, values: Vector | None, backend: str = "auto", threads: int | None = 1
) -> Analysis:
    """Orders a lower triangle with a stored diagonal. Typical values let it pair weak diagonals into 2×2 pivots."""
    shared = (threads,) if backend in ("auto", "native") else ()  # the other codes order on one thread
    analysis: Analysis = load(backend).analyze(pattern, values, *shared)
    return analysis
