"""The primal-dual SQP methods of Runnoe's thesis, which differ only in how they convexify the subproblem."""

from sparsenlp.methods.pdsqp._loop import dcpdsqp, pdsqp

__all__ = ["dcpdsqp", "pdsqp"]
