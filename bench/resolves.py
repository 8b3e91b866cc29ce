"""Times dcpdsqp against ipm on the example models: from a cold start, and after a 1 % change of a parameter.

    python bench/resolves.py [control:4000 opf:1300 pde2d:72] [--repeats 3]

After the change, dcpdsqp starts from its last result and ipm starts cold. Times are the best of the repeats.
"""

import argparse
import resource

import sparsenlp
from sparsenlp import problems

PARAMETERS = {"control": "initial", "opf": "demand", "pde2d": "target", "pde3d": "target"}


def best(model: sparsenlp.Model, method: str, repeats: int, start: sparsenlp.Result | None = None) -> sparsenlp.Result:
    results = (sparsenlp.solve(model, method, warm_start=start) for _ in range(repeats))
    return min(results, key=lambda result: result.times["total"])


def compare(label: str, ipm: sparsenlp.Result, sqp: sparsenlp.Result) -> None:
    sides = (f"{r.methods[0]} {r.status} {r.times['total']:.3f} s, {r.nfactor} factorizations" for r in (ipm, sqp))
    print(f"  {label}: {'; '.join(sides)}; ipm / dcpdsqp {ipm.times['total'] / sqp.times['total']:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=["control:4000", "opf:1300", "pde2d:72"], metavar="NAME:SIZE")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for name, size in (word.split(":") for word in options.models):
        model, repeats = problems.EXAMPLES[name](int(size)), options.repeats
        first = best(model, "dcpdsqp", repeats)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(f"{name}, {len(first.x):,} variables, peak so far {peak} MB")
        compare("cold", best(model, "ipm", repeats), first)
        model[PARAMETERS[name]].value = 1.01 * model[PARAMETERS[name]].value
        compare("re-solve", best(model, "ipm", repeats), best(model, "dcpdsqp", repeats, first))


if __name__ == "__main__":
    main()
