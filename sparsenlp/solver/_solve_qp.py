"""`solve_qp`: checks the data, turns rows with one entry into bounds, and builds the result."""

import math
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger
from sparsenlp._types import ArrayLike, Sparse
from sparsenlp.kkt import Layout
from sparsenlp.qp import Program, ProximalSolver, Solution
from sparsenlp.qp._data import read_program
from sparsenlp.qp._singletons import WithoutSingletons
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_iteration, print_summary
from sparsenlp.run._options import Options
from sparsenlp.run._result import Result, Status

MESSAGES = {
    "optimal": "the optimality conditions hold to the tolerance",
    "acceptable": "the optimality conditions hold to acceptable_tol; rounding errors keep tol out of reach",
    "infeasible": "no point satisfies the constraints; the certificate weighs the rows that conflict",
    "unbounded": "the objective falls without limit along the certificate",
    "iteration_limit": "the limit on iterations was reached",
    "time_limit": "the time limit was reached",
    "interrupted": "interrupted from the keyboard",
    "stalled": "the errors have stopped falling",
}


def solve_qp(
    P: Sparse,
    q: ArrayLike,
    A: Sparse = None,
    l: ArrayLike = None,
    u: ArrayLike = None,
    lb: ArrayLike = None,
    ub: ArrayLike = None,
    *,
    warm_start: Result | None = None,
    tol: float = 1e-8,
    acceptable_tol: float = 1e-6,
    max_iter: int = 3000,
    time_limit: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
) -> Result:
    """Minimizes x'Px/2 + q'x with l <= Ax <= u and lb <= x <= ub; locally, if P is indefinite.

    P is symmetric, in full or one triangle, or None for a linear program. Matrices are sparse or dense. A bound is an
    array or a scalar; None, or a magnitude of 1e19 or more, is no bound. At an optimum Px + q + A'y + z = 0.
    `result.certificate` is a y that proves infeasibility, or a direction of unbounded descent.
    """
    given = {"tol": tol, "acceptable_tol": acceptable_tol, "max_iter": max_iter, "time_limit": time_limit}
    options = Options({**given, "threads": threads, "verbose": verbose})
    ledger = Ledger(options.time_limit)
    history: list[Iteration] = []

    def report(point: Solution) -> None:
        history.append(Iteration(len(history), "qp", point.objective, *point.errors[:2]))
        if options.verbose:
            print_iteration(history[-1], header=len(history) % 20 == 1)

    with np.errstate(all="ignore"):
        program = read_program(P, q, A, l, u, lb, ub)
        reduced = WithoutSingletons(program)
        start = None if warm_start is None else reduced.restrict(_start(program, warm_start))
        layout = _layout(reduced.program, warm_start)
        solver = ProximalSolver(layout, ledger, options.threads)
        solver.report = report
        solution = reduced.conflict()
        if solution is None:
            convex = program.is_convex()
            try:
                found = solver.solve(reduced.program, start, options.tol, convex, options.max_iter)
            except KeyboardInterrupt:
                if not hasattr(solver, "best"):
                    raise
                found = solver.best._replace(status="interrupted")
            solution = reduced.expand(found)
        if solution.status == "stalled" and max(solution.errors) <= options.acceptable_tol:
            solution = solution._replace(status="acceptable")
        result = _result(program, solution, ledger, history)
    result._state = {"layouts": [layout], "working_set": (solution.variables, solution.rows)}
    if options.verbose:
        print_summary(result)
    return result


def _start(program: Program, result: Any) -> Solution:
    if not isinstance(result, Result):
        raise TypeError(f"warm_start must be a Result or None, not {type(result).__name__}")
    x, y, z = (np.array(vector, dtype=float) for vector in (result.x, result.y, result.z))
    n, m = len(program.lb), len(program.cl)
    if (x.shape, y.shape, z.shape) != ((n,), (m,), (n,)):
        raise ValueError(f"warm_start has {x.size} variables and {y.size} constraints, but the problem has {n} and {m}")
    sizes = largest(x), largest(y), largest(z)
    if max(sizes) == math.inf:
        raise ValueError("warm_start holds a NaN or an infinity")
    signs = [(np.sign(v) * (np.abs(v) > 1e-8 * max(sizes[1:]))).astype(np.int8) for v in (z, y)]
    return program.assess(x, y, *result._state.get("working_set", signs))


def _layout(program: Program, warm_start: Result | None) -> Layout:
    patterns = program.hessian_pattern, program.jacobian_pattern
    known: list[Layout] = [] if warm_start is None else warm_start._state.get("layouts", [])
    return next((old for old in known if old.serves(*patterns, "native")), None) or Layout(*patterns, "native")


def _result(program: Program, solution: Solution, ledger: Ledger, history: list[Iteration]) -> Result:
    status = Status(solution.status)
    result = Result(solution.x, solution.objective, solution.y, solution.z, status, MESSAGES[solution.status])
    result.nit, result.nfactor = len(history), ledger.counts["factorizations"]
    result.constraints, result.certificate = program.rows.times(program.jacobian, solution.x), solution.certificate
    result.violation, result.stationarity = solution.errors[0], max(solution.errors[1:])
    result.methods, result.counts, result.history = ("qp",), dict(ledger.counts), history
    total, factorization = ledger.elapsed, ledger.seconds["factorization"]
    result.times = {"total": total, "derivatives": 0.0, "factorization": factorization, "other": total - factorization}
    return result
