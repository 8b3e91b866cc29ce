"""Finds AMD and METIS inside the wheels that ship them, so that C can call them without the GIL.

The Python API of suitesparse-amd takes dense matrices only, and importing either package costs more than a small solve.
"""

import ctypes
import importlib.machinery
import importlib.util
import os
import warnings

_MINIMUM_DEGREE = 1  # an snlp_ordering
_METIS_OPTIONS = 40


def _library(package: str, module: str) -> ctypes.CDLL:
    spec = importlib.util.find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        for suffix in importlib.machinery.EXTENSION_SUFFIXES:
            if os.path.exists(path := os.path.join(folder, module + suffix)):
                return ctypes.CDLL(path)
    raise ImportError(f"{package.replace('_', '-')} is not installed")


def _metis() -> ctypes.CDLL:
    library = _library("pymetis", "_internal")
    options = (ctypes.c_int64 * (2 * _METIS_OPTIONS))()
    library.METIS_SetDefaultOptions(options)  # sets each to -1, which shows how wide they are
    if options[_METIS_OPTIONS - 1] != -1:
        raise ImportError("this pymetis is not built with 64-bit indices")
    return library


def address(ordering: int) -> int:
    """The address of amd_l_order or of METIS_NodeND, or zero for our own code. Neither package promises its symbols."""
    if os.environ.get("SPARSENLP_ORDERINGS") == "own":
        return 0
    by_degree = ordering == _MINIMUM_DEGREE
    try:
        code = _library("suitesparse_amd", "_amd").amd_l_order if by_degree else _metis().METIS_NodeND
    except (ImportError, OSError, AttributeError) as error:
        name, kind = ("AMD", "minimum degree") if by_degree else ("METIS", "nested dissection")
        warnings.warn(f"{name} cannot be loaded, so sparsenlp's own {kind} takes its place ({error})", stacklevel=2)
        return 0
    return ctypes.cast(code, ctypes.c_void_p).value or 0
