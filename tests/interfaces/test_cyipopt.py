"""cyipopt's interface. Where cyipopt itself is installed, it must pass the same tests."""

import hs071
import numpy as np
import pytest
from scipy import sparse

from sparsenlp.interfaces import cyipopt as ours

BOUNDS = {"lb": [1] * 4, "ub": [5] * 4, "cl": [25, 40], "cu": [2e19, 40]}


@pytest.fixture(params=["sparsenlp", "cyipopt"])
def cyipopt(request):
    return ours if request.param == "sparsenlp" else pytest.importorskip("cyipopt")


class FirstOrder:
    objective, gradient = staticmethod(hs071.objective), staticmethod(hs071.gradient)
    constraints, jacobian = staticmethod(hs071.constraints), staticmethod(hs071.jacobian)


class Dense(FirstOrder):
    def hessian(self, x, lagrange, obj_factor):
        return (obj_factor * hs071.objective_hessian(x) + hs071.constraint_hessian(x, lagrange))[np.tril_indices(4)]


class Repeated(Dense):
    """Every entry comes twice."""

    def jacobianstructure(self):
        return np.tile(np.nonzero(np.ones((2, 4))), 2)

    def jacobian(self, x):
        return np.tile(hs071.jacobian(x).ravel(), 2) / 2

    def hessianstructure(self):
        return np.tile(np.tril_indices(4), 2)

    def hessian(self, *arguments):
        return np.outer([0.25, 0.75], super().hessian(*arguments)).ravel()


def assert_solved(x, info, sign=1):
    hs071.assert_solution(x, sign * info["mult_g"], sign * (info["mult_x_U"] - info["mult_x_L"]))
    assert info["status"] == 0 and isinstance(info["status_msg"], bytes)
    assert [sign * info["obj_val"], *info["g"]] == pytest.approx([hs071.F, 25, 40])


@pytest.mark.parametrize("callbacks", [FirstOrder, Dense, Repeated])
def test_hs071(cyipopt, callbacks):
    problem = cyipopt.Problem(n=4, m=2, problem_obj=callbacks(), **BOUNDS)
    problem.add_option(b"print_level", 0)
    assert_solved(*problem.solve(hs071.START))


def test_a_subclass_watches_and_stops_the_solve(cyipopt):
    class Watched(Dense, cyipopt.Problem):
        def intermediate(self, mode, count, objective, *columns):
            iterate = self.get_current_iterate()
            assert objective == pytest.approx(hs071.objective(iterate["x"])) and len(columns) == 8
            assert iterate["g"] == pytest.approx(hs071.constraints(iterate["x"]))
            assert self.get_current_violations()["g_violation"][1] == pytest.approx(abs(iterate["g"][1] - 40))
            seen.append(count)
            return None if count < 2 else False

    seen, problem = [], Watched(4, 2, **BOUNDS)
    assert problem.solve(hs071.START)[1]["status"] == 5 and seen == [0, 1, 2]
    with pytest.raises(RuntimeError):
        problem.get_current_iterate()


def test_a_negative_scaling_factor_maximizes(cyipopt):
    class Negated(Dense):
        def objective(self, x):
            return -hs071.objective(x)

        def gradient(self, x):
            return -hs071.gradient(x)

        def hessian(self, x, lagrange, obj_factor):
            return super().hessian(x, lagrange, -obj_factor)

    problem = cyipopt.Problem(4, 2, Negated(), **BOUNDS)
    problem.add_option("obj_scaling_factor", -1.0)
    assert_solved(*problem.solve(hs071.START), sign=-1)


def test_an_evaluation_error_shortens_the_step(cyipopt):
    class Barrier:
        def objective(self, x):
            if x[0] <= 0:
                raise cyipopt.CyIpoptEvaluationError
            return x[0] - np.log(x[0])

        def gradient(self, x):
            return 1 - 1 / x

        def hessian(self, x, lagrange, obj_factor):
            return obj_factor / x**2

    assert cyipopt.Problem(1, 0, Barrier()).solve([10.0])[0] == pytest.approx(1)


def test_options(cyipopt):
    problem = cyipopt.Problem(4, 2, Dense(), **BOUNDS)
    with pytest.raises(TypeError):
        problem.add_option("max_itre", 1)
    problem.add_option("max_iter", 1)
    assert problem.solve(hs071.START)[1]["status"] == -1


def test_a_huge_dense_hessian_is_refused(cyipopt):
    with pytest.raises(ValueError, match="dense"):
        cyipopt.Problem(10**6, 0, Dense())


def test_a_warm_start_saves_iterations():
    class Counted(Dense):
        def intermediate(self, mode, count, *rest):
            self.count = count

    callbacks = Counted()
    problem = ours.Problem(4, 2, callbacks, **BOUNDS)
    x, info = problem.solve(hs071.START)
    problem.add_option("warm_start_init_point", "yes")
    assert_solved(*problem.solve(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"]))
    assert callbacks.count <= 2


def test_minimize_ipopt(cyipopt):
    def part(i, kind, bound):
        return {
            "type": kind,
            "fun": lambda x: hs071.constraints(x)[i] - bound,
            "jac": lambda x: sparse.coo_array(hs071.jacobian(x)[[i]]),
            "hess": lambda x, v: hs071.constraint_hessian(x, v[0] * np.eye(2)[i]),
        }

    result = cyipopt.minimize_ipopt(
        lambda x, scale: scale * hs071.objective(x),
        hs071.START,
        kwargs={"scale": 1},
        jac=lambda x, scale: hs071.gradient(x),
        hess=lambda x, scale: hs071.objective_hessian(x),
        bounds=[(1, 5)] * 4,
        constraints=[part(0, "ineq", 25), part(1, "eq", 40)],
        options={"disp": 0, "maxiter": 50},
    )
    assert result.success and result.status == 0 and min(result.nit, result.nfev, result.njev) > 0
    hs071.assert_solution(result.x, result.info["mult_g"], -result.info["mult_x_L"])


def test_minimize_ipopt_hands_other_methods_to_scipy(cyipopt):
    floor = {"type": "ineq", "fun": lambda x, least: x - least, "kwargs": {"least": 3}}
    result = cyipopt.minimize_ipopt(
        lambda x, centre: (x[0] - centre) ** 2, [5.0], kwargs={"centre": 2}, method="SLSQP", constraints=floor
    )
    assert result.x == pytest.approx([3]) and "info" not in result


def test_derivatives_are_asked_for_where_the_functions_were_last_evaluated():
    class Forgetful:
        """It ignores x in its derivatives."""

        def objective(self, x):
            self.x = x.copy()
            return np.sin(3 * x).sum() + x[1:] @ x[:-1]

        def gradient(self, x):
            assert (x == self.x).all()
            self.slope_at = self.x
            return 3 * np.cos(3 * x) + np.append(x[1:], 0) + np.append(0, x[:-1])

        def hessian(self, x, y, weight):
            assert (x == self.x).all() and (x == self.slope_at).all()
            return weight * (np.diag(-9 * np.sin(3 * x)) + np.eye(20, k=-1))[np.tril_indices(20)]

    problem = ours.Problem(20, 0, Forgetful(), lb=[-2] * 20, ub=[2] * 20)
    problem.add_option("derivative_test", "second-order")
    for start in np.random.default_rng(0).uniform(-1.9, 1.9, (3, 20)):
        assert problem.solve(start)[1]["status"] == 0


def test_differences_take_the_place_of_stubs(cyipopt):
    class Stubbed(FirstOrder):
        gradient, jacobian = staticmethod(np.zeros_like), staticmethod(lambda x: np.zeros(8))

    problem = cyipopt.Problem(4, 2, Stubbed(), **BOUNDS)
    problem.add_option("gradient_approximation", "finite-difference-values")
    problem.add_option("jacobian_approximation", "finite-difference-values")
    assert problem.solve(hs071.START)[0] == pytest.approx(hs071.X, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"jacobianstructure": lambda: ([0, 2], [0, 0])}, -100, "jacobianstructure has the index 2"),
        ({"hessianstructure": lambda: ([0, -1], [0, 0])}, -12, "hessianstructure has the index -1"),
        ({"jacobian": lambda x: np.ones(9)}, -13, "jacobian returns 9 numbers for 8 entries"),
        ({"lb": [1, 1, 6, 1]}, -11, "variable 2 has crossed bounds"),
    ],
)
def test_a_faulty_problem_gets_cyipopts_status_and_a_warning(change, status, cause):
    callbacks = Dense()
    vars(callbacks).update(change)
    problem = ours.Problem(4, 2, callbacks, **{name: change.get(name, bound) for name, bound in BOUNDS.items()})
    with pytest.warns(UserWarning, match=cause):
        assert problem.solve(hs071.START)[1]["status"] == status


def test_scaling_factors_become_typical_magnitudes(monkeypatch):
    def spy(problem, *rest):
        assert problem.x_scale.tolist() == [1, 0.5, 0.25, 8] and problem.c_scale.tolist() == [0.1, 100]
        raise LookupError(problem.maximize)

    monkeypatch.setattr(ours, "solve_as_asked", spy)
    problem = ours.Problem(4, 2, Dense(), **BOUNDS)
    problem.set_problem_scaling(-2, [1, 2, 4, 0.125], [10, 0.01])
    with pytest.raises(LookupError, match="False"):
        problem.solve(hs071.START)
    problem.add_option("nlp_scaling_method", "user-scaling")
    with pytest.raises(LookupError, match="True"):
        problem.solve(hs071.START)
    with pytest.raises(ValueError, match="x_scaling"):
        problem.set_problem_scaling(1, [1, 0, 1, 1])
