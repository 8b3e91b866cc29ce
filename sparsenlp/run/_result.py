"""What a solve returns."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from sparsenlp._stored import Stored, recipe
from sparsenlp._types import Vector
from sparsenlp.run._iteration import Iteration


class Status(str, Enum):
    """Why a solve ended. Each member equals its string.

    Parameters
    ----------
    value : str
        The name of a member, in lower case.

    Examples
    --------
    >>> import sparsenlp
    >>> sparsenlp.solve_qp(None, [1.0], lb=0).status == sparsenlp.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    DEGENERATE = "degenerate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    EVALUATION_ERROR = "evaluation_error"
    STALLED = "stalled"

    def __str__(self) -> str:
        return self.value

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return recipe(self, self.value)


@dataclass(repr=False, eq=False)
class Result(Stored):
    """The answer of a solve. It pickles, and serves as a warm start.

    Parameters
    ----------
    x, fun, constraints : ndarray, float, ndarray
        The point, and the objective and the constraints there.
    y, z : ndarray
        The multipliers of the constraints and the bounds. For the minimized objective, ``gradient + J.T @ y + z == 0``.
    status, message : Status, str
        Why the solve ended. ``success`` is true for ``optimal`` and ``acceptable``.
    violation, stationarity : float
        The relative errors that `tol` limits.
    gap : float
        An estimate of how far `fun` is from the optimum's, in the objective's units.
    nit, nfactor : int
        The iterations and the factorizations.
    methods, counts, times, history
        The methods that ran, events by name, seconds by kind of work, and one record for each iteration.
    worst_constraints : list of (str, float)
        Without success, the names and violations of the constraints that miss most.
    certificate : ndarray or None
        Weights of the rows if ``infeasible`` or ``degenerate``, and a direction if ``unbounded``.
    conflict : list of str
        If ``infeasible``, the names of a few rows and bounds that clash.

    Examples
    --------
    >>> import sparsenlp
    >>> result = sparsenlp.solve(sparsenlp.read_nl("examples/hs071.nl"))
    >>> result.success, round(result.fun, 5), result.gap < 1e-6
    (True, 17.01402, True)
    """

    x: Vector
    fun: float
    y: Vector
    z: Vector
    status: Status
    message: str
    nit: int = 0
    nfactor: int = 0
    constraints: "Vector | None" = None  # their values at x
    violation: float = float("nan")
    stationarity: float = float("nan")
    methods: tuple[str, ...] = ()  # those that ran, in order
    counts: dict[str, int] = field(default_factory=dict)
    times: dict[str, float] = field(default_factory=dict)  # seconds: total, derivatives, factorization, other
    history: list[Iteration] = field(default_factory=list)
    worst_constraints: list[tuple[str, float]] = field(default_factory=list)  # names and violations, largest first
    certificate: "Vector | None" = None  # evidence for infeasible, unbounded or degenerate, where the method has any
    _state: dict[str, Any] = field(default_factory=dict)  # what speeds up a warm start; it is not pickled
    gap: float = float("nan")  # an estimate of how far fun is from the optimum's
    conflict: list[str] = field(default_factory=list)  # if infeasible: a small set of rows and bounds that clash

    @property
    def success(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.ACCEPTABLE)

    def plot(self, path: Any = None) -> Any:
        """Draws the convergence with Matplotlib, saves it if a path is given, and returns the figure."""
        from sparsenlp.run._plot import plot_history

        return plot_history(self.history, str(self.status), path)

    def _stored(self) -> dict[str, Any]:
        return {**self.__dict__, "_state": {}}

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', fun={self.fun:.10g}, violation={self.violation:.1e}, "
            f"stationarity={self.stationarity:.1e}, nit={self.nit}, nfactor={self.nfactor})"
        )
