"""Races the installed backends and SciPy's splu, on matrices that it generates.

    python bench/factorizations.py [race] [kernels] [replay] [sides] [inverse] [--orders 1000,10000] [--plot FILE]

race     one refactorization and one solve, for each family of matrices and each order
kernels  the rate on one dense front, against dgemm's
replay   every KKT matrix of a real solve in turn, so that no code gains from values that repeat
sides    300 right-hand sides at once, against CHOLMOD if that is installed
inverse  the diagonal of the inverse, against a refactorization

A result counts only with the right inertia and a backward error of at most 1e-10.
"""

import argparse
import math
import os
from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.sparse as sp
from matrices import SPARSE_FAMILIES, dense, grid
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import sparsenlp
from sparsenlp import linalg, problems
from sparsenlp.cli._factor import duration
from sparsenlp.cli._measure import backward_error, best_time, installed_backends, mirrored, right_hand_side
from sparsenlp.linalg.backends._native import NativeSolver

TOLERANCE = 1e-10
REPLAYED = {"control": 3000, "opf": 1000, "pde2d": 70, "pde3d": 14}
PARTS = ("race", "kernels", "replay", "sides", "inverse")
SIDES, SIDES_ORDER, INVERSE_ORDER = 300, 40_000, 250_000


class Case(NamedTuple):
    """A matrix in the form that each code wants, so that none is charged for a conversion."""

    lower: Any
    full: Any
    b: np.ndarray
    inertia: tuple[int, int, int]


def case_of(lower: Any, inertia: tuple[int, int, int]) -> Case:
    full = mirrored(lower)
    return Case(lower, full, right_hand_side(full), inertia)


class Backend:
    def __init__(self, name: str, first: Case, threads: int) -> None:
        self._factor = linalg.ldl(first.lower, name, threads)

    def step(self, case: Case) -> None:
        self._factor.refactor(case.lower)
        self._factor.solve(case.b, refine=False)

    def is_right(self, case: Case) -> bool:
        error = backward_error(case.full, self._factor.solve(case.b), case.b)
        return self._factor.inertia == case.inertia and error <= TOLERANCE


class SuperLU:
    """It cannot reuse an analysis, and gives no inertia."""

    def __init__(self, name: str, first: Case, threads: int) -> None:
        self._factor = splu(first.full)

    def step(self, case: Case) -> None:
        self._factor = splu(case.full)
        self._factor.solve(case.b)

    def is_right(self, case: Case) -> bool:
        x = self._factor.solve(case.b)
        x += self._factor.solve(case.b - case.full @ x)
        return backward_error(case.full, x, case.b) <= TOLERANCE


class Outcome(NamedTuple):
    first: float = math.nan  # analysis and factorization
    step: float = math.nan
    failure: str = ""

    def __str__(self) -> str:
        return self.failure or f"{duration(self.step)} ({duration(self.first)})"


def run(name: str, cases: list[Case], threads: int) -> Outcome:
    """The best step on a single matrix, or the mean step of one pass over several."""
    try:
        since = perf_counter()
        code = (SuperLU if name == "splu" else Backend)(name, cases[0], threads)
        first, total = perf_counter() - since, 0.0
        for case in cases:
            total += best_time(lambda case=case: code.step(case), repeat=1 if len(cases) > 1 else None)
            if not code.is_right(case):
                return Outcome(failure="wrong")
    except (linalg.UnsuitableMatrix, RuntimeError, MemoryError):
        return Outcome(failure="refused")
    return Outcome(first, total / len(cases))


def print_row(*cells: object) -> None:
    print(f"{cells[0]!s:<12}{cells[1]!s:>9}" + "".join(f"{cell!s:>20}" for cell in cells[2:]), flush=True)


def race(options: argparse.Namespace) -> dict[str, dict[int, dict[str, Outcome]]]:
    print(f"\nA refactorization and a solve (analysis and first factorization), with D = {options.regularization:g}")
    print_row("family", "order", *options.codes)
    results: dict[str, dict[int, dict[str, Outcome]]] = {}
    for family in options.families:
        too_slow: set[str] = set()
        for order in options.orders:
            case = case_of(*SPARSE_FAMILIES[family](order, options.regularization))
            row = {
                name: Outcome(failure="skipped") if name in too_slow else run(name, [case], options.threads)
                for name in options.codes
            }
            too_slow |= {name for name, outcome in row.items() if outcome.step > options.patience}
            results.setdefault(family, {})[len(case.b)] = row
            print_row(family, len(case.b), *row.values())
    return results


def kernels(options: argparse.Namespace) -> None:
    print("\nGFLOP/s on one dense front, from scaling and assembly to the last pivot")
    print_row("", "order", "native", "dgemm", "ratio")
    for order in options.fronts:
        lower, square = dense(order).lower, np.asfortranarray(np.random.default_rng(0).random((order, order)))
        factor, product = linalg.ldl(lower, "native", options.threads), square.copy("F")
        ours = order**3 / 3 / best_time(lambda F=factor, K=lower: F.refactor(K), 3) / 1e9
        seconds = best_time(lambda A=square, C=product: dgemm(1.0, A, A, c=C, trans_b=True, overwrite_c=True), 3)
        blas = 2 * order**3 / seconds / 1e9
        print_row("dense", order, f"{ours:.1f}", f"{blas:.1f}", f"{ours / blas:.0%}")


def recorded(example: str, size: int) -> Iterator[Case]:
    """The matrices that a solve factors to the end, with the inertia that it found."""
    seen, factor = [], NativeSolver.factor

    def record(solver: NativeSolver, values: np.ndarray, max_negative: int | None = None) -> Any:
        inertia = factor(solver, values, max_negative)
        seen.append((values.copy(), inertia))
        return inertia

    with (
        mock.patch.object(NativeSolver, "factor", record),
        mock.patch("sparsenlp.kkt._system.analyze_pattern", wraps=linalg.backends.analyze_pattern) as analyses,
    ):
        sparsenlp.solve(problems.EXAMPLES[example](size), "ipm", backend="native")
    pattern = analyses.call_args_list[0].args[0]
    for values, inertia in seen:
        if inertia is not None and not inertia.zero and len(values) == pattern.nnz:
            yield case_of(sp.csc_array((values, pattern.indices, pattern.start), shape=(pattern.lines,) * 2), inertia)


def replay(options: argparse.Namespace) -> None:
    print("\nThe mean step over the matrices of a solve (analysis and first factorization)")
    print_row("model", "order", *options.codes, "native, unchanged")
    for example, size in REPLAYED.items():
        cases = list(recorded(example, max(2, round(size * options.scale))))
        outcomes = [run(name, cases, options.threads) for name in options.codes]
        print_row(f"{example} x{len(cases)}", len(cases[0].b), *outcomes, run("native", cases[-1:], options.threads))


def sides(options: argparse.Namespace) -> None:
    lower = grid(round(SIDES_ORDER * options.scale)).lower
    b = np.random.default_rng(0).random((lower.shape[0], SIDES))
    print(f"\nSolves with {SIDES} right-hand sides")
    print_row("", "order", "refined", "unrefined", "CHOLMOD, unrefined")
    F, peer = linalg.ldl(lower, "native", options.threads), "-"
    if "cholmod" in options.codes:  # the code itself, without the scaling that its backend adds
        code = linalg.ldl(lower, "cholmod")._solver
        peer = duration(best_time(lambda: code._solve(b.T), 2))
    times = (duration(best_time(lambda refine=refine: F.solve(b, refine), 2)) for refine in (True, False))
    print_row("grid", len(b), *times, peer)


def inverse(options: argparse.Namespace) -> None:
    lower = grid(round(INVERSE_ORDER * options.scale)).lower
    F = linalg.ldl(lower, "native", options.threads)
    again, diagonal = best_time(lambda: F.refactor(lower), 3), best_time(F.inverse_diagonal, 3)
    print("\nThe diagonal of the inverse")
    print_row("", "order", "diagonal", "refactorization", "ratio")
    print_row("grid", lower.shape[0], duration(diagonal), duration(again), f"{diagonal / again:.1f}")


def draw(results: dict[str, dict[int, dict[str, Outcome]]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.3 * len(results) + 0.5, 3.6), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, (family, rows) in zip(panels, results.items(), strict=True):
        for name in next(iter(rows.values())):
            panel.loglog(list(rows), [row[name].step for row in rows.values()], "o-", label=name, markersize=4)
        panel.set(title=family, xlabel="order")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("seconds for a refactorization and a solve")
    panels[0].legend()
    figure.savefig(path, dpi=110)
    print(f"\nTime against size is drawn in {path}")


def parse() -> argparse.Namespace:
    def numbers(text: str) -> list[int]:
        return [int(float(word)) for word in text.split(",")]

    def names(text: str) -> list[str]:
        return text.split(",")

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("parts", nargs="*", default=PARTS, help="which parts to run; by default all")
    add("--codes", type=names, help="backends and splu; by default all that are installed")
    add("--families", type=names, default=list(SPARSE_FAMILIES), help=f"of {', '.join(SPARSE_FAMILIES)}")
    add("--orders", type=numbers, default=[1000, 3000, 10_000, 30_000, 100_000], help="in the race")
    add("--regularization", type=float, default=1e-6, help="D in the race; with 0, only codes that pivot succeed")
    add("--patience", type=float, default=0.5, help="a code whose step takes more seconds skips the larger orders")
    add("--fronts", type=numbers, default=[200, 1000, 3000], help="the orders of the dense fronts")
    add("--scale", type=float, default=1.0, help="multiplies the size of each replayed model, and of the grids")
    add("--threads", type=int, default=1, help="for the native backend and for BLAS")
    add("--plot", default=os.path.join("build", "factorizations.png"), help="where to draw the race")
    options = parser.parse_args()
    if unknown := {*options.parts} - {*PARTS} | {*options.families} - {*SPARSE_FAMILIES}:
        parser.error(f"unknown part or family: {', '.join(unknown)}")
    options.codes = options.codes or [*installed_backends(), "splu"]
    return options


def main() -> None:
    options = parse()
    for name in options.codes:  # loads each library before anything is timed
        run(name, [case_of(*SPARSE_FAMILIES["saddle2d"](300, 1.0))], 1)
    with threadpool_limits(options.threads):
        if "race" in options.parts:
            os.makedirs(os.path.dirname(options.plot) or ".", exist_ok=True)
            draw(race(options), options.plot)
        for part in kernels, replay, sides, inverse:
            if part.__name__ in options.parts:
                part(options)


if __name__ == "__main__":
    main()
