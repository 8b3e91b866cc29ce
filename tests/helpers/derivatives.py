"""A problem's derivatives as dense arrays, and an independent way to compute them."""

import numpy as np

from sparsenlp.model._functions import PatternGrew


def dense(pattern, entries, width):
    matrix = np.zeros((pattern.lines, width))
    matrix[pattern.line_of_entries(), pattern.indices] = entries
    return matrix


def evaluate(problem, x=None, weight=1.0, y=None, functions=None):
    """The values and the first derivatives, each with the objective first, and the full Hessian of the Lagrangian."""
    problem = problem._problem()
    functions, n = functions or problem._functions(), problem.n
    x, y = np.array(problem.x0 if x is None else x, float), np.ones(problem.m) if y is None else np.array(y, float)
    c, gradient, jacobian = np.empty(problem.m), np.empty(n), np.empty(functions.jacobian_pattern.nnz)
    try:
        triangle = None
        if functions.hessian_pattern is not None:
            entries = np.empty(functions.hessian_pattern.nnz)
            functions.hessian(x, weight, y, entries)
            triangle = dense(functions.hessian_pattern, entries, n)
        functions.derivatives(x, gradient, jacobian)
    except PatternGrew:
        return evaluate(problem, x, weight, y, functions)
    first = np.vstack([gradient, dense(functions.jacobian_pattern, jacobian, n)])
    return np.r_[functions.values(x, c), c], first, None if triangle is None else triangle + np.triu(triangle, 1).T


def differentiate(function, x, step=1e-3):
    """Fourth-order central differences, with the variables along the last axis."""

    def slope(e):
        return (8 * (function(x + e) - function(x - e)) - (function(x + 2 * e) - function(x - 2 * e))) / (12 * step)

    return np.stack([slope(e) for e in step * np.eye(len(x))], axis=-1)


def assert_matches(problem, reference, x=None):
    """`reference` gives the objective and the constraints in plain NumPy."""
    x = np.array(problem._problem().x0 if x is None else x, float)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(reference(x)))
    values, first, second = evaluate(problem, x, weights[0], weights[1:])
    np.testing.assert_allclose(values, reference(x), rtol=1e-12, atol=1e-12)
    expected = differentiate(reference, x, 1e-4)
    np.testing.assert_allclose(first, expected, rtol=1e-7, atol=1e-8 * (1 + np.abs(values).max()))
    expected = differentiate(lambda x: weights @ evaluate(problem, x)[1], x, 1e-4)
    np.testing.assert_allclose(second, expected, rtol=1e-6, atol=1e-8 * (1 + np.abs(first).max()))
