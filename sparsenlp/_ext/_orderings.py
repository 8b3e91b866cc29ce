"""Finds AMD and METIS inside the wheels that ship them, so that C can call them without the GIL.

The Python API of suitesparse-amd takes dense matrices only, and importing either package costs more than a small solve.
"""

import ctypes
import importlib.machinery
import importlib.util
import os

_MINIMUM_DEGREE = 1  # an snlp_ordering
_METIS_OPTIONS = 40


def _library(package: str, module: str) -> ctypes.CDLL:
    spec = importlib.util.find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        for suffix in importlib.machinery.EXTENSION_SUFFIXES:
            if os.path.exists(path := os.path.join(folder, module + suffix)):
                return ctypes.CDLL(path)
    raise ImportError(f"sparsenlp needs an ordering from {package}: pip install {package.replace('_', '-')}")


def _metis() -> ctypes.CDLL:
    library = _library("pymetis", "_internal")
    options = (ctypes.c_int64 * (2 * _METIS_OPTIONS))()
    library.METIS_SetDefaultOptions(options)  # sets each to -1, which shows how wide they are
    if options[_METIS_OPTIONS - 1] != -1:
        raise ImportError("sparsenlp needs a pymetis built with 64-bit indices, as its wheels are")
    return library


def address(ordering: int) -> int:
    """The address of amd_l_order or of METIS_NodeND."""
    code = _library("suitesparse_amd", "_amd").amd_l_order if ordering == _MINIMUM_DEGREE else _metis().METIS_NodeND
    return ctypes.cast(code, ctypes.c_void_p).value or 0
