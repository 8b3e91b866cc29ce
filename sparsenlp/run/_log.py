"""The iteration log and the final summary."""

import math

from sparsenlp.model._form import Form
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._result import Result

HEADER = "iter      objective   inf_pr   inf_du lg(mu)    ||d|| lg(rg) alpha_du alpha_pr  ls"


def _column(value: float | None, width: int, style: str) -> str:
    return "-".rjust(width) if value is None else f"{value:{width}{style}}"


def _exponent(value: float | None) -> str:
    return _column(math.log10(value) if value is not None and value > 0 else None, 6, ".1f")


def print_problem(form: Form) -> None:
    equalities = int((form.cl == form.cu).sum())
    hessian = "none" if form.hessian_pattern is None else form.hessian_pattern.nnz
    print(
        f"{form.n} variables ({int((form.lb == form.ub).sum())} fixed), {equalities} equalities, "
        f"{form.m - equalities} inequalities; entries: Jacobian {form.jacobian_pattern.nnz}, Hessian {hessian}"
    )


def print_iteration(line: Iteration, header: bool) -> None:
    if header:
        print(HEADER)
    print(
        f"{line.nit:4} {line.fun:14.7e} {line.violation:8.2e} {line.stationarity:8.2e} {_exponent(line.mu)}",
        _column(line.step, 8, ".2e"),
        _exponent(line.shift),
        _column(line.alpha_dual, 8, ".2e"),
        _column(line.alpha, 8, ".2e"),
        f"{_column(line.trials, 3, 'd')} {line.note}".rstrip(),
        flush=True,
    )


def print_summary(result: Result) -> None:
    times = result.times
    rows = [
        ("methods", ", ".join(result.methods) or "none"),
        ("objective", f"{result.fun:.12g}"),
        ("violation", f"{result.violation:.2e}"),
        ("stationarity", f"{result.stationarity:.2e}"),
        ("iterations", str(result.nit)),
        ("counts", ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in result.counts.items())),
        ("seconds", f"{times['total']:.3f}: " + ", ".join(f"{k} {v:.3f}" for k, v in times.items() if k != "total")),
        *(("violated", f"{name} by {amount:.2e}") for name, amount in result.worst_constraints),
        ("message", result.message),
        ("status", str(result.status)),
    ]
    print("", *(f"{label:13}{text}" for label, text in rows), sep="\n", flush=True)
