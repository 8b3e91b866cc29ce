"""Solves an example model at a million variables and at a tenth of that, each in a process of its own.

python bench/million.py [control|pde2d|opf]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import sparsenlp
from sparsenlp import problems

SIZES = {"control": (33_333, 333_333), "pde2d": (224, 708), "opf": (12_400, 124_000)}


def measure(name: str, size: int) -> str:
    began = time.perf_counter()
    result = sparsenlp.solve(problems.EXAMPLES[name](size))
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{len(result.x):9,} variables: {result.status}, {result.nit} iterations, {seconds:.1f} s, {peak:,.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", nargs="?", choices=SIZES, default="control")
    name = parser.parse_args().model
    for size in SIZES[name]:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, name, size).result(), flush=True)


if __name__ == "__main__":
    main()
