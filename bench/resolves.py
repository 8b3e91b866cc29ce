"""Times warm starts on the example models, after a 1 % change of a parameter, against a cold ipm.

    python bench/resolves.py [control:4000 opf:1300 pde2d:72] [--repeats 3]

Each method starts from its own last result. A gain is the time of the cold ipm over its own, the best of the repeats.
"""

import argparse

import sparsenlp
from sparsenlp import problems

PARAMETERS = {"control": "initial", "opf": "demand", "pde2d": "target", "pde3d": "target"}


def best(model: sparsenlp.Model, method: str, repeats: int, start: sparsenlp.Result | None = None) -> sparsenlp.Result:
    results = (sparsenlp.solve(model, method, warm_start=start) for _ in range(repeats))
    return min(results, key=lambda result: result.times["total"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=["control:4000", "opf:1300", "pde2d:72"], metavar="NAME:SIZE")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for name, size in (word.split(":") for word in options.models):
        model, repeats = problems.EXAMPLES[name](int(size)), options.repeats
        firsts = {method: best(model, method, 1) for method in ("auto", "ipm", "dcpdsqp")}
        model[PARAMETERS[name]].value = 1.01 * model[PARAMETERS[name]].value
        cold = best(model, "ipm", repeats)
        print(f"{name}, {len(cold.x):,} variables: cold ipm {cold.status} in {cold.times['total']:.3f} s")
        for method, first in firsts.items():
            warm = best(model, method, repeats, first)
            gain = cold.times["total"] / warm.times["total"]
            print(f"  warm {method}: {warm.status}, {warm.nfactor} factorizations, gain {gain:.1f}", flush=True)


if __name__ == "__main__":
    main()
