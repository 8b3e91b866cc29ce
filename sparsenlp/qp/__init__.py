"""Sparse active-set quadratic programming with dynamic convexification. `sparsenlp.solve_qp` is its public face."""

from sparsenlp.qp._elastic import QuadraticSolver
from sparsenlp.qp._program import Program, Solution
from sparsenlp.qp._proximal import ProximalSolver
from sparsenlp.qp._regularized import RegularizedQP

__all__ = ["Program", "ProximalSolver", "QuadraticSolver", "RegularizedQP", "Solution"]
