"""Writes the pickles of a release. Run it with that release installed:  python store.py FOLDER"""

import operator
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy import optimize

import sparsenlp


def objects(folder):
    model = sparsenlp.Model()
    x = model.variable(6, lb=-2, ub=model.parameter(3.0, name="top"), start=0.5, name="x")
    target = model.parameter(np.arange(6.0), name="target")
    budget = model.constraint(x.sum() <= 9, name="budget")
    model.constraint(x[0] * x[1] == 1, name="product")
    model.minimize(((sp.identity(6, format="csr") @ x - target) ** 2).sum())
    problem = sparsenlp.Problem(
        optimize.rosen,
        [-1.2, 1.0],
        gradient=optimize.rosen_der,
        constraints=partial(operator.matmul, np.ones((1, 2))),
        cl=-np.inf,
        cu=1.0,
        variable_names=["a", "b"],
    )
    return {
        "model": model,
        "blocks": (x, target, budget, x[0] + x[1]),
        "result": sparsenlp.solve(model),
        "problem": problem,
        "nl": sparsenlp.read_nl(folder / "hs071.nl"),
        "qp": sparsenlp.solve_qp(np.eye(2), [-1.0, -1.0], ub=0.5),
        "scipy": sparsenlp.minimize(optimize.rosen, [0.0, 0.0]).result,
        "inertia": sparsenlp.linalg.ldl(np.diag([1.0, -1.0])).inertia,
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects(folder), protocol=4))
