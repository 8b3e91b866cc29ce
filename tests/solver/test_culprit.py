"""A start at which a function does not exist is blamed on the right variable."""

import numpy as np
import pytest

from sparsenlp import Model, Problem, solve

START = np.r_[np.ones(70), -2.0, np.ones(29)]
MATRIX = np.ones((30, 100))
FUNCTIONS = {
    "alone": lambda x: (x - np.log(x)).sum(),
    "among others": lambda x: (x[:-1] * np.sqrt(x[1:]) * x[0]).sum(),
    "deep": lambda x: np.tanh(MATRIX @ x**1.5).sum() ** 2,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.parametrize("place", ["objective", "constraint", "callback"])
def test_the_variable_is_named(function, place):
    model = Model()
    body = function(model.variable(100, start=START, name="x"))
    model.minimize(body) if place == "objective" else model.constraint(body <= 1)
    result = solve(Problem(function, START) if place == "callback" else model)
    assert result.status == "evaluation_error" and ", where x[70] = -2:" in result.message


def test_a_sum_names_a_few_of_its_variables():
    model = Model()
    model.variable(5)
    model.minimize(np.log(model.variable(900, start=-1, name="mass").sum()))
    assert "where mass[0] = -1, mass[1] = -1, mass[2] = -1 and 897 more" in solve(model).message


def test_no_variable_is_blamed_for_a_parameter():
    model = Model()
    model.minimize(model.variable() ** 2 + np.log(model.parameter(-1.0)))
    assert solve(model).message.endswith("at the starting point")
