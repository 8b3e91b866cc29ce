"""Compares the factorizations of pdsqp and dcpdsqp on .nl models, and draws their performance profile.

    python bench/sqp_profile.py MODEL.nl ... [--seconds 5] [--counts FILE.json] [--plot FILE.svg]

A model needs convexifying if either method changed its Hessian. Without bounds or inequalities the two methods are
the same, so the profile leaves such models out. Counts already in the JSON file are not run again.
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np

import sparsenlp

METHODS = "pdsqp", "dcpdsqp"


def run(path: Path, method: str, seconds: float) -> dict[str, int]:
    result = sparsenlp.solve(sparsenlp.read_nl(path), method, time_limit=seconds)
    changes = sum(count for name, count in result.counts.items() if name.endswith("convexifications"))
    return {"solved": result.success, "factorizations": result.nfactor, "convexifications": changes}


def has_inequalities(path: Path) -> bool:
    problem = sparsenlp.read_nl(path)
    lower, upper = np.r_[problem.lb, problem.cl], np.r_[problem.ub, problem.cu]
    return bool(((lower < upper) & (np.isfinite(lower) | np.isfinite(upper))).any())


def compare(label: str, pairs: list[list[dict[str, int]]]) -> np.ndarray:
    """Prints the tally. Returns the factorizations on the models that need convexifying, infinite for a failure."""
    pairs = [pair for pair in pairs if any(r["convexifications"] for r in pair) and any(r["solved"] for r in pair)]
    work = np.array([[r["factorizations"] if r["solved"] else math.inf for r in pair] for pair in pairs]).reshape(-1, 2)
    full, dynamic = work[np.isfinite(work).all(axis=1)].T
    print(
        f"{label}: of {len(full)} that need convexifying and that both solve, dcpdsqp factors less often on "
        f"{(dynamic < full).sum()}, as often on {(dynamic == full).sum()}, more often on {(dynamic > full).sum()}; "
        f"geometric mean of the ratio {np.exp(np.log(dynamic / full).mean()):.2f}"
    )
    return work


def draw(work: np.ndarray, path: str) -> None:
    import matplotlib.pyplot as plt

    ratios = np.log2(work / work.min(axis=1, keepdims=True))
    with plt.rc_context({"svg.fonttype": "none"}):
        figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
        for method, column, style in zip(METHODS, np.sort(ratios, axis=0).T, ("--", "-"), strict=True):
            points = np.unique(np.r_[column[column < 5], 5])
            axes.step(points, np.searchsorted(column, points, "right") / len(work), style, where="post", label=method)
        axes.set(xlim=(0, 5), ylim=(0, 1), xlabel="log₂ of the factorizations over the better method's")
        axes.set(ylabel="share of models solved", title=f"{len(work)} models with inequalities that need convexifying")
        axes.legend(loc="lower right")
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--counts", type=Path)
    parser.add_argument("--plot")
    options = parser.parse_args()
    known = json.loads(options.counts.read_text()) if options.counts and options.counts.exists() else {}
    for path in options.models:
        if path.stem not in known:
            known[path.stem] = [run(path, method, options.seconds) for method in METHODS]
    if options.counts:
        options.counts.write_text(json.dumps(known))
    pairs = [known[path.stem] for path in options.models]
    for k, method in enumerate(METHODS):
        print(f"{method} solved {sum(pair[k]['solved'] for pair in pairs)} of {len(pairs)}")
    compare("all", pairs)
    work = compare("with inequalities", [known[path.stem] for path in options.models if has_inequalities(path)])
    if options.plot:
        draw(work, options.plot)


if __name__ == "__main__":
    main()
