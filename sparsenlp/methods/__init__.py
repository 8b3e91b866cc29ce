"""The methods, and what they share. To write one, start from the docstring of `_run.Run`."""

from sparsenlp.methods._result import Result, Status
from sparsenlp.methods._solve import solve

__all__ = ["Result", "Status", "solve"]
