"""Problems and their derivatives."""

from sparsenlp.model._nl import read_nl
from sparsenlp.model._problem import Problem

__all__ = ["Problem", "read_nl"]
