"""Runs solve_qp on .mat files, and judges each answer by residuals computed here.

    python bench/qp_sets.py FILE.mat ... [--seconds 60] [--units 6]

It reads the Maros-Meszaros set as qpsolvers/maros_meszaros_qpbenchmark keeps it (P, q, A, l, u), and the infeasible
Netlib LPs as PREDICT-EPFL/piqp does (c, A, b, G, h_l, h_u, x_l, x_u). Solved means a claim of success with relative
primal residual, dual residual and duality gap of at most 1e-6. With --units, each variable, each row and the objective
is rescaled by up to that many decades either way, and the answer is judged in the original units.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import sparsenlp


def load(path: Path) -> tuple[Any, ...]:
    """P, q, A, l and u, with the bounds as rows."""
    data = {name: value.astype(float) for name, value in scipy.io.loadmat(path).items() if not name.startswith("__")}
    if "q" in data:
        return data["P"], data["q"].ravel(), data["A"], data["l"].ravel(), data["u"].ravel()
    A = sp.vstack([data["A"], data["G"], sp.identity(len(data["c"]))]).tocsr()
    l, u = (np.concatenate([data[name].ravel() for name in ("b", f"h_{side}", f"x_{side}")]) for side in "lu")
    return data["P"], data["c"].ravel(), A, l, u


def relative(error: Any, *terms: Any) -> float:
    return np.abs(error).max() / (1 + max(np.abs(term).max() for term in terms))


def residuals(result: sparsenlp.Result, P: Any, q: Any, A: Any, l: Any, u: Any) -> tuple[float, float, float]:
    x, y = result.x, result.y
    Ax, Px, Ay, support = A @ x, P @ x, A.T @ y, y @ np.where(y > 0, u, np.where(y < 0, l, 0))
    gap = relative(x @ Px + q @ x + support, x @ Px, q @ x, support)
    return relative(Ax - np.clip(Ax, l, u), Ax), relative(Px + q + Ay, Px, q, Ay), gap


def solve(program: tuple[Any, ...], decades: float, seconds: float) -> sparsenlp.Result:
    P, q, A, l, u = program
    rng = np.random.default_rng(0)
    x_unit, row_unit, unit = (10 ** rng.uniform(-decades, decades, size) for size in (len(q), len(l), None))
    X, R = sp.diags(x_unit), sp.diags(row_unit)
    l, u = (row_unit * np.where(np.abs(bound) < 1e19, bound, np.copysign(np.inf, bound)) for bound in (l, u))
    result = sparsenlp.solve_qp(unit * sp.triu(X @ P @ X), unit * x_unit * q, R @ A @ X, l, u, time_limit=seconds)
    result.x, result.y = result.x * x_unit, result.y * row_unit / unit
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--units", type=float, default=0)
    options = parser.parse_args()
    verdicts: Counter[str] = Counter()
    for path in options.files:
        program = load(path)
        result = solve(program, options.units, options.seconds)
        errors = residuals(result, *program)
        verdict = ("solved" if max(errors) <= 1e-6 else "FALSE CLAIM") if result.success else str(result.status)
        verdicts[verdict] += 1
        work = f"{result.times['total']:7.2f} s {result.nfactor:5} factorizations"
        work += f" {len(result.conflict):5} in conflict" if result.conflict else ""
        print(f"{path.stem:10} {verdict:12} {work}  residuals", *(f"{error:.0e}" for error in errors), flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
