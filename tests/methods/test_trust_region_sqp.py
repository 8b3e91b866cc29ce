"""What `s2qp` and `filtersqp` do beyond the contract of all methods."""

import itertools

import numpy as np
import pytest
from jets import HS007_X, HS071_X, INF, Small, hs007, hs071

from sparsenlp import solve
from sparsenlp.methods.s2qp._model import FaithfulModel
from sparsenlp.run._options import Options
from sparsenlp.run._run import Run

S2QP_VARIANTS = [
    {"method": "s2qp", "predictor": predictor, "second_step": second, "max_fails": fails}
    for predictor, second, fails in itertools.product(
        ["diagonal", "limited-memory"], ["inequality", "equality"], [0, 1]
    )
]
WITHOUT_HESSIAN = [{"method": method, "hessian": "limited-memory"} for method in ("s2qp", "filtersqp", "elastic")]


@pytest.mark.parametrize("options", S2QP_VARIANTS + WITHOUT_HESSIAN, ids=lambda o: "-".join(map(str, o.values())))
@pytest.mark.parametrize(("build", "expected"), [(hs071, HS071_X), (hs007, HS007_X)])
def test_each_variant_finds_the_published_optimum(build, expected, options):
    result = solve((model := build()).problem(), **options)
    model.check(result)
    np.testing.assert_allclose(result.x, expected, atol=1e-5)
    assert ("hessians" in result.counts) == ("hessian" not in options)


@pytest.mark.parametrize(
    "options", [{"method": "filtersqp"}, {"method": "s2qp"}, {"method": "s2qp", "second_step": "equality"}], ids=str
)
def test_the_maratos_example_converges_in_a_few_steps(options):
    start = [np.cos(0.3), np.sin(0.3)]
    model = Small(lambda x: 2 * (x[0] ** 2 + x[1] ** 2 - 1) - x[0], start, lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)])
    result = solve(model.problem(), **options)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-7)
    assert result.nit <= 5


def test_filtersqp_steps_on_where_the_linearized_constraints_are_inconsistent():
    model = Small(lambda x: x[0] + x[1], [0.1, 0.1], lambda x: [(4, x[0] ** 2 + 4 * x[1] ** 2, INF)], lb=0, ub=3)
    result = solve(model.problem(), "filtersqp")
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-7)
    assert "v" in [line.note for line in result.history]


@pytest.mark.parametrize("seed", range(20))
def test_the_cauchy_step_is_the_lowest_point_of_its_segment(seed):
    rng = np.random.default_rng(seed)
    problem = hs071(x0=rng.uniform(2, 4, 4)).problem()
    form, point, _ = Run(problem, Options({}), None, {}).begin()
    model = FaithfulModel(form, point, form.hessian(point.x, 5 * rng.standard_normal(2)), 10 ** rng.uniform(-1, 1))
    start, end = rng.standard_normal(4), 3 * rng.standard_normal(4)
    sampled = max(model.reduction(start + t * (end - start)) for t in np.linspace(0, 1, 300))
    assert sampled - 1e-9 <= model.reduction(model.best_between(start, end)) <= sampled + 0.01 * (1 + abs(sampled))
