"""Times partial Cholesky, the two-stage factorization and convexification against `ldl`, on nonconvex KKT matrices.

    python bench/staged.py [--order 100000] [--families saddle2d,control]

Times are the best of a few cold calls, analysis included. Memory is the growth of a fresh process's peak.
"""

import argparse
import functools
import multiprocessing
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from matrices import SPARSE_FAMILIES

from sparsenlp import linalg
from sparsenlp.linalg import _convexify


class Blocks(NamedTuple):
    K: Any
    H: Any
    J: Any


def nonconvex(family: str, order: int) -> Blocks:
    """The family's matrix, with the curvature of a third of its variables turned negative."""
    lower, (n, _, _) = SPARSE_FAMILIES[family](order)
    random = np.random.default_rng(1)
    flipped = np.where(random.random(n) < 1 / 3, -lower.diagonal()[:n] - random.uniform(0.5, 2, n), 0)
    K = sp.csc_array(lower + sp.diags(np.r_[flipped, np.zeros(lower.shape[0] - n)]))
    return Blocks(K, K[:n, :n], K[n:, :n])


def two_stage(first_stage: str, blocks: Blocks) -> Any:
    return linalg.two_stage(blocks.H, blocks.J, 0.0, first_stage=first_stage)


def convexify(method: str, blocks: Blocks) -> Any:
    _convexify._last_plan.clear()
    return linalg.convexify(blocks.H, blocks.J, 0.0, method=method)


CALLS: dict[str, Callable[[Blocks], Any]] = {
    "ldl": lambda blocks: linalg.ldl(blocks.K),
    "partial_cholesky of K": lambda blocks: linalg.partial_cholesky(blocks.K),
    **{f"two_stage {name}": functools.partial(two_stage, name) for name in ("tiling", "search", "refined", "cholesky")},
    **{f"convexify {name}": functools.partial(convexify, name) for name in _convexify.METHODS},
}


def kilobytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = call()
    return time.perf_counter() - started, result


def measure(name: str, blocks: Blocks, repeats: int) -> tuple[float, float, str]:
    """Seconds, megabytes, and what a convexification found."""
    linalg.ldl(sp.diags([1.0, 3.0], [-1, 0], shape=(20, 20)))
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    seconds, result = timed(lambda: CALLS[name](blocks))
    megabytes = (kilobytes("VmHWM") - before) / 1024
    seconds = min([seconds, *(timed(lambda: CALLS[name](blocks))[0] for _ in range(repeats - 1))])
    if not name.startswith("convexify"):
        return seconds, megabytes, ""
    again = functools.partial(linalg.convexify, blocks.H, blocks.J, 0.0, name.split()[1])
    reused, change = min(timed(again)[0] for _ in range(repeats)), result.delta.diagonal()
    found = f"{reused:.3f} s on a kept analysis, {result.factorizations} tries, change {change.max():.3g} (2-norm)"
    return seconds, megabytes, f"{found} {np.linalg.norm(change):.3g} (Frobenius)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--order", type=int, default=100_000)
    parser.add_argument("--families", default="saddle2d,control,power_grid")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for family in options.families.split(","):
        blocks, reference = nonconvex(family, options.order), None
        print(f"{family}, order {blocks.K.shape[0]:,}")
        for name in CALLS:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, megabytes, found = pool.apply(measure, (name, blocks, options.repeats))
            reference = reference or (seconds, megabytes)
            ratios = f"{seconds / reference[0]:5.2f}× {megabytes:6.0f} MB {megabytes / reference[1]:5.2f}×"
            print(f"  {name:31}{seconds:7.3f} s {ratios}  {found}", flush=True)


if __name__ == "__main__":
    main()
