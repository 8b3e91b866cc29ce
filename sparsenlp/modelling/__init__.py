"""The modelling language: `Model`, its expressions, and the NumPy and SciPy functions that take one."""

from sparsenlp.modelling._model import Model

__all__ = ["Model"]
