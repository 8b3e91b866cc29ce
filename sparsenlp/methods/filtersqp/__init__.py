"""The filter SQP method of Shen, Xue and Pu (2009), which needs no restoration phase."""

from sparsenlp.methods.filtersqp._main import filtersqp

__all__ = ["filtersqp"]
