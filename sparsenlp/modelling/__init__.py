"""The modelling language: `Model`, its expressions, and the NumPy and SciPy functions that take one."""

from sparsenlp.modelling import _products, _scipy, _solves, _tables  # noqa: F401 (each enters its functions)
from sparsenlp.modelling._model import Model

__all__ = ["Model"]
