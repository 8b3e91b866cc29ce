"""Times a refactorization and a solve through the C table, on small KKT matrices.

pip install --no-build-isolation examples/cython_extension
python bench/c_table.py
"""

import numpy as np
from matrices import control, dense
from sweep import sweep

from sparsenlp.cli._measure import best_time

CALLS = 20_000

if __name__ == "__main__":
    for name, matrix in (("dense", dense(10)), ("control", control(20)), ("control", control(100))):
        n, shifts = matrix.lower.shape[0], np.linspace(1e-3, 5e-3, CALLS)
        seconds = best_time(lambda K=matrix.lower, n=n, shifts=shifts: sweep(K, np.ones(n), shifts), 5)
        print(f"{name:8} order {n:3}: {seconds / CALLS * 1e6:.2f} us")
