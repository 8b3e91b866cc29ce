"""How each status is told to Ipopt's clients. They compare the phrases word for word, so those are Ipopt's."""

from typing import NamedTuple

from sparsenlp.run._result import Status


class Verdict(NamedTuple):
    ampl_code: int
    ipopt_code: int
    exit: str  # in the log
    sol: str  # in a .sol file


_ACCEPTABLE = "Solved To Acceptable Level."
_INFEASIBLE = "Problem may be infeasible."
_DIVERGING = "Iterates diverging; problem might be unbounded."
_ITERATIONS = "Maximum Number of Iterations Exceeded."
_STOPPED = "Stopping optimization at current point as requested by user."
_SMALL_STEP = "Search Direction becomes Too Small."
_NUMBER = "Invalid number in NLP function or derivative detected."

VERDICTS = {
    Status.OPTIMAL: Verdict(0, 0, "Optimal Solution Found.", "Optimal Solution Found"),
    Status.ACCEPTABLE: Verdict(1, 1, _ACCEPTABLE, _ACCEPTABLE),
    Status.INFEASIBLE: Verdict(
        200,
        2,
        f"Converged to a point of local infeasibility. {_INFEASIBLE}",
        f"Converged to a locally infeasible point. {_INFEASIBLE}",
    ),
    Status.UNBOUNDED: Verdict(300, 4, _DIVERGING, _DIVERGING),
    Status.ITERATION_LIMIT: Verdict(400, -1, _ITERATIONS, _ITERATIONS),
    Status.TIME_LIMIT: Verdict(401, -5, "Maximum CPU time exceeded.", "Maximum CPU Time Exceeded."),
    Status.INTERRUPTED: Verdict(402, 5, _STOPPED, _STOPPED),
    Status.STALLED: Verdict(500, 3, _SMALL_STEP, _SMALL_STEP),
    Status.EVALUATION_ERROR: Verdict(501, -13, _NUMBER, _NUMBER),
    Status.DEGENERATE: Verdict(502, -2, "Restoration Failed!", "Restoration Phase Failed."),
}
