"""Imports NumPy without its docstrings and its types for annotations, which take a quarter of that import.

A small solve is mostly that import. Only a process that is the command does this, since nobody asks it for help.
"""

import importlib
import sys
import types

_LEFT_OUT = ("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars", "numpy._typing")


class _Blank(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return list  # whatever is asked for is only subscripted, in annotations


def import_numpy() -> None:
    """Whoever imports those modules later gets the real ones."""
    if "numpy" in sys.modules:
        return
    sys.modules.update({name: _Blank(name) for name in _LEFT_OUT})
    try:
        importlib.import_module("numpy")
    finally:
        for name in _LEFT_OUT:
            del sys.modules[name]
