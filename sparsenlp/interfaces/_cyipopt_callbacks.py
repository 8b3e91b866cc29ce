"""cyipopt's callbacks, called as Ipopt calls them, and the statuses that its clients look up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenlp._types import Indices, Vector
from sparsenlp.model._arrays import real_array

# Pyomo finds a status by its message, so these are cyipopt's, word for word. It has none for the limit on wall-clock
# time, which therefore shares that for processor time.
STATUS_MESSAGES = {
    0: b"Algorithm terminated successfully at a locally optimal point, satisfying the convergence tolerances (can be "
    b"specified by options).",
    1: b'Algorithm stopped at a point that was converged, not to "desired" tolerances, but to "acceptable" tolerances '
    b"(see the acceptable-... options).",
    2: b"Algorithm converged to a point of local infeasibility. Problem may be infeasible.",
    3: b"Algorithm proceeds with very little progress.",
    4: b"It seems that the iterates diverge.",
    5: b"The user call-back function intermediate_callback (see Section 3.3.4 in the documentation) returned false, "
    b"i.e., the user code requested a premature termination of the optimization.",
    -1: b"Maximum number of iterations exceeded (can be specified by an option).",
    -2: b"Restoration phase failed, algorithm doesn't know how to proceed.",
    -4: b"Maximum CPU time exceeded.",
    -5: b"Maximum CPU time exceeded.",
    -11: b"Invalid problem definition.",
    -12: b"Invalid option encountered.",
    -13: b"Algorithm received an invalid number (such as NaN or Inf) from the NLP; see also option "
    b"check_derivatives_for_naninf.",
    -100: b"Some uncaught Ipopt exception encountered.",
}
_BAD_HESSIAN_STRUCTURE, _BAD_LENGTH, _BAD_JACOBIAN_STRUCTURE = -12, -13, -100


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises this where its function does not exist, and the step shrinks.

    Parameters
    ----------
    *args
        Any, as for other exceptions.

    Examples
    --------
    >>> import math
    >>> from sparsenlp.interfaces import cyipopt
    >>> class Barrier:
    ...     def objective(self, x):
    ...         if x[0] <= 0:
    ...             raise cyipopt.CyIpoptEvaluationError
    ...         return x[0] - math.log(x[0])
    ...     def gradient(self, x):
    ...         return 1 - 1 / x
    >>> problem = cyipopt.Problem(1, 0, Barrier())
    >>> problem.add_option("print_level", 0)
    >>> problem.solve([10.0])[0].round(5)
    array([1.])
    """


class Refusal(Exception):
    """A fault in the problem for which cyipopt returns a status, and raises nothing."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(code, reason)
        self.code, self.reason = code, reason


def _structure(given: Any, shape: tuple[int, int], name: str, code: int) -> tuple[Indices, Indices]:
    rows, columns = (np.ravel(part) for part in given)
    if len(rows) != len(columns):
        raise Refusal(code, f"{name}structure gives {len(rows)} rows and {len(columns)} columns")
    for index, size in zip((rows, columns), shape, strict=True):
        for wrong in index[(index < 0) | (index >= size) | (index % 1 != 0)][:1]:
            raise Refusal(code, f"{name}structure has the index {wrong}, outside 0 to {size - 1}")
    return rows.astype(np.int64), columns.astype(np.int64)


class Callbacks:
    """`keywords` are the functions and sparsities of a Problem.

    Callbacks that are written for Ipopt may ignore x in a derivative, and reuse the work of the calls before it. So the
    functions are evaluated at a point before their first derivatives, and those before the Hessian.
    """

    def __init__(self, calls: dict[str, Any], n: int, m: int, first: Any, second: Any) -> None:
        self._calls, self.keywords = calls, dict[str, Any]()
        self._sizes = {"objective": 1, "gradient": n}
        if m:
            given = first() if first else np.divmod(np.arange(m * n), n)
            self.keywords["jacobian_sparsity"] = pair = _structure(given, (m, n), "jacobian", _BAD_JACOBIAN_STRUCTURE)
            self._sizes |= {"constraints": m, "jacobian": len(pair[0])}
        if calls["hessian"]:
            pair = _structure(second() if second else np.tril_indices(n), (n, n), "hessian", _BAD_HESSIAN_STRUCTURE)
            # Ipopt takes an entry in either triangle to stand for both.
            self.keywords["hessian_sparsity"] = np.maximum(*pair), np.minimum(*pair)
            self._sizes["hessian"] = len(pair[0])
        self._point, self._done = b"", set[str]()  # the last x, and the callbacks that have run there since
        values, slopes = ["objective", "constraints"], ["gradient", "jacobian"]
        self._needs = {"gradient": values, "jacobian": values, "hessian": values + slopes}
        self.keywords |= {name: self._bound(name) if calls[name] else None for name in self._sizes}

    def _bound(self, name: str) -> Callable[..., Vector]:
        needs = [other for other in self._needs.get(name, ()) if other in self._sizes and self._calls[other]]

        def call(x: Vector, *rest: Any) -> Vector:
            if (point := x.tobytes()) != self._point:
                self._point, self._done = point, set()
            for other in needs:
                if other not in self._done:
                    self._evaluate(other, x.copy())
            return self._evaluate(name, x, *rest)

        return call

    def _evaluate(self, name: str, *arguments: Any) -> Vector:
        self._done.add(name)
        try:
            result = real_array(self._calls[name](*arguments), f"the result of {name}").reshape(-1)
        except CyIpoptEvaluationError:
            return np.full(self._sizes[name], np.nan)
        if len(result) != self._sizes[name] and name in ("jacobian", "hessian"):
            raise Refusal(_BAD_LENGTH, f"{name} returns {len(result)} numbers for {self._sizes[name]} entries")
        return result
