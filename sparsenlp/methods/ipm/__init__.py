"""A primal-dual interior method with a filter line search (Wächter and Biegler, Math. Program. 106, 2006)."""

from sparsenlp.methods.ipm._main import ipm

__all__ = ["ipm"]
