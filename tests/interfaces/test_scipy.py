"""`minimize` and `scipy_method`, called as SciPy's users call them."""

import hs071
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import sparsenlp


def nonlinear(**derivatives):
    return NonlinearConstraint(hs071.constraints, [25, 40], [np.inf, 40], **derivatives)


EXACT = {"jac": hs071.gradient, "constraints": nonlinear(jac=hs071.jacobian, hess=hs071.constraint_hessian)}
DICTS = (
    {"type": "ineq", "fun": lambda x, least: np.prod(x) - least, "jac": lambda x, _: np.prod(x) / x, "args": (25,)},
    {"type": "eq", "fun": lambda x: x @ x - 40},
)
WAYS = {
    "exact": EXACT | {"hess": hs071.objective_hessian},
    "sparse": EXACT | {"hess": lambda x: sparse.csc_array(hs071.objective_hessian(x))},
    "operator": EXACT | {"hess": lambda x: aslinearoperator(hs071.objective_hessian(x))},
    "hessp": EXACT | {"hessp": lambda x, p: hs071.objective_hessian(x) @ p},
    "differenced hessians": EXACT | {"hess": "2-point", "constraints": nonlinear(jac=hs071.jacobian, hess="3-point")},
    "bfgs": EXACT | {"hess": BFGS()},
    "sr1": {"jac": hs071.gradient, "hess": SR1(), "constraints": [nonlinear()]},
    "no derivatives": {"constraints": nonlinear(), "bounds": [(1, 5)] * 4},
    "dicts": {"jac": "2-point", "constraints": DICTS},
    "jac=True": EXACT | {"fun": lambda x, k: (k * hs071.objective(x), k * hs071.gradient(x)), "jac": True, "args": 1.0},
}


def through_scipy(**arguments):
    return optimize.minimize(method=sparsenlp.scipy_method, **arguments)


@pytest.mark.parametrize("minimize", [sparsenlp.minimize, through_scipy])
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_hs071(minimize, way):
    result = minimize(**{"fun": hs071.objective, "x0": hs071.START, "bounds": Bounds(1, 5)} | way)
    assert isinstance(result, optimize.OptimizeResult) and result.success and result.status == 0
    hs071.assert_solution(result.x, np.concatenate(result.v[:-1]), result.v[-1])
    assert result.fun == pytest.approx(hs071.F) and result.jac == pytest.approx(hs071.gradient(result.x))
    assert min(result.nit, result.nfev, result.njev) > 0


def test_multipliers_are_those_of_trust_constr():
    constraints = [LinearConstraint([[1, 2], [2, 1]], [-np.inf, 1], [1, 1]), LinearConstraint([1, -1], ub=0.1)]
    arguments = {"jac": rosen_der, "hess": rosen_hess, "constraints": constraints}
    theirs = optimize.minimize(rosen, [0.5, 0], method="trust-constr", options={"gtol": 0, "xtol": 1e-12}, **arguments)
    ours = sparsenlp.minimize(rosen, [0.5, 0], **arguments)
    np.testing.assert_allclose(np.hstack([ours.x, *ours.v]), np.hstack([theirs.x, *theirs.v]), atol=1e-4)


def test_differences_stay_inside_the_bounds():
    def entropy(x):
        assert (x >= 0).all() and (x <= 1).all()
        return (x**1.5).sum() + x[0] - 3 * x[1]

    result = sparsenlp.minimize(entropy, [0, 1, 2], bounds=[(0, 1)] * 3, tol=1e-6)
    assert result.success and result.x[:2] == pytest.approx([0, 1], abs=1e-5)


def test_sparsity_keeps_a_large_problem_cheap():
    n, calls = 3000, []
    band = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(n, n))

    def neighbours(x):
        calls.append(0)
        return x[1:] * x[:-1]

    constraint = NonlinearConstraint(neighbours, -np.inf, 1, finite_diff_jac_sparsity=sparse.triu(band).tocsr()[:-1])
    result = sparsenlp.minimize(
        lambda x: ((x - 1.2) ** 2).sum(),
        np.ones(n),
        lambda x: 2 * (x - 1.2),
        constraints=constraint,
        hess_sparsity=band,
    )
    assert result.success and result.nhev > 0 and len(calls) < n
    assert result.x[n // 2] == pytest.approx(1, abs=1e-3)


def test_the_three_forms_of_callback():
    points, states = [], []

    def modern(intermediate_result):
        states.append(intermediate_result)
        if intermediate_result.nit == 3:
            raise StopIteration

    plain = through_scipy(fun=rosen, x0=[-1.2, 1], jac=rosen_der, callback=points.append)
    assert len(points) == plain.nit and points[-1] == pytest.approx(plain.x)
    stopped = through_scipy(fun=rosen, x0=[-1.2, 1], jac=rosen_der, callback=modern)
    assert (stopped.success, stopped.status, len(states)) == (False, 99, 3) and states[0].fun == rosen(states[0].x)
    assert through_scipy(fun=rosen, x0=[-1.2, 1], callback=lambda x, state: state.nit == 2).nit == 2


def test_options(capsys):
    result = through_scipy(fun=rosen, x0=[-1.2, 1], tol=1e-9, options={"maxiter": 2, "disp": True, "algorithm": "ipm"})
    assert (result.nit, result.status) == (2, 1) and "objective" in capsys.readouterr().out
    with pytest.warns(optimize.OptimizeWarning, match="ftol"):
        first = sparsenlp.minimize(rosen, [-1.2, 1], rosen_der, rosen_hess, options={"ftol": 1e-3})
    assert sparsenlp.minimize(rosen, [-1.2, 1], rosen_der, rosen_hess, warm_start=first).nit < 3
    with pytest.raises(ValueError, match="did you mean 'max_iter'"):
        sparsenlp.minimize(rosen, [-1.2, 1], max_itre=3)


def test_an_infeasible_problem():
    result = sparsenlp.minimize(
        rosen, [0, 0], rosen_der, bounds=[(None, 0)] * 2, constraints=LinearConstraint([1, 1], 1)
    )
    assert (result.success, result.status) == (False, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, r"lb has shape \(3,\)"),
        ({"bounds": [(0, 1, 2)] * 2}, "a pair"),
        ({"constraints": {"type": "less", "fun": sum}}, r"type of constraints\[0\]"),
        ({"constraints": LinearConstraint([1, 2, 3])}, "3 columns"),
        ({"constraints": NonlinearConstraint(np.sin, [0, 0, 0], 1)}, r"a bound of constraints\[0\]"),
        ({"jac": "exact"}, "jac of the objective"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sparsenlp.minimize(rosen, [0, 0], **arguments)
