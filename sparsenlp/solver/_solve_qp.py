"""`solve_qp`: checks the data, turns rows with one entry into bounds, and builds the result."""

import math
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger, OutOfTime
from sparsenlp._types import ArrayLike, Sparse
from sparsenlp.kkt import Layout
from sparsenlp.qp import Program, ProximalSolver, Solution
from sparsenlp.qp._conflict import conflict_names, sparser
from sparsenlp.qp._data import read_program
from sparsenlp.qp._singletons import WithoutSingletons
from sparsenlp.qp._units import fit_units, natural_units
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_iteration, print_summary
from sparsenlp.run._options import Options
from sparsenlp.run._result import Result, Status

ACTIVE_SHARE = (
    1e-8  # of the largest multiplier of a start without a working set: an interior method leaves smaller ones
)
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

    The status and the answer do not depend on the units of the variables, the rows or the objective.

    Parameters
    ----------
    P : sparse or dense matrix, or None
        Symmetric, in full or as one triangle. None gives a linear program.
    q : array_like
        The linear part of the objective.
    A : sparse or dense matrix, optional
        The rows. They may repeat, or depend on each other.
    l, u, lb, ub : array_like or float, optional
        The bounds of the rows and of the variables. None, or a magnitude of 1e19 or more, is no bound.
    warm_start : Result, optional
        An earlier result, whose point, multipliers, active set and analysis are reused.
    tol : float
        The relative violation, stationarity and gap of an ``optimal`` point.
    acceptable_tol : float
        The same for an ``acceptable`` one, when `tol` is out of reach.
    max_iter : int
        The most proximal rounds.
    time_limit : float, optional
        In seconds.
    threads : int, optional
        For the factorizations. By default, every processor.
    verbose : bool
        Whether to print a line for each round.

    Returns
    -------
    Result
        At an optimum ``P @ x + q + A.T @ y + z == 0``. If the program is infeasible, ``certificate`` holds weights of
        the rows that prove it, and ``conflict`` names them. If it is unbounded, ``certificate`` is a ray of descent.

    Examples
    --------
    >>> import sparsenlp
    >>> result = sparsenlp.solve_qp([[4, 1], [1, 2]], [1, 1], [[1, 1]], l=1, u=1, lb=0, ub=0.7)
    >>> print(result.status, result.x.round(6))
    optimal [0.3 0.7]
    >>> sparsenlp.solve_qp(None, [1, 1], [[1, 1]], l=3, ub=1).conflict
    ['c[0]', 'x[0] <= 1', 'x[1] <= 1']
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
        state = _inherited(reduced.program, warm_start)
        solver = ProximalSolver(state["layouts"][0], ledger, options.threads)
        solver.report = report
        solution = reduced.conflict() or reduced.expand(_search(solver, reduced.program, start, state, options))
        if solution.status == "stalled" and max(solution.errors) <= options.acceptable_tol:
            solution = solution._replace(status="acceptable")
        result = _result(program, solution, ledger, history)
    result._state = {**state, "working_set": (solution.variables, solution.rows)}
    if options.verbose:
        print_summary(result)
    return result


def _search(
    solver: ProximalSolver, program: Program, start: Solution | None, state: dict[str, Any], options: Options
) -> Solution:
    """Solves in natural units. The deadline or Ctrl-C ends it with the best that is known by then."""
    ledger, found = solver.qp.ledger, None
    try:
        if "fit" not in state:
            state["fit"] = ledger.in_time(fit_units, program, solver.qp, options.threads)
        solver.units = natural_units(program, state["fit"])
        found = solver.solve(program, start, options.tol, ledger.in_time(program.is_convex), options.max_iter)
        if found.status == "infeasible":
            found = found._replace(certificate=sparser(program, found, ledger, options.threads))
        return found
    except (KeyboardInterrupt, OutOfTime) as stop:
        if found is not None:
            return found
        n, m = solver.qp.n, solver.qp.m
        x, y = (np.zeros(n), np.zeros(m)) if start is None else (start.x, start.y)
        first = program.assess(np.clip(x, program.lb, program.ub), y, np.zeros(n, np.int8), np.zeros(m, np.int8))
        status = "time_limit" if isinstance(stop, OutOfTime) else "interrupted"
        return getattr(solver, "best", first)._replace(status=status)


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
    signs = [(np.sign(v) * (np.abs(v) > ACTIVE_SHARE * max(sizes[1:]))).astype(np.int8) for v in (z, y)]
    return program.assess(x, y, *result._state.get("working_set", signs))


def _inherited(program: Program, warm_start: Result | None) -> dict[str, Any]:
    """The layout for this program, and the fit of the units if that of the warm start serves."""
    patterns, old = (program.hessian_pattern, program.jacobian_pattern), {} if warm_start is None else warm_start._state
    layout = next((known for known in old.get("layouts", []) if known.serves(*patterns, "native")), None)
    fit = {"fit": old["fit"]} if "fit" in old and old["fit"].serves(program) else {}
    return {"layouts": [layout or Layout(*patterns, "native")], **fit}


def _result(program: Program, solution: Solution, ledger: Ledger, history: list[Iteration]) -> Result:
    status = Status(solution.status)
    result = Result(solution.x, solution.objective, solution.y, solution.z, status, MESSAGES[solution.status])
    result.nit, result.nfactor = len(history), ledger.counts["factorizations"]
    result.constraints, result.certificate = program.rows.times(program.jacobian, solution.x), solution.certificate
    result.violation, result.stationarity = solution.errors[0], max(solution.errors[1:])
    result.gap = solution.gap
    if status is Status.INFEASIBLE and solution.certificate is not None:
        result.conflict = conflict_names(program, solution.certificate)
    result.methods, result.counts, result.history = ("qp",), dict(ledger.counts), history
    total, factorization = ledger.elapsed, ledger.seconds["factorization"]
    result.times = {"total": total, "derivatives": 0.0, "factorization": factorization, "other": total - factorization}
    return result
