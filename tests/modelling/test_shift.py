"""A warm start moved along the horizon."""

import numpy as np
import pytest

from sparsenlp import Model, solve

STAGES = 40


def tracking():
    model = Model()
    state, target = model.parameter([0.0, 0.0], name="state"), model.parameter(np.zeros(STAGES), name="target")
    x, u = model.variable((2, STAGES + 1), name="x"), model.variable(STAGES, lb=-1, ub=1, name="u")
    model.constraint(x[:, 0] == state, name="first")
    model.constraint(x[:, 1:] == np.stack([0.5 * x[0, :-1] + u, 0.3 * np.sin(x[1, :-1]) + x[0, :-1]]), name="step")
    model.minimize(((x[0, 1:] - target) ** 2).sum() + 0.1 * (u**2).sum() + 0.01 * (x[1] ** 2).sum())
    return model


def test_everything_moves_and_the_next_solve_is_shorter():
    model, wave = tracking(), 3 * np.sin(np.arange(STAGES + 2))
    model["target"].value = wave[:-2]
    result = solve(model, "dcpdsqp")
    moved, x, u, step = model.shift(result, STAGES, 2), model["x"].index, model["u"].index, model["step"].index
    assert (moved.x[x[:, :-2]] == result.x[x[:, 2:]]).all() and (moved.x[x[:, -2]] == result.x[x[:, -1]]).all()
    assert (moved.y[step[:, :-2]] == result.y[step[:, 2:]]).all() and (moved.z[u[:-2]] == result.z[u[2:]]).all()
    model["state"].value, model["target"].value = result.x[x[:, 2]], wave[2:]
    shifted, plain = (solve(model, "dcpdsqp", warm_start=start) for start in (moved, result))
    assert shifted.fun == pytest.approx(plain.fun) and shifted.nfactor < plain.nfactor
    assert "analyses" not in shifted.counts


def test_axes_and_sequences_say_where_time_runs():
    model = Model()
    square, stages = model.variable((3, 3), name="square"), [model.variable(5) for _ in range(3)]
    model.minimize(((np.concatenate([square.ravel(), *stages]) - np.arange(24)) ** 2).sum())
    result = solve(model)
    with pytest.raises(ValueError, match="axes={'square': 1}"):
        model.shift(result, 3)
    with pytest.raises(ValueError, match="no block"):
        model.shift(result, 30)
    with pytest.raises(ValueError, match="one shape"):
        model.shift(result, 3, sequences=[[square, stages[0]]])
    moved = model.shift(result, 3, axes={"square": 1}, sequences=[stages])
    assert moved.x.round().tolist() == [1, 2, 2, 4, 5, 5, 7, 8, 8, *range(14, 24), *range(19, 24)]
