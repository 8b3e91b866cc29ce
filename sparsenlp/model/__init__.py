"""A problem as the solver sees it: its data, its derivatives and its reformulations."""

from sparsenlp.model._nl import read_nl
from sparsenlp.model._problem import Problem

__all__ = ["Problem", "read_nl"]
