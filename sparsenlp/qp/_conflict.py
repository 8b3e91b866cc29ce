"""A certificate of infeasibility with few entries.

Certificates, normalized, form a polyhedron. The rows and bounds of a vertex clash, and no fewer of them do (Gleeson
and Ryan, 1990). A linear program with irregular costs finds one.
"""

import numpy as np

from sparsenlp._ledger import Ledger
from sparsenlp._pattern import compress
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout
from sparsenlp.model._form import empty_pattern
from sparsenlp.qp._certificates import bound_weights, cleaned, proves_infeasible
from sparsenlp.qp._program import Program, Solution, support
from sparsenlp.qp._proximal import ProximalSolver

TOLERANCE, ROUNDS = 1e-11, 30  # of that program. The certificate at hand serves if it fails.


def sparser(program: Program, proof: Solution, ledger: Ledger, threads: int | None) -> Vector:
    """A certificate among the rows and bounds of the given one."""
    y = proof.certificate
    assert y is not None
    rows = np.flatnonzero(y)
    if len(rows) == 1:
        return y
    search = _multiples(program, y)
    layout = Layout(search.hessian_pattern, search.jacobian_pattern, "native")
    quiet = Ledger(ledger.remaining)
    vertex = ProximalSolver(layout, quiet, threads).solve(search, None, TOLERANCE, True, ROUNDS)
    multiples = np.zeros(len(y))
    multiples[rows] = vertex.x[: len(rows)]
    return next((found for found in cleaned(multiples, y) if proves_infeasible(program, found, proof.x)), y)


def _multiples(program: Program, y: Vector) -> Program:
    """The program for multiples of the entries of y and z that keep J'y + z = 0 and the margin. All ones is feasible.

    Each equation is divided by its terms, which frees the program of units.
    """
    z, n = bound_weights(program, y)[0], len(program.lb)
    rows, held, pattern = np.flatnonzero(y), np.flatnonzero(z), program.jacobian_pattern
    count, lines = len(rows) + len(held), pattern.line_of_entries()
    used = (y[lines] != 0) & (program.jacobian != 0)
    margins = y * support(y, program.cl, program.cu)[1], z * support(z, program.lb, program.ub)[1]
    margin = np.concatenate([margins[0][rows], margins[1][held]])
    equation = np.concatenate([pattern.indices[used], held, np.full(count, n)])
    unknown = np.concatenate([np.searchsorted(rows, lines[used]), np.arange(len(rows), count), np.arange(count)])
    entries = np.concatenate([(program.jacobian * y[lines])[used], z[held], margin])
    equation = np.unique(equation, return_inverse=True)[1]
    entries /= np.bincount(equation, np.abs(entries))[equation]
    jacobian_pattern, position = compress(int(equation[-1]) + 1, equation, unknown)
    jacobian, target = np.bincount(position, entries).astype(float), np.zeros(jacobian_pattern.lines)
    target[-1] = entries[-count:].sum()
    costs = 1.5 + 0.5 * np.cos(np.arange(count) ** 2.0)
    bounds = np.zeros(count), np.full(count, np.inf), target, target
    return Program(empty_pattern(count), jacobian_pattern, np.empty(0), costs, jacobian, *bounds)


def conflict_names(program: Program, y: Vector) -> list[str]:
    """The rows and the bounds on variables that a certificate weighs."""
    z = bound_weights(program, y)[0]
    bounds = [f"x[{j}] <= {program.ub[j]:g}" if z[j] > 0 else f"x[{j}] >= {program.lb[j]:g}" for j in np.flatnonzero(z)]
    return [f"c[{i}]" for i in np.flatnonzero(y)] + bounds
