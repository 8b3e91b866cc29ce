"""Races AMPL-protocol solvers on .nl files, checks each answer, and draws performance profiles.

    python bench/race_nl.py MODELS --solver sparsenlp --solver ipopt --solver "sparsenlp method=dcpdsqp" --plot race.png

MODELS are .nl files or folders of them. A solver is a command on the path, followed by its options. Time is that of the
whole process. An answer is right when the solver claims an optimum, the point and duals in its .sol file meet the
tolerance in the model's own units, and their gap pins the objective down. It is loose when only the gap is too large.
"""

import argparse
import csv
import math
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

FALSE_CLAIM = 1e-2
RELATIVE_GAP, ABSOLUTE_GAP = 1e-5, 1e-7


class Outcome(NamedTuple):
    model: str
    solver: str
    verdict: str  # right, loose, inaccurate, false claim, or failed
    seconds: float
    peak_mb: float
    objective: float
    error: float
    gap: float


def read_sol(path: Path) -> tuple[int, list[float], list[float]]:
    """The result code, the duals and the point in a text .sol file."""
    words = path.read_text(errors="replace").rpartition("\nOptions")[2].split()
    count = int(words[0])
    has_tolerance = count >= 2 and words[2] == "3"  # then the count is two too high, and a number follows the sizes
    first = 1 + count - 2 * has_tolerance
    _, duals, _, primals = map(int, words[first : first + 4])
    values = [float(word) for word in words[first + 4 + has_tolerance :][: duals + primals]]
    return int(words[words.index("objno") + 2]), values[:duals], values[duals:]


def judge(model: Path, answer: Path) -> tuple[bool, float, float, float]:
    """Whether the answer claims an optimum, its objective, its largest error, and its gap."""
    import numpy as np

    from sparsenlp import read_nl
    from sparsenlp._ledger import Ledger
    from sparsenlp.model._form import Given

    try:
        code, duals, x = read_sol(answer)
        problem = read_nl(model)
    except (OSError, ValueError, IndexError):
        return False, math.nan, math.inf, math.inf
    if len(x) != problem.n or len(duals) not in (0, problem.m):
        return False, math.nan, math.inf, math.inf
    sign = -1.0 if problem.maximize else 1.0
    form = Given((problem.lb, problem.ub, problem.cl, problem.cu), problem._functions(), Ledger())
    point = form.evaluate(np.array(x))
    form.differentiate(point)
    y = -sign * np.array(duals) if duals else np.zeros(problem.m)
    value, multiplier = np.r_[point.x, point.c], np.r_[-form.lagrangian_gradient(point, y), y]
    lower, upper = np.r_[form.lb, form.cl], np.r_[form.ub, form.cu]
    inside, bound = np.clip(value, lower, upper), np.where(multiplier > 0, upper, lower)
    violation = np.abs(value - inside) / np.maximum(1.0, np.abs(inside))
    scale = max(1.0, np.abs(point.gradient).max(initial=0), np.abs(y).sum() / (100 * max(1, problem.m)))
    slackness = np.abs(multiplier) * np.minimum(1.0, np.abs(bound - inside)) / scale
    distance = np.where(np.isfinite(bound), np.minimum(np.abs(bound - value), np.maximum(1.0, np.abs(value))), 0.0)
    error = float(np.nan_to_num(np.r_[violation, slackness], nan=np.inf).max(initial=0))
    return 0 <= code < 100, sign * point.f, error, float(np.abs(multiplier) @ distance)


def verdict_on(claimed: bool, objective: float, error: float, gap: float, tolerance: float) -> str:
    if not claimed:
        return "failed"
    if error > tolerance:
        return "inaccurate" if error <= FALSE_CLAIM else "false claim"
    return "right" if gap <= max(ABSOLUTE_GAP, RELATIVE_GAP * abs(objective)) else "loose"


def run(solver: str, model: Path, seconds: float) -> tuple[float, float]:
    """The time and peak memory of one solve."""
    program, *options = shlex.split(solver)
    started = time.perf_counter()
    process = subprocess.Popen([program, model, "-AMPL", *options], stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT)
    timer = threading.Timer(seconds, process.kill)
    timer.start()
    try:
        _, process.returncode, usage = os.wait4(process.pid, 0)
    finally:
        timer.cancel()
    return time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def race(models: list[Path], solvers: list[str], seconds: float, tolerance: float) -> list[Outcome]:
    outcomes = []
    # A child's peak memory starts at its parent's, so models are read in another process.
    with ProcessPoolExecutor(1) as checker:
        for source in models:
            for solver in solvers:
                with tempfile.TemporaryDirectory() as folder:
                    model = Path(shutil.copy(source, Path(folder, "model.nl")))
                    elapsed, peak = run(solver, model, seconds)
                    claimed, objective, error, gap = checker.submit(judge, model, model.with_suffix(".sol")).result()
                verdict = verdict_on(claimed, objective, error, gap, tolerance)
                outcomes.append(Outcome(source.stem, solver, verdict, elapsed, peak, objective, error, gap))
                print(
                    f"{source.stem:24} {solver:24} {verdict:12} {elapsed:8.2f} s {peak:6.0f} MB {objective:16.9g}",
                    flush=True,
                )
    return outcomes


def solved_times(outcomes: list[Outcome], solvers: list[str]) -> dict[str, list[float]]:
    """Each solver's time on each model, or infinity."""
    return {s: [o.seconds if o.verdict == "right" else math.inf for o in outcomes if o.solver == s] for s in solvers}


def summarize(outcomes: list[Outcome], solvers: list[str]) -> None:
    times = solved_times(outcomes, solvers)
    for solver, own in times.items():
        loose, false = (sum((o.solver, o.verdict) == (solver, v) for o in outcomes) for v in ("loose", "false claim"))
        line = f"{solver}: {sum(map(math.isfinite, own))} of {len(own)} right, {loose} loose, {false} false claims"
        ratios = [a / b for a, b in zip(times[solvers[0]], own, strict=True) if math.isfinite(a + b)]
        if ratios and solver != solvers[0]:
            line += (
                f"; {solvers[0]} takes {statistics.geometric_mean(ratios):.2f}x its time, at worst {max(ratios):.2f}x"
            )
        print(line)


def draw_profile(outcomes: list[Outcome], solvers: list[str], path: Path) -> None:
    """Dolan and Moré's profile: the share of the models solved within a factor of the fastest solver's time."""
    from matplotlib.figure import Figure

    times = solved_times(outcomes, solvers)
    fastest = [min(column) for column in zip(*times.values(), strict=True)]
    ratios = {
        s: sorted(t / best for t, best in zip(own, fastest, strict=True) if t < math.inf) for s, own in times.items()
    }
    right = 1.2 * max([2.0, *(own[-1] for own in ratios.values() if own)])
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="time, over that of the fastest solver", ylabel="share of models solved")
    for solver, own in ratios.items():
        shares = [k / len(fastest) for k in range(len(own) + 1)]
        axes.step([1.0, *own, right], [*shares, shares[-1]], where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, right), ylim=(0, 1.02))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--solver", action="append", help="a command and its options; repeat it (default: sparsenlp)")
    parser.add_argument("--seconds", type=float, default=60, help="the limit for each solve")
    parser.add_argument("--tolerance", type=float, default=1e-5)
    parser.add_argument("--csv", type=Path, help="write every outcome here")
    parser.add_argument("--plot", type=Path, help="draw the performance profile here")
    options = parser.parse_args()
    solvers = list(dict.fromkeys(options.solver or ["sparsenlp"]))
    models = [file for path in options.models for file in (sorted(path.glob("*.nl")) if path.is_dir() else [path])]
    if missing := [solver for solver in solvers if not shutil.which((shlex.split(solver) or [""])[0])]:
        parser.error(f"no such command: {missing[0]}")
    if absent := [model for model in models if not model.is_file()]:
        parser.error(f"no such file: {absent[0]}")
    if not models:
        parser.error("the folders hold no .nl file")
    outcomes = race(models, solvers, options.seconds, options.tolerance)
    summarize(outcomes, solvers)
    if options.csv:
        with options.csv.open("w", newline="") as file:
            csv.writer(file).writerows([Outcome._fields, *outcomes])
    if options.plot:
        draw_profile(outcomes, solvers, options.plot)


if __name__ == "__main__":
    main()
