"""sparsenlp under Ipopt's clients, as a ratio to an Ipopt program in the same run.

clients.py pyomo            a loop of small solves in Pyomo: the plug-in against the program
clients.py command MODEL    a small .nl model, as a command
clients.py ma97 MODEL...    Ipopt with our library as MA97, against Ipopt with MUMPS
"""

import argparse
import importlib
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sparsenlp


def timed(command: list[str]) -> tuple[float, str]:
    began = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - began, output


def pyomo_loop(ipopt: str, models: list[Path], repeats: int) -> float:
    import pyomo.environ as pe

    importlib.import_module("sparsenlp.interfaces.pyomo")
    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(4), bounds=(1, 5))
    model.least = pe.Param(mutable=True, initialize=25)
    model.cost = pe.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pe.Constraint(expr=pe.prod(x.values()) >= model.least)
    model.sphere = pe.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    solvers, seconds = [pe.SolverFactory("sparsenlp"), pe.SolverFactory("ipopt", executable=ipopt)], [0.0, 0.0]
    for k in range(repeats):
        model.least = 25 + k / repeats
        for which, solver in enumerate(solvers):
            x.set_values(dict(enumerate([1, 5, 5, 1])))
            began = time.perf_counter()
            pe.assert_optimal_termination(solver.solve(model))
            seconds[which] += time.perf_counter() - began
    print(f"{repeats} solves: sparsenlp {seconds[0]:.2f} s, Ipopt {seconds[1]:.2f} s")
    return seconds[0] / seconds[1]


def command(ipopt: str, models: list[Path], repeats: int) -> float:
    ratios = []
    for model in models:
        programs = [sys.executable, "-m", "sparsenlp"], [ipopt]
        runs = [[timed([*program, str(model), "-AMPL"])[0] for program in programs] for _ in range(min(repeats, 15))]
        ours, theirs = map(min, zip(*runs, strict=True))
        print(f"{model.stem:28} sparsenlp {1e3 * ours:6.1f} ms, Ipopt {1e3 * theirs:6.1f} ms")
        ratios.append(ours / theirs)
    return statistics.geometric_mean(ratios)


def ma97(ipopt: str, models: list[Path], repeats: int) -> float:
    ratios = []
    for model in models:
        choices = ["linear_solver=ma97", f"hsllib={sparsenlp.get_library()}"], ["linear_solver=mumps"]
        runs = [timed([ipopt, str(model), *choice]) for choice in choices]
        solved = [bool(re.search("EXIT: (Optimal|Solved)", output)) for _, output in runs]
        cells = (
            f"{seconds:7.2f} s{'' if good else ' (failed)'}" for (seconds, _), good in zip(runs, solved, strict=True)
        )
        print(f"{model.stem:28} ours {next(cells)}, MUMPS {next(cells)}", flush=True)
        ratios += [runs[0][0] / runs[1][0]] if all(solved) else []
    return statistics.geometric_mean(ratios)


def main() -> None:
    races = {"pyomo": pyomo_loop, "command": command, "ma97": ma97}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("race", choices=races)
    parser.add_argument("models", nargs="*", default=[Path(__file__).parents[1] / "examples" / "hs071.nl"])
    parser.add_argument("--ipopt", default="ipopt", help="the real Ipopt program")
    parser.add_argument("--repeats", type=int, default=200)
    options = parser.parse_args()
    ipopt = shutil.which(options.ipopt) or parser.error(f"there is no program {options.ipopt}")
    with tempfile.TemporaryDirectory() as folder:  # the .sol files go beside the models
        copies = [Path(shutil.copy(model, folder)) for model in options.models]
        print(f"ratio {races[options.race](ipopt, copies, options.repeats):.2f}")


if __name__ == "__main__":
    main()
