"""The example models: their solutions satisfy their equations, and their parameters matter."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparsenlp import problems, solve


def solution(model, *names):
    result = solve(model)
    assert result.status == "optimal"
    return [result.x[model[name].index] for name in names]


def test_the_default_demo_is_large_and_nonconvex():
    problem = next(iter(problems.EXAMPLES.values()))()._problem()
    assert problem.n >= 50_000 and (~problem._functions().linear_rows & (problem.cl == problem.cu)).any()


def test_the_control_steers_the_true_oscillator():
    model, times = problems.control(500), np.linspace(0, 5, 501)
    model["initial"].value, model["damping"].value = [0.8, 0.1], 0.9
    position, velocity, force = solution(model, "position", "velocity", "force")

    def rate(t, state):
        return state[1], 0.9 * (1 - state[0] ** 2) * state[1] - state[0] + np.interp(t, times, force)

    path = solve_ivp(rate, (0, 5), [0.8, 0.1], t_eval=times, rtol=1e-8, atol=1e-10).y
    np.testing.assert_allclose(path, [position, velocity], atol=1e-3)


@pytest.mark.parametrize(("example", "size"), [(problems.pde2d, 12), (problems.pde3d, 5)])
def test_the_temperature_obeys_its_equation(example, size):
    model = example(size)
    model["reaction"].value = 1.5
    y, u = solution(model, "temperature", "heating")
    laplacian = sum(np.diff(y, 2, axis, prepend=0, append=0) for axis in range(y.ndim)) * (size + 1) ** 2
    np.testing.assert_allclose(-laplacian, 1.5 * np.exp(y) + u, atol=1e-5)
    assert y.max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("size", [3, 10, 17, 60])
def test_generation_covers_demand_and_small_losses(size):
    model = problems.opf(size)
    model["demand"].value *= 1.1
    power, flow = solution(model, "power", "flow")
    losses = flow.sum(axis=0)
    assert power.sum() == pytest.approx(model["demand"].value.sum() + losses.sum()) and 0 < losses.min() < 0.05
