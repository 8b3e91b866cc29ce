"""Times one SchurUpdate change and a solve, against a refactorization and a solve.

    python bench/updates.py [--order 100000] [--families saddle2d,control]

The changes take turns: a new constraint on three nearby variables, a deleted constraint, a sparse rank-one term. The
refactorization keeps its analysis and its pattern, which favours it. Both solves are refined.
"""

import argparse

import numpy as np
from staged import nonconvex, timed

from sparsenlp import linalg

CHANGES = 50


def change_and_solve(U: linalg.SchurUpdate, n: int, b: np.ndarray) -> None:
    random = np.random.default_rng(0)
    for k in range(CHANGES):
        v = np.zeros(U.shape[0])
        v[random.integers(n - 3) + np.arange(3)] = random.normal(size=3)
        if k % 3 == 0:
            U.append(v, 0.0)
        elif k % 3 == 1:
            U.delete(random.integers(n, U.shape[0]))
        else:
            U.rank_one(random.normal(), v)
        U.solve(b[: U.shape[0]])


def compare(family: str, order: int, repeats: int) -> str:
    K, H, _ = nonconvex(family, order)
    b, F = np.random.default_rng(1).normal(size=K.shape[0] + CHANGES), linalg.ldl(K)
    afresh = min(timed(lambda: (F.refactor(K), F.solve(b[: K.shape[0]])))[0] for _ in range(2 * repeats))
    updaters = [linalg.SchurUpdate(K) for _ in range(repeats)]
    updated = min(timed(lambda U=U: change_and_solve(U, H.shape[0], b))[0] for U in updaters) / CHANGES
    return (
        f"{family}, order {K.shape[0]:,}: update and solve {1e3 * updated:.2f} ms, refactor and solve "
        f"{1e3 * afresh:.2f} ms, ratio {afresh / updated:.1f}, refactorizations {updaters[0].factorizations - 1}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--order", type=int, default=100_000)
    parser.add_argument("--families", default="saddle2d,control")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    for family in options.families.split(","):
        print(compare(family, options.order, options.repeats), flush=True)


if __name__ == "__main__":
    main()
