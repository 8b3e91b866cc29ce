"""Problem 71 of Hock and Schittkowski: its functions, and its solution with multipliers in the signs of a Result."""

import numpy as np

START = [1.0, 5.0, 5.0, 1.0]
X, F = [1.0, 4.74299964, 3.82114998, 1.37940829], 17.0140173
Y, Z = np.array([-0.55229366, 0.16146856]), np.array([-1.08787121, 0, 0, 0])


def objective(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


def gradient(x):
    total = x[0] + x[1] + x[2]
    return np.array([x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])


def objective_hessian(x):
    a, d, corner = x[0], x[3], 2 * x[0] + x[1] + x[2]
    return np.array([[2 * d, d, d, corner], [d, 0, 0, a], [d, 0, 0, a], [corner, a, a, 0]])


def constraints(x):
    return np.array([np.prod(x), x @ x])


def jacobian(x):
    return np.array([np.prod(x) / x, 2 * x])


def constraint_hessian(x, y):
    return y[0] * np.prod(x) / np.outer(x, x) * (1 - np.eye(4)) + 2 * y[1] * np.eye(4)


def assert_solution(x, y=Y, z=Z):
    np.testing.assert_allclose(np.r_[x, y, z], np.r_[X, Y, Z], atol=1e-6)


def pyomo_model(sign=1):
    import pyomo.environ as pe

    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(4), bounds=(1, 5), initialize=dict(enumerate(START)))
    model.f = pe.Objective(expr=sign * objective(x), sense=sign)
    model.product = pe.Constraint(expr=pe.prod(x.values()) >= 25)
    model.sphere = pe.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    model.dual = pe.Suffix(direction=pe.Suffix.IMPORT_EXPORT)
    model.ipopt_zL_out, model.ipopt_zU_out = (pe.Suffix(direction=pe.Suffix.IMPORT) for _ in range(2))
    return model
