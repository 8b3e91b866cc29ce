"""Time and peak memory per rank of the mumps backend, on a 3-D saddle point whose factor is over 1 GB.

    python bench/mpi_ranks.py [--order 330000] [--ranks 1,2,4] [--launcher "mpiexec --oversubscribe"]

Memory is each process's peak resident size. The first rank's includes building and ordering the matrix.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
from time import perf_counter

from matrices import saddle3d

from sparsenlp import linalg
from sparsenlp.cli._measure import backward_error, mirrored, right_hand_side


def measure(order: int) -> dict[str, object]:
    """Runs on every rank, and returns on the first."""
    ranks = linalg.backends.load("mumps").assemble_ranks()
    lower, inertia = saddle3d(order)
    b, began = right_hand_side(mirrored(lower)), perf_counter()
    analysis, analyzed = linalg.analyze(lower, "mumps"), perf_counter()
    F, factored = analysis.factor(lower), perf_counter()
    x, solved = F.solve(b), perf_counter()
    if F.inertia != inertia or backward_error(mirrored(lower), x, b) > 1e-10:
        raise SystemExit("the factorization is wrong")
    seconds = [analyzed - began, factored - analyzed, solved - factored]
    return {"order": len(b), "entries": F.nnz, "seconds": seconds, "peaks": ranks.peak_memory()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--order", type=int, default=330_000)
    parser.add_argument("--ranks", default="1,2,4")
    parser.add_argument("--launcher", default="mpiexec --oversubscribe")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        print(json.dumps(measure(options.order)))
        return
    print("ranks    order  factor GB  ordering s  factoring s  solve s  peak MB of each rank")
    for count in options.ranks.split(","):
        command = [*shlex.split(options.launcher), "-n", count, sys.executable, __file__, "--inside"]
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        output = subprocess.check_output([*command, f"--order={options.order}"], env=environment)
        report = json.loads(output.splitlines()[-1])
        times = "{:10.1f}  {:11.1f}  {:7.2f}".format(*report["seconds"])
        peaks = " ".join(f"{peak / 1e6:.0f}" for peak in report["peaks"])
        print(f"{count:>5}  {report['order']:7}  {8 * report['entries'] / 1e9:9.2f}  {times}  {peaks}", flush=True)


if __name__ == "__main__":
    main()
